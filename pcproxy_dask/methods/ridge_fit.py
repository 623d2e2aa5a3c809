"""One date of `pc-ridge`: its patterns, fitted to a window of observations under a prior."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pcproxy_dask.methods.drifting_fit import DriftingFit, Parameters, fit_robustly
from pcproxy_dask.methods.pc import Patterns
from pcproxy_dask.methods.problem import Observations
from pcproxy_dask.methods.screening import centre_and_spread, is_signed

_KNOTS = 15  # across the window, with the date at the middle one
_LARGEST_ANOMALY = 1e3  # in spreads; anything wilder is ignored just the same

Values = dict[str, np.ndarray | float]


def fit_window(
    day: float, window_days: float, patterns: Sequence[Patterns], seen: Observations
) -> Iterator[Values]:
    """What is stored for each isentrope. All of them are fitted at once."""
    seen = _as_averages(seen)
    means, spread = _means_and_spread(seen)
    terms = np.hstack(
        [_terms(each.sampled, each) * seen.weights[:, [n]] for n, each in enumerate(patterns)]
    )
    interval = window_days / (_KNOTS - 1)
    anomalies = (seen.value - seen.weights @ means) / spread
    parameters, posterior, wild = fit_robustly(
        DriftingFit(
            terms=terms,
            values=np.clip(anomalies, -_LARGEST_ANOMALY, _LARGEST_ANOMALY),
            variance=(seen.error / spread) ** 2,
            knot=np.rint((seen.day - day) / interval).astype(int) + _KNOTS // 2,
            knot_count=_KNOTS,
        )
    )
    coefficients = posterior.coefficients[_KNOTS // 2]
    covariance = posterior.covariance(_KNOTS // 2)
    floor = _floor(seen[~wild], spread * parameters.extra)
    for level, own in enumerate(np.split(np.arange(len(coefficients)), len(patterns))):
        final, touched = (
            _terms(patterns[level].final, patterns[level]),
            seen.weights[:, level] != 0,
        )
        variance = _error_variance(final, covariance[np.ix_(own, own)], parameters)
        misfit = posterior.misfit[touched & ~wild]
        yield {
            "tracer": np.maximum(means[level] + spread * final @ coefficients[own], floor),
            "standard_error": spread * np.sqrt(variance),
            "singular_value": patterns[level].triplets.values,
            "residual": spread * np.sqrt(np.mean(misfit**2)) if len(misfit) else np.nan,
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


def _error_variance(terms: np.ndarray, covariance: np.ndarray, fitted: Parameters) -> np.ndarray:
    """That of the field (node,), as a share of the observations' variance.

    To the fit's own it adds what no component holds: the extra error, which measures that at the
    observations, and the whole variance in so far as they have left the prior unchanged.
    """
    posterior = np.sum(terms @ covariance * terms, axis=1)
    prior = fitted.amplitude**2 * np.sum(terms**2, axis=1)
    unseen = np.divide(posterior, prior, out=np.ones_like(posterior), where=prior > 0)
    return posterior + fitted.extra**2 + unseen


def _floor(seen: Observations, extra_error: float) -> float:
    """Zero for a mixing ratio, and no floor for a tracer that takes either sign."""
    # A poor fit leaves a large extra error, which must not pass negative values off as noise.
    noise = np.minimum(extra_error, np.abs(seen.value).sum() / max(len(seen), 1) / 10)
    return -np.inf if is_signed(seen.value, np.hypot(seen.error, noise)) else 0.0
