"""Where parcels start, and where others went: from tables, tdump files or trajectory netCDF."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.paths import typed_path
from pcproxy_dask.sources.hysplit import is_tdump, parse_tdump, read_text
from pcproxy_dask.sources.tables.dates import after
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.levels import (
    altitude_heading,
    pressure_heading,
    read_pressure,
    read_theta,
    theta_heading,
)
from pcproxy_dask.sources.tables.numbers import (
    LATITUDE,
    LONGITUDE,
    names_position,
    read_numbers,
    read_positions,
)
from pcproxy_dask.sources.tables.table import Table, read_table
from pcproxy_dask.sources.tables.times import read_times
from pcproxy_dask.sources.tables.totals import are_totals
from pcproxy_dask.sources.tables.unit_columns import with_units_in_headings
from pcproxy_dask.sources.tables.workbook import MAX_UNPACKED_BYTES, is_workbook, only_sheet

ParcelSource: TypeAlias = str | Path | pd.DataFrame

_AGE_ROUNDING = pd.Timedelta(minutes=3)  # a tdump file gives ages to a tenth of an hour
_PARCEL = {"parcel", "trajectory", "traj", "id"}
# As the R packages openair and splitr name them:
_ENDPOINT_TIME, _AGE = {"date2", "trajdt"}, {"hourinc", "houralong"}
_ARRIVAL = {"receptor", "run", "date", "trajdti"}


def read_starts(source: ParcelSource) -> pd.DataFrame:
    """`lat`, `lon` and any `time`, `pressure` (hPa) or `theta` (K), from a table or tdump file."""
    text, name = _as_text(source, "starts")
    if is_tdump(text):
        return _tdump_starts(parse_tdump(text, name))
    table = _table(text, name)
    return _places(table).assign(**_levels(table))


def read_paths(source: ParcelSource | xr.Dataset) -> pd.DataFrame:
    """`parcel`, `time`, `lat` and `lon`, with the parcels numbered from 1 in their order."""
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".nc":
        try:
            source = xr.load_dataset(source)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {source} as netCDF. Check the path.") from error
    if isinstance(source, xr.Dataset):
        if not {"parcel", "hour", "time", "lat", "lon"} <= set(source.variables):
            raise InputError("A netCDF reference must be one that `pcproxy trajectories` wrote.")
        paths = source[["time", "lat", "lon"]].to_dataframe().reset_index().dropna(subset="lat")
    else:
        text, name = _as_text(source, "reference")
        paths = parse_tdump(text, name) if is_tdump(text) else _paths(_table(text, name))
    numbers = pd.factorize(paths.parcel, sort=paths.parcel.dtype.kind == "i")[0] + 1
    return paths[["time", "lat", "lon"]].assign(parcel=numbers)


def _tdump_starts(endpoints: pd.DataFrame) -> pd.DataFrame:
    """The header gives whole hours only; the minutes are those of a parcel's first endpoint."""
    header = [start[:3] for start in endpoints.attrs["starts"]]
    starts = pd.DataFrame(header, columns=["time", "lat", "lon"])
    youngest = endpoints.loc[endpoints.hour.abs().groupby(endpoints.parcel).idxmin()]
    first = youngest.set_index(youngest.parcel - 1).reindex(starts.index)
    began = (first.time - pd.to_timedelta(first.hour, "h")).dt.round("min")
    late = (began - starts.time).abs()
    is_later = (late < pd.Timedelta(hours=1)) & ((first.hour == 0) | (late > _AGE_ROUNDING))
    return starts.assign(time=began.where(is_later, starts.time).astype(starts.time.dtype))


def _as_text(source: ParcelSource, role: str) -> tuple[str, str]:
    """A DataFrame and a workbook are held to the same rules as a text file."""
    if isinstance(source, pd.DataFrame):
        return source.to_csv(index=any(source.index.names)), f"The table of {role}"
    path = typed_path(source)
    if path.suffix.lower() in (".xlsx", ".xlsm") and path.is_file():
        with path.open("rb") as file:
            if is_workbook(data := file.read(MAX_UNPACKED_BYTES)):
                return only_sheet(data, str(source)), str(source)
    return read_text(source), str(source)


def _table(text: str, name: str) -> Table:
    table = read_table(text, name, names_position)
    if table is None or not len(table):
        raise InputError(
            f"{name} is no tdump file, and has no rows under a header that names a latitude and "
            "a longitude. Give a table with the columns lat, lon and perhaps time."
        )
    return with_units_in_headings(table.rows(~are_totals(table)))


def _places(table: Table) -> pd.DataFrame:
    lon_heading, lat_heading = table.find(LONGITUDE), table.find(LATITUDE)
    assert lon_heading and lat_heading
    lon, lat = read_positions(table, lon_heading, lat_heading)
    for heading, degrees in (lat_heading, lat), (lon_heading, lon):
        table.require(heading, ~np.isnan(degrees), "is no position. Fill it in, or remove the row.")
    places = pd.DataFrame({"lat": lat, "lon": lon})
    if (times := _times(table)) is None:
        if clock := table.find({"hour", "hr", "hh", "hhmm"}):
            raise InputError(f"{table.name} has a column '{clock.label}' but no date. Add one.")
        return places
    for row in np.flatnonzero(np.isnat(times))[:1]:
        raise InputError(f"{table.place(row)}: the time is blank. Give every row a time.")
    return places.assign(time=times)


def _times(table: Table) -> np.ndarray | None:
    """In R's tables of trajectories, `date` is the arrival, and the other columns tell of that."""
    if endpoint := table.find(_ENDPOINT_TIME):
        return read_times(replace(table, headings=[replace(endpoint, key="time")]))
    if (age := table.find(_AGE)) and (arrival := table.find({"date"})) and not table.find({"time"}):
        times = read_times(replace(table, headings=[arrival]))
        assert times is not None
        return after(times, 3600 * read_numbers(table, age))
    time, hour = table.find({"time"}), table.find({"hour"})
    return read_times(
        table.without(hour) if time and hour and _is_age(table, time, hour) else table
    )


def _is_age(table: Table, time: Heading, hour: Heading) -> bool:
    """Whether `hour` counts from a parcel's start, as in our own output, and not from midnight."""
    hours, has_clock = read_numbers(table, hour), np.strings.find(table.text(time), ":") > 0
    return bool(((hours < 0) | (hours >= 24)).any() or (table.find({"parcel"}) and has_clock.any()))


def _levels(table: Table) -> dict[str, np.ndarray]:
    levels = {}
    if heading := theta_heading(table):
        levels["theta"] = read_theta(table, heading)
        table.require(heading, ~(levels["theta"] <= 0), "is no potential temperature in K.")
    if heading := pressure_heading(table):
        levels["pressure"] = read_pressure(table, heading)
    if not levels and (heading := altitude_heading(table) or table.find({"level", "lev"})):
        warn(
            f"{table.name}: column '{heading.label}' is not used. To give each parcel a level, "
            "name the column 'pressure (hPa)' or 'theta'."
        )
    return levels


def _paths(table: Table) -> pd.DataFrame:
    paths = _places(table)
    if "time" not in paths:
        raise InputError(f"{table.name} has no time column, only {table.list_columns()}. Add one.")
    headings = [heading] if (heading := table.find(_PARCEL)) else []
    if not headings and (table.find(_ENDPOINT_TIME) or table.find(_AGE)):
        headings = [heading for heading in table.headings if heading.key in _ARRIVAL]
    labels = np.full(len(table), "", table.cells.dtype)
    for heading in headings:
        labels = np.strings.lstrip(labels + " " + table.text(heading))
    is_number = np.strings.isdecimal(labels) & (np.strings.str_len(labels) < 18)
    paths["parcel"] = labels.astype(int if is_number.all() else object)
    for row in np.flatnonzero(paths.duplicated(["parcel", "time"]))[:1]:
        raise InputError(
            f"{table.place(row)}: a parcel is in two places at once. Tell the parcels apart in a "
            "column named parcel."
        )
    return paths
