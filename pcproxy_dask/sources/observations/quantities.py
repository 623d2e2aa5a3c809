"""The units in which profile files state pressure, temperature and amounts of a gas."""

import re

from pcproxy_dask.sources.tables.headings import simplify

CELSIUS = 273.15

_AVOGADRO = 6.02214076e23
_HECTOPASCALS = {
    **dict.fromkeys(("hpa", "mb", "mbar", "millibar", "millibars", "hectopascal"), 1.0),
    **dict.fromkeys(("pa", "pascal"), 0.01),
    **dict.fromkeys(("atm", "atmospheres"), 1013.25),
    "kpa": 10.0,
}
_MILLIPASCALS = {"mpa": 1.0, "millipascal": 1.0, "nb": 0.1, "nbar": 0.1, "nanobar": 0.1, "pa": 1e3}
_TEMPERATURE = re.compile(r"(?:deg(?:rees?)?)?(?:(k|kelvins?)|c|celsius|centigrade)")
_DENSITY = re.compile(r"(?:(mol|moles)|molec|molecules?|number|1|)(?:per)?(cm3|cc|m3)")


def in_hectopascals(unit: str) -> float | None:
    """The factor from a unit of air pressure to hPa; None for any other unit."""
    return _HECTOPASCALS.get(simplify(unit))


def in_millipascals(unit: str) -> float | None:
    """The factor from a unit of partial pressure to mPa; None for any other unit."""
    return _MILLIPASCALS.get(simplify(unit))


def in_kilometres(unit: str) -> float | None:
    """The factor from a unit of altitude to km; None for any other unit."""
    return {"km": 1.0, "kilometers": 1.0, "m": 1e-3, "meters": 1e-3}.get(simplify(unit))


def kelvin_offset(unit: str) -> float | None:
    """What to add to a temperature to have kelvins; None for any other unit."""
    found = _TEMPERATURE.fullmatch(simplify(unit))
    return (0.0 if found[1] else CELSIUS) if found else None


def per_cm3(unit: str) -> float | None:
    """The factor from a unit of density to molecules per cm3; None for any other unit."""
    found = _DENSITY.fullmatch(simplify(unit))
    if not found:
        return None
    return (_AVOGADRO if found[1] else 1.0) * (1e-6 if found[2] == "m3" else 1.0)
