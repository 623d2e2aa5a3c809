"""Colour scales that neither a wild extrapolation nor a wild observation can set."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_DEEPEST = 4  # times the observations' range, that a field may take the colours below them


@dataclass(frozen=True)
class Scale:
    """A perceptually uniform Matplotlib colour map, and the values at its ends."""

    colours: str
    low: float
    high: float


def tracer_scale(trusted: ArrayLike, observed: ArrayLike = ()) -> Scale:
    """Span the observations, and the trusted parts of the fields as far as they stay near them.

    Below, those may go much further: an ozone hole is small, and often missed by a day's orbits.
    """
    trusted, observed = _finite(trusted), _finite(observed)
    if len(observed) >= 5 and np.ptp(observed) > 0:
        low, high = usual_range(observed)
        reach = (high - low) / 4
        floor = low - reach
        if low > -reach:  # a mixing ratio, which only noise takes below zero
            floor = max(low - _DEEPEST * (high - low), min(low, 0))
        if len(trusted):
            ends = np.percentile(trusted, 0.5), usual_range(trusted)[1]
            least, most = np.clip(ends, floor, high + reach)
            low, high = min(low, least), max(high, most)
    else:
        low, high = usual_range(np.append(trusted, observed))
    return Scale("viridis", *_apart(low, high))


def extremes_scale(values: ArrayLike) -> Scale:
    """For means, among which none is wild."""
    values = _finite(values)
    return Scale("viridis", *_apart(values.min(), values.max()))


def error_scale(errors: ArrayLike, spread: float) -> Scale:
    """From zero to the tracer's spread at most, since any larger error means the same."""
    return Scale("magma_r", 0.0, float(np.fmin(usual_range(errors)[1], spread)) or 1.0)


def signed_scale(values: ArrayLike, most: float = np.inf) -> Scale:
    """Even about zero, and reaching no further than `most`."""
    sizes = np.abs(_finite(values))
    reach = float(np.fmin(np.percentile(sizes, 99) if len(sizes) else np.inf, most))
    reach = reach if 0 < reach < np.inf else 1.0
    return Scale("RdBu_r", -reach, reach)


def usual_range(values: ArrayLike) -> tuple[float, float]:
    """The least and the greatest value, leaving out those far beyond the central four fifths."""
    values = _finite(values)
    if not len(values):
        return 0.0, 1.0
    low, high = np.percentile(values, [10, 90], method="nearest")
    reach = 2 * (high - low) or np.inf
    usual = values[(values >= low - reach) & (values <= high + reach)]
    least, most = np.percentile(usual, [0.5, 99.5], method="nearest")
    return float(least), float(most)


def usual_spread(values: ArrayLike) -> float:
    """The standard deviation within the `usual_range`; NaN if there is none to speak of."""
    values = _finite(values)
    if len(values) < 5:
        return np.nan
    low, high = usual_range(values)
    return float(values[(values >= low) & (values <= high)].std()) or np.nan


def _finite(values: ArrayLike) -> np.ndarray:
    flat = np.ravel(np.asarray(values, float))
    return flat[np.isfinite(flat)]


def _apart(low: float, high: float) -> tuple[float, float]:
    margin = 0.0 if high > low else abs(low) / 10 or 1.0
    return float(low - margin), float(high + margin)
