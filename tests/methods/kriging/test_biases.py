from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from pcproxy_dask.methods.interface import Status
from pcproxy_dask.methods.kriging import biases
from pcproxy_dask.methods.kriging.chance import chances
from pcproxy_dask.methods.kriging.method import Kriging
from pcproxy_dask.methods.kriging.parameters import PARAMETERS
from pcproxy_dask.methods.kriging.segment import Segment
from pcproxy_dask.methods.problem import Instruments
from pcproxy_dask.transport.span import Span
from tests.flows import still_air
from tests.methods.in_memory import Air, point_observations, pose
from tests.methods.kriging import cases
from tests.methods.kriging.cases import NOISE, air, krige, miss, observed, rms, share_within_two

PAIR = Instruments(("true", "high"), reference=(0,))


def read_by(observations, instrument, shares):
    factor = 1 + np.asarray(shares)[instrument]
    value, error = observations.value * factor, observations.error * factor
    return replace(observations, value=value, error=error, instrument=instrument)


@pytest.fixture(scope="module")
def mixed():
    return read_by(observed(400), np.arange(400) % 2, [0, 0.15])


def test_the_bias_and_its_error_match_a_dense_solution():
    """Generalised least squares, told the true field that the bias is a share of."""
    rng, own = np.random.default_rng(0), np.arange(300) % 3 // 2
    day, lat, lon = rng.uniform([4, -90, 0], [10, 90, 360], (300, 3)).T
    plain = point_observations(day, lat, lon, 0.0, NOISE)
    truth = 3 + plain.points[:, 2]
    observations = read_by(replace(plain, value=rng.normal(truth, NOISE)), own, [0, 0.04])
    problem = cases.tiny_problem(observations, PAIR)
    prepared = Kriging().prepare(problem, np.array([7.0]))
    bias, error = prepared["bias"][0, 1], prepared["bias_error"][0, 1]

    segment = Segment(problem, problem.span, observations, prepared, 50)
    regressor = own * truth / prepared["spread"] / (1 + bias)
    weights = np.linalg.solve(cases.dense_system(segment.solved), regressor)
    precision = weights @ regressor
    assert error == pytest.approx(np.hypot(precision**-0.5, biases.SAMPLING_ERROR), rel=0.05)
    assert abs(weights @ segment.stretch.value / precision) < 0.3 * error  # none is left to find
    assert abs(bias - 0.04) < 3 * error


def test_the_biases_through_time_match_a_dense_solution():
    rng, days, size, lasting = np.random.default_rng(0), np.array([0, 90, 400.0]), 0.05, 700.0
    found, information, score = [], np.zeros((9, 9)), np.zeros(9)
    for link, seen in enumerate(map(np.array, [[0, 1], [0, 1, 2], [1, 2]])):
        root = 100 * rng.normal(size=(len(seen), len(seen) - 1))
        found.append(
            biases.Evidence(days[link], seen, root @ root.T, root @ rng.normal(size=root.shape[1]))
        )
        information[np.ix_(3 * link + seen, 3 * link + seen)] = found[-1].information
        score[3 * link + seen] = found[-1].score
    in_time = np.exp(-np.abs(np.subtract.outer(days, days)) / lasting)
    prior = np.kron(in_time, size**2 * np.eye(3) + 0.01**2)
    covariance = scipy.linalg.inv(scipy.linalg.inv(prior) + information)

    chain = biases.BiasChain(found, 3)
    mean, error, draws = chain.smoothed(size, lasting, chances(0, 500, 1600), np.arange(3))
    np.testing.assert_allclose(mean.ravel(), covariance @ score, atol=1e-9)
    np.testing.assert_allclose(error.ravel(), covariance.diagonal() ** 0.5)
    correlation = covariance / np.outer(error, error)
    np.testing.assert_allclose(np.corrcoef(draws.reshape(9, -1)), correlation, atol=0.1)


def test_a_reference_sets_the_level(mixed):
    (estimate,) = krige(mixed, instruments=PAIR)
    bias, error = estimate.values["instrument_bias"], estimate.values["instrument_bias_error"]
    assert (bias[0], error[0]) == (0, 0)
    assert abs(bias[1] - 0.15) < 3 * error[1] < 0.03
    assert rms(miss(estimate)) < 0.7 * NOISE
    assert estimate.values["outlier_count"] == 0


@pytest.mark.parametrize("reference", [(), (2,)], ids=["none named", "not on this isentrope"])
def test_with_no_reference_the_level_is_the_mean_and_is_doubted(mixed, reference):
    (estimate,) = krige(mixed, instruments=Instruments(("true", "high", "absent"), reference))
    bias = estimate.values["instrument_bias"]
    np.testing.assert_allclose(bias, [1.15**-0.5 - 1, 1.15**0.5 - 1, np.nan], atol=0.012)
    assert estimate.values["instrument_bias_error"][0] > 0.03
    assert rms(miss(estimate)) > NOISE
    assert share_within_two(estimate) > 0.88


def test_instruments_that_share_no_air_are_not_told_apart(mixed):
    polar = observed(400)[np.abs(mixed.points[:, 2]) > 0.6]
    polar = replace(polar, value=polar.value + 1)
    (estimate,) = krige(read_by(polar, 1 * (polar.points[:, 2] > 0), [0, 0]), instruments=PAIR)
    bias, error = estimate.values["instrument_bias"][1], estimate.values["instrument_bias_error"][1]
    assert abs(bias) < error < 0.1  # though the north holds four times as much


@pytest.mark.slow
def test_a_crowd_of_stations_does_not_run_wild():
    station = np.maximum(np.arange(400) % 200 - 99, 0)  # a hundred, with two observations each
    shares = np.append(0, np.random.default_rng(0).normal(0, 0.03, 100))
    crowd = Instruments(tuple(map(str, range(101))), reference=(0,))
    (estimate,) = krige(read_by(observed(400), station, shares), instruments=crowd)
    missed = (estimate.values["instrument_bias"] - shares)[1:]
    assert rms(missed) < rms(shares)
    assert 0.7 < rms(missed / estimate.values["instrument_bias_error"][1:]) < 1.4
    assert rms(miss(estimate)) < NOISE


@pytest.mark.slow
def test_a_drift_is_followed_and_is_doubted_once_the_reference_has_ended():
    rng, method, record = np.random.default_rng(0), Kriging(), Span(0, 540)
    day, lat, lon = rng.uniform([0, 40, 0], [540, 90, 360], (1200, 3)).T
    plain = point_observations(day, lat, lon, rng.normal(3 + lat / 90, 0.05), 0.05)
    own = np.maximum(np.arange(1200) % 2, plain.day > 360)
    drifting = replace(plain, value=plain.value * (1 + own * plain.day / 5400), instrument=own)
    surface, dates = Air(air(6).grid, still_air(), 3.0), np.arange(0.0, 541, 3)
    prepared = method.prepare(pose(method.needs(dates), [surface], drifting, record, PAIR), dates)
    bias, error = prepared["bias"][:, 1], prepared["bias_error"][:, 1]
    np.testing.assert_allclose(bias[:4], prepared["bias_day"][:4] / 5400, atol=0.006)
    assert error[-1] > error[-2] > 2 * error[:4].max()

    share = method.share(prepared, dates[-3:])
    assert len(share["bias_day"]) == 1
    problem = pose(method.needs(dates[-3:]), [surface], drifting, record, PAIR)
    *_, last = method.reconstruct(problem, dates[-3:], share)
    assert last.status == Status.OK
    assert last.values["standard_error"].min() > 3 * error[-1]
    assert set(PARAMETERS) <= set(share)
