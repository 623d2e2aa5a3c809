from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import Status
from pcproxy_dask.methods.pc import PrincipalComponents
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport import lanczos
from pcproxy_dask.transport.span import Span
from tests import flows
from tests.methods import twin
from tests.methods.in_memory import Air, point_observations, solve

GRID = HemisphereGrid(14)
RECORD = Span(0, 40)
DATE = 20
COEFFICIENTS = np.array([30.0, -10, 20, 5, -15])


def method(**options):
    return PrincipalComponents(**{"integration_days": 10, "tolerance": 1e-5} | options)


@cache
def air(theta=500.0):
    winds = flows.wavy_vortex() if theta == 500 else flows.solid_rotation((0.6, 0, 0.8), 7)
    return Air(GRID, winds, theta=theta)


def dense_vectors(air, start, days=10):
    left, _, right = np.linalg.svd(
        air.chain(Span(start, start + days)).forward(np.eye(GRID.node_count))
    )
    return left[:, :5], right[:5].T


def scattered(count, first=DATE - 1, last=DATE + 1, seed=0):
    day, sine, lon = (
        np.random.default_rng(seed).uniform([first, -1, 0], [last, 1, 360], (count, 3)).T
    )
    return point_observations(day, np.degrees(np.arcsin(sine)), lon, 2 + sine + np.sin(lon / 57))


def carry(air, initial, start, day):
    return air.chain(Span(start, day)).forward(initial)


def measure(air, initial, start, places):
    """Exact observations of a tracer that is `initial` on day `start`."""
    days = np.arange(np.floor(places.day[0]), places.day[-1] + 1)
    fields = np.stack([carry(air, initial, start, day) for day in days], axis=1)
    series = air.grid.stencil(places.points).sample(fields)
    values = [np.interp(day, days, row) for day, row in zip(places.day, series, strict=True)]
    return replace(places, value=np.array(values))


def estimate(observations, **options):
    (only,) = solve(method(**options), [air()], observations, [DATE], RECORD)
    return only


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lead_days": 4},
        {"lead_days": 13},
        {"vectors": "left"},
        {"constant": True},
        {"window_days": 3},
    ],
    ids=str,
)
def test_a_tracer_made_of_the_singular_vectors_is_recovered(options):
    start = DATE - options.get("lead_days", 10)
    left, right = dense_vectors(air(), start)
    initial = (left if "vectors" in options else right) @ COEFFICIENTS + 7 * ("constant" in options)
    seen = measure(air(), initial, start, scattered(60, DATE - 2, DATE + 2))
    found = estimate(seen, save_initial=True, **options)
    assert found.status == Status.OK
    assert found.observation_count == np.sum(
        abs(seen.day - DATE) <= options.get("window_days", 2) / 2
    )
    np.testing.assert_allclose(
        found.values["tracer"], carry(air(), initial, start, DATE), atol=2e-3
    )
    np.testing.assert_allclose(found.values["initial_tracer"], initial, atol=2e-3)
    assert found.values["residual"] < 1e-3


def test_columns_through_two_isentropes_recover_both_fields():
    airs, places = [air(500.0), air(600.0)], scattered(40)
    initials = [dense_vectors(each, 10)[1][:, :4] @ COEFFICIENTS[:4] for each in airs]
    weights = np.random.default_rng(1).uniform(0.2, 1, (40, 2))
    parts = [
        measure(each, field, 10, places).value for each, field in zip(airs, initials, strict=True)
    ]
    columns = replace(places, value=np.sum(weights.T * parts, axis=0), weights=weights)
    found = solve(method(components=4), airs, columns, [DATE], RECORD)
    for each, initial, result in zip(airs, initials, found, strict=True):
        assert (result.theta, result.observation_count) == (each.theta, 40)
        np.testing.assert_allclose(
            result.values["tracer"], carry(each, initial, 10, DATE), atol=5e-3
        )


def test_an_isentrope_that_no_column_reaches_does_not_spoil_the_other():
    seen = replace(scattered(30), weights=np.tile([1.0, 0.0], (30, 1)))
    lower, upper = solve(method(), [air(500.0), air(600.0)], seen, [DATE], RECORD)
    np.testing.assert_allclose(lower.values["tracer"], estimate(scattered(30)).values["tracer"])
    assert (upper.status, upper.observation_count) == (Status.TOO_FEW_OBSERVATIONS, 0)


def test_weighting_discounts_an_observation_with_a_large_error():
    clean = scattered(40)
    spoilt = replace(clean, value=clean.value + 50 * np.eye(40)[0], error=0.1 + 1e3 * np.eye(40)[0])
    expected = estimate(clean[1:]).values["tracer"]
    np.testing.assert_allclose(
        estimate(spoilt, weighted=True).values["tracer"], expected, atol=1e-3
    )
    assert np.abs(estimate(spoilt).values["tracer"] - expected).max() > 1


@pytest.mark.parametrize("hemisphere", ["north", "south"])
def test_one_hemisphere_uses_its_own_observations_and_vectors(hemisphere):
    inside = GRID.northern == (hemisphere == "north")
    transport = carry(air(), np.eye(GRID.node_count), 10, DATE)[inside]
    initial = np.linalg.svd(transport)[2][:2].T @ COEFFICIENTS[:2]
    seen = measure(air(), initial, 10, scattered(40))
    elsewhere = (seen.points[:, 2] > 0) != (hemisphere == "north")
    found = estimate(
        replace(seen, value=seen.value + 9 * elsewhere), hemisphere=hemisphere, components=2
    )
    assert found.observation_count == np.sum(~elsewhere)
    np.testing.assert_allclose(found.values["tracer"][inside], transport @ initial, atol=2e-3)
    assert np.isnan(found.values["tracer"][~inside]).all()


def test_saved_vectors_are_singular_vectors_even_without_observations():
    values = estimate(scattered(0), save_vectors=True).values
    carried = carry(air(), values["right_vector"].T, 10, DATE)
    np.testing.assert_allclose(
        carried, values["left_vector"].T * values["singular_value"], atol=1e-4
    )
    assert set(values) < set(method(save_vectors=True).diagnostics())


def test_the_standard_error_grows_away_from_the_observations():
    seen = scattered(400)
    error = estimate(seen[seen.points[:, 2] > 0.8]).values["standard_error"]
    assert error[GRID.points[:, 2] < -0.5].min() > error[GRID.points[:, 2] > 0.8].mean()


def test_a_date_with_too_few_observations_is_skipped_and_the_run_goes_on():
    found = solve(method(), [air()], scattered(30), [15, DATE, 25], RECORD)
    few = Status.TOO_FEW_OBSERVATIONS
    assert [each.status for each in found] == [few, Status.OK, few]
    assert "tracer" not in found[0].values
    assert estimate(scattered(5)).status == few


def test_observations_at_one_place_and_time_make_a_singular_fit():
    found = estimate(point_observations(DATE, 60, 10, np.arange(20.0)))
    assert found.status == Status.SINGULAR_FIT
    assert "tracer" not in found.values


def test_components_that_have_decayed_to_rounding_make_a_singular_fit():
    coarse = Air(HemisphereGrid(6), flows.solid_rotation())
    (found,) = solve(
        method(integration_days=150, components=16),
        [coarse],
        scattered(99, 149, 151),
        [150],
        Span(0, 151),
    )
    assert found.status == Status.SINGULAR_FIT


def test_failure_to_converge_gives_no_field(monkeypatch):
    monkeypatch.setattr(lanczos, "MAX_PASSES", 3)
    found = estimate(scattered(30))
    assert (found.status, found.values) == (Status.NOT_CONVERGED, {})


def test_the_window_is_clipped_where_the_winds_end():
    seen = scattered(60)
    (found,) = solve(method(), [air()], seen, [DATE], Span(0, DATE))
    np.testing.assert_allclose(
        found.values["tracer"], estimate(seen[seen.day <= DATE]).values["tracer"]
    )


@pytest.mark.parametrize(
    "winds", [flows.wavy_vortex, flows.still_air, lambda: flows.solid_rotation((0, 0, 1))]
)
def test_fields_do_not_depend_on_where_segments_are_cut(winds):
    """Still air and rotation have ties among their singular values."""
    surface, seen, dates = Air(GRID, winds()), scattered(300, 14, 22), np.arange(15, 21)
    settings = PrincipalComponents(integration_days=10)
    for together in solve(settings, [surface], seen, dates, RECORD):
        (alone,) = solve(settings, [surface], seen, [together.day], RECORD)
        assert together.status == alone.status == Status.OK
        scale = np.abs(alone.values["tracer"]).max()
        np.testing.assert_allclose(
            together.values["tracer"], alone.values["tracer"], atol=2e-3 * scale
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integration_days": 2.3}, "pc.integration_days = 2.3 is not a whole number.*use 2"),
        ({"lead_days": 0.2}, "pc.lead_days = 0.2 .*use 1"),
        ({"window_days": 30}, "pc.window_days = 30 .*at most 20"),
        ({"components": 100}, "pc.components = 100 is too many"),
    ],
)
def test_settings_that_do_not_suit_the_grid_or_step_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        method(**options).check(GRID, 1.0)


@pytest.mark.parametrize(("vectors", "sondes"), [("right", 0.603), ("left", 0.574)])
def test_the_twins_reference_figures(vectors, sondes):
    settings = PrincipalComponents(vectors=vectors)
    found = solve(settings, [twin.air()], twin.observations(), twin.DATES, twin.RECORD)
    scores = twin.scores(found, twin.air().grid)
    assert scores["sondes"] == pytest.approx(sondes, rel=0.02)
    if vectors == "right":
        assert scores["polar"] == pytest.approx(0.789, rel=0.02)
    assert 0.85 < scores["polar_within"] < 0.995
    assert 0.85 < scores["globe_within"] < 0.995
    october_18 = found[22].values["singular_value"]
    np.testing.assert_allclose(october_18, [1.144, 0.996, 0.849, 0.802, 0.720], rtol=0.005)


def test_ten_observations_recover_a_tracer_that_began_as_latitude():
    """The test of Mills (2012), who found correlations of 0.99 and 0.875."""
    surface, correlations = twin.air(), []
    latitude = lat_lon(surface.grid.points)[0]
    settings = PrincipalComponents(window_days=1, save_initial=True)
    for seed, date in enumerate(twin.DATES):
        seen = measure(surface, latitude, date - 60, scattered(10, date - 0.5, date + 0.5, seed))
        (found,) = solve(settings, [surface], seen, [date], twin.RECORD)
        final = np.corrcoef(found.values["tracer"], carry(surface, latitude, date - 60, date))
        initial = np.corrcoef(found.values["initial_tracer"], latitude)
        correlations.append((final[0, 1], initial[0, 1]))
    final, initial = np.median(correlations, axis=0)
    assert final >= 0.98
    assert initial == pytest.approx(0.88, abs=0.03)
