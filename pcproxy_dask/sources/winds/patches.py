"""Patches of one value in maps that vary, which neither nature nor a smooth model makes."""

from dataclasses import dataclass

import numpy as np

_STEEP = 1.5  # a patch's edge, against the usual change from one point to the next
_LEAST_CLIFF = 1.0  # m/s or K


@dataclass(frozen=True)
class Patch:
    value: float
    size: int  # in points
    place: tuple[int, int, int]  # of one of them: time, row, column
    cliff: float  # the median step at its edge
    is_fleeting: bool  # another time varies there, so it is no model's mask or calm


def find_patch(maps: np.ndarray) -> Patch | None:
    """The first patch of 3 × 3 equal points or more that has a sharp edge, in (time, lat, lon).

    Coarse packing also makes plateaus, and a model's jet may fade into a calm, but both gently.
    """
    centres = _centres(maps)
    for time in _steep_times(maps, centres):
        rows, columns = centres[1:, centres[0] == time]
        found = maps[time, rows, columns]
        values, counts = np.unique(found, return_counts=True)
        value = values[counts.argmax()]
        rows, columns = rows[found == value], columns[found == value]
        inside = np.zeros(maps.shape[1:], bool)
        for down, across in np.ndindex(3, 3):
            inside[rows + down - 1, columns + across - 1] = True
        if cliff := _cliff(maps[time], inside):
            others = maps[:, inside]
            is_fleeting = bool((np.ptp(others, axis=1) > cliff / 2).any())
            place = time, int(rows[0]), int(columns[0])
            return Patch(float(value), int(inside.sum()), place, cliff, is_fleeting)
    return None


def _centres(maps: np.ndarray) -> np.ndarray:
    """Time, row and column (3, point) of the points that equal all their eight neighbours."""
    flat, width = maps.ravel(), maps.shape[2]
    upright = flat[width:] == flat[:-width]
    upright = upright[width:] & upright[:-width]
    at = np.flatnonzero(upright[2:] & upright[1:-1] & upright[:-2]) + width + 1
    centres = np.array(
        np.unravel_index(at[(flat[at - 1] == flat[at]) & (flat[at] == flat[at + 1])], maps.shape)
    )
    return centres[
        :, ((centres[1:] > 0) & (np.subtract(maps.shape[1:], 1) > centres[1:].T).T).all(axis=0)
    ]


def _steep_times(maps: np.ndarray, centres: np.ndarray) -> list[int]:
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
    usual = float(np.median(slopes)) if slopes.size > maps.shape[2] else 0.0
    steep = max(_STEEP * usual, _LEAST_CLIFF)
    typically = np.bincount(times, (steps - steep) * (steps > 0)) > 0
    often = np.bincount(times, steps > 3 * steep) >= 4
    return np.flatnonzero(typically | often).tolist()


def _cliff(field: np.ndarray, inside: np.ndarray) -> float:
    """The median step at the edge of an area of one value, or 0 if that is nothing unusual."""
    value, edges, slopes = field[inside][0], [], [0.0]
    for one, area in ((field, inside), (field.T, inside.T)):
        steps, same = np.abs(one[1:] - one[:-1]), one == value
        edges.append(steps[(area[1:] | area[:-1]) & (steps > 0)])
        elsewhere = steps[~(same[1:] | same[:-1]) & (steps > 0)]
        slopes.append(float(elsewhere.mean()) if elsewhere.size else 0.0)
    edge = np.concatenate(edges)
    cliff = float(np.median(edge)) if edge.size else 0.0
    return cliff if cliff > max(_STEEP * max(slopes), _LEAST_CLIFF) else 0.0
