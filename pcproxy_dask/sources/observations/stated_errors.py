"""The column of a table that gives its values' errors."""

import re

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.units import conversion
from pcproxy_dask.sources.tables.headings import Heading, compounds, simplify
from pcproxy_dask.sources.tables.numbers import read_numbers, without_fills
from pcproxy_dask.sources.tables.table import Table

_ERROR = {"error", "err", "uncertainty", "unc", "sigma", "σ", "precision", "standarderror"}
_ERROR |= {"sd", "std", "stdev", "stddev", "stderr"}
# Words that leave a column one standard deviation of the value. Not "flag", "2sigma" or "no2".
_QUALIFIERS = (
    "random|total|combined|measurement|observation|obs|retrieval|instrument|statistical|stat|"
    "absolute|abs|relative|rel|percent|percentage|pct|standard|estimated|estimate|est|1sigma|"
    "onesigma|bar|of|in|s"
)


def read_errors(
    table: Table, names: set[str], value: np.ndarray, units: str, into_units: np.ndarray | float
) -> np.ndarray:
    """Standard deviations in `units`; NaN where blank or zero.

    `names` are those of the `value`, which is as typed: `into_units` is each row's factor.
    """
    heading = _heading(table, names)
    if heading is None:
        return np.full(len(table), np.nan)
    typed = read_numbers(table, heading, suffix="% ")
    error = without_fills(typed)
    table.require(heading, ~(error < 0) | np.isnan(value), "is negative. Mend it or blank it.")
    marked = np.strings.endswith(table.text(heading), "%")
    if marked.any() and not _is_percent(heading):
        table.require(
            heading, marked | np.isnan(error), "has no %, as others have. Give all alike."
        )
    if _is_percent(heading) or marked.any():
        error = error * np.abs(value) / 100
        return np.where(error > 0, error * into_units, np.nan)
    size = np.abs(value) * into_units
    if heading.unit and units and not re.fullmatch(r"1?(σ|sigma|sd)", simplify(heading.unit)):
        factor = conversion(heading.unit, units)
        if factor is None:
            raise InputError(
                f"{table.name}: column '{heading.label}' is in {heading.unit}, but the values are "
                f"in {units}. Give errors in the values' unit, or in %."
            )
        into_units = factor
    error = np.where(typed * into_units < size / 2, typed, error)  # 99 on 1848 ppbv is no fill
    return np.where(error > 0, error * into_units, np.nan)


def _is_percent(heading: Heading) -> bool:
    return bool(re.search("%|percent|pct", f"{heading.label} {heading.unit}".lower()))


def _heading(table: Table, names: set[str]) -> Heading | None:
    if plain := table.find(compounds(names, _ERROR)) or table.find(_ERROR):
        return plain
    words = "|".join([*map(re.escape, names), _QUALIFIERS])
    pattern = re.compile(f"(?:{words})*(?:{'|'.join(_ERROR)}|1sigma)(?:{words})*")
    qualified = {
        heading.key
        for heading in table.headings
        if pattern.fullmatch(heading.key) and (_is_percent(heading) or "rel" not in heading.key)
    }
    doubtful = [h.label for h in table.headings if re.search("error|uncert|sigma", h.key)]
    if doubtful and not qualified:
        warn(
            f"{table.name} is taken to state no errors. If column '{doubtful[0]}' is one standard "
            "deviation of the value, name it 'error', or 'error (%)'."
        )
    return table.find(qualified)
