"""The units in which tables and profile files state pressure, temperature and amounts of a gas."""

import re

from pcproxy_dask.sources.tables.headings import simplify

CELSIUS = 273.15

_AVOGADRO = 6.02214076e23
_DOBSON = 2.6867e16  # molecules per cm2
_AIR = 28.9644  # g/mol
HECTOPASCALS = {
    **dict.fromkeys(("hpa", "mb", "mbar", "millibar", "millibars", "hectopascal"), 1.0),
    **dict.fromkeys(("pa", "pascal"), 0.01),
    **dict.fromkeys(("atm", "atmospheres"), 1013.25),
    "kpa": 10.0,
    "bar": 1000.0,
    "torr": 1.33322,
}
KILOMETRES = {
    **dict.fromkeys(("km", "kilometers", "kilometres"), 1.0),
    **dict.fromkeys(("m", "meters", "metres", "gpm", "masl"), 1e-3),
    "ft": 0.0003048,
}
KELVIN_OFFSETS = {
    degrees + scale: 0.0 if scale[0] == "k" else CELSIUS
    for degrees in ("", "deg", "degree", "degrees")
    for scale in ("k", "kelvin", "kelvins", "c", "celsius", "centigrade")
}
_MILLIPASCALS = {"mpa": 1.0, "millipascal": 1.0, "nb": 0.1, "nbar": 0.1, "nanobar": 0.1, "pa": 1e3}
_COLUMN = re.compile(r"(?:(mol|moles)|molec|molecules?|1|)(?:per)?(c?m2)")
_GRAMS = {"kg": 1e3, "g": 1.0, "mg": 1e-3, "ug": 1e-6, "μg": 1e-6, "ng": 1e-9}
_MASS = re.compile(rf"({'|'.join(_GRAMS)})(?:per)?(?:(k?g)1?|(c?m3))")
_PARTS_BY_MASS = {"ppmm": "ugg", "ppmw": "ugg", "ppbm": "ngg", "ppbw": "ngg"}
_DENSITY = re.compile(r"(?:(mol|moles)|molec|molecules?|number|1|)(?:per)?(cm3|cc|m3)")


def in_hectopascals(unit: str) -> float | None:
    """The factor from a unit of air pressure to hPa; None for any other unit."""
    return HECTOPASCALS.get(simplify(unit))


def in_millipascals(unit: str) -> float | None:
    """The factor from a unit of partial pressure to mPa; None for any other unit."""
    return _MILLIPASCALS.get(simplify(unit))


def in_kilometres(unit: str) -> float | None:
    """The factor from a unit of altitude to km; None for any other unit."""
    return KILOMETRES.get(simplify(unit))


def kelvin_offset(unit: str) -> float | None:
    """What to add to a temperature to have kelvins; None for any other unit."""
    return KELVIN_OFFSETS.get(simplify(unit))


def in_dobson(unit: str) -> float | None:
    """The factor from moles or molecules over an area to DU; None for any other unit."""
    found = _COLUMN.fullmatch(simplify(unit))
    if not found:
        return None
    return (_AVOGADRO if found[1] else 1.0) * (1e-4 if found[2] == "m2" else 1.0) / _DOBSON


def ppmv_by_mass(unit: str, molar_mass: float | None) -> float | None:
    """The factor from a mixing ratio by mass to ppmv; None for any other unit, or unknown gas."""
    found = _MASS.fullmatch(_PARTS_BY_MASS.get(simplify(unit), simplify(unit)))
    if not (found and found[2] and molar_mass):
        return None
    return 1e6 * _AIR / molar_mass * _GRAMS[found[1]] / _GRAMS[found[2]]


def per_cm3(unit: str, molar_mass: float | None = None) -> float | None:
    """The factor from a unit of density to molecules per cm3; None for any other unit.

    A density by mass needs the gas's `molar_mass`, in g/mol.
    """
    if molar_mass and (mass := _MASS.fullmatch(simplify(unit))) and mass[3]:
        return _GRAMS[mass[1]] / molar_mass * _AVOGADRO * (1e-6 if mass[3] == "m3" else 1.0)
    found = _DENSITY.fullmatch(simplify(unit))
    if not found:
        return None
    return (_AVOGADRO if found[1] else 1.0) * (1e-6 if found[2] == "m3" else 1.0)
