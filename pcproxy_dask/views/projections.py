"""The map projections that plots and the dashboard share. Angles are in degrees."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from pcproxy_dask.errors import InputError
from pcproxy_dask.views.coastlines import coastlines

Pair = tuple[np.ndarray, np.ndarray]

_PIXELS_HIGH = 280


class Projection(ABC):
    """A map that fills −width ≤ x ≤ width and −1 ≤ y ≤ 1."""

    title: str
    width: float

    @property
    def poles(self) -> set[int]:
        """The signs of the latitudes of those on the map."""
        return {sign for sign in (-1, 1) if self.contains(*self.forward(80 * sign, 0))}

    @abstractmethod
    def forward(self, lat: ArrayLike, lon: ArrayLike) -> Pair:
        """x and y, which may lie beyond the outline."""

    @abstractmethod
    def inverse(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """Latitude and longitude (−180 to 180). Beyond the outline, those of its edge."""

    @abstractmethod
    def contains(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Whether each point is within the outline."""

    @abstractmethod
    def outline(self) -> Pair:
        """x and y of the map's edge."""

    @abstractmethod
    def labels(self) -> list[tuple[float, float, str]]:
        """x, y and text that name lines of the graticule."""

    def visible(self, lat: ArrayLike, lon: ArrayLike) -> Pair:
        """x and y, NaN beyond the outline."""
        x, y = self.forward(lat, lon)
        inside = self.contains(x, y)
        return np.where(inside, x, np.nan), np.where(inside, y, np.nan)

    def coasts(self) -> Pair:
        return self.visible(*coastlines())

    def graticule(self) -> Pair:
        """Parallels every 30° and meridians every 60°, as one line broken by NaN."""
        sweep = np.append(np.linspace(-1, 1, 181), np.nan)
        lines = [(np.full_like(sweep, lat), 180 * sweep) for lat in range(-60, 61, 30)]
        lines += [(90 * sweep, np.full_like(sweep, lon)) for lon in range(-180, 180, 60)]
        return self.visible(*np.concatenate(lines, axis=1))

    @cached_property
    def pixels(self) -> Pair:
        """x and y (row, column) of the pixels of an image that covers the map, bottom row first."""
        x, y = (
            (2 * np.arange(count) + 1) / count - 1
            for count in (round(_PIXELS_HIGH * self.width), _PIXELS_HIGH)
        )
        return tuple(np.meshgrid(self.width * x, y))  # type: ignore[return-value]

    def image(self, field: xr.DataArray) -> np.ndarray:
        """A global field (lat, lon) at the `pixels`."""
        return sample(field, *self.inverse(*self.pixels)).astype(np.float32)


@dataclass(frozen=True)
class PolarStereographic(Projection):
    """One pole out to 30°. Greenwich is at the bottom in the north, at the top in the south."""

    title: str
    sign: int  # of the pole's latitude
    width = 1.0
    _EDGE = np.tan(np.radians(90 - 30) / 2)

    def forward(self, lat: ArrayLike, lon: ArrayLike) -> Pair:
        radius = np.tan(np.radians(90 - np.multiply(self.sign, lat)) / 2) / self._EDGE
        return radius * np.sin(np.radians(lon)), -self.sign * radius * np.cos(np.radians(lon))

    def inverse(self, x: ArrayLike, y: ArrayLike) -> Pair:
        colatitude = 2 * np.degrees(np.arctan(np.minimum(np.hypot(x, y), 1) * self._EDGE))
        return self.sign * (90 - colatitude), np.degrees(np.arctan2(x, np.multiply(-self.sign, y)))

    def contains(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return np.hypot(x, y) <= 1 + 1e-9

    def outline(self) -> Pair:
        return self.forward(30 * self.sign, np.linspace(-180, 180, 181))

    def labels(self) -> list[tuple[float, float, str]]:
        names = {0: "0°", 60: "60°E", 120: "120°E", 180: "180°", 240: "120°W", 300: "60°W"}
        lat = self.sign * np.array([26, 22, 21, 26, 21, 22])  # wider words stand further out
        return list(zip(*self.forward(lat, list(names)), names.values(), strict=True))


class EqualEarth(Projection):
    """The whole globe, with areas true (Šavrič, Patterson and Jenny 2018)."""

    title = "Globe"

    def __init__(self) -> None:
        self._lat = np.linspace(-90, 90, 721)
        angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(self._lat)))
        height = np.polynomial.Polynomial(
            [0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796]
        )
        top = height(angle[-1])
        self._y = height(angle) / top
        self._half_width = 2 * np.pi / np.sqrt(3) * np.cos(angle) / height.deriv()(angle) / top
        self.width = float(self._half_width.max())

    def forward(self, lat: ArrayLike, lon: ArrayLike) -> Pair:
        lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
        lon = np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)
        x = np.interp(lat, self._lat, self._half_width) * lon / 180
        return x, np.interp(lat, self._lat, self._y)

    def inverse(self, x: ArrayLike, y: ArrayLike) -> Pair:
        lat = np.interp(np.asarray(y), self._y, self._lat)
        return lat, 180 * np.clip(self._across(x, y), -1, 1)

    def contains(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return np.maximum(np.abs(self._across(x, y)), np.abs(y)) <= 1 + 1e-9

    def outline(self) -> Pair:
        x = np.concatenate([self._half_width, -self._half_width[::-1], self._half_width[:1]])
        return x, np.concatenate([self._y, self._y[::-1], self._y[:1]])

    def labels(self) -> list[tuple[float, float, str]]:
        parallels = {-60: "60°S", -30: "30°S", 0: "0°", 30: "30°N", 60: "60°N"}
        x, y = self.forward(list(parallels), -180)
        meridians = {-120: "120°W", 0: "0°", 120: "120°E"}
        return [
            *zip(x - [0.26, 0.18, 0.09, 0.18, 0.26], y, parallels.values(), strict=True),
            *((float(self.forward(-90, lon)[0]), -1.08, name) for lon, name in meridians.items()),
        ]

    def _across(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return np.divide(x, np.interp(np.asarray(y), self._y, self._half_width))


PROJECTIONS: dict[str, Projection] = {
    "north": PolarStereographic("North of 30°N", 1),
    "south": PolarStereographic("South of 30°S", -1),
    "global": EqualEarth(),
}


def projection_named(name: str) -> Projection:
    if name not in PROJECTIONS:
        raise InputError(f"There is no projection {name!r}. Choose from {', '.join(PROJECTIONS)}.")
    return PROJECTIONS[name]


def sample(field: xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """A global field (lat, lon) on any regular grid, interpolated bilinearly to some points."""
    field = field.assign_coords(lon=field.lon % 360).drop_duplicates("lon")
    field = field.sortby(["lat", "lon"]).transpose("lat", "lon")
    rows, columns = field.lat.values.astype(float), field.lon.values.astype(float)
    around = np.concatenate([columns[-1:] - 360, columns, columns[:1] + 360])
    values = np.pad(field.values.astype(float), ((0, 0), (1, 1)), mode="wrap")
    interpolate = RegularGridInterpolator((rows, around), values)
    return interpolate((np.clip(lat, rows[0], rows[-1]), lon % 360))
