"""From a background's own levels to isentropes."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pcproxy_dask.clock import DAY, seconds
from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.background.field import Background
from pcproxy_dask.sources.background.variables import ANY_TIME, Variable
from pcproxy_dask.sources.observations.temperature import OpenAnalyses
from pcproxy_dask.sources.winds.archive import WindArchive
from pcproxy_dask.sources.winds.vertical import Levels, Surface, potential_temperature

_SAME_THETA = 0.01  # K
_POSSIBLE_TEMPERATURE = 400.0  # K, at most
_STEP = 10 * DAY  # between the analyses that give the isentropes' pressure

Place = tuple[Variable, int, int]  # and indices of its time and level


class Column:
    """The tracer at one time on its own levels, with temperature if that is on them too."""

    def __init__(self, variables: Sequence[Variable], stamp: np.datetime64) -> None:
        tracers = [each for each in variables if each.is_tracer and stamp in each.times]
        self.label, self.grid, self._vertical = (
            tracers[0].label,
            tracers[0].grid,
            tracers[0].vertical,
        )
        self._tracer: dict[float, Place] = {}
        self._temperature: dict[float, Place] = {}
        self._maps: dict[Place, np.ndarray] = {}
        for each in variables:
            if each.vertical != self._vertical or not each.grid.matches(self.grid):
                continue
            places = self._tracer if each.is_tracer else self._temperature
            for time in np.flatnonzero((each.times == stamp) | (each.times == ANY_TIME)).tolist():
                for index, level in enumerate(each.levels.tolist()):
                    if each.is_tracer and level in places:
                        self._refuse_conflict(places[level], (each, time, index))
                    places.setdefault(level, (each, time, index))
        self.levels = sorted(self._tracer, reverse=self._vertical == "pressure")
        self.has_isentropes = (
            self._vertical == "theta" or self._tracer.keys() <= self._temperature.keys()
        )

    def _read(self, place: Place) -> np.ndarray:
        if place not in self._maps:
            self._maps[place] = place[0].read(*place[1:])
        return self._maps[place]

    def _refuse_conflict(self, one: Place, other: Place) -> None:
        if not np.allclose(self._read(one), self._read(other), rtol=1e-4, atol=0, equal_nan=True):
            raise InputError(
                f"{one[0].label} and {other[0].label} give different values for one time and "
                "level. Leave one of them out."
            )

    def on_level(self, level: float) -> np.ndarray:
        return self._read(self._tracer[level])

    def on_isentrope(self, theta: float) -> np.ndarray:
        """A map (lat, lon), linear in ln θ, and NaN beyond the levels."""
        same = [level for level in self.levels if abs(level - theta) < _SAME_THETA]
        if self._vertical == "theta" and same:
            return self.on_level(same[0])
        count = len(self.levels)
        surface = Surface.find(self._log_theta, count, np.log(theta), count // 2)
        return surface.interpolate(lambda index: self.on_level(self.levels[index]))

    def _log_theta(self, index: int) -> np.ndarray:
        level = self.levels[index]
        if self._vertical == "theta":
            return np.full((self.grid.lat.size, self.grid.lon.size), np.log(level), np.float32)
        place = self._temperature[level]
        temperature = self._read(place)
        if level > 0.005 and (temperature > _POSSIBLE_TEMPERATURE).any():
            raise InputError(
                f"{place[0].label} gives {np.nanmax(temperature):.0f} K at {level:g} hPa. It may "
                "be in kelvins though its unit says Celsius, or be potential temperature. Mend it."
            )
        return np.log(potential_temperature(temperature, level))


def with_winds_pressure(
    on_pressure: Background,
    thetas: tuple[float, ...],
    period: tuple[np.datetime64, np.datetime64],
    open_winds: OpenAnalyses,
) -> Background:
    """A background whose `thetas` are pressures, from the ground up, put on isentropes.

    Their pressure is the winds' zonal mean every ten days, since passing waves are no part of a
    climatology. The days are counted from 1970, so a longer run finds the same values.
    """
    first, last = seconds(period).tolist()
    times = np.arange(first // _STEP, -(-last // _STEP) + 1) * float(_STEP)
    low, high = on_pressure.covered
    if np.isfinite(low):
        times = np.union1d(times.clip(low, high), on_pressure.times)
    winds = open_winds(*period)
    lat, lon, levels = on_pressure.lat, on_pressure.lon, on_pressure.thetas
    values = np.empty((len(thetas), times.size, lat.size, lon.size), np.float32)
    moments = times.astype(np.int64).astype("datetime64[s]")
    for index, time in enumerate(moments):
        near = winds
        if not winds.times[0] <= time <= winds.times[-1]:
            with suppress(InputError):  # the winds need not be sound outside the period
                near = open_winds(time, time)
        pressures = _zonal_pressure(near.select([np.abs(near.times - time).argmin()]), thetas, lat)
        maps = np.array([on_pressure.at(level, time, lat[:, None], lon) for level in levels])
        for row, pressure in enumerate(pressures):
            surface = Surface.find(_height_over(pressure, levels, lon.size), len(levels), 0.0, 0)
            values[row, index] = surface.interpolate(maps.__getitem__)
    covered = max(low, times[0]), min(high, times[-1])
    if np.isfinite(low):
        origins = tuple(on_pressure.select(levels, time, time).digest for time in moments)
    else:
        origins = (on_pressure.digest,) * times.size
    return Background(thetas, times, lat, lon, values, covered=covered, origins=origins)


def _zonal_pressure(winds: WindArchive, thetas: tuple[float, ...], lat: np.ndarray) -> np.ndarray:
    """In hPa (theta, lat), at the archive's one time."""
    maps = winds.arrays_on_isentropes(thetas, ("pressure",))["pressure"][0]
    return np.exp([np.interp(lat, winds.lat, row) for row in np.log(maps).mean(axis=2)])


def _height_over(pressure: np.ndarray, levels: Sequence[float], columns: int) -> Levels:
    return lambda index: np.log(pressure / levels[index])[:, None].repeat(columns, axis=1)
