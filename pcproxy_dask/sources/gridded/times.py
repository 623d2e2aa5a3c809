"""The times for which a variable's maps stand: a forecast at its end, a mean at its centre."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.axes import START_OF_FORECAST, is_called, values_of
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.units import factor

INSTANT = np.timedelta64(0, "s")
HOUR = np.timedelta64(3600, "s")
DAY = 24 * HOUR
EPOCH = np.datetime64(0, "s")

_LEAD = r"step|forecast_(period|time\d*|hour)|fhr|lead_?(time)?|prediction_timedelta|f(cst_)?hour"
_UNREADABLE = (ValueError, OverflowError, TypeError, KeyError)


@dataclass(frozen=True)
class Timing:
    """How a variable's times are to be understood."""

    period: np.timedelta64 = INSTANT  # of a mean
    calendar: str = "standard"
    rounding: float = 0.0  # seconds by which single precision may have moved the times
    unplaced: bool = False  # they are means, but the file does not say over which period
    doubt: str = ""  # what had to be assumed


@dataclass(frozen=True, eq=False)
class Times:
    """A variable's times, flattened along `dims`: forecasts have two."""

    stamps: np.ndarray  # datetime64[s]
    dims: tuple[str, ...]
    timing: Timing


def show(time: np.datetime64) -> str:
    """A time as messages give it."""
    return str(time.astype("datetime64[m]")).replace("T", " ")


def unit_and_calendar(raw: RawDataset, key: str, reading: Reading) -> tuple[str, str]:
    unit, title = raw.text(key, "units"), raw.text(key, "long_name")
    if " " not in unit and " since " in title:  # NCL's "Month", called "Month since Jan 1988"
        unit = title
    calendar = raw.text(key, "calendar") or raw.text(key, "calendar_type") or "standard"
    return reading.units.get("time", unit), calendar.lower()


def read_times(raw: RawDataset, name: str, key: str, reading: Reading) -> Times:
    """The times of the variable `name`, whose time coordinate is `key`."""
    unit, calendar = unit_and_calendar(raw, key, reading)
    values = values_of(raw, key).ravel()
    try:
        stamps = raw.once((key, unit), lambda: cf.decode_times(values, unit, calendar))
    except _UNREADABLE as error:
        if calendar == "360_day":
            raise InputError(
                f"{raw.label(name)} is on the 360_day calendar, whose dates are not real ones. "
                "Keep its times as they are, and relabel the calendar as standard: the days then "
                "follow each other rightly, under other dates."
            ) from None
        setting = 'units = { time = "hours since 1900-01-01" } or the like'
        raise InputError(
            f"The times of {raw.label(name)} cannot be read ('{key}' in '{unit}', {calendar} "
            f"calendar: {error}). {reading.remedy(setting, 'Mend the coordinate.')} The calendar "
            "must have real dates."
        ) from None
    timing = Timing(calendar=calendar, rounding=cf.rounding_of(values, unit))
    times = Times(stamps, tuple(raw.long_dims(key)), timing)
    if reading.mean_hours is None:
        bounds = raw.once((key, "bounds"), lambda: _bounds(raw, key, unit, calendar))
        times = _centred(times, raw, name, key, bounds)
    else:
        period = reading.mean_hours * HOUR
        times = Times(stamps + period // 2, times.dims, replace(timing, period=period))
    return _with_lead(times, raw, name, key)


def _centred(
    times: Times, raw: RawDataset, name: str, key: str, bounds: np.ndarray | None
) -> Times:
    def placed(stamps: np.ndarray, **timing: object) -> Times:
        return Times(stamps, times.dims, replace(times.timing, **timing))  # type: ignore[arg-type]

    stamps = times.stamps
    methods = raw.text(name, "cell_methods").lower()
    found = re.search(rf"(?:time\w*|\b{re.escape(key.lower())}) *: *(?:\w+: *)*(\w+)", methods)
    if found and found[1] in ("point", "instantaneous"):
        return times
    method = bool(found) or raw.text(name, "GRIB_stepType").startswith("avg")  # cfgrib's way
    period = _stated_period(raw, name, key)
    is_mean = bool(method or period or raw.text(name, "statistic").startswith("Mean"))
    if bounds is not None and ((bounds[:, 0] <= stamps) & (stamps <= bounds[:, 1])).all():
        widths = bounds[:, 1] - bounds[:, 0]
        means = placed(bounds[:, 0] + widths // 2, period=widths.min())
        if is_mean or not np.isin(stamps - bounds[:, 0], [INSTANT, *np.unique(widths)]).all():
            return means
        if (stamps == bounds[:, 1]).all():  # CAM gives instants the bounds of its means
            return times
        daily = widths.min() >= DAY
        doubt = (
            f"{raw.label(name)} has time bounds, but no cell_methods to say whether it holds means "
            f"or instants. It is taken to hold {'means' if daily else 'instants'}. Under [winds], "
            f"set mean_hours = {widths.max() // HOUR} for means, or 0 for instants."
        )
        return (
            placed(means.stamps, period=widths.min(), doubt=doubt)
            if daily
            else placed(stamps, doubt=doubt)
        )
    if period and not ((stamps - EPOCH) % period).any():  # stamped at the start, as NCEP does
        return placed(stamps + period // 2, period=period)
    return placed(stamps, period=period, unplaced=bool(method and not period))


def _bounds(raw: RawDataset, key: str, unit: str, calendar: str) -> np.ndarray | None:
    for name in (raw.text(key, "bounds"), f"{key}_bnds", f"{key}_bounds"):
        if name in raw.variables and raw.variables[name].size == 2 * raw.variables[key].size:
            values = values_of(raw, name)
            if values.ndim == 2 and raw.variables[name].dims[1:] == raw.variables[key].dims:
                values = values.T
            own = raw.text(name, "units")
            try:
                edges = cf.decode_times(values.ravel(), own if " " in own else unit, calendar)
            except _UNREADABLE:  # never filled in
                return None
            edges = np.sort(edges.reshape(-1, 2), axis=1)
            if calendar in cf.WITHOUT_LEAP_DAYS:  # 28 February ends on the 29th, lacking or not
                skips = np.char.endswith(np.datetime_as_string(edges[:, 1] - DAY), "02-29T00:00:00")
                edges[skips & (edges[:, 1] - edges[:, 0] > DAY), 1] -= DAY
            return edges
    return None


def _stated_period(raw: RawDataset, name: str, key: str) -> np.timedelta64:
    """The period of a mean, from the attributes that NOAA PSL writes."""
    if match := re.match(r"0000-00-(\d\d) (\d\d):", raw.text(key, "avg_period")):
        return (24 * int(match[1]) + int(match[2])) * HOUR
    description = f"{raw.text(name, 'long_name')} {raw.text(name, 'dataset')}".lower()
    daily = re.search(r"mean daily|daily (mean|average)", description)
    instants = raw.text(name, "statistic").startswith("Individual")
    return DAY if daily and not instants else INSTANT


def _with_lead(times: Times, raw: RawDataset, name: str, key: str) -> Times:
    """A forecast's times, if the coordinate says only when it began."""
    starts, steps = (_vectors_called(raw, pattern) for pattern in (START_OF_FORECAST, _LEAD))
    begins = key in starts
    if not begins and (key == "valid_time" or starts):
        return times
    own = set(raw.variables[name].dims)
    leads = [step for step in steps if step != key and own.issuperset(raw.long_dims(step))]
    if leads:
        lead, dims, unit = (
            values_of(raw, leads[0]),
            raw.long_dims(leads[0]),
            raw.text(leads[0], "units"),
        )
    else:  # NCL keeps a single one in attributes
        lead = cf.numbers_in(raw.variables[name].attrs, "forecast_time", raw.label(name))[:1]
        dims, unit = [], raw.text(name, "forecast_time_units")
    if not unit and leads and re.search("hour|hr", leads[0]):
        unit = "hours"
    crossed = bool(dims) and dims[0] not in times.dims
    is_valid_time = not (begins or crossed) and (dims or raw.text(key, "standard_name") == "time")
    if is_valid_time or not (crossed or lead.any()):
        return times
    if not (seconds := factor(unit, "s")) or not np.abs(lead * seconds).max() < 1e10:
        if not (begins or crossed):
            return times
        raise InputError(
            f"{raw.label(name)} is a forecast whose steps are missing or have no unit of time "
            f"('{unit}'). Give them one, such as hours, or add a coordinate valid_time."
        )
    later = np.rint(lead.ravel() * seconds).astype("timedelta64[s]")
    if crossed:
        return Times((times.stamps[:, None] + later).ravel(), (*times.dims, *dims), times.timing)
    doubt = (
        f"{raw.label(name)} has a forecast step of {later[0] / HOUR:g} h, which was added to "
        f"'{key}'. If that already gives the valid time, set its standard_name to 'time'."
    )
    timing = times.timing if begins else replace(times.timing, doubt=doubt)
    return Times(times.stamps + later, times.dims, timing)


def _vectors_called(raw: RawDataset, pattern: str) -> list[str]:
    vectors = (key for key, variable in raw.variables.items() if len(variable.dims) < 2)
    return raw.once((pattern,), lambda: [key for key in vectors if is_called(raw, key, pattern)])
