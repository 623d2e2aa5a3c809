"""The prior mean: a tracer that the winds carry, and that is drawn towards the background."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging.geometry import Geometry
from pcproxy_dask.transport.cubic import CubicMaps, zero_block

SPIN_UP_DAYS = 15.0

# How quickly it follows the background. Where there are observations, they know better.
_UNOBSERVED_DAYS, _OBSERVED_DAYS = 6.0, 60.0
_ZONAL = 0.1  # a background is zonal if its rms about its zonal mean is under this share of its own


class PriorMean(NamedTuple):
    """In spreads, and float32."""

    fields: np.ndarray  # (time, node) about the observations' centre
    gains: np.ndarray  # (time, node): what each time adds to the tracer, counted from zero
    known: np.ndarray  # (node,) 1 where there is a background at the start, and 0 elsewhere


def prior_mean(
    background: Callable[[int], np.ndarray],
    maps: CubicMaps,
    spin_up: int,
    geometry: Geometry,
    unobserved: np.ndarray,
    level: float,
    step_days: float,
) -> PriorMean:
    """Along the maps, less the first `spin_up`.

    `background` gives the field (node,) at a time, about a centre that is `level` from zero.
    `unobserved` (node,) is 1 far from observations. A zonal background draws only the zonal mean,
    as it knows nothing of the waves and filaments.
    """
    rate = unobserved / _UNOBSERVED_DAYS + (1 - unobserved) / _OBSERVED_DAYS
    pull = -np.expm1(-rate * step_days)
    state, carried = zero_block(2, maps.node_count)
    fields, gains = np.empty((2, len(maps) + 1, maps.node_count), np.float32)
    fields[0] = np.nan_to_num(background(0))
    for time in range(1, len(maps) + 1):
        state[:, 0] = fields[time - 1]
        maps.forward(time - 1, state, carried)
        target = background(time)
        gap = np.nan_to_num(target - carried[:, 0])
        gains[time] = pull * (geometry.zonal_mean(gap) if _is_zonal(target, geometry) else gap)
        fields[time] = carried[:, 0] + gains[time]
    gains[spin_up] = fields[spin_up] + level
    return PriorMean(fields[spin_up:], gains[spin_up:], np.isfinite(background(spin_up)) * 1.0)


def _is_zonal(field: np.ndarray, geometry: Geometry) -> bool:
    field = np.nan_to_num(field)
    return math.sqrt(np.mean((field - geometry.zonal_mean(field)) ** 2)) <= _ZONAL * field.std()
