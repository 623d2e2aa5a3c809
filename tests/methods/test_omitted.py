from dataclasses import replace

import numpy as np
import pytest

from pcproxy_dask.methods.least_squares import least_squares
from pcproxy_dask.methods.omitted import Checks, omitted_variance, unobserved_variance
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from tests.methods.in_memory import point_observations

GRID = HemisphereGrid(30)
LAT = lat_lon(GRID.points)[0]


def sampled(count, scatter, noise=0.0, sines=(-1, 1), seed=0):
    """A tracer of 3, with `scatter` (a number, or south and north) that no fit can follow."""
    random = np.random.default_rng(seed)
    sine, lon = random.uniform([sines[0], 0], [sines[1], 360], (count, 2)).T
    scatter = np.broadcast_to(scatter, 2)[(sine > 0).astype(int)]
    value = 3 + random.normal(0, np.hypot(scatter, noise))
    return point_observations(0, np.degrees(np.arcsin(sine)), lon, value, noise or np.nan)


def omitted_error(seen, day=0.0, ringing=0.0):
    fit = least_squares(np.ones((len(seen), 1)), seen.value)
    field = fit.coefficients[0] + ringing + np.zeros(GRID.node_count)
    return np.sqrt(omitted_variance(GRID, day, field, Checks(seen, fit.misfit, fit.leverage)))


def test_misfit_and_leverage_give_the_miss_of_a_withheld_observation():
    random = np.random.default_rng(0)
    design, values, errors = random.normal(size=(9, 4)), random.normal(size=9), random.random(9)
    fit = least_squares(design, values, errors)
    without = least_squares(design[1:], values[1:], errors[1:])
    missed = values[0] - design[0] @ without.coefficients
    assert fit.misfit[0] / (1 - fit.leverage[0]) == pytest.approx(missed)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_dense_observations_measure_the_local_scatter_less_their_noise(noise):
    error = omitted_error(sampled(40_000, (0.2, 0.6), noise))
    np.testing.assert_allclose(error[LAT < -30], 0.2, rtol=0.15)
    np.testing.assert_allclose(error[LAT > 30], 0.6, rtol=0.15)


def test_overstated_errors_do_not_hide_the_scatter():
    assert omitted_error(replace(sampled(2000, 0.2), error=np.full(2000, 9.0))).min() > 0.07


def test_the_error_grows_with_distance_and_with_age():
    seen = sampled(200, 0.1, sines=(-1, -0.9))
    error = omitted_error(seen)
    belts = [error[np.abs(LAT - lat) < 5].mean() for lat in (-75, -40, -10, 20, 60)]
    assert belts == sorted(belts)
    assert belts[0] < 0.12
    assert belts[-1] > 3
    assert omitted_error(seen, day=40)[LAT < -70].min() > 2 * belts[0]


def test_a_field_that_rings_far_from_the_observations_is_doubted_by_as_much():
    error = omitted_error(sampled(200, 0.1, sines=(-1, -0.9)), ringing=np.where(LAT > -20, -30, 0))
    assert error[LAT > -20].min() > 25
    assert error[LAT < -70].max() < 0.15


def test_two_standard_errors_hold_most_errors_of_a_fit_to_three_observations():
    within = []
    for seed in range(60):
        seen = sampled(3, 0.3, seed=seed)
        truth = np.random.default_rng(seed + 99).normal(3, 0.3, GRID.node_count)
        within.append(np.abs(truth - seen.value.mean()) < 2 * omitted_error(seen))
    assert 0.85 < np.mean(within) < 0.999


@pytest.mark.parametrize("unit", [1e-24, -1e20])
def test_any_unit_and_either_sign(unit):
    seen = sampled(50, 0.3, 0.1, sines=(0, 1))
    scaled = replace(seen, value=seen.value * unit, error=seen.error * abs(unit))
    np.testing.assert_allclose(omitted_error(scaled), omitted_error(seen) * abs(unit), rtol=1e-6)


def test_nothing_is_unobserved_under_a_dense_instrument():
    field = np.full(GRID.node_count, 3.0)
    assert unobserved_variance(GRID, 0, field, sampled(5000, 0.3)).max() < 0.05**2


def test_a_columns_misfit_is_shared_out_among_its_isentropes():
    columns = replace(sampled(2, 0.1), weights=np.array([[3.0, 4.0], [0.0, 2.0]]))
    lower = Checks(columns, np.array([10.0, 6.0]), np.zeros(2)).on_isentrope(0, np.ones(2))
    assert (lower.misfit.tolist(), lower.seen.value.tolist()) == ([2.0], [3.0])
