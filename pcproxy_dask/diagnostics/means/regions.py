"""The regions that a user can name."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sphere.geometry import EARTH_RADIUS, Grid, unit_vectors

Regions: TypeAlias = str | tuple[float, float] | Iterable[str | tuple[float, float]]

EARTH_RADIUS_KM = EARTH_RADIUS / 1000
NORTH, SOUTH = 1, -1

_VORTICES = {"vortex-south": SOUTH, "vortex-north": NORTH}
_LATITUDE = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))°?([ns]?)")
_SAMPLES = 3  # of a band, across each cell of the grid


class Band(NamedTuple):
    name: str
    south: float
    north: float

    @property
    def area(self) -> float:
        """In km²."""
        low, high = np.sin(np.radians([self.south, self.north]))
        return 2 * np.pi * EARTH_RADIUS_KM**2 * (high - low)

    def weights(self, nodes: Grid) -> np.ndarray:
        """Those (node,) of the area mean of the interpolated field, however thin the band."""
        step = nodes.spacing / _SAMPLES
        edges = np.linspace(self.south, self.north, int((self.north - self.south) / step) + 2)
        lon = np.linspace(0, 360, int(360 / step), endpoint=False)
        weights = np.zeros(nodes.node_count)
        areas = np.diff(np.sin(np.radians(edges)))
        for lat, area in zip((edges[1:] + edges[:-1]) / 2, areas, strict=True):
            ring = nodes.stencil(unit_vectors(lat, lon))
            np.add.at(weights, ring.nodes, area * ring.weights)
        return weights / weights.sum()


class VortexOf(NamedTuple):
    name: str
    pole: int  # `NORTH` or `SOUTH`


def parse_regions(given: Regions) -> list[Band | VortexOf]:
    several: list[object] = [given]
    if isinstance(given, Iterable) and not isinstance(given, str):
        several = list(given)
    if several and all(isinstance(each, Real) for each in several):
        several = [several]
    if not several:
        raise InputError("Name a region: vortex-south, vortex-north, globe, or LAT1,LAT2.")
    return list(dict.fromkeys(map(_parse, several)))


def _parse(region: object) -> Band | VortexOf:
    text = str(region)
    if isinstance(region, Iterable) and not isinstance(region, str):
        text = ",".join(map(str, region))
    name = "".join(text.split()).lower().replace("_", "-").replace("−", "-")
    if name in _VORTICES:
        return VortexOf(name, _VORTICES[name])
    if name == "globe":
        return Band(name, -90, 90)
    ends = sorted(map(_latitude, name.split(",")))
    if len(ends) != 2 or not -90 <= ends[0] < ends[1] <= 90:
        raise InputError(
            f"'{text}' is no region. Give vortex-south, vortex-north, globe, or two different "
            "latitudes from -90 to 90, as in --region=-90,-60."
        )
    return Band(name.upper(), *ends)


def _latitude(text: str) -> float:
    found = _LATITUDE.fullmatch(text)
    if not found or (found[2] and text[0] == "-"):
        return np.nan
    return float(found[1]) * (SOUTH if found[2] == "s" else NORTH)
