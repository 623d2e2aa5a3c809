from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pcproxy_dask.methods.interface import ERROR_DRAWS, TRACER_UNIT, Status
from pcproxy_dask.methods.kriging import solver
from pcproxy_dask.methods.kriging.method import Kriging
from pcproxy_dask.transport.span import Span
from tests.flows import still_air
from tests.methods.in_memory import Air, point_observations, pose
from tests.methods.kriging.cases import NOISE, air, krige, miss, observed, rms, share_within_two


@pytest.fixture(scope="module")
def usual():
    return observed(300)


@pytest.fixture(scope="module")
def clean(usual):
    return krige(usual)[0]


def test_the_field_is_found_and_its_standard_error_is_honest(clean):
    assert (clean.status, clean.observation_count) == (Status.OK, 300)
    assert rms(miss(clean)) < NOISE
    assert 0.88 < share_within_two(clean) < 0.999
    named = {name for name in Kriging().diagnostics() if not name.startswith(("back", "instr"))}
    assert set(clean.values) == {"tracer", "standard_error", ERROR_DRAWS, *named}


def test_a_change_of_unit_changes_nothing_else(usual, clean):
    (small,) = krige(replace(usual, value=usual.value * 1e-6, error=usual.error * 1e-6))
    variables = Kriging().diagnostics()
    for name, values in clean.values.items():
        scales = variables[name].units == TRACER_UNIT if name in variables else name != ERROR_DRAWS
        np.testing.assert_allclose(
            small.values[name], values * (1e-6 if scales else 1), 1e-6, 1e-12
        )


def test_the_seed_moves_only_the_standard_error(usual, clean):
    (other,) = krige(usual, seed=1)
    np.testing.assert_allclose(other.values["tracer"], clean.values["tracer"], atol=1e-5)
    assert 0 < rms(other.values["standard_error"] / clean.values["standard_error"] - 1) < 0.17


@pytest.mark.parametrize("unstated", [slice(None), slice(None, None, 2)], ids=["all", "half"])
def test_errors_that_are_not_stated_are_estimated(usual, unstated):
    error = usual.error.copy()
    error[unstated] = np.nan
    (estimate,) = krige(replace(usual, error=error))
    assert estimate.values["unstated_error"] == pytest.approx(NOISE, rel=0.4)
    assert rms(miss(estimate)) < NOISE


def test_observations_with_huge_stated_errors_do_no_harm_and_are_not_wild(usual):
    error = np.where(np.arange(300) % 5, NOISE, 40.0)
    value = usual.value + (error - NOISE) * np.random.default_rng(0).normal(size=300)
    (estimate,) = krige(replace(usual, value=value, error=error))
    assert rms(miss(estimate)) < NOISE
    assert estimate.values["outlier_count"] <= 1
    assert not estimate.values["signed"]


def test_wild_observations_are_counted_and_leave_the_field_alone(usual, clean):
    value = usual.value.copy()
    value[[20, 100, 140, 150, 160, 250]] += [9.97e36, -999, 3, -4, 25, 2.5]
    (estimate,) = krige(replace(usual, value=value))
    assert estimate.values["outlier_count"] == clean.values["outlier_count"] + 6
    assert rms(estimate.values["tracer"] - clean.values["tracer"]) < 0.25 * NOISE
    assert not estimate.values["signed"]


def test_a_mixing_ratio_is_never_negative_but_a_signed_tracer_is(usual, clean):
    assert usual.value.min() < 0
    assert clean.values["tracer"].min() == 0
    assert krige(usual, signed=True)[0].values["tracer"].min() < 0
    (signed,) = krige(replace(usual, value=usual.value - 1.5))
    floored = np.maximum(signed.values["tracer"] + 1.5, 0)
    np.testing.assert_allclose(floored, clean.values["tracer"], atol=1e-3)


@pytest.mark.parametrize("count", [0, 2])
def test_too_few_observations_give_no_field(count):
    (estimate,) = krige(observed(count))
    assert (estimate.status, estimate.observation_count) == (Status.TOO_FEW_OBSERVATIONS, count)
    assert not estimate.values


def test_only_the_dates_deep_in_a_gap_are_left_out():
    found = krige(observed(60, 0, 4), [2, 8, 11])
    assert [each.status for each in found] == [Status.OK, Status.OK, Status.TOO_FEW_OBSERVATIONS]


def test_a_handful_of_observations_give_a_field_with_wide_errors():
    (estimate,) = krige(observed(6))
    assert estimate.values["standard_error"].mean() > 3 * NOISE
    assert share_within_two(estimate) > 0.8


def test_polar_observations_leave_the_tropics_uncertain(usual):
    (estimate,) = krige(usual[usual.points[:, 2] > 0.8])
    height, stated = air().grid.points[:, 2], estimate.values["standard_error"]
    assert stated[np.abs(height) < 0.3].min() > 5 * np.median(stated[height > 0.9])


@pytest.mark.parametrize("value", [0.0, 2.5])
@pytest.mark.parametrize("error", [np.nan, 0.0, 0.1])
def test_constant_observations_give_a_constant_field(value, error):
    flat = replace(observed(40), value=np.full(40, value), error=np.full(40, error))
    (estimate,) = krige(flat, surface=air(8))
    np.testing.assert_allclose(estimate.values["tracer"], value, atol=1e-6)
    assert np.all(estimate.values["standard_error"] > 0)


def test_one_moment_of_winds_and_observations_is_plain_kriging():
    (estimate,) = krige(observed(150, 0, 0), [0], record=Span(0, 0))
    assert rms(miss(estimate)) < 1.5 * NOISE
    assert share_within_two(estimate) > 0.88


def test_repeats_at_one_place_and_time_are_averaged():
    value = np.random.default_rng(0).normal(3, 0.1, 50)
    (estimate,) = krige(point_observations(6, 90, 0, value, 0.1), surface=air(9))
    pole = air(9).grid.points[:, 2].argmax()
    assert estimate.values["tracer"][pole] == pytest.approx(value.mean(), abs=0.01)


def test_shorter_steps_give_as_good_a_field(usual):
    (estimate,) = krige(usual, surface=air(20, 1 / 3))
    assert rms(miss(estimate)) < NOISE


def test_a_solver_that_can_keep_few_directions_finds_the_same_field(usual, clean, monkeypatch):
    monkeypatch.setattr(solver, "_KEPT_NUMBERS", 0)
    (estimate,) = krige(usual)
    assert rms(estimate.values["tracer"] - clean.values["tracer"]) < 0.1 * NOISE


def test_a_solve_that_is_cut_short_gives_no_field(usual):
    (hurried,) = krige(usual, max_iterations=1)
    assert hurried.status == Status.NOT_CONVERGED
    assert "tracer" not in hurried.values


def test_there_is_no_seam_between_segments():
    dates = np.arange(43.0, 61)
    assert len(Kriging().segments(dates)) == 2
    surface = Air(air(12).grid, still_air())  # so that any change from day to day is the method's
    rng = np.random.default_rng(0)
    day, lat, lon = rng.uniform([37, 40, 0], [66, 90, 360], (300, 3)).T
    value = 1 + lat / 30 + 0.02 * day + rng.normal(0, NOISE, 300)
    found = krige(point_observations(day, lat, lon, value, NOISE), dates, surface)
    for name in "tracer", "standard_error":
        fields = np.array([estimate.values[name] for estimate in found])
        # On the equator the two squares trade values each step, whatever the segment.
        fields = fields[:, np.abs(surface.grid.points[:, 2]) > 0.05]
        kinks = [rms(kink) for kink in np.diff(fields, 2, axis=0)]
        assert max(kinks) < 0.03 * np.mean([each.values["standard_error"] for each in found])


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(-200, 200), st.integers(1, 150), st.sampled_from([1 / 6, 1.0, 7.0, 60.0]))
def test_every_date_is_in_one_or_two_segments(first, count, interval):
    dates = first + interval * np.arange(count)
    held, repeats = np.unique(np.concatenate(Kriging().segments(dates)), return_counts=True)
    np.testing.assert_array_equal(held, dates)
    assert repeats.max() <= 2


def test_a_long_run_is_fitted_on_a_bounded_sample_from_where_the_observations_are():
    surface, dates = Air(air(6).grid, still_air()), np.arange(0.0, 14_600)
    observations = observed(200)
    observations = replace(observations, day=9000 + observations.day * 70)
    problem = pose(Kriging().needs(dates), [surface], observations, Span(0, 14_600))
    assert Kriging().prepare(problem, dates)["spread"] == pytest.approx(1, rel=0.3)
    assert len(surface.maps) < 500
