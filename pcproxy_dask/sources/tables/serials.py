"""Dates as counts of days: a spreadsheet's serials, and Julian dates."""

import re

import numpy as np

from pcproxy_dask.errors import warn
from pcproxy_dask.sources.tables.dates import after
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.numbers import read_numbers
from pcproxy_dask.sources.tables.table import Table

_DAYS_TO_1970 = {"excel": 25_569, "mjd": 40_587, "jd": 2_440_587.5}
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_EARLIEST = np.datetime64("1950-01-01")
_AHEAD = np.timedelta64(366, "D")


def are_serials(cells: np.ndarray) -> bool:
    return bool(_SERIAL.fullmatch(next((cell for cell in cells if cell), "")))


def read_day_counts(table: Table, heading: Heading, kind: str) -> np.ndarray:
    """A column in "excel", "mjd" or "jd" as datetime64[ms], to the nearest second."""
    days = read_numbers(table, heading) - _DAYS_TO_1970[kind]
    table.require(heading, ~(np.abs(days) > 60_000), "is no date. Write it as 2005-01-23 12:30:00.")
    return after(np.datetime64(0, "s"), np.round(days * 86400))


def read_serials(table: Table, heading: Heading) -> np.ndarray:
    """A column of a spreadsheet's serials, spelled as dates. Nothing states that epoch."""
    times = read_day_counts(table, heading, "excel")
    given = ~np.isnat(times)
    remedy = f"name its epoch in the heading, as in '{heading.label} (days since 2000-01-01)'"
    # Modified Julian dates since 1990 would lie in the future, and whole numbers may be seconds.
    are_days = (times > times.astype("datetime64[D]")).any() or "date" in heading.key
    likely = (times >= _EARLIEST) & (times <= np.datetime64("today") + _AHEAD) & are_days
    table.require(
        heading, likely | ~given, f"is not a date and time. Write it as 2005-01-23, or {remedy}."
    )
    spelled = np.datetime_as_string(times, "s").astype(table.cells.dtype)
    first = int(np.argmax(given))
    warn(
        f"{table.name}: column '{heading.label}' is read as a spreadsheet's date serials, so "
        f"{table.cells[first, heading.index]} is {spelled[first]}. If that is wrong, {remedy}."
    )
    if not (times > times.astype("datetime64[D]")).any():
        spelled = np.strings.replace(spelled, "T00:00:00", "")
    return np.where(given, spelled, "")
