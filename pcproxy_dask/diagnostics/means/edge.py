"""The edge of a polar vortex, after Nash et al. (1996).

It is the contour where the gradient of potential vorticity against equivalent latitude, times the
mean wind speed along the contour, is greatest. Any tracer that rises northward serves as well.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, label

from pcproxy_dask.diagnostics.means.regions import EARTH_RADIUS_KM
from pcproxy_dask.sphere.equivalent_latitude import equivalent_latitude
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid

GRID = HemisphereGrid(100)  # nodes about 200 km apart

_LEAST_WIND = 15.2  # m/s along the edge, without which the vortex has not formed or has broken up
_STEP = 0.25  # degrees of equivalent latitude
_SMOOTHING = 2.0  # degrees, one standard deviation
_SUBTROPICS, _OUTERMOST, _INNERMOST = 30.0, 40.0, 80.0
_PROMINENCE = 1.2  # of an edge, over the calmest contour between it and the subtropics
_SHOULDER = 0.6  # of a peak's height, above which its middle is taken
_CONTOURS = np.arange(0, 90 + _STEP, _STEP)


@dataclass(frozen=True)
class Vortex:
    edge: float  # equivalent latitude in degrees, negative in the south
    wind: float  # m/s along the edge
    depth: np.ndarray  # (node of `GRID`,) degrees of equivalent latitude poleward of the edge

    @property
    def area(self) -> float:
        """In km²."""
        return 2 * np.pi * EARTH_RADIUS_KM**2 * (1 - np.sin(np.radians(abs(self.edge))))

    def depth_on(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The depth (lat, lon), whose contour at zero is the edge."""
        points = unit_vectors(np.asarray(lat)[:, None], lon)
        return GRID.stencil(points.reshape(-1, 3)).sample(self.depth).reshape(points.shape[:2])


def find_vortex(tracer: np.ndarray, velocity: np.ndarray, pole: int) -> Vortex | None:
    """From a tracer (node,) and Cartesian winds (node, 3) in m/s on `GRID`, if there is one.

    `pole` is 1 in the north and −1 in the south.
    """
    own = np.flatnonzero((GRID.northern == (pole > 0)) & (GRID.areas > 0))
    areas, values, (x, y, _) = GRID.areas[own], pole * tracer[own], GRID.points[own].T
    share_outside = (1 + np.sin(np.radians(equivalent_latitude(values, areas)))) / 2
    latitude = np.degrees(np.arcsin(share_outside))  # within the hemisphere alone
    order = np.argsort(latitude)
    profile = np.interp(_CONTOURS, latitude[order], values[order])
    bins = np.rint(latitude / _STEP).astype(int)

    def along_contours(field: np.ndarray) -> np.ndarray:
        total, area = (_smooth(np.bincount(bins, areas * f, len(_CONTOURS))) for f in (field, 1))
        return total / np.maximum(area, 1e-30)

    speed = along_contours(np.linalg.norm(velocity[own], axis=1))
    is_westerly = along_contours(x * velocity[own, 1] - y * velocity[own, 0]) > 0
    strength = _smooth(np.gradient(profile)) * speed
    calmest = np.minimum.accumulate(np.where(_CONTOURS < _SUBTROPICS, np.inf, strength))
    candidates = (
        (strength > np.roll(strength, 1))
        & (strength >= np.roll(strength, -1))
        & (strength > _PROMINENCE * calmest)
        & (np.clip(_CONTOURS, _OUTERMOST, _INNERMOST) == _CONTOURS)
        & is_westerly
        & (speed >= _LEAST_WIND)
    )
    if not candidates.any():
        return None
    best = np.argmax(np.where(candidates, strength, 0))
    edge = _middle_of_peak(strength, int(best), max(_SHOULDER * strength[best], calmest[best]))
    depth = np.full(GRID.node_count, -edge)
    depth[own] += latitude
    return Vortex(pole * edge, float(speed[best]), depth)


def _middle_of_peak(strength: np.ndarray, top: int, floor: float) -> float:
    """The centroid of its part above `floor`. A broad peak's very top jumps from day to day."""
    peaks, _ = label(strength > floor)
    own = peaks == peaks[top]
    return round(float(np.average(_CONTOURS[own], weights=strength[own] - floor)), 2)


def _smooth(curve: np.ndarray) -> np.ndarray:
    return gaussian_filter1d(curve, _SMOOTHING / _STEP, mode="nearest")
