"""The error that a fit's own covariance omits.

A few terms cannot hold a whole field. Near the observations, what they leave out shows in the
misfit to each observation when it is withheld. Far from them nothing has been checked, and the
tracer could be anything like what was seen, whatever the fit says.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pcproxy_dask.methods.problem import Observations
from pcproxy_dask.methods.screening import centre_and_spread
from pcproxy_dask.sphere.geometry import Grid
from pcproxy_dask.sphere.hemispheres import HemisphereGrid

_REACH = np.radians(18)  # of what an observation tells
_MEMORY_DAYS = 30.0  # count as that distance
_ZONAL = 0.4  # air mixes round a circle of latitude, so distances along one count for less
# Unobserved air may differ by a share of the observed level, however uniform that is. The share
# grows at distances that only an unobserved hemisphere has: it is in another season.
_DOUBT_DISTANCES, _DOUBT_SHARES = np.radians([70, 100]), (0.1, 2.0)

_NEIGHBOURHOOD = np.radians(12)  # over which misfits are averaged
_BORROWED = 3.0  # the mean of all misfits counts for so many in each neighbourhood
_ASSUMED = 1.5  # misfits as large as the values' spread, for when there are hardly any others
_LEAST_SHARE = 0.25  # of the misfits' variance is the field's, however large the stated errors

_COARSE = HemisphereGrid(25)  # the variance is smooth, so it is worked out here
_BINS = 10  # to the Earth's radius; observations that share one are taken together


@dataclass(frozen=True)
class Checks:
    """How a fit fares at its observations."""

    seen: Observations
    misfit: np.ndarray  # (observation,) each value less the fit
    leverage: np.ndarray  # (observation,) the share of each value in its own fit

    def on_isentrope(self, level: int, fitted: np.ndarray) -> "Checks":
        """As point observations of one isentrope, whose fit at each is `fitted`.

        A column's isentropes are taken to err alike, and independently.
        """
        rows = self.seen.weights[:, level] != 0
        seen = self.seen[rows]
        size = np.linalg.norm(seen.weights, axis=1)
        misfit = self.misfit[rows] / size
        points = replace(seen, value=fitted[rows] + misfit, error=seen.error / size)
        return Checks(points, misfit, self.leverage[rows])


def omitted_variance(grid: Grid, day: float, field: np.ndarray, checks: Checks) -> np.ndarray:
    """What to add (node,) to the variance of a field that was fitted to point observations."""
    bins, distances = _squared_distances(checks.seen, day)
    centre, spread = centre_and_spread(checks.seen.value)
    truncated = _truncation_variance(checks, bins, distances, spread)
    return _with_ignorance(truncated, grid, field, distances, centre, spread)


def unobserved_variance(
    grid: Grid, day: float, field: np.ndarray, seen: Observations
) -> np.ndarray:
    """The part of `omitted_variance` that grows with the distance from any observation."""
    _, distances = _squared_distances(seen, day)
    return _with_ignorance(0.0, grid, field, distances, *centre_and_spread(seen.value))


def _truncation_variance(
    checks: Checks, bins: np.ndarray, distances: np.ndarray, spread: float
) -> np.ndarray:
    """The local mean square (coarse node,) of withheld misfits, less the observations' noise.

    Withheld, an observation is missed by misfit / (1 − leverage). Of that miss's variance, the
    share `leverage` is the fit's own, which is counted already. The rest is weighted by its share.
    """
    freedom = np.clip(1 - checks.leverage, 0, 1)
    noise = np.where(checks.seen.error > 0, checks.seen.error, 0) ** 2
    parts = (checks.misfit / spread) ** 2, freedom * noise / spread**2, freedom
    sums = np.array([np.bincount(bins, part) for part in parts])
    overall = sums.sum(axis=1, keepdims=True) + _ASSUMED * np.array([[1], [0], [1]])
    nearness = np.exp(distances * np.float32(-1 / _NEIGHBOURHOOD**2))
    squares, noises, count = sums @ nearness + _BORROWED * overall / overall[2]
    return spread**2 * np.maximum(squares - noises, _LEAST_SHARE * squares) / count


def _with_ignorance(
    variance: np.ndarray | float,
    grid: Grid,
    field: np.ndarray,
    distances: np.ndarray,
    centre: float,
    spread: float,
) -> np.ndarray:
    """A variance (coarse node,) on the field's own grid, with that of what no observation reaches.

    There the field errs by the observations' spread, or by as much as it strays from their centre.
    """
    nearest = np.sqrt(np.maximum(distances.min(axis=0), 0), dtype=float)
    unknown = np.expm1(-((nearest / _REACH) ** 2)) ** 2
    doubt = centre * np.interp(nearest, _DOUBT_DISTANCES, _DOUBT_SHARES)
    straying = np.maximum((field - centre) ** 2, spread**2)
    return _refined(grid, variance + unknown * doubt**2) + _refined(grid, unknown) * straying


def _squared_distances(seen: Observations, day: float) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's bin, and radians² (bin, coarse node) from the timeliest in each bin."""
    age = np.abs(seen.day - day)
    order = np.argsort(age)
    cubes = np.rint(_BINS * seen.points) @ (3 * _BINS) ** np.arange(3)
    occupied, firsts = np.unique(cubes[order], return_index=True)
    chosen = order[firsts]
    places, nodes = _flattened(seen.points[chosen]), _flattened(_COARSE.points)
    own = np.sum(places**2, axis=1) + (age[chosen] * _REACH / _MEMORY_DAYS) ** 2
    distances = -2 * places @ nodes.T
    distances += own[:, None].astype(np.float32)
    distances += np.einsum("nc,nc->n", nodes, nodes)
    return np.searchsorted(occupied, cubes), distances


def _flattened(points: np.ndarray) -> np.ndarray:
    """Points (point, 3) moved so that straight lines measure the distances that matter."""
    latitude = np.arcsin(np.clip(points[:, 2], -1, 1))
    return np.column_stack([_ZONAL * points[:, :2], latitude]).astype(np.float32)


def _refined(grid: Grid, coarse: np.ndarray) -> np.ndarray:
    corners, weights = _refinement(grid)
    return np.einsum("cn,cn->n", coarse.astype(float).take(corners), weights)


@lru_cache(maxsize=2)
def _refinement(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The coarse grid's stencil at this one's nodes, transposed for speed."""
    stencil = _COARSE.stencil(grid.points)
    return stencil.nodes.T.copy(), stencil.weights.T.copy()
