"""Each row's time, from whichever columns a table spreads it over."""

import re
from dataclasses import replace

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.tables.dates import after, calendar_dates, parse_dates, since
from pcproxy_dask.sources.tables.headings import Heading, simplify
from pcproxy_dask.sources.tables.numbers import read_numbers
from pcproxy_dask.sources.tables.serials import are_serials, read_day_counts, read_serials
from pcproxy_dask.sources.tables.table import Table

_STAMP = {"datetime", "timestamp", "dateandtime", "datetimeutc", "validtime"}
_TIME = {"time", "utc", "ut", "timeutc", "utctime", "obstime", "launchtime"}
_OTHER_TIME = {"gmt", "timeofday", "starttime", "observationtime", "measurementtime"}
_DATE = {"date", "dateutc", "utcdate", "obsdate", "launchdate"}
_YEAR, _MONTH, _DAY = {"year", "yr", "yyyy"}, {"month", "mon", "mo"}, {"day", "dd"}
_DAY_OF_YEAR = {"doy", "dayofyear", "yday", "yearday"}
_HOUR = {"hour", "hours", "hr", "hh", "utchour", "uthour", "hourofday", "decimalhour"}
_MINUTE = {"minute", "minutes", "min"}
_PACKED_CLOCK = {"hhmm", "hhmmss"}
_SECOND = {"second", "seconds", "sec", "ss", "sod", "secondsofday", "secondssincemidnight"}
_CLOCK_UNITS = dict.fromkeys(("h", "hr", "hour", "hours", "decimalhours"), "hour")
_CLOCK_UNITS |= dict.fromkeys(("s", "sec", "seconds", "secondssincemidnight"), "second")
_ZONE = {"utcoffset", "gmtoffset", "timezone", "tz"}

_LIKE_A_CLOCK = re.compile("hour|hhmm|time|seconds|^(h|minutes?|stunde|uhrzeit|heure|hora)$")
_CLOCK = re.compile(r"\d\d?:\d.*")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0*)?)?(Z|\+00:00)?$")
_NO_DATE = re.compile(r"^(1899-12-3[01]|19[07]0-01-01|0 days)[T ]")  # Excel's and pandas'
_ZONED = re.compile(r"(?i):\d[\d.]*\s*(z|utc?|gmt|[-+][\d:]+)$")
_OFFSET = re.compile(r"(?:utc?|gmt|z)?\s*(?:([-+]?)(\d\d?)(?::?(\d\d)(?::(\d\d?))?)?)?")
_UNIVERSAL = re.compile(r"(utc?|gmt|z|iso|iso8601|date|time|[ymdhst]{4,}+)*0*")
_NOON = np.timedelta64(12, "h")


def read_times(table: Table, date_order: str | None = None) -> np.ndarray | None:
    """Each row's time as datetime64[ms] in UTC, NaT where blank; None if no column holds one.

    The time may be in one column, in a date and a time column, or in year, month, day, hour...
    `date_order` is "day-first" or "month-first".
    """
    stamp, date, time = table.find(_STAMP), table.find(_DATE), table.find(_TIME)
    if not (stamp or time):
        time = table.find(_OTHER_TIME)
    if time and (date or table.find(_DAY | _DAY_OF_YEAR)) and (key := _counted_from_midnight(time)):
        table = replace(table, headings=[*table.without(time).headings, replace(time, key=key)])
        time = None
    named = [heading for heading in (stamp, date, time) if heading]
    for heading in named:
        if (elapsed := _elapsed(table, heading)) is not None:
            return _with_clock_columns(table, elapsed, named)
        if not _UNIVERSAL.fullmatch(simplify(heading.unit)):
            raise _not_universal(table, heading)
    spelled = _spelled(table, stamp, date, time)
    if spelled is None:
        counts = table.find({"mjd"}) or table.find({"jd"})
        return read_day_counts(table, counts, counts.key) if counts else None
    heading, cells = spelled
    times = parse_dates(table, heading, cells, date_order)
    if _has_clock(cells):
        _warn_of_unread_hours(table, times)
    else:
        times = _with_clock_columns(table, times, named)
    says_utc = any(re.search("ut|gmt", simplify(heading.label)) for heading in named)
    times = _in_24_hours(table, times)
    return times if says_utc or _ZONED.search(_first(cells)) else _less_offsets(table, times)


def _counted_from_midnight(time: Heading) -> str | None:
    """The key "hour" or "second", for a heading such as `time (h)`."""
    return _CLOCK_UNITS.get(simplify(time.unit).removeprefix("utc").removesuffix("utc"))


def _spelled(
    table: Table, stamp: Heading | None, date: Heading | None, time: Heading | None
) -> tuple[Heading, np.ndarray] | None:
    """Each row's date, with its time of day if a column spells that, and the date's column."""
    if stamp and _has_clock(cells := _dates(table, stamp)):
        return stamp, cells
    day = date or stamp
    dates = (day, _dates(table, day)) if day else _calendar_columns(table)
    if time is None:
        return dates
    clock = table.text(time)
    if day and are_serials(table.text(day)) and re.fullmatch(r"0?[.,]\d+|0", _first(clock)):
        clock = _fractions_of_a_day(table, time)
    if dates and _NO_DATE.match(_first(clock)):
        clock = _replaced(clock, _NO_DATE)
    if not _CLOCK.match(_first(clock)) and (not dates or _has_clock(clock) or _is_date(clock, day)):
        return time, _dates(table, time)
    if dates is None:
        raise table.refuse(time, 0, "has no date. Add a column named date.")
    good = np.array([not cell or bool(_CLOCK.match(cell)) for cell in clock.tolist()], bool)
    table.require(time, good, "is not a time of day. Write it as 12:30 or 12:30:00.")
    heading, cells = dates
    return heading, np.where((cells == "") | (clock == ""), "", cells + " " + clock)


def _is_date(cells: np.ndarray, day: Heading | None) -> bool:
    """Beside a year, a month and a day, a bare number under `time` is no date."""
    return not day and not re.fullmatch(r"[\d.,]{1,7}|\d{1,5}[.,]\d+", _first(cells))


def _fractions_of_a_day(table: Table, heading: Heading) -> np.ndarray:
    """A spreadsheet's times of day, spelled out."""
    share = read_numbers(table, heading)
    table.require(
        heading, ~((share < 0) | (share >= 1)), "is not a time of day. Write it as 12:30."
    )
    times = after(np.datetime64(0, "s"), np.round(share * 86400).clip(max=86399))
    clocks = [spelled[11:19] for spelled in np.datetime_as_string(times).tolist()]
    return np.array(clocks, table.cells.dtype)


def _dates(table: Table, heading: Heading) -> np.ndarray:
    """A column's cells, less the midnight with which programs pad a column of dates."""
    cells = table.text(heading)
    if are_serials(cells):
        cells = read_serials(table, heading)
    is_padded = all(_MIDNIGHT.search(cell) for cell in cells if cell)
    has_hours = table.find(_HOUR | _PACKED_CLOCK) or table.find(_TIME) not in (None, heading)
    return _replaced(cells, _MIDNIGHT) if is_padded and has_hours else cells


def _first(cells: np.ndarray) -> str:
    return next((cell for cell in cells if cell), "")


def _replaced(cells: np.ndarray, pattern: re.Pattern[str]) -> np.ndarray:
    return np.array([pattern.sub("", cell) for cell in cells.tolist()], cells.dtype)


def _has_clock(cells: np.ndarray) -> bool:
    """After a colon, or packed as in 20050123T1230."""
    long = cells[np.strings.str_len(cells) > 10]
    return bool((np.strings.find(long, ":") > 5).any() or re.match(r"\d{8}", _first(long)))


def _month_and_minute(table: Table) -> tuple[Heading | None, Heading | None]:
    """Either may be headed MM."""
    doubtful = (heading for heading in table.headings if heading.key == "mm")
    month = table.find(_MONTH) or (next(doubtful, None) if table.find(_DAY) else None)
    return month, table.find(_MINUTE) or next(doubtful, None)


def _calendar_columns(table: Table) -> tuple[Heading, np.ndarray] | None:
    year, month, day = table.find(_YEAR), _month_and_minute(table)[0], table.find(_DAY)
    if not (year and month and day):
        day = table.find(_DAY_OF_YEAR)
        return (day, _days_of_year(table, year, day)) if year and day else None
    parts = [_whole_numbers(table, part) for part in (year, month, day)]
    blank = (parts[0] == "") | (parts[1] == "") | (parts[2] == "")
    table.require(year, blank | (np.strings.str_len(parts[0]) == 4), "is not a four-digit year.")
    return day, np.where(blank, "", parts[0] + "-" + parts[1] + "-" + parts[2])


def _days_of_year(table: Table, year: Heading, day: Heading) -> np.ndarray:
    years, days = read_numbers(table, year), read_numbers(table, day)
    table.require(day, ~(days % 1 > 0), "is not whole. Give hours their own column.")
    whole = np.where((years % 1 == 0) & (np.abs(years) < 1e4), years, 0).astype(int)
    first = calendar_dates(whole, np.ones_like(whole), np.ones_like(whole))
    table.require(year, np.isnan(years) | ~np.isnat(first), "is not a four-digit year.")
    dates = after(first, 86400 * (days.clip(-1, 400) - 1))
    within = dates.astype("datetime64[Y]") == first.astype("datetime64[Y]")
    table.require(day, within | np.isnat(dates), "is no day of that year. 1 January is day 1.")
    spelled = np.datetime_as_string(dates, "D").astype(table.cells.dtype)
    return np.where(np.isnat(dates), "", spelled)


def _whole_numbers(table: Table, heading: Heading) -> np.ndarray:
    """Cells such as 2005.0 or 2.005e+03 as 2005. Names of months stay as they are."""
    cells = table.text(heading)
    if not _first(cells)[:1].isdigit():
        return cells
    numbers = read_numbers(table, heading)
    table.require(heading, ~(numbers % 1 > 0), "is not whole. Give hours their own column.")
    whole = np.nan_to_num(numbers).clip(-1e6, 1e6).astype(int).astype(cells.dtype)
    return np.where(np.isnan(numbers), "", whole)


def _with_clock_columns(table: Table, times: np.ndarray, used: list[Heading]) -> np.ndarray:
    """Dates with the hours of other columns added. Times that have hours stay as they are."""
    if (times > times.astype("datetime64[D]")).any():
        return times
    hour, second = table.find(_HOUR), table.find(_SECOND)
    if not hour and (packed := table.find(_PACKED_CLOCK)):
        return after(times, _unpacked_seconds(table, packed))
    minute = _month_and_minute(table)[1] if hour else None  # alone, "min" may be a minimum
    if hour and re.search("local|solar|^ls?t$", simplify(hour.unit)):
        raise _not_universal(table, hour)
    if not (hour or second):
        _warn_of_unread_clock(table, used)
    seconds = np.zeros(len(table))
    for heading, length, largest in (hour, 3600, 24), (minute, 60, 60), (second, 1, 86400):
        if heading:
            count = read_numbers(table, heading)
            table.require(heading, ~((count < 0) | (count > largest)), f"is not in 0 to {largest}.")
            seconds += length * count
    return after(times, seconds)


def _unpacked_seconds(table: Table, heading: Heading) -> np.ndarray:
    packed = read_numbers(table, heading).clip(-1, 1e6) * (100 if heading.key == "hhmm" else 1)
    hours, minutes, seconds = packed // 10000, packed // 100 % 100, packed % 100
    wrong = (packed < 0) | (packed > 240000) | (minutes > 59) | (seconds > 60)
    table.require(heading, ~wrong, "is not a time of day. Write 12:30 as 1230.")
    return 3600 * hours + 60 * minutes + seconds


def _warn_of_unread_hours(table: Table, times: np.ndarray) -> None:
    """Of hours that vary beside a time whose own clock never does."""
    hour = next((heading for heading in table.headings if heading.key in _HOUR), None)
    if hour and len(set(table.cells[:, hour.index].tolist())) > 1:
        clock = (times - times.astype("datetime64[D]"))[~np.isnat(times)]
        if len(np.unique(clock)) == 1:
            warn(
                f"{table.name}: every row has the same time of day, and column '{hour.label}' is "
                "not used. If that holds the true hour, give bare dates beside it."
            )


def _warn_of_unread_clock(table: Table, used: list[Heading]) -> None:
    for heading in table.headings:
        cell = _first(table.cells[:, heading.index])
        looks_so = _LIKE_A_CLOCK.search(heading.key) or _CLOCK.match(cell)
        if looks_so and heading not in used and heading.key not in _ZONE:
            warn(
                f"{table.name}: every row is taken to be at 00:00 UTC. If column '{heading.label}' "
                "is the time of day, name it time or hour, and give it in UTC."
            )
            return


def _in_24_hours(table: Table, times: np.ndarray) -> np.ndarray:
    if not (heading := table.find({"ampm"})):
        return times
    half = np.strings.lower(np.strings.replace(table.text(heading), ".", ""))
    table.require(heading, (half == "am") | (half == "pm") | np.isnat(times), "is not AM or PM.")
    day = times.astype("datetime64[D]")
    return times + ((half == "pm").astype(int) - (times - day >= _NOON)) * _NOON


def _less_offsets(table: Table, local: np.ndarray) -> np.ndarray:
    if not (heading := table.find(_ZONE)):
        return local
    ahead = np.full(len(table), np.nan)
    for row, cell in enumerate(table.text(heading).tolist()):
        found = _OFFSET.fullmatch(cell.lower().replace("−", "-"))
        if found and int(found[2] or 0) <= 14:
            hours, minutes, seconds = (int(part or 0) for part in found.groups()[1:])
            ahead[row] = (-1 if found[1] == "-" else 1) * (3600 * hours + 60 * minutes + seconds)
    table.require(heading, ~np.isnan(ahead), "is not an offset from UTC. Write it as +01:00:00.")
    return after(local, -ahead)


def _elapsed(table: Table, heading: Heading) -> np.ndarray | None:
    """The times of a column whose unit names an epoch."""
    if (count := simplify(heading.unit)) in ("mjd", "jd", "excel"):
        return read_day_counts(table, heading, count)
    if "since" not in heading.unit:
        return None
    times = since(heading.unit, read_numbers(table, heading))
    if times is None:
        raise InputError(
            f"{table.name}: the unit of column '{heading.label}' is not understood. Write it as "
            "in 'days since 2000-01-01'."
        )
    return times


def _not_universal(table: Table, heading: Heading) -> InputError:
    return InputError(
        f"{table.name}: column '{heading.label}' is in '{heading.unit}'. Give UTC, or an offset "
        "with each time, as in 2005-01-23T12:00+01:00."
    )
