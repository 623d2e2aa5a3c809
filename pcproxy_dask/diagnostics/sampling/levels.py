"""Where points lie among a run's isentropes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from pcproxy_dask.sources.observations.table_levels import SAME_THETA

_SAME_PRESSURE = 1e-6  # as a share


class Levels(NamedTuple):
    """For each point, its place counted in isentropes from the lowest.

    1.25 is a quarter of the way from the second to the third. Nothing is extrapolated: a point
    below them all is at −inf, and one above at inf.
    """

    place: np.ndarray

    @classmethod
    def by_theta(cls, thetas: Sequence[float], theta: np.ndarray) -> Self:
        """Linear in θ."""
        place = np.interp(theta, thetas, np.arange(len(thetas)), -np.inf, np.inf)
        for level, isentrope in enumerate(thetas):
            place[np.abs(theta - isentrope) <= SAME_THETA] = level
        return cls(place)

    @classmethod
    def by_pressure(cls, surfaces: np.ndarray, pressure: np.ndarray | float) -> Self:
        """Linear in the logarithm of pressure. `surfaces` (theta, point) are the isentropes'."""
        heights = np.log(surfaces / pressure)  # of the points above each isentrope
        place = np.where(heights[0] < 0, -np.inf, np.inf)
        for level, (lower, upper) in enumerate(pairwise(heights)):
            between = (lower >= 0) & (upper < 0)
            place[between] = level + lower[between] / (lower - upper)[between]
        for level, height in enumerate(heights):
            place[np.abs(height) <= _SAME_PRESSURE] = level
        return cls(place)

    def weights(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """The points that draw on one isentrope, and its weight for each."""
        rows = np.flatnonzero(np.abs(self.place - level) < 1)
        return rows, 1 - np.abs(self.place[rows] - level)
