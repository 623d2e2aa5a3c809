"""The work of `inversion`: choosing its weights, and analysing one window."""

from collections.abc import Iterator

import numpy as np

from pcproxy_dask.errors import warn
from pcproxy_dask.methods.hemisphere import warn_if_one_sided
from pcproxy_dask.methods.interface import (
    Arrays,
    Estimate,
    Status,
)
from pcproxy_dask.methods.inversion.method import Inversion
from pcproxy_dask.methods.inversion.penalty import Penalty, Samples, Weights
from pcproxy_dask.methods.inversion.random_error import standard_errors
from pcproxy_dask.methods.inversion.solver import minimise
from pcproxy_dask.methods.inversion.weights import (
    choose_weights,
    paper_weights,
    typical_error,
    with_errors,
)
from pcproxy_dask.methods.inversion.window import Window
from pcproxy_dask.methods.omitted import unobserved_variance
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.transport.span import Span

# The weights are chosen on a sample this long, no finer than this, with this many observations.
_SAMPLE_DAYS, _SAMPLE_REFINEMENT, _SAMPLE_OBSERVATIONS = 16.0, 5, 200


def prepare(method: Inversion, problem: Problem) -> Arrays:
    """The weights, and the error given to observations that state none."""
    span, sample = _sample(problem)
    if not len(sample):
        return {}
    error = typical_error(sample)
    if method.weights == "paper":
        weights = paper_weights(method.refinement)
    else:
        refinement = min(method.refinement, _SAMPLE_REFINEMENT)
        window = Window.over(span, problem.isentrope.winds(span), refinement)
        weights = choose_weights(with_errors(sample, error), window)
    factors = method.advection_factor, method.smoothing_factor
    return {"weights": np.multiply(weights, factors), "error": np.array([error])}


def reconstruct(
    method: Inversion, problem: Problem, dates: np.ndarray, prepared: Arrays
) -> Iterator[Estimate]:
    theta, span = problem.isentrope.theta, problem.span
    observations = problem.observations(span)
    if not len(observations):
        yield from (Estimate(day, theta, Status.TOO_FEW_OBSERVATIONS, 0) for day in dates)
        return

    warn_if_one_sided(observations, method.name)
    window = Window.over(span, problem.isentrope.winds(span), method.refinement)
    samples = Samples.of(with_errors(observations, prepared["error"][0]), window)
    penalty = Penalty(window, samples, Weights(*prepared["weights"]))
    fields, iterations, residual = minimise(penalty, method.tolerance, method.max_iterations)
    terms = penalty.terms(fields)
    diagnostics = {
        "observation_penalty": terms.observations,
        "advection_penalty": terms.advection,
        "smoothing_penalty": terms.smoothing,
        "advection_weight": penalty.weights.advection,
        "smoothing_weight": penalty.weights.smoothing,
        "iterations": iterations,
        "relative_residual": residual,
    }
    if not residual <= method.tolerance:
        warn(
            f"inversion: a window at {theta:g} K did not converge, and is NaN. Its residual "
            f"was {residual:.2g} after {iterations} iterations; raise inversion.max_iterations "
            f"or inversion.tolerance, which is {method.tolerance:g}."
        )
        for day in dates:
            yield Estimate(day, theta, Status.NOT_CONVERGED, len(observations), diagnostics)
        return

    errors = standard_errors(penalty, fields)
    for day, time in zip(dates, window.nearest_times(dates), strict=True):
        tracer = window.field_on(day, fields)
        unobserved = unobserved_variance(window.grid, day, tracer, observations)
        values = {
            "tracer": tracer,
            "standard_error": np.sqrt(errors[time, window.grid.rings] ** 2 + unobserved),
            "window_edge_distance": min(day - span.start, span.end - day),
        }
        yield Estimate(day, theta, Status.OK, len(observations), diagnostics | values)


def _sample(problem: Problem) -> tuple[Span, Observations]:
    """The first stretch with enough observations, so that a longer run keeps its weights.

    Failing that, the fullest.
    """
    fullest = None
    for start in problem.span.start + np.arange(0, max(problem.span.days, 1), _SAMPLE_DAYS / 2):
        span = Span(start, start + _SAMPLE_DAYS).clipped(problem.span)
        observations = problem.observations(span)
        if fullest is None or len(observations) > len(fullest[1]):
            fullest = span, observations
        if len(observations) >= _SAMPLE_OBSERVATIONS:
            break
    assert fullest is not None
    return fullest
