"""Dates and times in any usual spelling, as UTC. One that could be read two ways is refused."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.table import Table

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_SECONDS = {"day": 86400, "d": 86400, "hou": 3600, "h": 3600, "min": 60, "sec": 1, "s": 1}
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?(?:Z|[-+]\d\d:\d\d)?")
_SPELLED = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?: (?P<packed>(?:19|20)\d{6})(?:[t\s_-]?(?P<packed_clock>(?:\d\d){1,3})(?![\d:]))?
      | (?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/.\s])\s?(?P<b>\d\d?|[a-z]{3,9})[-/.,\s]\s?
        (?P<c>\d{4}|\d\d?) )
    (?:[t\s_,-]+(?P<hour>\d\d?)(?::\s?(?P<minute>\d\d?)(?::\s?(?P<second>\d\d?(?:[.,]\d*)?))?)?)?
    \s*(?P<half>[ap]m)?\s*(?:z|utc?|gmt)?
    (?:(?P<sign>[-+])(?P<zone_hour>[01]?\d):?(?P<zone_minute>[0-5]\d)?)?""",
    re.VERBOSE,
)


def after(epoch: np.ndarray | np.datetime64, seconds: np.ndarray) -> np.ndarray:
    """`epoch` plus seconds, as datetime64[ms]; NaT where the seconds are NaN or absurd."""
    seconds = np.where(np.abs(seconds) < 1e12, seconds, np.nan)
    return (epoch + np.round(seconds * 1000).astype("timedelta64[ms]")).astype("datetime64[ms]")


def since(unit: str, counts: np.ndarray) -> np.ndarray | None:
    """Times from counts in a unit like `days since 2000-01-01`; None if it is no such unit."""
    step, _, origin = unit.partition("since")
    length = _SECONDS.get(step.strip().lower()[:3])
    origin = origin.strip().removesuffix("UTC").strip()
    epoch = pd.to_datetime(origin, format="ISO8601", utc=True, errors="coerce")
    if length is None or pd.isna(epoch) or epoch.year < 1583:  # before the Gregorian calendar
        return None
    return after(epoch.tz_localize(None).to_datetime64(), length * counts)


def calendar_dates(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """datetime64[D] from whole numbers; NaT where there is no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return np.where(real & (year >= 1800) & (year < 2200), dates, np.datetime64("NaT"))


def parse_dates(table: Table, heading: Heading, cells: np.ndarray, order: str | None) -> np.ndarray:
    """Cells (row,) as datetime64[ms] in UTC, NaT where blank. `heading` is for messages."""
    given = cells != ""
    table, spelled = table.rows(given), cells[given].tolist()
    times = np.full(len(cells), "NaT", "datetime64[ms]")
    if all(map(_ISO.fullmatch, spelled)):
        fast = pd.to_datetime(spelled, format="ISO8601", utc=True, errors="coerce", cache=False)
        if ((fast.year >= 1800) & (fast.year < 2200)).all():
            times[given] = fast.tz_localize(None).to_numpy()
            return times
    parts = [_take_apart(cell) for cell in spelled]
    good = np.array([part is not None for part in parts])
    if not good.all():
        table.require(heading, good, _why_unread(spelled[int(good.argmin())]))
    numbers = np.array(parts, float)
    dates = _resolve(table, heading, numbers[:, :3].astype(int), numbers[:, 3] == 1, order)
    times[given] = after(dates, numbers[:, 4])
    return times


def _why_unread(cell: str) -> str:
    rest, _, zone = cell.rpartition(" ")
    if re.fullmatch("[A-Z]{1,4}T", zone) and _take_apart(rest):
        return f"has its time in {zone}, a name that may mean several zones. Give the time in UTC."
    advice = ", or name its epoch in the heading, as in 'time (seconds since 1970-01-01)'"
    is_number = re.fullmatch(r"[\d.]+", cell)
    return f"is not a date and time. Write it as 2005-01-23 12:30:00{advice if is_number else ''}."


def _take_apart(cell: str) -> tuple[int, int, int, bool, float] | None:
    """Three numbers of a date, whether they are surely year, month, day, and the UTC seconds."""
    found = _SPELLED.fullmatch(cell.lower())
    if not found:
        return None
    packed, packed_clock, a, mark, b, c, hour, minute, second, half, sign, *zone = found.groups()
    if packed_clock:
        hour, minute, second = packed_clock[:2], packed_clock[2:4], packed_clock[4:]
    hours, minutes = int(hour or 0), int(minute or 0)
    seconds = float(second.replace(",", ".")) if second else 0.0
    if hours > (12 if half else 24) or minutes > 59 or seconds >= 61:
        return None
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    if sign:
        minutes -= int(sign + "1") * (60 * int(zone[0]) + int(zone[1] or 0))
    date = _date_numbers(packed[:4], "", packed[4:6], packed[6:]) if packed else None
    date = date or _date_numbers(a, mark, b, c)
    return date and (*date, 3600 * hours + 60 * minutes + seconds)


def _date_numbers(a: str, mark: str, b: str, c: str) -> tuple[int, int, int, bool] | None:
    if a.isalpha():
        a, b = b, a
    if a.isalpha() or (b.isalpha() and b not in _MONTHS):
        return None
    middle = _MONTHS[b] if b.isalpha() else int(b)
    if len(a) == 4:
        return int(a), middle, int(c), True
    if b.isalpha() or (mark == "." and len(c) == 4):  # nobody writes month.day.year
        return int(c), middle, int(a), True
    return int(a), middle, int(c), False


def _resolve(
    table: Table, heading: Heading, numbers: np.ndarray, sure: np.ndarray, order: str | None
) -> np.ndarray:
    """The dates, in the one order of day, month and year that fits the whole column."""
    readings = [_dates(numbers, sure, _ORDERS[name]) for name in ([order] if order else _ORDERS)]
    best = min(readings, key=lambda dates: np.isnat(dates).sum())
    table.require(heading, ~np.isnat(best), "is no day of the calendar. Write it as 2005-01-23.")
    for other in readings:
        if not np.isnat(other).any() and (other != best).any():
            row = int(np.argmax(other != best))
            raise table.refuse(
                heading,
                row,
                f"is ambiguous: it could be {best[row]} or {other[row]}. Write dates as "
                'year-month-day or, for observations, set date_order to "day-first" or '
                '"month-first".',
            )
    return best


def _dates(numbers: np.ndarray, sure: np.ndarray, places: Sequence[int]) -> np.ndarray:
    year, month, day = np.where(sure[:, None], numbers, numbers[:, places]).T
    century = np.select([year >= 100, year >= 60], [0, 1900], 2000)
    return calendar_dates(year + century, month, day)
