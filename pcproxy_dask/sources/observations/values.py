"""Which rows and which column of a table hold the species, and in what unit."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.stated_errors import read_errors
from pcproxy_dask.sources.observations.units import (
    conversion,
    is_known_species,
    species_names,
    usual_spelling,
)
from pcproxy_dask.sources.tables.headings import Heading, compounds
from pcproxy_dask.sources.tables.numbers import read_numbers, without_fills
from pcproxy_dask.sources.tables.table import MISSING, Table

_VALUE = {"value", "tracer", "vmr", "mixingratio", "volumemixingratio", "concentration"}
_OTHER_VALUE = {"val", "obsvalue", "observedvalue", "measuredvalue", "samplemeasurement"}
_AMOUNT = {"column", "partialcolumn", "partialpressure", "numberdensity", "density", "mpa"}
_AMOUNT |= {"molefraction", "conc"}
_SPECIES = {"variable", "var", "parameter", "param", "gas", "molecule", "tracer", "compound"}
_SPECIES |= {"quantity", "constituent", "component", "substance", "variablename", "speciesname"}
_UNIT = {"unit", "units", "uom", "unitofmeasure", "unitsofmeasure"}
_LEVEL = re.compile(r"(?i)(?:at )?(\d+(?:\.\d+)?) ?(K|hPa|mb|mbar|km)")  # as in "ozone (450K)"
_DECLARED_FILL = re.compile(  # not "missing values: 3", which is a count
    r"(?i)(?:(?:missing|fill|bad)[ _]?(?:values?|data)? {0,3}(?:[:=]|is|are)"
    r"|no_?data(?:_value)? ?[:=]?) {0,9}"
    r"((?:-\d+|9\d{2,}|99|(?<!s: )0)(?:\.\d+)?)(?![\d%])"
)
_QUALIFIES = re.compile(
    r"(?:o3|ozone|qc|qa|quality|data)?(?:flag|qc|qa|valid|quality|status)(?:o3|ozone)?"
    r"|stat(istic)?|(?P<scale>scalefactor|multiplier)"
)
_MOVES_TIME = re.compile(r"elapsed(time|seconds)?|timesincelaunch|(end|stop)time|time(end|stop)")
_TITLE_QUALIFIES = re.compile(
    r"(?i)\b(?:scale[ _]factor|multiply by|divide by)[ :=]{1,5}(?!1(?:\.0*)?(?![\d.e]))\d[\d.e-]*"
    r"|\btimes? (?:is |are |in |given ){1,3}(?:local|(?:UTC|GMT) ?[-+] ?0?[1-9])[^\n,;]{0,30}"
)
_RATIO = r"\b(?:pp[mbt]v?|[nu]?mol/mol)\b"
_MOST_KINDS = 1000  # of names in a column of species


class Values(NamedTuple):
    value: np.ndarray  # (row,) NaN where blank or a fill
    error: np.ndarray  # (row,) NaN if unstated
    units: str
    theta: float | None  # K, if the heading gives it


def of_species(table: Table, species: str) -> Table:
    """The rows that are of the species, where a column says what each row is of.

    That column then stands as a column of units, if it has them, as in "ozone (ppbv)".
    """
    own = species_names(species)
    names = own | compounds(own, _VALUE) | _other_names(own)
    is_wide = any(heading.key in names for heading in table.headings)
    for heading in sorted(table.headings, key=lambda each: each.key not in {"species", *_SPECIES}):
        if heading.key != "species" and (is_wide or not _has_words(table, heading)):
            continue
        codes, kinds = pd.factorize(table.cells[:, heading.index].astype(object))
        if len(kinds) > _MOST_KINDS and heading.key != "species":
            continue
        stated = [Heading.parse(0, kind) for kind in kinds]
        wanted = np.array([each.key in names for each in stated], bool)
        if wanted.any() or _lists_species(heading, {each.key for each in stated}):
            for each in stated:
                if re.fullmatch(f"({'|'.join(map(re.escape, own))})(err|unc|prec).*", each.key):
                    warn(
                        f"{table.name}: rows of '{each.label}' are not used. Give errors a column."
                    )
            chosen = wanted[codes] | (table.widths <= heading.index)  # a broken row is refused
            units = np.array([each.unit for each in stated], table.cells.dtype)[codes[chosen]]
            return _with_units(table.rows(chosen), heading, units)
    return table


def read_values(table: Table, options: ObservationSource) -> Values:
    heading = value_heading(table, options.species)
    _warn_of_unused(table)
    theta = None
    if level := _LEVEL.fullmatch(heading.unit):
        if level[2].upper() != "K":
            raise InputError(
                f"{table.name}: column '{heading.label}' is on {heading.unit}, which is no "
                "isentrope. Give each level a row, with columns of pressure and temperature."
            )
        theta, heading = float(level[1]), replace(heading, unit="")
    value = without_fills(read_numbers(table, heading), only_sure="fills" in options.trust)
    value[np.isin(value, [float(fill) for fill in _DECLARED_FILL.findall(table.title)])] = np.nan
    units, factor = _units(table, heading, options, ~np.isnan(value))
    names = species_names(options.species) | _VALUE
    return Values(value * factor, read_errors(table, names, value, units, factor), units, theta)


def value_heading(table: Table, species: str) -> Heading:
    names = species_names(species)
    ratios = [h for h in table.headings if h.key in names and conversion(h.unit, "ppmv")]
    if len(ratios) == 1:  # beside the same in mPa, say
        table = table.without(*(h for h in table.headings if h.unit and h not in ratios))
    for keys in (names, compounds(names, _VALUE), _VALUE, _other_names(names) | _OTHER_VALUE):
        if heading := table.find(keys):
            return replace(heading, unit="mPa") if heading.key.endswith("mpa") else heading
    raise InputError(
        f"{table.name} has no column for {species}, only {table.list_columns()}. "
        "Name the column 'value', or set the species to its name."
    )


def _other_names(names: set[str]) -> set[str]:
    standard = {f"molefractionof{name}inair" for name in names}
    return compounds(names, _AMOUNT) | standard | {"partialcolumn"}


def _lists_species(heading: Heading, keys: set[str]) -> bool:
    """Of a column that lacks the one wanted. By itself, CO may be a state and water a surface."""
    known = set(filter(is_known_species, keys))
    if heading.key in _SPECIES:
        return len(keys) > 1 or bool(known)
    return heading.key == "species" or len(known) > 1 or bool(known - {"co", "water"})


def _warn_of_unused(table: Table) -> None:
    if found := _TITLE_QUALIFIES.search(table.title):
        warn(
            f"{table.name} says '{found[0]}' above its header, but that note is not used. Values "
            "are taken as they stand, and times with no offset as UTC."
        )
    for heading in table.headings:
        if _MOVES_TIME.fullmatch(heading.key) or (heading.key, heading.unit[:1]) == ("offset", "h"):
            warn(
                f"{table.name}: column '{heading.label}' is not used. If it moves the rows' times, "
                "give each row its own time in UTC."
            )
        if not (found := _QUALIFIES.fullmatch(heading.key)):
            continue
        kinds = set(table.cells[:, heading.index].tolist())
        if len(kinds) > 1 or (found["scale"] and not kinds & {"", "1", "1.0"}):
            warn(
                f"{table.name}: column '{heading.label}' is not used, and every value is taken as "
                "it stands. If it marks bad values or scales them, apply it first."
            )


def _has_words(table: Table, heading: Heading) -> bool:
    cells = [cell for cell in table.cells[:100, heading.index].tolist() if cell]
    return sum(cell[0].isalpha() and cell.lower() not in MISSING for cell in cells) > len(cells) / 2


def _with_units(table: Table, heading: Heading, units: np.ndarray) -> Table:
    if not (units != "").any() or table.find(_UNIT):
        return table.without(heading)
    table.cells[:, heading.index] = units
    renamed = replace(heading, key="unit")
    return replace(table, headings=[renamed if h == heading else h for h in table.headings])


def _unit_in_title(table: Table, species: str) -> str:
    """From "Units: ppbv" or "ozone in ppbv", if the title names no other mixing ratio."""
    named = {usual_spelling(word) for word in re.findall(_RATIO, table.title, re.IGNORECASE)}
    own = "|".join(map(re.escape, species_names(species)))
    stated = rf"\b(?:units?|{own})\b(?: [a-z ]{{0,30}}in |[ :=,;(\[]{{1,9}}){_RATIO}"
    return named.pop() if len(named) == 1 and re.search(stated, table.title, re.IGNORECASE) else ""


def _units(
    table: Table, heading: Heading, options: ObservationSource, given: np.ndarray
) -> tuple[str, np.ndarray | float]:
    """The values' one unit, and each row's factor into it. Several mixing ratios become ppmv."""
    own = compounds(species_names(options.species) | {heading.key}, _UNIT)
    column = table.find(own) or table.find(_UNIT)
    usual = usual_spelling(heading.unit or _unit_in_title(table, options.species) or options.units)
    if column is None:
        return usual, 1.0
    cells = table.text(column)
    codes, kinds = pd.factorize(cells.astype(object))
    stated = np.array([usual_spelling(kind) or usual for kind in kinds], object)[codes]
    is_ratio = np.array([conversion(kind, "ppmv") is not None for kind in kinds], bool)[codes]
    if heading.unit:  # beside which the column may be of something else
        agrees = ~(is_ratio & given) | (stated == usual)
        table.require(column, agrees, f"contradicts the heading '{heading.label}'. Mend one.")
        return usual, 1.0
    units = list(dict.fromkeys(stated[given]))
    if len(units) < 2:
        return next(iter(units), usual), 1.0
    table.require(column, ~given | (stated != ""), "is no unit. Fill it in.")
    factors = {unit: conversion(unit, "ppmv") or np.nan for unit in set(stated)}
    factor = np.array([factors[unit] for unit in stated])
    table.require(
        column,
        ~given | ~np.isnan(factor),
        "is no mixing ratio, and other rows have another unit. Give all in one unit or, if they "
        "are different quantities, name each in a column headed species.",
    )
    return "ppmv", factor
