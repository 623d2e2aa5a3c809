import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask.errors import InputError, InputWarning
from pcproxy_dask.methods.interface import Estimate, Status
from pcproxy_dask.methods.inversion.method import Inversion
from pcproxy_dask.methods.inversion.weights import withheld_rows
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.sphere.thinned import ThinnedGrid
from pcproxy_dask.transport.span import Span
from tests.methods import twin
from tests.methods.in_memory import Air, solve
from tests.methods.inversion.cases import NOISE, WINDS, observe, tracer

GRID = ThinnedGrid(3)
RECORD = Span(0, 12)
OBSERVATIONS = observe(2400, RECORD)
FIXED = {"weights": "paper", "advection_factor": 100, "smoothing_factor": 10}


def analyse(observations=OBSERVATIONS, dates=(6,), record=RECORD, **settings):
    method = Inversion(refinement=3, **settings)
    return solve(method, [Air(HemisphereGrid(10), WINDS)], observations, dates, record)


@cache
def with_chosen_weights():
    return analyse(dates=(0, 5.25, 6, 12))


def rms(field):
    return np.sqrt(np.average(field**2, weights=GRID.areas))


def error(estimate):
    return rms(estimate.values["tracer"] - tracer(GRID.points, estimate.day))


def test_a_moving_tracer_is_recovered_within_the_noise_and_its_stated_error():
    for estimate in with_chosen_weights():
        assert error(estimate) < NOISE / 2
        assert 0.5 < rms(estimate.values["standard_error"]) / error(estimate) < 2
        assert set(Inversion().diagnostics()) - set(estimate.values) == {"overlap_difference"}


def test_a_hemisphere_without_observations_is_admitted_to_be_unknown():
    seen = OBSERVATIONS.during(Span(5, 7))
    (found,) = analyse(seen[seen.points[:, 2] < -0.5], record=Span(5, 7), **FIXED)
    stated, z = found.values["standard_error"], GRID.points[:, 2]
    within = np.abs(found.values["tracer"] - tracer(GRID.points, 6)) < 2 * stated
    assert within[z > 0].mean() > 0.9
    assert stated[z > 0].min() > 3 * np.median(stated[z < -0.6])


@pytest.mark.parametrize("stated", [1, np.nan])
def test_the_result_is_the_same_in_any_unit(stated):
    few = OBSERVATIONS.during(Span(5, 7))
    ppmv = replace(few, error=few.error * stated)
    fraction = replace(ppmv, value=ppmv.value * 1e-6, error=ppmv.error * 1e-6)
    (first,), (second,) = (analyse(one, record=Span(5, 7)) for one in (ppmv, fraction))
    assert error(first) < NOISE
    tolerance = Inversion().tolerance * few.value.std()  # the solver magnifies rounding
    for name in "tracer", "standard_error":
        np.testing.assert_allclose(second.values[name] * 1e6, first.values[name], atol=tolerance)


def test_withholding_beats_the_papers_weights_on_a_tracer_they_were_not_made_for():
    chosen, (paper,) = with_chosen_weights()[2], analyse(weights="paper", advection_factor=2)
    assert paper.values["advection_weight"] == pytest.approx(100)
    assert paper.values["smoothing_weight"] == pytest.approx(2.5 / 2**18)
    assert error(chosen) < error(paper) / 2


def test_observations_are_withheld_in_runs():
    withheld = withheld_rows(36_000, days=10).reshape(-1, 50)
    assert withheld.mean() == 0.2
    assert (withheld == withheld[:, :1]).all()


def test_a_window_without_observations_has_no_field_and_says_why():
    estimates = analyse(
        dates=range(61), record=Span(0, 60), window_days=12, overlap_days=3, **FIXED
    )
    assert estimates[3].status == Status.OK
    assert estimates[-1] == Estimate(60, 500, Status.TOO_FEW_OBSERVATIONS, 0)
    assert analyse(OBSERVATIONS[:0])[0].status == Status.TOO_FEW_OBSERVATIONS


def test_the_error_grows_away_from_the_observations():
    among, beyond = analyse(dates=(6, 30), record=Span(0, 30), **FIXED)
    assert rms(beyond.values["standard_error"]) > 2 * rms(among.values["standard_error"])


@pytest.mark.parametrize("count", [1, 60])
def test_equal_observations_give_their_value_everywhere(count):
    (estimate,) = analyse(replace(OBSERVATIONS[:count], value=np.full(count, 0.7)))
    np.testing.assert_allclose(estimate.values["tracer"], 0.7)
    assert (estimate.values["standard_error"] > 0).all()


def test_observations_of_one_moment_are_enough():
    few = OBSERVATIONS[:300]
    at_once = replace(few, day=np.full(300, 6.0), value=tracer(few.points, 6.0))
    for record in Span(5, 7), Span(6, 6):
        (estimate,) = analyse(at_once, record=record)
        assert error(estimate) < NOISE
        assert np.isfinite(estimate.values["standard_error"]).all()


def test_failure_to_converge_is_reported_and_gives_no_field():
    with pytest.warns(InputWarning, match="did not converge.*after 2 iterations"):
        (estimate,) = analyse(max_iterations=2, **FIXED)
    assert estimate.status == Status.NOT_CONVERGED
    assert "tracer" not in estimate.values
    assert estimate.values["relative_residual"] > 1e-3


@pytest.mark.slow
def test_overlapping_windows_blend_into_what_one_window_gives():
    observations, span, dates = observe(8000, Span(0, 40)), Span(0, 40), range(41)
    whole = analyse(observations, dates, span, window_days=60, **FIXED)
    pieces = analyse(observations, dates, span, window_days=24, overlap_days=12, **FIXED)
    assert sum("overlap_difference" in piece.values for piece in pieces) == 10
    for one, blended in zip(whole, pieces, strict=True):
        assert rms(one.values["tracer"] - blended.values["tracer"]) < error(one)


def test_merging_favours_the_window_whose_end_is_farther():
    def estimate(value, distance):
        fields = {"tracer": np.full(818, value), "standard_error": np.zeros(818)}
        return Estimate(0, 500, Status.OK, 9, fields | {"window_edge_distance": distance})

    failed, method = Estimate(0, 500, Status.NOT_CONVERGED, 9), Inversion(refinement=3)
    values = method.merge([estimate(1.0, 6), estimate(5.0, 8)]).values
    np.testing.assert_allclose(values["tracer"], 4)
    np.testing.assert_allclose(values["standard_error"], np.sqrt(3))
    assert values["overlap_difference"] == pytest.approx(4)
    assert method.merge([failed, estimate(5.0, 8)]).status == Status.OK


@given(st.integers(-500, 500), st.integers(1, 300), st.floats(2, 100), st.floats(0, 0.5))
def test_windows_cover_every_date_and_keep_to_their_length(first, count, window, share):
    method = Inversion(window_days=window, overlap_days=window * share)
    dates = first + np.arange(float(count))
    segments = method.segments(dates)
    np.testing.assert_array_equal(np.unique(np.concatenate(segments)), dates)
    assert max(method.needs(segment).wanted.days for segment in segments) <= window + 1e-9


def test_default_windows_overlap_by_18_days_and_stay_put_when_the_run_grows():
    method = Inversion()
    for days in 100, 200:
        spans = [method.needs(run).wanted for run in method.segments(np.arange(10.0, days))]
        assert spans[1:3] == [Span(24, 72), Span(54, 102)]


@pytest.mark.slow
@pytest.mark.parametrize("weights", [FIXED, {"weights": "paper"}])
def test_the_memory_estimate_covers_a_window_without_much_to_spare(weights):
    method, dates = Inversion(refinement=3, **weights), np.array([6.0])
    analyse(OBSERVATIONS[:9], **weights)  # loads the kernels
    tracemalloc.start()
    analyse(**weights)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < method.working_bytes(HemisphereGrid(10), 1.0, dates, len(OBSERVATIONS)) < 4 * peak


def test_too_long_an_overlap_is_refused():
    with pytest.raises(InputError, match=r"overlap_days = 18 is more than half"):
        Inversion(window_days=20).check(HemisphereGrid(10), 1.0)


@pytest.mark.slow
def test_the_twin_is_a_quarter_better_than_the_wind_free_average():
    observations = twin.observations("limb.csv.gz")
    estimates = solve(Inversion(), [twin.air()], observations, twin.DATES[20:25], twin.RECORD)
    scores = twin.scores(estimates, ThinnedGrid(5))
    assert scores["polar"] <= 0.15
    assert scores["globe"] <= 0.105
    assert scores["globe_within"] >= 0.85


@pytest.mark.slow
def test_the_twins_north_is_within_the_errors_stated_from_the_south():
    seen = twin.observations("limb.csv.gz")
    southern = seen[seen.points[:, 2] < 0]
    found = solve(Inversion(refinement=3), [twin.air()], southern, twin.DATES[:24:4], twin.RECORD)
    assert twin.scores(found, GRID)["north_within"] > 0.9
