"""What the sources need of a grid. It is the same for every segment and isentrope."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging.patterns import Blobs, bands, ramp, single
from pcproxy_dask.sphere.geometry import Grid, lat_lon

_COARSE_BLOBS = 150  # each about 2,600 km across at half its height
_FINE_BLOBS = 400
_EDDY_BLOBS = 110


class Shape(NamedTuple):
    """The local form of a guess at the tracer, in float32."""

    gradient: np.ndarray  # (time, direction, node) per radian
    excess: np.ndarray  # (time, node) over the mean of the surroundings

    def steepness(self) -> np.ndarray:
        """The squared gradient (time, node) per degree."""
        return np.sum(self.gradient**2, axis=1) * math.radians(1) ** 2


class Geometry:
    def __init__(self, grid: Grid) -> None:
        points = grid.points
        self.lat, lon = lat_lon(points)
        east = np.stack([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), 0 * lon], axis=1)
        tangents = np.stack([east, np.cross(points, east)])
        self.everywhere = single(np.ones(len(points)))
        self.zones = bands(self.lat, 12)
        self.fine = Blobs.lay(_FINE_BLOBS, points, tangents)
        self.coarse = Blobs.lay(_COARSE_BLOBS, points, tangents)
        self.eddies = Blobs.lay(_EDDY_BLOBS, points, tangents)
        self._ring = np.rint((self.lat + 90) / (grid.spacing / 2)).astype(int)
        self._reach = 0.7 * math.radians(grid.spacing)
        self._around = [
            grid.stencil(points * math.cos(self._reach) + way * math.sin(self._reach))
            .matrix(len(points))
            .astype(np.float32)
            for way in (*tangents, *-tangents)
        ]

    def shape(self, guess: np.ndarray) -> Shape:
        """From fields (time, node)."""
        by_node = np.ascontiguousarray(guess.T, np.float32)
        east, north, west, south = (matrix @ by_node for matrix in self._around)
        gradient = np.stack([(east - west).T, (north - south).T], axis=1) / (2 * self._reach)
        excess = by_node - (east + north + west + south) / 4
        return Shape(np.ascontiguousarray(gradient), np.ascontiguousarray(excess.T))

    def softened(self, field: np.ndarray) -> np.ndarray:
        """A field (node,) with less of its finest detail, except towards the poles.

        Away from a vortex's edge, such detail is mostly filaments that the winds have misplaced.
        """
        around = sum(matrix @ field for matrix in self._around) / len(self._around)
        return field + ramp(np.abs(self.lat), 60, 45) * (around - field) / 2

    def zonal_mean(self, field: np.ndarray) -> np.ndarray:
        """The mean (node,) of a field (node,) round each node's latitude."""
        return np.bincount(self._ring, field)[self._ring] / np.bincount(self._ring)[self._ring]


geometry_of = lru_cache(maxsize=2)(Geometry)
