"""What the ozonesonde formats share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.ozone_column import (
    Stated,
    column_fault,
    may_be_in_ozone_hole,
)
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.units import formula
from pcproxy_dask.sources.quantities import CELSIUS
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.table import Table
from pcproxy_dask.sources.tables.times import read_times

_PRESSURES = (0.1, 1100)  # hPa; beyond these ranges lie undeclared fill values
_TEMPERATURES = (150, 340)  # K
_PARTIAL_PRESSURES = (0, 50)  # mPa
_FILLS = (99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9000, 9999, 9999.9, 32767, 99999)


def several_flights(document: Document) -> InputError:
    return InputError(
        f"{document.name} goes on after its first flight. Give each flight a file of its own; a "
        "folder or a ZIP of them will do."
    )


def require_ozone(document: Document, species: str) -> None:
    if formula(species) != "o3":
        raise document.lacks(species, "ozone")


def number_or_nan(text: str) -> float:
    """A figure of a header that the profile can do without, such as its column."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def launch_time(
    table: Table, date: Heading, time: Heading, order: str | None = None
) -> np.datetime64:
    """The time in a table's first row, in UTC."""
    table = table.rows(slice(1))
    if table.text(date)[0] and not table.text(time)[0]:
        raise no_time_of_day(f"{table.name}, line {table.lines[0]},")
    times = read_times(table, order)
    if times is None or np.isnat(times[0]):
        raise InputError(f"{table.name}, line {table.lines[0]}, gives no date of launch. Add it.")
    return times[0]


def no_time_of_day(where: str) -> InputError:
    return InputError(
        f"{where} gives the date of launch, but the time of day is missing. Add the time: air "
        "moves hundreds of kilometres in a few hours."
    )


def check_mixing_ratio(
    document: Document, pressure: np.ndarray, partial: np.ndarray, ppmv: np.ndarray
) -> None:
    """Refuse a flight whose ozone in ppmv is not its ozone in mPa over the pressure."""
    both = (pressure > 0) & (partial > 0) & (ppmv > 0)
    implied, stated = 10 * partial[both] / pressure[both], ppmv[both]
    wrong = np.abs(stated - implied) > 0.05 * implied + 0.01  # the columns are rounded
    if wrong.sum() > len(wrong) / 4:
        at = np.argmax(wrong)
        raise InputError(
            f"{document.name}: its ozone columns contradict each other at {wrong.sum()} of "
            f"{len(wrong)} levels ({partial[both][at]:g} mPa at {pressure[both][at]:g} hPa is "
            f"{implied[at]:.3g} ppmv, not {stated[at]:g}). The file is corrupt; fetch it again."
        )


def ascent(
    document: Document,
    launch: tuple[np.datetime64, float, float],
    pressure: np.ndarray,
    temperature: np.ndarray,
    partial: np.ndarray,
    partial_error: np.ndarray | None = None,
    stated: Stated | None = None,
) -> Profiles:
    """The valid levels up to the burst, at the launch's time, longitude and latitude.

    The columns are in hPa, K and mPa, in the order of the flight.
    """
    check_units(document, pressure, temperature)
    valid = _within(pressure, _PRESSURES) & _within(temperature, _TEMPERATURES)
    levels = np.flatnonzero(valid)
    if len(levels) > 1:
        if burst(pressure[levels]) == 1 and pressure[levels[0]] < pressure[levels[-1]]:
            levels = levels[::-1]  # listed from the top down
        levels = levels[: burst(pressure[levels]) + 1]
    levels = levels[_is_measured(partial[levels])]
    error = np.full(len(partial), np.nan) if partial_error is None else partial_error
    time, lon, lat = (np.array([each]) for each in launch)
    steady = levels[_is_steady(pressure[levels])]
    fault = column_fault(
        pressure[steady], partial[steady], stated or Stated(), may_be_in_ozone_hole(time[0], lat[0])
    )
    return Profiles(
        "ozonesonde",
        time,
        lon,
        lat,
        pressure[None, levels],
        temperature[None, levels],
        10 * partial[None, levels] / pressure[levels],
        10 * error[None, levels] / pressure[levels],
        faults={0: fault} if fault else {},
    )


def together(flights: Sequence[Profiles]) -> Profiles:
    """The ascents of one file, the shorter ones padded with missing levels."""
    longest = max(flight.value.size for flight in flights)

    def joined(name: str) -> np.ndarray:
        parts = [getattr(flight, name) for flight in flights]
        if parts[0].ndim == 2:
            parts = [
                np.pad(part, ((0, 0), (0, longest - part.size)), constant_values=np.nan)
                for part in parts
            ]
        return np.concatenate(parts)

    names = ("time", "lon", "lat", "pressure", "temperature", "value", "error")
    faults = {at: flight.faults[0] for at, flight in enumerate(flights) if flight.faults}
    return replace(flights[0], faults=faults, **{name: joined(name) for name in names})  # type: ignore[arg-type]


def check_units(document: Document, pressure: np.ndarray, temperature: np.ndarray) -> None:
    """Refuse columns in another unit. Distinct values are counted, as a fill is only one."""
    pressures, kelvins = np.unique(pressure[pressure > 0]), np.unique(temperature[temperature > 0])
    aloft = temperature[_within(pressure, (10, 150))]
    if np.sum(pressures > _PRESSURES[1]) > max(2, len(pressures) / 2):
        finding = f"pressures reach {pressures[-1]:g} hPa, so their unit is perhaps Pa"
    elif np.sum(_within(kelvins - CELSIUS, _TEMPERATURES)) > len(kelvins) / 2:
        finding = "temperatures are 273 too high, so their unit is K and not °C"
    elif len(kelvins) > 2 and kelvins[-1] < 60:
        finding = "temperatures are 273 too low, so their unit is °C and not K"
    elif np.any(_within(pressure, (65, 110)) & _within(temperature, (255, 320))) and not np.any(
        _within(pressure, (110, _PRESSURES[1]))
    ):
        finding = "pressures at the ground are about 100 hPa, so their unit is perhaps kPa"
    elif np.sum(_within(aloft, (290, 370))) > max(2, len(aloft) / 2) and len(set(aloft)) > 2:
        finding = "temperatures in the stratosphere are over 17 °C, as if they had lost their sign"
    else:
        return
    raise InputError(f"{document.name}: its {finding}. Convert them to the format's own unit.")


def _is_measured(partial: np.ndarray) -> np.ndarray:
    """Over 50 mPa is a fill or a spike, unless the whole flight is too large by some factor."""
    possible = _within(partial, _PARTIAL_PRESSURES)
    excess = (partial > _PARTIAL_PRESSURES[1]) & (partial < 1e5) & ~np.isin(partial, _FILLS)
    in_another_unit = len(np.unique(partial[excess])) > 2 and excess.sum() > possible.sum() / 5
    return possible | (excess & in_another_unit)


def _is_steady(pressure: np.ndarray) -> np.ndarray:
    """False at a mistyped pressure, which lies far outside those of the two rows around it."""
    steady = np.ones(len(pressure), bool)
    if len(pressure) > 2:
        before, own, after = pressure[:-2], pressure[1:-1], pressure[2:]
        steady[1:-1] = (own < 1.1 * np.maximum(before, after)) & (
            own > np.minimum(before, after) / 1.1
        )
        steady[0] = pressure[0] > pressure[1] / 1.1
    return steady


def burst(pressure: np.ndarray) -> int:
    """The top row, judged by pairs of rows so that one mistyped pressure cannot pass for it."""
    return int(np.argmin(np.maximum(pressure[:-1], pressure[1:]))) + 1


def _within(values: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    return (values >= bounds[0]) & (values <= bounds[1])
