"""The prior mean: a tracer that the winds carry, and that is drawn towards the background."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging.geometry import Geometry
from pcproxy_dask.transport.cubic import CubicMaps, zero_block

SPIN_UP_DAYS = 15.0

# How quickly air with no observations takes up the background's zonal mean, and the rest of it.
_ZONAL_DAYS, _FORGETTING_DAYS = 2.0, 5.0
_OBSERVED_DAYS = 20.0  # likewise for the zonal mean where there are observations, which know better
_ZONAL_SHARE = 0.1  # of its rms, that a background's waves have at most if it counts as zonal


class PriorMean(NamedTuple):
    """In spreads. A departure from it is carried by `maps`, and fades where nothing is observed."""

    maps: CubicMaps
    fields: np.ndarray  # (time, node) float32, about the observations' centre
    gains: np.ndarray  # (time, node) float32: the sources that `maps` make it of, counted from zero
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
    `unobserved` (node,) is 1 far from observations.
    """
    known = np.isfinite(background(spin_up))
    pull = -np.expm1(-step_days * (unobserved / _ZONAL_DAYS + (1 - unobserved) / _OBSERVED_DAYS))
    fading = -np.expm1(-step_days * known * unobserved / _FORGETTING_DAYS)
    state, block = zero_block(2, maps.node_count)
    fields, gains = np.empty((2, len(maps) + 1, maps.node_count), np.float32)
    fields[0] = np.nan_to_num(background(0))
    for time in range(1, len(maps) + 1):
        state[:, 0] = fields[time - 1]
        maps.forward(time - 1, state, block)
        carried, target = block[:, 0], background(time)
        gap = np.nan_to_num(target - carried)
        zonal_gap = geometry.zonal_mean(gap)
        # A zonal background knows nothing of the waves that the winds make, so they are let be.
        wave_pull = fading if _is_zonal(target, geometry) else pull
        fields[time] = carried + pull * zonal_gap + wave_pull * (gap - zonal_gap)
        gains[time] = fields[time] + level - (1 - fading) * (carried + level)
    gains[spin_up] = fields[spin_up] + level
    return PriorMean(
        maps[spin_up:].damped(1 - fading), fields[spin_up:], gains[spin_up:], 1.0 * known
    )


def _is_zonal(field: np.ndarray, geometry: Geometry) -> bool:
    field = np.nan_to_num(field)
    return bool(np.std(field - geometry.zonal_mean(field)) <= _ZONAL_SHARE * np.std(field))
