"""Patches of one value in maps that vary, which neither nature nor a smooth model makes."""

from dataclasses import dataclass

import numpy as np

# A patch's edge, against the usual change from one point to the next. Coarse packing also makes
# plateaus, and a model's jet may fade into a calm, but both gently.
_STEEP = 1.5
_ABRUPT = 0.7  # enough for the only plateau in a finely packed map
_LEAST_CLIFF = 1.0  # m/s or K


@dataclass(frozen=True)
class Patch:
    value: float
    size: int  # in points
    place: tuple[int, int, int]  # of one of them: time, row, column
    cliff: float  # the median step at its edge
    is_fleeting: bool  # it is steep and another time varies there, so it is no mask or calm


def find_patch(maps: np.ndarray) -> Patch | None:
    """The first patch of 3 × 3 equal points or more that has a sharp edge, in (time, lat, lon)."""
    centres = _centres(maps)
    for time in _suspect_times(maps, centres):
        rows, columns = centres[1:, centres[0] == time]
        found = maps[time, rows, columns]
        values, counts = np.unique(found, return_counts=True)
        value = values[counts.argmax()]
        rows, columns = rows[found == value], columns[found == value]
        inside = np.zeros(maps.shape[1:], bool)
        for down, across in np.ndindex(3, 3):
            inside[rows + down - 1, columns + across - 1] = True
        cliff, slopes, finest = _steps(maps[time], inside)
        is_steep = cliff > max(_STEEP * max(slopes), _LEAST_CLIFF)
        is_alone = rows.size >= max(4, 0.9 * found.size) and inside.mean() < 0.6 and min(slopes) > 0
        if is_steep or (is_alone and cliff > max(_ABRUPT * max(slopes), 3 * finest)):
            is_fleeting = is_steep and bool((np.ptp(maps[:, inside], axis=1) > cliff / 2).any())
            place = time, int(rows[0]), int(columns[0])
            return Patch(float(value), int(inside.sum()), place, cliff, is_fleeting)
    return None


def _centres(maps: np.ndarray) -> np.ndarray:
    """Time, row and column (3, point) of the points that equal all their eight neighbours."""
    flat, (_, height, width) = maps.ravel(), maps.shape
    upright = flat[width:] == flat[:-width]
    upright = upright[width:] & upright[:-width]
    at = np.flatnonzero(upright[2:] & upright[1:-1] & upright[:-2]) + width + 1
    at = at[(flat[at - 1] == flat[at]) & (flat[at] == flat[at + 1])]
    _, rows, columns = centres = np.array(np.unravel_index(at, maps.shape))
    return centres[:, (rows % (height - 1) > 0) & (columns % (width - 1) > 0)]


def _suspect_times(maps: np.ndarray, centres: np.ndarray) -> list[int]:
    """The few times that are worth a closer look; coarsely packed maps all have plateaus."""
    times, rows, columns = centres
    if not times.size:
        return []
    beyond = [
        maps[times, (rows + down).clip(0, maps.shape[1] - 1), (columns + across) % maps.shape[2]]
        for down, across in ((-2, 0), (2, 0), (0, -2), (0, 2))
    ]
    steps = np.nan_to_num(np.abs(beyond - maps[times, rows, columns])).max(axis=0)
    slopes = np.abs(np.diff(maps[times[0], :, ::3], axis=0))
    slopes = slopes[slopes > 0]
    sharp = _LEAST_CLIFF
    if slopes.size > maps.shape[2]:
        sharp = max(_ABRUPT * float(np.median(slopes)), min(3.5 * slopes.min(), 2 * _LEAST_CLIFF))
    typically = np.bincount(times, (steps - sharp) * (steps > 0)) > 0
    often = np.bincount(times, steps > 3 * sharp) >= 4
    return np.flatnonzero(typically | often).tolist()


def _steps(field: np.ndarray, inside: np.ndarray) -> tuple[float, list[float], float]:
    """Steps between neighbours: the median at an area's edge, the mean elsewhere along each axis,
    and the least."""
    value, edges, slopes, finest = field[inside][0], [], [], np.inf
    for one, area in ((field, inside), (field.T, inside.T)):
        steps, same = np.abs(one[1:] - one[:-1]), one == value
        edges.append(steps[(area[1:] | area[:-1]) & (steps > 0)])
        elsewhere = steps[~(same[1:] | same[:-1]) & (steps > 0)]
        slopes.append(float(elsewhere.mean()) if elsewhere.size else 0.0)
        finest = elsewhere.min(initial=finest)
    edge = np.concatenate(edges)
    return float(np.median(edge)) if edge.size else 0.0, slopes, float(finest)
