"""The columns of a table that say how high each row is."""

import re
from dataclasses import replace

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.quantities import HECTOPASCALS, KELVIN_OFFSETS, KILOMETRES
from pcproxy_dask.sources.tables.headings import Heading, simplify
from pcproxy_dask.sources.tables.numbers import read_numbers, without_fills
from pcproxy_dask.sources.tables.table import Table

_THETA = {"theta", "θ", "isentrope", "potentialtemperature", "pottemp", "thetalevel", "thetak"}
_THETA |= {"airpotentialtemperature", "isentropiclevel", "tpot", "ptemp"}
_THETA |= {"potentialtemp", "pottemperature", "isentropicsurface", "thetasurface", "isentropic"}
_SHORT_THETA = {"pt", "th", "thta", "pot", "potemp", "pott", "ptmp", "isen", "isent"}
HEIGHT = {"pressure", "press", "pres", "p", "altitude", "alt", "height", "z", "level", "lev"}
HEIGHT |= {"plev", "airpressure", "pressurelevel", "geopotentialheight", "gph", "pt", "th"}

_PRESSURE = "(?:air|static|ambient)?(?:pressure|press|pres|prs|p|plev|pressurelevel)"
_ALTITUDE = "(?:gps|geometric|geopotential|tangent)?(?:altitude|alt|height|z|gph)"
_TEMPERATURE = "(?:air|static|ambient)?(?:temperature|temp|t|ta)"
_NO_LEVEL = re.compile("surf|sfc|trop|burst|top|bottom|cloud|err|unc|weight|station|ground|partial")
_HIGHEST_PRESSURE = 1100  # hPa
_LOWEST_THETA = 250  # K
_WHOLE_PART = re.compile(r"(\d{1,4})(?:[.,]\d*)?")


def theta_heading(table: Table) -> Heading | None:
    in_kelvin = {h.key for h in table.headings if h.key in HEIGHT and h.unit.upper() == "K"}
    return table.find(_THETA) or table.find(in_kelvin) or _abbreviated_theta(table)


def pressure_heading(table: Table) -> Heading | None:
    """The column named so, or else any column in hPa that may be a level."""
    in_hpa = (
        replace(heading, unit=unit)
        for heading in table.headings
        if (unit := simplify(heading.unit) or heading.key.removeprefix("level")) in HECTOPASCALS
        and not _NO_LEVEL.search(heading.key)
    )
    return _named(table, _PRESSURE, HECTOPASCALS) or next(in_hpa, None)


def altitude_heading(table: Table) -> Heading | None:
    in_km = (
        h for h in table.headings if h.key in ("level", "lev") and simplify(h.unit) in KILOMETRES
    )
    return _named(table, _ALTITUDE, KILOMETRES) or next(in_km, None)


def temperature_heading(table: Table) -> Heading | None:
    return _named(table, _TEMPERATURE, KELVIN_OFFSETS)


def read_theta(table: Table, heading: Heading) -> np.ndarray:
    """In K; NaN where blank or a fill."""
    return without_fills(read_numbers(table, heading, suffix="Kk "))


def read_pressure(table: Table, heading: Heading) -> np.ndarray:
    """In hPa; NaN where blank or a fill. With no unit, a column is in Pa only if it must be."""
    numbers = without_fills(read_numbers(table, heading))
    table.require(heading, ~(numbers <= 0), "is no pressure. Mend it or leave the cell blank.")
    is_pascals = np.sum(numbers > _HIGHEST_PRESSURE) > np.sum(numbers > 0) / 4
    hpa = numbers * _factor(table, heading, HECTOPASCALS, "pa" if is_pascals else "hpa")
    table.require(
        heading, ~(hpa > _HIGHEST_PRESSURE), "is over 1100 hPa. Mend it, or the column's unit."
    )
    return hpa


def read_altitude(table: Table, heading: Heading) -> np.ndarray:
    """In km; NaN where blank or a fill."""
    numbers = without_fills(read_numbers(table, heading))
    return numbers * _factor(table, heading, KILOMETRES, "m" if (numbers > 150).any() else "km")


def read_temperature(table: Table, heading: Heading) -> np.ndarray:
    """In K; NaN where blank or a fill. Air is never under 100 K, nor over 100 °C."""
    numbers = read_numbers(table, heading)
    numbers = np.where(np.isin(numbers, (99.9, -99.9, 999, 999.9)), np.nan, without_fills(numbers))
    is_celsius = np.sum(numbers < 100) > np.sum(numbers >= 100)
    kelvin = numbers + _factor(table, heading, KELVIN_OFFSETS, "c" if is_celsius else "k")
    table.require(
        heading,
        ~((kelvin < 100) | (kelvin > 373)),
        "is no temperature of the air. Mend it, or the column's unit.",
    )
    return kelvin


def _abbreviated_theta(table: Table) -> Heading | None:
    """A column such as PT, which could mean anything, if its numbers are those of isentropes."""
    for heading in table.headings:
        if heading.key in _SHORT_THETA and heading.unit.upper() in ("", "K"):
            cells = table.cells[:1000, heading.index].tolist()
            wholes = [int(found[1]) for cell in cells if (found := _WHOLE_PART.fullmatch(cell))]
            if wholes and min(wholes) >= _LOWEST_THETA:
                return heading
    return None


def _named(table: Table, name: str, units: dict[str, float]) -> Heading | None:
    """The first column of numbers so named, with a unit that ends its name, as in pressure_Pa."""
    for heading in table.headings:
        found = re.fullmatch(f"{name}({'|'.join(units)})?", heading.key)
        is_theta = heading.unit.upper() == "K" and "k" not in units
        cells = table.cells[:1000, heading.index].tolist()
        if found and not is_theta and any(re.match(r"[-+−]?[.,]?\d", cell) for cell in cells):
            return replace(heading, unit=heading.unit or found[1] or "")
    return None


def _factor(table: Table, heading: Heading, units: dict[str, float], unstated: str) -> float:
    unit = simplify(heading.unit) or unstated
    if unit not in units:
        raise InputError(
            f"{table.name}: the unit of column '{heading.label}' is not understood. Give pressure "
            "in hPa, temperature in K and altitude in km."
        )
    return units[unit]
