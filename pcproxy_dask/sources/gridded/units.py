"""Units, by UDUNITS, and the spellings of archives that it rejects or takes for something else."""

import functools
import re

from pcproxy_dask.sphere.geometry import GRAVITY

# What is meant by each spelling, as `simplify` leaves it. To UDUNITS, "C" is a coulomb, "mb" a
# millibarn, "ms-1" a rate a millisecond, and "degrees K" an angle times a kelvin.
_MEANT = {
    "m/s": "ms-1 msec-1 mps meterpersecond metersecond-1",
    "knot": "kn",
    "km/h": "kph kmh-1 kmhr-1",
    "cm/s": "cms-1",
    "mile/h": "mph",
    "hPa": "hpa mb hectopascalhpa",
    "Pa": "pa",
    "kPa": "kpa",
    "K": "k degk degreek degkelvin degreekelvin",
    "degC": "c degc degreec degcelsius degreecelsius",
    "degF": "f degf degreef degreefahrenheit",
    "PVU": "pvu 10-6km2kg-1s-1 1e-6km2kg-1s-1",
    "K m2 kg-1 s-1": "km2kg-1s-1 m2s-1kkg-1 km2s-1kg-1 m2kkg-1s-1 km2/kg/s km2/kgs m2/sk/kg",
    "m": "gpm geopotentialmeter",
    "m2 s-2": "m2s-2 m2/s2 j/kg jkg-1",
    "day": "dy",
    "hour": "hrs",
    "minute": "mins mn",
}
_ALIASES = {
    spelling: meant for meant, spellings in _MEANT.items() for spelling in spellings.split()
}
_LONGEST = 100  # characters


@functools.lru_cache(maxsize=1024)
def simplify(unit: str) -> str:
    """A unit in lower case, singular, without the marks on which conventions differ."""
    text = unit.lower().replace("°", "deg").replace("metre", "meter")
    text = re.sub(r"[\s*^_.+()\[\]{}]", "", text.translate(str.maketrans("⁻−¹²", "--12")))
    return re.sub(r"(meter|degree|millibar|pascal|kelvin)s(?!ec|-1)", r"\1", text)


@functools.lru_cache(maxsize=1024)
def conversion(unit: str, into: str) -> tuple[float, float] | None:
    """The factor and then the offset that take a unit into another, or None if none do."""
    simple = simplify(unit)
    meant = _ALIASES.get(simple, unit)
    if into in (meant, simple):
        return 1.0, 0.0
    if not (meant.isprintable() and 0 < len(meant) <= _LONGEST):
        return None
    import cf_units  # the usual units need no database

    for spelling in (meant, simple):
        try:
            with cf_units.suppress_errors():  # which it would also print
                zero, many = (cf_units.Unit(spelling).convert(x, into) for x in (0.0, 1000.0))
        except ValueError:
            continue
        if 0 < many - zero < float("inf"):  # UDUNITS also converts a unit into its reciprocal
            return float(f"{(many - zero) / 1000:.14g}"), zero
    if into == "m" and (geopotential := conversion(unit, "m2 s-2")):
        return geopotential[0] / GRAVITY, 0.0
    return None


def factor(unit: str, into: str) -> float | None:
    """How many of `into` the unit is, if they have the same zero."""
    found = conversion(unit, into)
    return found[0] if found and not found[1] else None
