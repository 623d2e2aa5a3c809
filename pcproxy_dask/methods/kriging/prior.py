"""What is assumed of the tracer before it is observed, and the parameters that size each part.

The tracer is in units of the observations' spread, about their centre.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging.model import Source
from pcproxy_dask.methods.kriging.parameters import PARAMETERS
from pcproxy_dask.methods.kriging.patterns import Blobs, Pattern, bands, side_by_side, single
from pcproxy_dask.sphere.geometry import Grid, lat_lon
from pcproxy_dask.transport.winds import RADIANS_A_DAY

Sizes = Mapping[str, float]

_PERSISTENCE_DAYS = 60.0  # of chemistry and descent, which follow the season
_COARSE_BLOBS = 150  # each about 2,400 km across at half its height
_FINE_BLOBS = 500


# The first pass knows no gradients, so its sources and errors must be wide enough to stand in.
FIRST_PASS = {name: parameter.expected for name, parameter in PARAMETERS.items()} | {
    "patchy_source": 0.06,
    "unresolved_variation": 0.15,
}


class Shape(NamedTuple):
    """The local form of a first guess at the tracer, in float32."""

    gradient: np.ndarray  # (time, direction, node) per radian
    excess: np.ndarray  # (time, node) over the mean of the surroundings

    def steepness(self) -> np.ndarray:
        """The squared gradient (time, node) per degree."""
        return np.sum(self.gradient**2, axis=1) * math.radians(1) ** 2


@dataclass
class Prior:
    """The sources on one grid, each of unit size."""

    grid: Grid
    step_days: float

    def __post_init__(self) -> None:
        points = self.grid.points
        lat, lon = lat_lon(points)
        east = np.stack([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), 0 * lon], axis=1)
        tangents = np.stack([east, np.cross(points, east)])
        self._zones = bands(lat, 12)
        self._tropics = self._zones.scaled(_ramp(np.abs(lat), 50, 10))
        self._memory = math.exp(-self.step_days / _PERSISTENCE_DAYS)
        self._fine = Blobs.lay(_FINE_BLOBS, points, tangents)
        self._coarse = Blobs.lay(_COARSE_BLOBS, points, tangents)
        self._reach = 0.7 * math.radians(self.grid.spacing)
        self._around = [
            self.grid.stencil(points * math.cos(self._reach) + way * math.sin(self._reach))
            .matrix(len(points))
            .astype(np.float32)
            for way in (*tangents, *-tangents)
        ]

    def shape(self, guess: np.ndarray) -> Shape:
        """From fields (time, node)."""
        around = np.stack([(matrix @ guess.T).T for matrix in self._around], axis=1)
        gradient = (around[:, :2] - around[:, 2:]) / (2 * self._reach)
        return Shape(gradient, guess - around.mean(axis=1))

    def sources(self, proxy: np.ndarray, shape: Shape | None = None) -> dict[str, Source]:
        """By parameter, given the equivalent latitude (node,) at the start."""
        profile = _profile(proxy)
        patches = self._coarse if shape is None else self._fine  # a first guess needs no detail
        random_walk = math.sqrt(self.step_days)
        sources = {
            "initial_profile": Source(lambda _: profile, initial=True),
            "initial_patches": Source(lambda _: self._coarse.heights, initial=True),
            "patchy_source": Source(lambda _: patches.heights, random_walk),
            "zonal_source": Source(lambda _: self._zones, self.step_days, self._memory),
        }
        if shape is not None:
            sources["wind_error"] = Source(
                lru_cache(1)(lambda time: self._coarse.stirring(shape.gradient[time])),
                RADIANS_A_DAY * random_walk,
            )
            sources["sharpening"] = Source(
                lambda time: single(shape.excess[time]), 1.0, self._memory
            )
        return sources

    def unseen_sources(self, proxy: np.ndarray, level: float) -> list[Source]:
        """What the tropics may hold besides, for a tracer whose centre is `level` spreads from 0.

        They enter the standard error alone. Air takes months to reach the poles from there, and
        maps followed so long are too poor to tell these sources from polar observations.
        """
        contrast = float(np.clip(0.4 * abs(level), 1, 4))
        start = bands(proxy, 15).scaled(_ramp(np.abs(proxy), 50, 10))
        return [
            Source(lambda _: start, 1.5 * contrast, initial=True),
            Source(lambda _: self._tropics, 0.06 * contrast * self.step_days, self._memory),
        ]


def _profile(proxy: np.ndarray) -> Pattern:
    """How a long-lived tracer may vary with equivalent latitude (node,).

    The hemispheres are much alike, but barriers to transport let the tropics and each polar vortex
    differ from the middle latitudes. The weights are all but fixed: an instrument that sees one
    body of air would fit them to that, and be sure of the rest.
    """
    poleward = np.abs(proxy)
    vortex_edges = [
        single(0.7 * _ramp(side * proxy, edge - 5, edge + 5))
        for side in (-1, 1)
        for edge in range(50, 75, 5)
    ]
    return side_by_side(
        single(np.ones_like(proxy)),
        bands(2 * poleward - 90, 180).scaled(0.4),
        bands(proxy, 60).scaled(0.25),
        bands(proxy, 10).scaled(0.2),
        single(_ramp(poleward, 40, 0)),
        *vortex_edges,
    )


def _ramp(value: np.ndarray, zero: float, one: float) -> np.ndarray:
    """A smooth step from 0 to 1 between these two values."""
    return np.sin(np.pi / 2 * np.clip((value - zero) / (one - zero), 0, 1)) ** 2


def sized(sources: Mapping[str, Source], sizes: Sizes) -> list[Source]:
    return [replace(source, size=source.size * sizes[name]) for name, source in sources.items()]


def instrument_terms(error: np.ndarray) -> dict[str, np.ndarray]:
    """By parameter, the variance of the instruments' errors for a size of one."""
    return {
        "stated_error_factor": np.nan_to_num(error) ** 2,
        "unstated_error": np.isnan(error).astype(float),
    }


def unresolved_terms(steepness: np.ndarray) -> dict[str, np.ndarray]:
    """Likewise, the variance of the tracer at a point about its value on the grid."""
    return {"unresolved_variation": np.ones_like(steepness), "position_error": steepness}


def total_variance(terms: Mapping[str, np.ndarray], sizes: Sizes) -> np.ndarray:
    return np.sum([sizes[name] ** 2 * term for name, term in terms.items()], axis=0)
