"""Times and places at which a field is wanted: every row of a table, or any observations."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.observations.document import documents
from pcproxy_dask.sources.observations.frame import Observations, split_sources
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.reading import (
    FRAME,
    check_usable,
    describe_dropped,
    list_files,
    read_content,
    read_profiles,
)
from pcproxy_dask.sources.observations.result import Reading, combine
from pcproxy_dask.sources.observations.rows import read_places
from pcproxy_dask.sources.observations.temperature import OpenAnalyses
from pcproxy_dask.sources.observations.track import Track
from pcproxy_dask.sources.tables import levels
from pcproxy_dask.sources.tables.dates import after
from pcproxy_dask.sources.tables.frames import flat, frame_table
from pcproxy_dask.sources.tables.table import BadRows, Table
from pcproxy_dask.sources.tables.totals import are_totals
from pcproxy_dask.sources.tables.unit_columns import with_units_in_headings

_OF_PROFILES = ["time", "lon", "lat", "theta", "value", "error", "instrument", "source"]


class Points(NamedTuple):
    """Two tables with the same rows."""

    given: pd.DataFrame  # the source's own columns, as typed
    # time (UTC), lon (0 to 360), lat, theta (K), pressure (hPa), and problem: "" or why the row
    # cannot be used. A level that is not stated is NaN.
    places: pd.DataFrame


def read_points(
    source: Observations,
    thetas: Sequence[float],
    options: ObservationSource | None = None,
    temperature: OpenAnalyses | None = None,
    start: np.datetime64 | None = None,
    end: np.datetime64 | None = None,
) -> Points:
    """Every row of each table, in order, and then each profile of other files on `thetas`.

    `options` say how to read; their source is not used. A table that states no level is on their
    `theta`, or on the only one of `thetas`. `start` and `end` bound the files of a catalog entry.
    """
    addresses, frames = split_sources(source)
    options = options or ObservationSource(source=(FRAME,))
    level = options.theta or (thetas[0] if len(thetas) == 1 else None)
    options = options.model_copy(update={"source": addresses, "theta": level})
    parts = [Points(flat(each), _places(frame_table(each, FRAME), options)) for each in frames]
    readings, files = [], list_files(options, Path(), start, end)
    for file in files:
        for found in _read_file(file, options, thetas, temperature):
            if isinstance(found, Points):
                parts.append(found)
            else:
                readings.append(found)
    reading = combine(readings)
    rows = len(reading.table) + sum(len(part.given) for part in parts)
    check_usable(len(files), rows, reading.unreadable, reading.dropped, options, thetas)
    for message in reading.unreadable.values():
        warn(f"Skipped an unreadable file. {message}")
    if reading.dropped:
        warn(f"Some profiles give no point. {describe_dropped(reading.dropped)}")
    if len(table := reading.table):
        places = table[["time", "lon", "lat", "theta"]].assign(pressure=np.nan, problem="")
        parts.append(Points(table[_OF_PROFILES].assign(unit=reading.units), places))
    return parts[0] if len(parts) == 1 else _joined(parts)


def _read_file(
    file: SourceFile,
    options: ObservationSource,
    thetas: Sequence[float],
    temperature: OpenAnalyses | None,
) -> Iterator[Points | Reading]:
    try:
        parts = list(documents(file))
    except InputError as error:
        parts = []
        yield Reading(unreadable={file.name: str(error)})
    for name, load in parts:
        try:
            content = read_content(load(), options.species)
            if isinstance(content, Table):
                labels = [heading.label for heading in content.headings]
                given = pd.DataFrame(content.cells.astype(object), columns=labels)
                yield Points(given, _places(content, options))
            elif isinstance(content, Track):
                given = _samples(content, name)
                yield Points(given, _places(frame_table(given, name), options))
        except InputError as error:
            yield Reading(unreadable={name: str(error)})
            continue
        if isinstance(content, Profiles):
            yield read_profiles(content, name, options, thetas, temperature)


def _samples(track: Track, source: str) -> pd.DataFrame:
    """Every sample of an aircraft's path, on its own isentrope."""
    time = after(track.midnight, track.seconds)
    columns = (time, track.lon, track.lat, track.theta, track.value, track.error, track.instrument)
    given = pd.DataFrame(dict(zip(_OF_PROFILES, (*columns, source), strict=True)))
    return given.assign(unit=track.unit)


def _places(whole: Table, options: ObservationSource) -> pd.DataFrame:
    """Rows that cannot be read are set aside, and the rest read again. If none can, it fails."""
    if not len(whole):
        raise InputError(f"{whole.name} has a header but no rows of data.")
    problem = np.where(are_totals(whole), "a row of totals", "").astype(object)
    first = None
    while (readable := problem == "").any():
        try:
            places = _parse(whole if readable.all() else whole.rows(readable), options)
            break
        except BadRows as error:
            first = first or error
            problem[np.searchsorted(whole.lines, error.lines)] = error.reasons
    else:
        raise first or InputError(f"{whole.name} has no rows of data.")
    places = places.set_axis(np.flatnonzero(readable)).reindex(range(len(whole)))
    lacking = {
        "no time": places["time"].isna(),
        "no position": places["lon"].isna() | places["lat"].isna(),
        "no level": places["theta"].isna() & places["pressure"].isna(),
    }
    for reason, rows in lacking.items():
        problem[rows.to_numpy() & (problem == "")] = reason
    return places.assign(problem=problem)


def _parse(table: Table, options: ObservationSource) -> pd.DataFrame:
    table = with_units_in_headings(table)
    time, lon, lat = read_places(table, options.date_order)
    theta, pressure = np.full((2, len(table)), np.nan)
    by_theta, by_pressure = levels.theta_heading(table), levels.pressure_heading(table)
    if by_theta:
        theta = levels.read_theta(table, by_theta)
        table.require(by_theta, ~(theta <= 0), "is no potential temperature. Give it in K.")
    if by_pressure:
        try:
            pressure = levels.read_pressure(table, by_pressure)
        except InputError:
            if not by_theta or np.isnan(theta).any():  # or else no row needs it
                raise
    if not (by_theta or by_pressure):
        theta = np.full(len(table), _only_level(table, options))
    time, lon = time.astype("datetime64[s]"), (lon % 360).round(10) % 360
    return pd.DataFrame(
        {"time": time, "lon": lon, "lat": lat, "theta": theta, "pressure": pressure}
    )


def _only_level(table: Table, options: ObservationSource) -> float:
    unread = levels.altitude_heading(table) or table.find({"level", "lev"})
    if options.theta is None or (unread and "level" not in options.trust):
        raise InputError(
            f"{table.name} gives its levels as neither theta nor pressure: its columns are "
            f"{table.list_columns()}. Add one named 'theta' (K) or 'pressure' (hPa)."
        )
    return options.theta


def _joined(parts: list[Points]) -> Points:
    def numbered(given: pd.DataFrame) -> pd.DataFrame:
        """Two columns of one table may have the same label."""
        labels = given.columns.to_series()
        return given.set_axis(
            list(zip(labels, labels.groupby(labels).cumcount(), strict=True)), axis=1
        )

    given = pd.concat([numbered(part.given) for part in parts], ignore_index=True)
    places = pd.concat([part.places for part in parts], ignore_index=True)
    return Points(given.set_axis([label for label, _ in given.columns], axis=1), places)
