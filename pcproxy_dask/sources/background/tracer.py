"""Which variable of a file is the tracer, and how its unit becomes the run's."""

import re
from itertools import pairwise

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.background.options import BackgroundSource
from pcproxy_dask.sources.gridded import units as physical
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.observations.units import conversion, formula, species_names
from pcproxy_dask.sources.tables.headings import simplify

_AIR = 28.9644  # g/mol, as are the next
_MOLAR_MASSES = {
    "o3": 47.9982,
    "co": 28.0101,
    "co2": 44.0095,
    "h2o": 18.0153,
    "n2o": 44.0128,
    "no2": 46.0055,
    "ch4": 16.0425,
    "hno3": 63.0128,
    "hcl": 36.4609,
}
_ARCHIVES_NAMES = {"o3": {"tro3", "go3", "o3mr"}, "h2o": {"q", "hus", "qv"}, "pv": {"epv"}}
_NOT_THE_TRACER = r"std|stdev|sd|err.*|uncert.*|sigma|count|nr|n|var|variance|col(umn)?|total|flag"


def tracer_names(raw: RawDataset, species: str, chosen: str | None) -> list[str]:
    """The variables that are named for a species, or are the one that the user has `chosen`."""
    maps = [name for name, variable in raw.variables.items() if variable.ndim]
    if chosen:
        return [n for n in maps if n == chosen] or [n for n in maps if n.lower() == chosen.lower()]
    names = species_names(species) | _ARCHIVES_NAMES.get(formula(species), set())

    def mentions(text: str) -> bool:
        words = re.split(r"[\W_]+", text.lower())
        phrases = {*words, *map("".join, pairwise(words))}
        return bool(names & phrases) and not any(re.fullmatch(_NOT_THE_TRACER, w) for w in words)

    return (
        [name for name in maps if simplify(name) in names]
        or [name for name in maps if mentions(name)]
        or [name for name in maps if mentions(raw.text(name, "standard_name"))]
        or [name for name in maps if mentions(raw.text(name, "long_name"))]
    )


def unit_factor(
    raw: RawDataset, name: str, options: BackgroundSource, species: str, into: str
) -> float:
    """What takes a variable's values into the tracer's unit."""
    unit, label = options.units or raw.text(name, "units"), raw.label(name)
    if not into or unit == into:
        return 1.0
    title = f"{name} {raw.text(name, 'standard_name')} {raw.text(name, 'long_name')}".lower()
    by_mass = re.search(r"g\b|kg|ppmm", unit.lower()) or (
        not options.units and re.search(r"mass|mmr", title) and not re.search("pp.v|mol", unit)
    )
    factor = None if by_mass else conversion(unit, into)
    ratio, ppmv = physical.factor(unit.replace("ppmm", "ppm"), "1"), conversion("ppmv", into)
    if factor is None and ratio and ppmv and (not by_mass or formula(species) in _MOLAR_MASSES):
        factor = 1e6 * ratio * ppmv * (_AIR / _MOLAR_MASSES[formula(species)] if by_mass else 1)
    if factor is None and not ppmv:
        factor = physical.factor(unit, into)
    if factor is None:
        stated = f"is in '{unit}'" if unit else "states no unit"
        raise InputError(
            f"{label} {stated}, and cannot be converted to the observations' {into}. Under "
            f'[background], set units = "{into}" or the true unit, or name another variable.'
        )
    return factor
