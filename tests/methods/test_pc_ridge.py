from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import Status
from pcproxy_dask.methods.pc_ridge import RidgeComponents
from tests.methods import twin
from tests.methods.in_memory import point_observations, solve
from tests.methods.test_pc import DATE, GRID, RECORD, air, carry, dense_vectors, measure, scattered

METHOD = RidgeComponents(components=8, integration_days=10, window_days=6)
NOISE = 0.05


@cache
def case(theta=500.0, mean=3.0, count=300):
    """Noisy observations of a tracer made of singular vectors, and its true field."""
    initial = mean + dense_vectors(air(theta), DATE - 10)[1] @ [3.0, -3, 4, 2, -3]
    exact = measure(air(theta), initial, DATE - 10, scattered(count, DATE - 3, DATE + 3))
    noisy = exact.value + np.random.default_rng(1).normal(0, NOISE, count)
    observations = replace(exact, value=noisy, error=np.full(count, NOISE))
    return observations, carry(air(theta), initial, DATE - 10, DATE)


def values(observations):
    (only,) = solve(METHOD, [air()], observations, [DATE], RECORD)
    assert only.status == Status.OK
    return only.values


def rms(field):
    return np.sqrt(np.average(field**2, weights=GRID.areas))


@pytest.mark.parametrize("stated", [NOISE, 0, np.nan, [NOISE, np.nan]], ids=str)
def test_a_field_is_recovered_below_the_noise_with_or_without_stated_errors(stated):
    observations, truth = case()
    found = values(replace(observations, error=np.resize(stated, len(observations)).astype(float)))
    assert rms(found["tracer"] - truth) < NOISE / 2 < truth.std() / 5
    assert np.mean(np.abs(found["tracer"] - truth) < 2 * found["standard_error"]) > 0.95
    assert found["outlier_count"] == 0


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_scales_the_result_and_changes_nothing_else(unit):
    observations, _ = case()
    plain = values(observations)
    scaled = values(
        replace(observations, value=observations.value * unit, error=observations.error * unit)
    )
    for name in ("tracer", "standard_error", "extra_error", "residual"):
        assert scaled[name] / unit == pytest.approx(plain[name], rel=1e-4)
    assert scaled["memory"] == pytest.approx(plain["memory"], rel=1e-3)


def test_wild_observations_are_counted_and_ignored():
    observations, _ = case()
    spoilt = observations.value.copy()
    spoilt[[10, 100, 150, 200]] = 1e30, -999, 4.5, 0
    found = values(replace(observations, value=spoilt))
    assert found["outlier_count"] == 4
    assert rms(found["tracer"] - values(observations)["tracer"]) < NOISE / 5


def test_a_mixing_ratio_stops_at_zero_and_a_signed_tracer_does_not():
    observations, truth = case(mean=0.0)
    assert rms(values(observations)["tracer"] - truth) < NOISE / 2 < -truth.min() / 10
    depleted = replace(observations, value=np.maximum(observations.value, -NOISE))
    assert values(depleted)["tracer"].min() == 0


def test_the_standard_error_grows_away_from_the_observations():
    observations, _ = case()
    error = values(observations[observations.points[:, 2] > 0.3])["standard_error"]
    assert error[GRID.points[:, 2] < -0.5].mean() > 2 * error[GRID.points[:, 2] > 0.5].mean()


def test_one_station_that_always_reads_the_same_gives_that_value():
    found = values(point_observations(np.linspace(DATE - 2, DATE + 2, 6), 70, 20, 2.5))
    assert found["tracer"] == pytest.approx(2.5)


def test_a_date_with_too_few_observations_says_so():
    observations = case()[0][:4]
    (only,) = solve(METHOD, [air()], observations, [DATE], RECORD)
    assert (only.status, only.observation_count) == (Status.TOO_FEW_OBSERVATIONS, 4)
    assert "tracer" not in only.values


def test_columns_alone_recover_two_isentropes():
    (lower, lower_truth), (upper, upper_truth) = case(count=900), case(600.0, 5.0, count=900)
    weights = np.random.default_rng(2).uniform(0, 40, (900, 2))
    total = np.sum(weights * np.column_stack([lower.value, upper.value]), axis=1)
    columns = replace(lower, value=total, error=NOISE * weights.sum(axis=1), weights=weights)
    found = solve(METHOD, [air(), air(600.0)], columns, [DATE], RECORD)
    for estimate, truth in zip(found, (lower_truth, upper_truth), strict=True):
        assert rms(estimate.values["tracer"] - truth) < truth.std() / 3


def test_a_date_is_the_same_in_any_segment():
    observations, _ = case()
    among = solve(METHOD, [air()], observations, [DATE - 2, DATE - 1, DATE], RECORD)
    assert among[-1].values["tracer"] == pytest.approx(values(observations)["tracer"], abs=2e-3)


def test_a_refusal_names_this_table():
    with pytest.raises(InputError, match=r"pc-ridge\.window_days"):
        RidgeComponents(integration_days=5).check(GRID, 1.0)


@pytest.mark.slow
def test_the_twin_is_within_a_tenth_of_the_reference_figures():
    estimates = solve(RidgeComponents(), [twin.air()], twin.observations(), twin.DATES, twin.RECORD)
    found = twin.scores(estimates, twin.air().grid)
    for name, reference in {"sondes": 0.421, "polar": 0.540, "globe": 0.657}.items():
        assert found[name] <= 1.1 * reference
    assert found["lowest"] >= 0
    assert 0.85 < found["polar_within"] < 0.995
    assert 0.85 < found["globe_within"] < 0.995
