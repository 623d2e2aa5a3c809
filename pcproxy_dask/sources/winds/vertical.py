"""Interpolation to a surface that cuts through the levels of a grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.gridded.levels import list_levels

KAPPA = 2 / 7  # R / cp of dry air
REFERENCE_PRESSURE = 1000.0  # hPa
_SAME_THETA = 0.01  # K

Levels = Callable[[int], np.ndarray]
"""The maps of a field at a level, counted upward. Only the levels that are needed are asked for."""


def potential_temperature(temperature: np.ndarray, pressure: np.ndarray | float) -> np.ndarray:
    """θ in K, from temperature in K and pressure in hPa."""
    return temperature * (REFERENCE_PRESSURE / pressure) ** KAPPA


def isentrope_pressure(temperature: np.ndarray | float, theta: float) -> np.ndarray | float:
    """Pressure in hPa where air of potential temperature `theta` has a temperature, both in K."""
    return REFERENCE_PRESSURE * (temperature / theta) ** (1 / KAPPA)


def enclosing_isentropes(levels: Sequence[float], theta: float, label: str) -> tuple[int, float]:
    """Of ascending isentropes, the index of that at or under `theta`, and the next one's weight."""
    nearest = int(np.abs(np.array(levels) - theta).argmin())
    if abs(levels[nearest] - theta) <= _SAME_THETA:
        return nearest, 0.0
    if not levels[0] < theta < levels[-1]:
        raise InputError(
            f"{label} has no {theta:g} K isentrope, nor one on either side of it. Choose from "
            f"{list_levels(levels)} K{' or between them' * (len(levels) > 1)}, or use other winds."
        )
    level = int(np.searchsorted(levels, theta)) - 1
    return level, float(np.log(theta / levels[level]) / np.log(levels[level + 1] / levels[level]))


@dataclass(frozen=True)
class Surface:
    """Where a coordinate that rises with height takes one value."""

    layers: list[tuple[int, np.ndarray, np.ndarray]]  # lower level, flat indices, upper's weight
    folded: np.ndarray  # columns in which the coordinate also falls through the value

    @classmethod
    def find(cls, coordinate: Levels, count: int, value: float, guess: int) -> "Surface":
        """Search outward from level `guess`, until the levels enclose the whole surface."""
        target = np.float32(value)
        low = high = guess
        while low > 0 and not (coordinate(low) < target).all():
            low -= 1
        while high < count - 1 and not (coordinate(high) > target).all():
            high += 1
        layers, folded = [], np.zeros(coordinate(low).shape, bool)
        for level in range(low, high):
            below, above = coordinate(level), coordinate(level + 1)
            folded |= (below > target) & (target > above)
            points = np.flatnonzero((below <= target) & (target <= above) & (below < above))
            if points.size:
                start = below.take(points)
                layers.append((level, points, (target - start) / (above.take(points) - start)))
        return cls(layers, folded)

    def interpolate(self, field: Levels) -> np.ndarray:
        """A field on the surface: at its highest crossing, and NaN where it has none."""
        values = np.full(self.folded.size, np.nan, np.float32)
        for level, points, weight in self.layers:
            below = field(level).take(points)
            values[points] = below + weight * (field(level + 1).take(points) - below)
        return values.reshape(self.folded.shape)
