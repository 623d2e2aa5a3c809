from unittest import mock

import numpy as np
import pytest

from pcproxy_dask.methods.kriging import prior
from pcproxy_dask.methods.kriging.chance import Chance, chances
from pcproxy_dask.methods.kriging.outliers import left_out_variance
from pcproxy_dask.methods.kriging.parameters import EXPECTED
from pcproxy_dask.methods.kriging.segment import Segment
from pcproxy_dask.transport.cubic import BLOCK
from tests.methods.kriging.cases import dense_system, kalman_smoother, observed, tiny_problem

SIZES = EXPECTED | {"unresolved_variation": 0.4}
PREPARED = SIZES | {"spread": 1, "with_background": 0, "bias_day": [0], "bias": np.zeros((1, 1))}


@pytest.fixture(scope="module")
def tiny():
    """The first and last days have no observations."""
    observations = observed(75, 4.6, 8.4)
    problem = tiny_problem(observations)
    return Segment(problem, problem.span, observations, PREPARED, 50)


def test_mean_and_standard_error_match_a_dense_kalman_smoother(tiny):
    with mock.patch.object(prior.Prior, "unseen_sources", return_value=[]):
        fields = list(tiny.fields(np.arange(4.0, 11), chances(0, 500, 512), 32))
    stretch, solved = tiny.stretch, tiny.solved
    mean, variance = kalman_smoother(solved.model, stretch.value, solved.system.variance)
    variance += prior.total_variance(prior.unresolved_terms(stretch.steepness), SIZES)
    mean = np.array([stretch.prior.geometry.softened(field) for field in mean])
    np.testing.assert_allclose([f.mean for f in fields], stretch.scale.centre + mean, atol=0.01)
    np.testing.assert_allclose([f.error for f in fields], variance**0.5, rtol=4 / np.sqrt(1024))


def test_the_backward_sweep_is_the_transpose_of_the_forward(tiny):
    model, weights = tiny.solved.model, np.random.default_rng(0).normal(size=(75, BLOCK))
    controls = Chance(0, 500).controls(model, 0)
    back = sum(np.vdot(*pair) for pair in zip(controls, model.adjoint(weights), strict=True))
    assert back == pytest.approx(np.vdot(model.observe(controls), weights), abs=1e-2)


def test_draws_give_the_error_at_an_observation_that_is_left_out(tiny):
    rng, variance, whole = (
        np.random.default_rng(0),
        tiny.solved.system.variance,
        dense_system(tiny.solved),
    )
    squares, axes = np.linalg.eigh(whole - np.diag(variance))
    noise = np.sqrt(variance)[:, None] * rng.normal(size=(75, 4000))
    values = axes * np.sqrt(squares.clip(0)) @ rng.normal(size=(75, 4000)) + noise
    found = left_out_variance(np.linalg.solve(whole, values), noise, variance)
    np.testing.assert_allclose(found, 1 / np.linalg.inv(whole).diagonal() - variance, rtol=0.12)
