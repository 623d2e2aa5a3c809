"""One date of `pc-ridge`: its patterns, fitted to a window of observations under a prior."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pcproxy_dask.methods.drifting_fit import DriftingFit, fit_robustly
from pcproxy_dask.methods.omitted import Checks, omitted_variance
from pcproxy_dask.methods.pc import Patterns, Values
from pcproxy_dask.methods.problem import Observations
from pcproxy_dask.methods.screening import centre_and_spread, is_signed
from pcproxy_dask.sphere.geometry import Grid

_KNOTS = 15  # across the window, with the date at the middle one
_LARGEST_ANOMALY = 1e3  # in spreads; anything wilder is ignored just the same


def fit_window(
    grid: Grid, day: float, window_days: float, patterns: Sequence[Patterns], seen: Observations
) -> Iterator[Values]:
    """What is stored for each isentrope. All of them are fitted at once."""
    seen = _as_averages(seen)
    means, spread = _means_and_spread(seen)
    terms = np.hstack(
        [_terms(each.sampled, each) * seen.weights[:, [n]] for n, each in enumerate(patterns)]
    )
    interval = window_days / (_KNOTS - 1)
    anomalies = (seen.value - seen.weights @ means) / spread
    stated = DriftingFit(
        terms=terms,
        values=np.clip(anomalies, -_LARGEST_ANOMALY, _LARGEST_ANOMALY),
        variance=(seen.error / spread) ** 2,
        knot=np.rint((seen.day - day) / interval).astype(int) + _KNOTS // 2,
        knot_count=_KNOTS,
    )
    parameters, posterior, wild = fit_robustly(stated)
    # What the misfits have in common is part of the omitted variance, so it is not counted here.
    plain = replace(stated, variance=np.where(wild, posterior.noise, stated.variance))
    covariance = plain.posterior(parameters).covariance(_KNOTS // 2)
    leverage = stated.fitted_variance(posterior) / posterior.noise
    checks = Checks(seen[~wild], spread * posterior.misfit[~wild], leverage[~wild])
    floor = _floor(checks.seen, spread * parameters.extra)
    for level, own in enumerate(np.split(np.arange(terms.shape[1]), len(patterns))):
        each, touched = patterns[level], seen.weights[:, level] != 0
        final, coefficients = _terms(each.final, each), spread * posterior.coefficients[:, own]
        tracer = np.maximum(means[level] + final @ coefficients[_KNOTS // 2], floor)
        variance = spread**2 * np.sum(final @ covariance[np.ix_(own, own)] * final, axis=1)
        misfit = checks.misfit[touched[~wild]]
        if len(misfit):
            fitted = np.sum(_terms(each.sampled, each) * coefficients[stated.knot], axis=1)
            own_checks = checks.on_isentrope(level, means[level] + fitted[~wild])
            variance += omitted_variance(grid, day, tracer, own_checks)
        else:  # nothing bears the fit out
            variance += spread**2 + tracer**2
        yield {
            "tracer": tracer,
            "standard_error": np.sqrt(variance),
            "singular_value": each.triplets.values,
            "residual": np.sqrt(np.mean(misfit**2)) if len(misfit) else np.nan,
            "extra_error": spread * parameters.extra,
            "memory": interval * parameters.memory,
            "outlier_count": float(np.count_nonzero(touched & wild)),
        }


def _terms(components: np.ndarray, patterns: Patterns) -> np.ndarray:
    """The components (point, component) and a constant, with equal weight at the observations.

    The constant is there because the observations' mean need not be the field's.
    """
    size = np.linalg.norm(patterns.sampled) / np.sqrt(len(patterns.sampled)) or 1.0
    return np.column_stack([components / size, np.ones(len(components))])


def _as_averages(seen: Observations) -> Observations:
    """Columns brought to the tracer's own unit, and a typical error where none is stated."""
    total = np.abs(seen.weights).sum(axis=1)
    error = seen.error / total
    error = np.where(error > 0, error, np.median(error[error > 0]) if any(error > 0) else 0.0)
    return replace(
        seen, value=seen.value / total, error=error, weights=seen.weights / total[:, None]
    )


def _means_and_spread(seen: Observations) -> tuple[np.ndarray, float]:
    """The prior mean of each isentrope, and the spread of the observations about those means."""
    centre, spread = centre_and_spread(seen.value)
    means = np.full(seen.weights.shape[1], centre)
    if len(means) > 1:  # isentropes that the columns cannot tell apart keep the common mean
        anomalies = np.clip(seen.value - seen.weights @ means, -4 * spread, 4 * spread)
        means += np.linalg.lstsq(seen.weights, anomalies, rcond=0.01)[0]
        spread = max(centre_and_spread(seen.value - seen.weights @ means)[1], spread / 100)
    return means, spread


def _floor(seen: Observations, extra_error: float) -> float:
    """Zero for a mixing ratio, and no floor for a tracer that takes either sign."""
    # A poor fit leaves a large extra error, which must not pass negative values off as noise.
    noise = np.minimum(extra_error, np.abs(seen.value).sum() / max(len(seen), 1) / 10)
    return -np.inf if is_signed(seen.value, np.hypot(seen.error, noise)) else 0.0
