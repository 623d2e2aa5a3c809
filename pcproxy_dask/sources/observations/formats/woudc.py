"""Ozonesondes in WOUDC's extended CSV."""

import re

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations import sondes
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.ozone_column import Stated
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.quantities import CELSIUS
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.numbers import read_numbers, read_positions
from pcproxy_dask.sources.tables.table import Table, read_table

_TABLE_NAME = re.compile(r'[ \t"]*#([A-Za-z_]+)[ \t",;]*')
_CONTENT = re.compile(r'^[ \t"]*#CONTENT[ \t",;]*$', re.MULTILINE | re.IGNORECASE)


def recognises(document: Document) -> bool:
    return bool(_CONTENT.search(document.head))


def read(document: Document, species: str) -> Profiles:
    sondes.require_ozone(document, species)
    if len(_CONTENT.findall(document.text)) > 1:
        raise sondes.several_flights(document)
    profile, (pressure, ozone, temperature) = _table(
        document, "PROFILE", "Pressure", "O3PartialPressure", "Temperature"
    )
    location, (lon, lat) = _table(document, "LOCATION", "Longitude", "Latitude")
    east, north = read_positions(location, lon, lat)
    return sondes.ascent(
        document,
        (_launch_time(document), east[0], north[0]),
        read_numbers(profile, pressure),
        read_numbers(profile, temperature) + CELSIUS,
        read_numbers(profile, ozone),
        stated=Stated(_summary(document, "IntegratedO3"), _summary(document, "SondeTotalO3")),
    )


def _summary(document: Document, column: str) -> float:
    try:
        table, (heading,) = _table(document, "FLIGHT_SUMMARY", column)
        return sondes.number_or_nan(table.text(heading)[0])
    except InputError:  # the summary is optional, and often malformed
        return np.nan


def _table(document: Document, name: str, *columns: str) -> tuple[Table, list[Heading]]:
    """The first table of a name, which for a time or a place is the launch's, and its columns."""
    lines = document.text.split("\n")
    names = {
        at: found[1].upper()
        for at, line in enumerate(lines)
        if "#" in line and (found := _TABLE_NAME.fullmatch(line))
    }
    start = next((at for at in names if names[at] == name), len(lines))
    end = next((at for at in names if at > start), len(lines))
    own = ["" if line.lstrip(' \t",;').startswith("*") else line for line in lines[start + 1 : end]]
    keys = [column.lower() for column in columns]
    table = read_table("\n".join(own), document.name, set(keys).issubset, first_line=start + 2)
    if table is None or not len(table):
        raise InputError(
            f"{document.name} has no #{name} table with rows of {', '.join(columns)}. "
            "Of WOUDC's categories, only OzoneSonde can be read."
        )
    headings = [next(each for each in table.headings if each.key == key) for key in keys]
    return table.padded(), headings


def _launch_time(document: Document) -> np.datetime64:
    table, (_, date, time) = _table(document, "TIMESTAMP", "UTCOffset", "Date", "Time")
    return sondes.launch_time(table, date, time, _order_by_name(document, table, date))


def _order_by_name(document: Document, table: Table, date: Heading) -> str | None:
    """The order of a date like 12/04/01, if the date that begins the file's name settles it."""
    named = re.search(r"(?:^|[/\\])\d\d(\d\d)(\d\d)(\d\d)\.[^/\\]*$", document.name)
    written = [int(part) % 100 for part in re.findall(r"\d+", table.text(date)[0])]
    if not named:
        return None
    year, month, day = map(int, named.groups())
    if written == [day, month, year]:
        return "day-first"
    return "month-first" if written == [month, day, year] else None
