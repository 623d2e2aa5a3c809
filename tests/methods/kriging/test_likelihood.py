import numpy as np
import pytest
import scipy.stats

from pcproxy_dask.methods.kriging import stretch
from pcproxy_dask.methods.kriging.chance import Chance
from pcproxy_dask.methods.kriging.likelihood import Belief, slope_and_curvature
from pcproxy_dask.methods.kriging.parameters import EXPECTED
from tests.methods.kriging.cases import dense_system, observed, tiny_problem


def test_the_slope_is_that_of_the_normal_density(monkeypatch):
    observations = observed(75, 4.6, 8.4)
    problem = tiny_problem(observations)

    def solved(sizes, seed=0):
        monkeypatch.setattr(stretch, "_COMPANIONS", Chance(seed, 500))
        tiny = stretch.Stretch(problem, problem.span, observations, stretch.Scale(1.5, 1), False)
        return tiny.value, tiny.solve(sizes, 1e-3, 50)

    def cost(name, nudge):
        value, found = solved(EXPECTED | {name: EXPECTED[name] * np.exp(nudge / 2)})
        whole = dense_system(found)
        return -scipy.stats.multivariate_normal(cov=(whole + whole.T) / 2).logpdf(value)

    slopes = [slope_and_curvature(solved(EXPECTED, seed)[1])[0] for seed in range(8)]
    found = dict(zip(EXPECTED, np.mean(slopes, axis=0), strict=True))
    for name in "initial_patches", "patchy_source", "wind_error", "stated_error_factor":
        exact = (cost(name, 0.1) - cost(name, -0.1)) / 0.2
        assert found[name] == pytest.approx(exact, abs=0.8, rel=0.05)


def test_known_sizes_are_recovered_from_a_poor_start_and_an_unfelt_one_stays():
    rng = np.random.default_rng(0)
    terms = np.array([rng.uniform(0, 1, 5000) ** 8, np.ones(5000), np.zeros(5000)])
    value = rng.normal(0, np.sqrt(np.array([2.0, 0.3, 1.0]) ** 2 @ terms))

    def derivatives(sizes):
        shares = sizes[:, None] ** 2 * terms / (sizes**2 @ terms)
        squares = value**2 / (sizes**2 @ terms)
        return shares @ (1 - squares) / 2, shares * squares @ shares.T / 2

    belief = Belief.at_first(np.array([0.2, 2.0, 0.4]), np.full(3, 1.5)).updated(derivatives, 0.5)
    np.testing.assert_allclose(belief.sizes, [2.0, 0.3, 0.4], rtol=0.06)

    value *= 1.2  # as many observations again, of which the belief makes a compromise
    again = belief.updated(derivatives, 0.5)
    np.testing.assert_allclose(again.sizes / belief.sizes, [1.1, 1.1, 1], atol=0.02)
