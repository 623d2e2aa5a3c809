import numpy as np
import pytest

from pcproxy_dask.methods.kriging import solver
from pcproxy_dask.methods.kriging.solver import System


def in_float32(root):
    root = root.astype("f")
    return lambda weights: root @ (root.T @ weights.astype("f"))


def residual(root, variance, found, right):
    """The largest rms, as a share of the errors."""
    left = root @ (root.T @ found) + variance[:, None] * found - right
    return np.sqrt(np.mean(left**2 / variance[:, None], axis=0)).max()


def test_repeated_and_empty_vectors_are_solved():
    rng = np.random.default_rng(0)
    root, variance = rng.normal(size=(300, 60)), rng.uniform(0.01, 100, 300)
    right = rng.normal(size=(300, 4)) @ np.diag([30, 30, 30, 0])[:, [0, 0, 1, 2, 3]]
    system = System(in_float32(root), variance, 100)
    assert residual(root, variance, system.solve(right, 0.01), right) < 0.02
    assert system.converged


@pytest.mark.parametrize("kept_numbers", [2**22, 0], ids=["all kept", "few kept"])
def test_eigenvalues_over_six_powers_of_ten_converge_in_float32(kept_numbers, monkeypatch):
    """As those of two instruments do, when one number sets the level of them all."""
    monkeypatch.setattr(solver, "_KEPT_NUMBERS", kept_numbers)
    rng, rank = np.random.default_rng(0), np.arange(1, 401)
    root = rng.normal(size=(800, 400)) * np.sqrt((1e6 / rank**3 + 1e3 / rank) / 800)
    right = root @ rng.normal(size=(400, 40)) + rng.normal(size=(800, 40))
    system = System(in_float32(root), np.ones(800), 30)
    assert residual(root, np.ones(800), system.solve(right, 0.03), right) < 0.04
    assert system.converged
