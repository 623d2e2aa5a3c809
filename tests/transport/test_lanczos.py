import tracemalloc
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport import lanczos
from pcproxy_dask.transport.lanczos import leading_triplets, sliding_triplets
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.triplets import working_bytes
from tests import flows
from tests.methods.in_memory import Air


@dataclass
class Diagonal:
    """A chain with whatever singular values a test likes."""

    values: np.ndarray

    @property
    def node_count(self):
        return len(self.values)

    def forward(self, block):
        return (self.values[:, None] * block).astype(np.float32)

    adjoint = forward

    def __len__(self):
        return 1

    def __getitem__(self, steps):
        return self if range(1)[steps] else Diagonal(np.ones(self.node_count))


@cache
def vortex(size=16, days=20):
    return Air(HemisphereGrid(size), flows.wavy_vortex(0, days)).chain(Span(0, days))


def assert_matches_dense_svd(chain, found, atol=1e-4, rows=1):
    dense = rows * chain.forward(np.eye(chain.node_count)).astype(float)
    count = len(found.values)
    assert found.converged
    np.testing.assert_allclose(found.values, np.linalg.svdvals(dense)[:count], atol=atol / 10)
    np.testing.assert_allclose(dense @ found.right, found.left * found.values, atol=atol)
    np.testing.assert_allclose(dense.T @ found.left, found.right * found.values, atol=atol)
    for vectors in (found.left, found.right):
        np.testing.assert_allclose(vectors.T @ vectors, np.eye(count), atol=atol)


@pytest.mark.parametrize(("size", "count"), [(4, 5), (16, 1), (16, 5), (16, 20)])
def test_triplets_match_a_dense_svd(size, count):
    chain = vortex(size)[:8]
    assert_matches_dense_svd(chain, leading_triplets(chain, count, tolerance=1e-5))


@pytest.mark.parametrize("count", [5, 12])
@pytest.mark.parametrize(
    "winds", [flows.still_air, flows.solid_rotation, lambda: flows.solid_rotation((0, 0, 1))]
)
def test_repeated_and_clustered_values(winds, count):
    chain = Air(HemisphereGrid(14), winds()).chain(Span(0, 4))
    assert_matches_dense_svd(chain, leading_triplets(chain, count, tolerance=1e-5))


def test_the_identity_converges_at_once_and_admits_that_its_vectors_are_a_choice():
    found = leading_triplets(vortex()[:0], 5)
    assert_matches_dense_svd(vortex()[:0], found)
    assert found.passes == 3
    assert not found.distinct


def test_a_masked_chain():
    inside = HemisphereGrid(16).northern
    (found,) = sliding_triplets(vortex(), [slice(0, 20)], 3, 1e-5, inside=inside)
    assert_matches_dense_svd(vortex(), found, rows=inside[:, None])
    assert np.abs(found.left[~inside]).max() < 1e-4


@settings(max_examples=40)
@given(
    leading=st.lists(st.sampled_from([1, 0.999, 0.5, 1e-2, 1e-4]), min_size=1, max_size=30),
    tail=st.sampled_from([0, 1e-6, 1e-3, 0.4]),
    scale=st.sampled_from([1e-6, 1, 100]),
    count=st.integers(1, 12),
)
def test_any_spectrum_even_of_low_rank(leading, tail, scale, count):
    values = np.sort(np.append(leading, tail * 0.98 ** np.arange(200)))[::-1]
    found = leading_triplets(Diagonal(scale * values), count, tolerance=1e-5)
    assert found.converged
    np.testing.assert_allclose(
        found.values / scale, values[:count], rtol=1e-4, atol=3e-6 * values[0]
    )
    np.testing.assert_allclose(found.right.T @ found.right, np.eye(count), atol=1e-3)


def test_restarts_bound_the_memory_of_a_slow_problem():
    chain = Diagonal(np.linspace(1, 0, 2000))
    leading_triplets(chain, 5, tolerance=0.1)  # compiles outside the measurement
    tracemalloc.start()
    found = leading_triplets(chain, 5, tolerance=1e-5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found.values, chain.values[:5], rtol=1e-5)
    assert found.passes > 80
    assert peak < working_bytes(2000, 5)


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(lanczos, "MAX_PASSES", 9)
    assert not leading_triplets(Diagonal(np.linspace(1, 0, 2000)), 5).converged


def test_warm_starts_save_passes_and_change_nothing():
    chain, windows = vortex(30), [slice(first, first + 12) for first in (0, 1, 2, 4, 5)]
    warm = list(sliding_triplets(chain, windows, 5, 1e-5))
    cold = [leading_triplets(chain[window], 5, tolerance=1e-5) for window in windows]
    for one, other in zip(warm, cold, strict=True):
        np.testing.assert_allclose(one.values, other.values, rtol=1e-5)
        np.testing.assert_allclose(np.abs(one.right.T @ other.right), np.eye(5), atol=2e-3)
    assert sum(each.passes for each in warm) < sum(each.passes for each in cold)


@pytest.mark.parametrize(
    ("size", "count", "length", "tolerance", "masked"),
    [
        (24, 5, 12, 3e-3, False),
        pytest.param(24, 5, 12, 1e-5, True, marks=pytest.mark.slow),
        pytest.param(16, 12, 18, 1e-3, False, marks=pytest.mark.slow),
        (10, 5, 30, 3e-3, False),  # so diffusive that most of what is kept is rounding
    ],
)
def test_a_long_slide_keeps_to_the_tolerance(size, count, length, tolerance, masked):
    chain, windows = vortex(size, 62), [slice(first, first + length) for first in range(32)]
    inside = HemisphereGrid(size).northern | (not masked)
    slide = sliding_triplets(chain, windows, count, tolerance, early=2, inside=inside)
    for window, found in zip(windows, slide, strict=True):
        product, rows = chain[window], inside[:, None]
        allowed = tolerance * found.values + 1e-5
        for residual in (
            product.adjoint(rows * found.left) - found.right * found.values,
            rows * product.forward(found.right) - found.left * found.values,
            product[:-2].forward(found.right) - found.carried[:, :count],
        ):
            assert np.all(np.linalg.norm(residual, axis=0) < allowed)
    (cold,) = sliding_triplets(chain, [window], count, 1e-5, inside=inside)
    assert np.all(np.abs(found.values - cold.values) < allowed)
