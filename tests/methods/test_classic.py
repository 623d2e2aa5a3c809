from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pcproxy_dask.errors import InputWarning
from pcproxy_dask.methods.classic import Classic
from pcproxy_dask.methods.interface import Status
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.transport.proxy import passive_proxy
from pcproxy_dask.transport.span import Span
from tests import flows
from tests.methods import twin
from tests.methods.in_memory import Air, point_observations, pose, solve
from tests.methods.test_pc import GRID, scattered

RECORD = Span(0, 80)
DATE = 35


@cache
def air(step_days=1.0):
    return Air(GRID, flows.wavy_vortex(0, 80), step_days)


@cache
def proxies(step_days=1.0):
    """One unbroken run of the passive tracer (step, node)."""
    return np.array(list(passive_proxy(GRID, air(step_days).chain(RECORD))))


def proxy_at(places):
    series = GRID.stencil(places.points).sample(proxies().T)
    return np.array(
        [np.interp(day, range(81), row) for day, row in zip(places.day, series, strict=True)]
    )


def estimate(observations, **options):
    (only,) = solve(Classic(**options), [air()], observations, [DATE], RECORD)
    return only


@pytest.mark.parametrize(("order", "weighted"), [(0, False), (1, True), (2, False), (5, False)])
def test_the_fit_is_numpys_polynomial_in_equivalent_latitude(order, weighted):
    observations = replace(scattered(90, DATE - 2, DATE + 2), error=np.linspace(0.1, 1, 90))
    seen = observations.during(Span(DATE - 1, DATE + 1))
    weights = 1 / seen.error if weighted else None
    powers, covariance = np.polyfit(proxy_at(seen), seen.value, order, w=weights, cov=True)
    terms = np.vander(proxies()[DATE].astype(float), order + 1)

    found = estimate(observations, order=order, weighted=weighted)
    assert found.observation_count == len(seen)
    assert found.values["tracer"] == pytest.approx(terms @ powers, abs=1e-4)
    assert np.all(found.values["standard_error"] ** 2 > np.sum(terms @ covariance * terms, axis=1))
    truth = 2 + GRID.points[:, 2] + np.sin(lat_lon(GRID.points)[1] / 57)
    within = np.abs(found.values["tracer"] - truth) < 2 * found.values["standard_error"]
    assert np.average(within, weights=GRID.areas) > 0.9


@pytest.mark.parametrize("step_days", [1.0, 0.5])
def test_the_proxy_has_no_seam_and_needs_no_observations(step_days):
    dates = np.arange(31, 81)
    found = solve(Classic(window_days=3), [air(step_days)], scattered(0), dates, RECORD)
    assert {each.status for each in found} == {Status.TOO_FEW_OBSERVATIONS}
    np.testing.assert_array_equal(
        [each.values["equivalent_latitude"] for each in found],
        proxies(step_days)[(dates / step_days).astype(int)],
    )


def test_a_longer_run_hands_a_segment_the_same_proxy():
    method, segment = Classic(), np.arange(32.0, 64)

    def shared(dates):
        problem = pose(method.preparation_needs(dates), [air()], scattered(0), RECORD)
        return method.share(method.prepare(problem, dates), segment)["proxy"]

    np.testing.assert_array_equal(shared(segment), shared(np.arange(30.0, 80)))


def test_the_spin_up_is_as_long_as_asked_and_a_short_record_is_reported():
    *_, expected = passive_proxy(GRID, air().chain(Span(DATE - 11, DATE)))
    found = estimate(scattered(0), spin_up_days=10)
    np.testing.assert_array_equal(found.values["equivalent_latitude"], expected)
    with pytest.warns(InputWarning, match="only 5 days of spin-up"):
        solve(Classic(), [air()], scattered(0), [5], RECORD)


def test_potential_vorticity_serves_through_its_equivalent_latitude():
    tilted = GRID.points @ [0.6, 0, 0.8]  # the sine of latitude about another pole
    vortex = replace(air(), potential_vorticity=lambda day: np.exp(3 * tilted) - day)
    places = scattered(80, DATE - 1, DATE + 1)
    observations = replace(places, value=np.arcsin(places.points @ [0.6, 0, 0.8]))
    (found,) = solve(Classic(proxy="pv", order=1), [vortex], observations, [DATE], RECORD)
    assert np.std(found.values["equivalent_latitude"] - np.degrees(np.arcsin(tilted))) < 2
    assert np.std(found.values["tracer"] - np.arcsin(tilted)) < 0.04


def test_one_hemisphere_uses_its_own_observations_and_leaves_the_other_empty():
    places = scattered(40, DATE - 1, DATE + 1)
    southern = lat_lon(places.points)[0] < 0
    found = estimate(replace(places, value=np.where(southern, 1.0, 9.0)), hemisphere="south")
    assert found.observation_count == southern.sum()
    assert found.values["tracer"] == pytest.approx(np.where(GRID.northern, np.nan, 1), nan_ok=True)


def test_observations_at_one_place_and_time_make_no_polynomial():
    assert estimate(point_observations(DATE, 70, 0, np.arange(6.0))).status == Status.SINGULAR_FIT


@pytest.mark.slow
def test_the_twin_is_within_a_tenth_of_the_reference_figures():
    estimates = solve(Classic(), [twin.air()], twin.observations(), twin.DATES, twin.RECORD)
    found = twin.scores(estimates, twin.air().grid)
    for name, reference in {"sondes": 0.530, "polar": 0.631, "globe": 0.703}.items():
        assert found[name] <= 1.1 * reference
    assert 0.85 < found["polar_within"] < 0.995
    assert 0.85 < found["globe_within"] < 0.995
