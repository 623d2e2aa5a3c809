"""The random error of an analysis, from windows that overlap it (Juckes 2005, section 3.2).

At its end a window knows only the past, so its error variance there is twice that of a window
that runs on, and the mean square difference of the two is the variance of the better one (Eq. 17).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pcproxy_dask.methods.inversion.method import STEP_DAYS
from pcproxy_dask.methods.inversion.penalty import Penalty
from pcproxy_dask.methods.inversion.solver import minimise
from pcproxy_dask.sphere.thinned import ThinnedGrid

_SHORT_WINDOW_DAYS = 8.0  # about three times as long as an observation is remembered
_LATITUDE_SCALE = 5.0  # degrees
_TOLERANCE, _MAX_ITERATIONS = 2e-3, 100


def standard_errors(penalty: Penalty, fields: np.ndarray) -> np.ndarray:
    """The random error (time, ring) of the fields that minimise a penalty."""
    times, others = zip(*_half_informed(penalty, fields), strict=True)
    squares = np.mean((np.array(others) - fields[list(times)]) ** 2, axis=0)
    course = _course_in_time(penalty)
    course /= course[list(times)].mean()
    variance = np.outer(course, _by_latitude(penalty.window.grid, squares))
    return np.sqrt(variance + 1 / penalty.samples.precisions.sum())  # the mean's own error


def _half_informed(penalty: Penalty, fields: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Times and fields (node,) at the ends of short windows that share out the observations."""
    samples, times = penalty.samples, penalty.samples.times
    count = max(round((times[-1] - times[0]) * STEP_DAYS / _SHORT_WINDOW_DAYS), 2)
    cuts = sorted({times[len(times) * part // count] for part in range(1, count)} - {times[0]})
    if not cuts:  # most observations are of one moment, so take every other one instead
        halved = samples._replace(precisions=samples.precisions * (np.arange(len(times)) % 2 == 0))
        half = minimise(replace(penalty, samples=halved), _TOLERANCE, _MAX_ITERATIONS, fields)
        yield times[0], half.fields[times[0]]
        return
    for first, stop in pairwise([0, *cuts, len(fields)]):
        short = minimise(penalty.part(first, stop), _TOLERANCE, _MAX_ITERATIONS, fields[first:stop])
        if first in cuts:
            yield first, short.fields[0]
        if stop in cuts:
            yield stop - 1, short.fields[-1]


def _course_in_time(penalty: Penalty) -> np.ndarray:
    """Relative variance (time,) were the observations evenly spread over a sphere of still air.

    It doubles at the window's ends, and grows through gaps in the record.
    """
    samples = penalty.samples
    density = np.bincount(samples.times, samples.precisions, len(penalty.window.days)) / (4 * np.pi)
    change = np.diff(np.eye(len(density)), axis=0)
    matrix = penalty.weights.advection / STEP_DAYS * change.T @ change + np.diag(density)
    return np.linalg.inv(matrix).diagonal().copy()


def _by_latitude(grid: ThinnedGrid, field: np.ndarray) -> np.ndarray:
    """The mean (ring,) of a field near each ring."""
    near = np.exp(-0.5 * ((grid.latitudes[:, None] - grid.latitudes) / _LATITUDE_SCALE) ** 2)
    totals, areas = (np.bincount(grid.rings, grid.areas * part) for part in (field, 1))
    return near @ totals / (near @ areas)
