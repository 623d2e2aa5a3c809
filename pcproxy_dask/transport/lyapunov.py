"""How fast the transport forgets a tracer's initial state (Mills 2024, section 4)."""

from dataclasses import dataclass

import numpy as np

from pcproxy_dask.sphere.geometry import Grid, lat_lon
from pcproxy_dask.transport.lanczos import sliding_triplets
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.triplets import RESOLVED


@dataclass(frozen=True)
class Spectrum:
    """Measurements on ever longer integrations from one start. What is unknown is NaN."""

    values: np.ndarray  # (length, component) singular values
    converged: np.ndarray  # (length,)
    tracer_correlation: np.ndarray  # (length,) of a zonal and a meridional tracer
    component_correlation: np.ndarray  # (length,) of the zonal one and the first left vector


def measure_spectrum(grid: Grid, chain: Chain, lengths: np.ndarray, count: int) -> Spectrum:
    """Decompose `chain[:length]` for ascending lengths, and carry two tracers alongside.

    The zonal tracer starts as latitude, and the meridional one as the distance along the axis
    through 0°N 0°E. They start uncorrelated.
    """
    tracers = np.column_stack([lat_lon(grid.points)[0], grid.points[:, 0]])
    found = sliding_triplets(chain, [slice(0, length) for length in lengths], count)
    rows = []
    for reached, length, triplets in zip([0, *lengths[:-1]], lengths, found, strict=True):
        # A constant is carried unchanged, so taking it out only saves float32's digits.
        tracers = _standardised(chain[reached:length].forward(tracers), grid.areas)
        others = np.column_stack([tracers[:, 1], _standardised(triplets.left[:, :1], grid.areas)])
        between, with_vector = np.average(tracers[:, :1] * others, axis=0, weights=grid.areas)
        known = triplets.converged & (triplets.values > RESOLVED * triplets.values[0])
        values = np.where(known, triplets.values, np.nan)
        rows.append((values, triplets.converged, between, abs(with_vector) if known[0] else np.nan))
    return Spectrum(*map(np.array, zip(*rows, strict=True)))


def exponents(days: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Slopes (component,) per day of straight lines through the logarithms of `Spectrum.values`.

    The first quarter of each component's known values is left out, as the exponents are a limit.
    """
    slopes = np.full(values.shape[1], np.nan)
    for component, series in enumerate(values.T):
        known = np.flatnonzero(np.isfinite(series))
        late = known[len(known) // 4 :]
        if len(late) > 1:
            slopes[component] = np.polyfit(days[late], np.log(series[late]), 1)[0]
    return slopes


def lifetimes(slopes: np.ndarray) -> np.ndarray:
    """Days in which each component shrinks by a factor of e; infinite if it does not shrink."""
    return np.divide(-1, slopes, out=np.full_like(slopes, np.inf), where=~(slopes >= 0))


def _standardised(fields: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Columns with a mean of zero and a variance of one by area; NaN if flat to within rounding."""
    anomalies = fields - np.average(fields, axis=0, weights=areas)
    spread = np.sqrt(np.average(anomalies**2, axis=0, weights=areas))
    return anomalies / np.where(spread > RESOLVED * np.abs(fields).max(axis=0), spread, np.nan)
