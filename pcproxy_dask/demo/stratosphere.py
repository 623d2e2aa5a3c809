"""A model of ozone at 500 K from July to October, when the Antarctic ozone hole opens.

Each day the field is carried along the flow's own trajectories, with cubic splines on a
latitude–longitude grid. It is also made and destroyed, which no reconstruction is told.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import xarray as xr
from numpy.typing import ArrayLike

from pcproxy_dask.demo.flow import Flow, components, random_eddies
from pcproxy_dask.sphere.geometry import lat_lon, unit_vectors

THETA = 500.0  # K
ORIGIN = np.datetime64("2000-07-15", "s")  # day 0
LAST_DAY = 110
WIND_DAYS = np.arange(16, LAST_DAY + 1)  # the days before are the model's spin-up
DATE_DAYS = np.arange(78, 108)  # 1 to 30 October: the dates to reconstruct

# Latitude in degrees: the ozone in ppmv that air would reach if it stayed, and the days it takes.
_CLIMATE = {-90: (3.6, 70), -60: (4.2, 50), -40: (3.3, 60), -20: (2.0, 30), 0: (1.1, 20),
            20: (2.0, 30), 40: (3.8, 50), 58: (4.0, 50), 72: (1.6, 40), 90: (1.2, 40)}  # fmt: skip
_MIXING_CELLS = 0.38  # a day's blur, so that filaments fade before they are thinner than a cell
_PAD = 8  # rows copied across each pole, so that the splines see no edge


def times(days: ArrayLike) -> np.ndarray:
    """The model's days as UTC times."""
    return ORIGIN + np.round(np.multiply(days, 86_400)).astype("timedelta64[s]")


@dataclass(frozen=True)
class Stratosphere:
    """The true winds, and the true ozone at the start of each day."""

    flow: Flow
    ozone: np.ndarray  # (day, lat, lon) ppmv, at the centres of square cells

    @classmethod
    def simulate(cls, seed: int = 0, rows: int = 120) -> "Stratosphere":
        """Run the model on a grid with so many rows of latitude."""
        lat, lon = np.meshgrid(*_cell_centres(rows), indexing="ij")
        model = cls(
            Flow.random(np.random.default_rng(seed)),
            np.empty((LAST_DAY + 1, *lat.shape), np.float32),
        )
        model.ozone[0] = _climate(lat)[0]
        points = _points(lat, lon)
        for day in range(LAST_DAY):
            carried = model._ozone_since(day, points, day + 1)
            model.ozone[day + 1] = scipy.ndimage.gaussian_filter(
                carried, _MIXING_CELLS, mode=("nearest", "wrap")
            )
        return model

    def ozone_at(self, day: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The true ozone (point,) in ppmv at any times and places."""
        values = np.empty(len(day))
        for midnight in np.unique(day.astype(int)):
            rows = day.astype(int) == midnight
            values[rows] = self._ozone_since(midnight, _points(lat[rows], lon[rows]), day[rows])
        return values

    def truth(self) -> xr.Dataset:
        """The true ozone on the dates to reconstruct."""
        fields = {"ozone": (self.ozone[DATE_DAYS], {"long_name": "ozone", "units": "ppmv"})}
        return _dataset(fields, DATE_DAYS, *_cell_centres(self.ozone.shape[1]))

    def climatology(self) -> xr.Dataset:
        """The zonal mean of the month before those dates, so the hole is too shallow."""
        month = DATE_DAYS - len(DATE_DAYS)
        fields = {"ozone": (self.ozone[month], {"long_name": "ozone", "units": "ppmv"})}
        daily = _dataset(fields, month, *_cell_centres(self.ozone.shape[1]))
        return daily.mean(["time", "lon"], keep_attrs=True)

    def analysed_winds(self, rng: np.random.Generator) -> xr.Dataset:
        """The winds as a reanalysis has them: daily, every 2.5°, and wrong by about 1.5 m/s."""
        axes = np.linspace(-90, 90, 73), np.arange(144) * 2.5
        lat, lon = np.meshgrid(*axes, indexing="ij")
        points = _points(lat, lon)
        winds = []
        for day in WIND_DAYS:
            velocity = self.flow.velocity(points, day) + random_eddies(points, rng, wind=1.5)
            winds.append(components(velocity, points, lon))
        u, v = np.stack(winds, axis=1, dtype=np.float32)
        fields = {
            "u": (u, {"standard_name": "eastward_wind", "units": "m s-1"}),
            "v": (v, {"standard_name": "northward_wind", "units": "m s-1"}),
        }
        return _dataset(fields, WIND_DAYS, *axes)

    def _ozone_since(self, midnight: int, points: np.ndarray, day: ArrayLike) -> np.ndarray:
        """Ozone at points (3, ...) up to a day after a midnight whose field is known."""
        origins = self.flow.carry(points, day, midnight)
        ozone = _interpolate(self.ozone[midnight], *lat_lon(np.moveaxis(origins, 0, -1)))
        mean_lat = np.degrees(np.arcsin(np.clip((points[2] + origins[2]) / 2, -1, 1)))
        return _react(ozone, mean_lat, midnight, np.subtract(day, midnight))


def _react(ozone: np.ndarray, lat: np.ndarray, day: int, duration: np.ndarray) -> np.ndarray:
    """Relax toward the climate, while chlorine eats the ozone over Antarctica in spring."""
    balance, lifetime = _climate(lat)
    polar = 1 / (1 + np.exp((lat + 68) / 2))
    loss = 0.16 * polar * np.exp(-(((day - 72) / 30) ** 2))  # per day
    supply = (1 - 0.8 * polar) / lifetime  # little fresh ozone gets into the vortex
    target = balance * supply / (supply + loss)
    return target + (np.maximum(ozone, 0) - target) * np.exp(-(supply + loss) * duration)


def _climate(lat: np.ndarray) -> list[np.ndarray]:
    return [
        np.interp(lat, list(_CLIMATE), column) for column in zip(*_CLIMATE.values(), strict=True)
    ]


def _interpolate(field: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    rows = len(field)
    opposite = np.roll(field, rows, axis=1)[::-1]
    padded = np.concatenate([opposite[-_PAD:], field, opposite[:_PAD]])
    where = [(lat + 90) * rows / 180 - 0.5 + _PAD, lon * rows / 180]
    return scipy.ndimage.map_coordinates(padded, where, order=3, mode="grid-wrap")


def _cell_centres(rows: int) -> tuple[np.ndarray, np.ndarray]:
    return (np.arange(rows) + 0.5) * 180 / rows - 90, np.arange(2 * rows) * 180 / rows


def _points(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(unit_vectors(lat, lon), -1, 0), np.float32)


def _dataset(
    fields: dict[str, tuple[np.ndarray, dict]], days: np.ndarray, lat: np.ndarray, lon: np.ndarray
) -> xr.Dataset:
    dims = ("time", "theta", "lat", "lon")
    return xr.Dataset(
        {name: (dims, values[:, None], attrs) for name, (values, attrs) in fields.items()},
        coords={
            "time": times(days),
            "theta": (
                "theta",
                [THETA],
                {"standard_name": "air_potential_temperature", "units": "K"},
            ),
            "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        attrs={"Conventions": "CF-1.8", "source": "the model of `pcproxy demo`; not observations"},
    )
