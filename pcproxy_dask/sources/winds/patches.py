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
    along = maps[:, :, 1:] == maps[:, :, :-1]
    along = along[:, :, 1:] & along[:, :, :-1]
    stripes = along[:, 2:] & along[:, 1:-1] & along[:, :-2]
    for time in np.flatnonzero(stripes.any(axis=(1, 2))).tolist():
        inner = maps[time, :, 1:-1]
        centres = stripes[time] & (inner[2:] == inner[1:-1]) & (inner[:-2] == inner[1:-1])
        values, counts = np.unique(inner[1:-1][centres], return_counts=True)
        if not counts.size:
            continue
        value = values[counts.argmax()]
        rows, columns = np.nonzero(centres & (inner[1:-1] == value))
        inside = np.zeros(maps.shape[1:], bool)
        for down, across in np.ndindex(3, 3):
            inside[rows + down, columns + across] = True
        if cliff := _cliff(maps[time], inside):
            others = maps[:, inside]
            is_fleeting = bool((np.ptp(others, axis=1) > cliff / 2).any())
            place = time, int(rows[0]), int(columns[0])
            return Patch(float(value), int(inside.sum()), place, cliff, is_fleeting)
    return None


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
