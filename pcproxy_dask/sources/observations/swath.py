"""Profiles in a netCDF or HDF file, whatever its product calls the variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources import quantities
from pcproxy_dask.sources.observations import sondes
from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.units import conversion
from pcproxy_dask.sources.tables.dates import after, calendar_dates, since

_FRACTIONS = ("", "1", "parts per volume")
_HIGHEST_PRESSURE = 1200  # hPa
_USUAL_TEMPERATURES = (150, 330)  # K, of the median under 1 hPa


@dataclass(frozen=True)
class Layout:
    """The names of a product's variables. Temperature and error may be absent from a file."""

    time: str  # any variable with one entry for each profile; "" in a file of one
    value: str
    error: str
    pressure: str = "pressure"
    temperature: str = "temperature"
    lon: str = "longitude"
    lat: str = "latitude"
    usual_units: Mapping[str, str] = field(default_factory=dict)  # of variables that state none
    fill: float = np.nan  # that the product uses without declaring it
    levels_first: bool = False
    is_flight: bool = False  # a sonde's levels, which may each have a time
    molar_mass: float | None = None  # g/mol, for a value that is stated by mass


class Swath:
    """A file's variables, each spread over (profile, level) and converted from its own unit."""

    def __init__(self, file: Container, layout: Layout) -> None:
        self.file, self.layout = file, layout
        shape = file.raw(layout.value).shape
        times = file.raw(layout.time).shape if layout.time else ()
        self._dimensions = file.dimensions(layout.value)
        one_profile = len(shape) == 1 and (layout.is_flight or np.prod(times) == 1)
        if not (one_profile or len(shape) == 2) or 0 in shape:
            raise InputError(
                f"{file.document.name}: {layout.value} has the shape {shape}, so it holds no "
                "profiles. It must be on time and one vertical dimension."
            )
        self._flipped = len(shape) == 2 and self._has_levels_first(shape, times)
        self.shape = (1, *shape) if one_profile else shape[:: -1 if self._flipped else 1]

    def _has_levels_first(self, shape: tuple[int, ...], times: tuple[int, ...]) -> bool:
        for name in ("time", *self.file.dimensions(self.layout.time)):
            if name in self._dimensions:
                return self._dimensions.index(name) == 1
        if len(times) == 1 and shape.count(times[0]) == 1:
            return shape[1] == times[0]
        return self.layout.levels_first

    def spread(self, name: str, values: np.ndarray, by_profile: bool = False) -> np.ndarray:
        """(profile, level). `by_profile` settles a list that would fit either way."""
        own = self.file.dimensions(name)
        named = len(self._dimensions) == 2 and bool(own) and set(own) <= set(self._dimensions)
        if values.ndim == 2 and self._flipped != (named and own != self._dimensions):
            values = values.T
        elif values.ndim == 1:
            if named:
                by_profile = own[0] == self._dimensions[self._flipped]
            elif self.shape[0] != self.shape[1]:
                by_profile = len(values) == self.shape[0]
            values = values[:, None] if by_profile else values
        try:
            return np.broadcast_to(values, self.shape)
        except ValueError:
            raise InputError(
                f"{self.file.document.name}: the shape of {name} does not fit that of "
                f"{self.layout.value}. Use the product's file as it is distributed."
            ) from None

    def on_levels(self, name: str, by_profile: bool = False) -> np.ndarray:
        # A longitude's stated range is often left from the other convention.
        values = self.file.numbers(name, in_valid_range=not by_profile)
        values[values == self.layout.fill] = np.nan
        return self.spread(name, values, by_profile)

    def of_profiles(self, name: str) -> np.ndarray:
        """(profile,): where it drifts with height, that of the middle level, or of the launch."""
        levels = self.on_levels(name, by_profile=True)
        if not levels.strides[1]:
            return levels[:, 0]
        known = np.cumsum(~np.isnan(levels), axis=1)
        reached = known > 0 if self.layout.is_flight else 2 * known >= known[:, -1:]
        return levels[np.arange(len(levels)), np.argmax(reached, axis=1)]

    def unit(self, name: str) -> str:
        stated = self.file.unit(name)
        return stated or self.layout.usual_units.get(name, "none" if stated is None else "")

    def convert(self, name: str, known: Callable[[str], float | None]) -> float:
        """What one of `quantities` makes of a variable's unit."""
        if (number := known(self.unit(name))) is None:
            raise self._unknown_unit(name)
        return number

    def kilometres(self, name: str, by_profile: bool = False) -> np.ndarray:
        return self.on_levels(name, by_profile) * self.convert(name, quantities.in_kilometres)

    def times(self, unit: str = "") -> np.ndarray:
        """(profile,) from counts in the time's own unit, or in `unit`."""
        time = since(unit or self.unit(self.layout.time), self.of_profiles(self.layout.time))
        if time is None:
            raise self._unknown_unit(self.layout.time)
        return time

    def air(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Pressure in hPa, and temperature in K if the file has it."""
        pressure, temperature = self.layout.pressure, self.layout.temperature
        hpa = self.on_levels(pressure) * self.convert(pressure, quantities.in_hectopascals)
        if np.sum(hpa > _HIGHEST_PRESSURE) > np.sum(hpa > 0) / 10:
            raise self._wrong_unit(pressure, f"reaches {np.nanmax(hpa):.4g} hPa")
        if temperature not in self.file:
            return hpa, None
        kelvin = self.on_levels(temperature) + self.convert(temperature, quantities.kelvin_offset)
        low = kelvin[(hpa > 1) & (kelvin > -200)]
        if len(low) and not _USUAL_TEMPERATURES[0] < np.median(low) < _USUAL_TEMPERATURES[1]:
            raise self._wrong_unit(temperature, f"is typically {np.median(low):.4g} K")
        return hpa, kelvin

    def profiles(
        self,
        instrument: str,
        time: np.ndarray,
        good: np.ndarray | bool = True,
        rejected: Mapping[str, np.ndarray] | None = None,
        air: tuple[np.ndarray, np.ndarray | None] | None = None,
        place: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Profiles:
        """From the ground up, with values only on the levels that are `good`.

        `air` and `place` stand in for the layout's variables, in a product that has them otherwise.
        """
        lon, lat = place or map(self.of_profiles, (self.layout.lon, self.layout.lat))
        pressure, temperature = air or self.air()
        is_density = self._per_cm3(self.unit(self.layout.value)) is not None
        value, error = self._amounts(self._per_cm3 if is_density else self._in_ppmv)
        if len(pressure) == 1:
            pressure = _without_descent(pressure[0])[None]
        upward = np.argsort(-pressure, axis=1)

        def ordered(levels: np.ndarray) -> np.ndarray:
            return np.take_along_axis(levels, upward, axis=1)

        return Profiles(
            instrument,
            time,
            lon,
            lat,
            ordered(pressure),
            None if temperature is None else ordered(temperature),
            ordered(np.where(good, value, np.nan)),
            ordered(error),
            is_density,
            rejected or {},
        )

    def flights(self, time: np.ndarray, good: np.ndarray | bool = True) -> Profiles:
        """The ascents of ozonesondes, whose value is a partial pressure."""
        self.file.raw(self.layout.temperature)  # a sonde has its own
        pressure, temperature = self.air()
        assert temperature is not None
        partial, error = self._amounts(quantities.in_millipascals)
        places = self.of_profiles(self.layout.lon), self.of_profiles(self.layout.lat)
        launches = zip(time, *places, strict=True)
        flights = zip(
            launches, pressure, temperature, np.where(good, partial, np.nan), error, strict=True
        )
        return sondes.together([sondes.ascent(self.file.document, *each) for each in flights])

    def _amounts(self, known: Callable[[str], float | None]) -> tuple[np.ndarray, np.ndarray]:
        name, error = self.layout.value, self.layout.error
        value = self.on_levels(name) * self.convert(name, known)
        if error not in self.file:
            return value, np.full(self.shape, np.nan)
        if self.unit(error).lower() in ("%", "percent"):
            return value, self.on_levels(error) * np.abs(value) / 100
        return value, self.on_levels(error) * self.convert(error, known)

    def _per_cm3(self, unit: str) -> float | None:
        return quantities.per_cm3(unit, self.layout.molar_mass)

    def _in_ppmv(self, unit: str) -> float | None:
        is_fraction = unit.lower() in _FRACTIONS
        if self.layout.molar_mass:
            return quantities.ppmv_by_mass("kg/kg" if is_fraction else unit, self.layout.molar_mass)
        return conversion("ppv" if is_fraction else unit, "ppmv")

    def _unknown_unit(self, name: str) -> InputError:
        return InputError(
            f"{self.file.document.name}: the unit '{self.unit(name)}' of {name} is not "
            "understood. Convert the variable to its convention's usual unit."
        )

    def _wrong_unit(self, name: str, finding: str) -> InputError:
        return InputError(
            f"{self.file.document.name}: {name} {finding}, so its unit cannot be "
            f"'{self.unit(name)}'. Mend the unit."
        )


def _without_descent(pressure: np.ndarray) -> np.ndarray:
    """NaN after the top of a profile that rises and then falls, as a balloon's may."""
    known = np.flatnonzero(pressure > 0)
    if len(known) > 2:
        top = sondes.burst(pressure[known])
        if (
            min(pressure[known[0]], pressure[known[-1]])
            > 1.1 * pressure[known[top - 1 : top + 1]].max()
        ):
            return np.where(np.arange(len(pressure)) > known[top], np.nan, pressure)
    return pressure


def times_of_days(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """UTC from a date and the seconds after its midnight; NaT where any of them is a fill."""
    year, month, day = (
        np.nan_to_num(part).clip(0, 9999).astype(int) for part in (year, month, day)
    )
    possible = (seconds > -86400) & (seconds < 2 * 86400) & (seconds != -999)
    return after(calendar_dates(year, month, day), np.where(possible, seconds, np.nan))


def times_of_packed_days(yyyymmdd: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    return times_of_days(yyyymmdd // 10000, yyyymmdd // 100 % 100, yyyymmdd % 100, seconds)


def seconds_of_clock(hhmmss: np.ndarray) -> np.ndarray:
    seconds = hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100
    return np.where(hhmmss < 0, np.nan, seconds)


def unknown_version(document: Document, product: str, version: str, known: str) -> InputError:
    return InputError(
        f"{document.name} is {product} version {version}, whose layout and screening are not "
        f"known here. Use version {known}, or convert the file to HARP's convention."
    )
