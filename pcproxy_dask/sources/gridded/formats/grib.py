"""GRIB on disk, or on a server by the byte ranges that an index beside it gives."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import BadReplyError, with_retries
from pcproxy_dask.sources.gridded.formats import grib_messages
from pcproxy_dask.sources.gridded.formats.grib_messages import Header
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.stored import Contents, StoredField, Vertical
from pcproxy_dask.sources.winds.times import HOUR, INSTANT
from pcproxy_dask.sources.winds.units import Decoder

_SHORT_NAMES: dict[Quantity, tuple[str, ...]] = {
    "u": ("u",),
    "v": ("v",),
    "temperature": ("t",),
    "pv": ("pv",),
    "height": ("gh", "z"),
    "pressure": ("pres",),
}
_VERTICALS: dict[str, Vertical] = {"pressure": "pressure", "theta": "theta"}
# NCEP's names in an index, each with ecCodes' name and the unit.
_INDEXED = {"UGRD": ("u", "m/s"), "VGRD": ("v", "m/s"), "TMP": ("t", "K"), "HGT": ("gh", "m")}
_INDEX_LINE = re.compile(r"^[\d.]+:(\d+):d=(\d{10}):([^:]*):([^:]*):([^:]*):", re.MULTILINE)


@dataclass(frozen=True)
class _Message:
    header: Header
    start: int
    stop: int
    part: int = 0  # among the fields that share the message


@contextmanager
def open_local(path: Path, name: str, options: WindSource) -> Iterator[Contents]:
    def field_of(message: _Message) -> bytes:
        with path.open("rb") as file:
            file.seek(message.start)
            return grib_messages.split(file.read(message.stop - message.start))[message.part]

    def values_of(message: _Message) -> np.ndarray:
        with refusing_damage(name):
            return grib_messages.read_values(field_of(message))

    with refusing_damage(name):
        messages = _scan(path, path.stat().st_size, path.stat().st_mtime_ns)
        grid_of = functools.cache(
            lambda grid_id: grib_messages.read_grid(
                field_of(next(m for m in messages if m.header.grid_id == grid_id))
            )
        )
        contents = _describe(messages, name, options, grid_of, values_of)
    yield contents


@functools.lru_cache(maxsize=16)
def _scan(path: Path, size: int, modified: int) -> list[_Message]:
    """Every field of a file. Kept while the file is unchanged, as each task opens it anew."""
    codes = grib_messages.eccodes()
    messages = []
    with path.open("rb") as file:
        for start, length in codes.codes_extract_offsets_sizes(str(path), codes.CODES_PRODUCT_GRIB):
            file.seek(start)
            for part, field in enumerate(grib_messages.split(file.read(length))):
                header = grib_messages.read_header(field)
                messages.append(_Message(header, start, start + length, part))
    return messages


@contextmanager
def open_indexed(
    remote: Remote, size: int, index: bytes, name: str, options: WindSource
) -> Iterator[Contents]:
    messages = _parse_index(index.decode(errors="replace"), size)
    if not messages:
        raise InputError(
            f"The index of {name} lists no winds on pressure levels. Check the address."
        )

    @functools.lru_cache(maxsize=8)  # u and v may share a message
    def fields_in(start: int, stop: int) -> list[bytes]:
        return with_retries(lambda: grib_messages.split(remote.read_range(start, stop)), name)

    def field_of(message: _Message) -> bytes:
        wanted = message.header
        for field in fields_in(message.start, message.stop):
            found = grib_messages.read_header(field)
            if replace(found, unit=wanted.unit, grid_id="") == wanted:
                return field
        raise InputError(
            f"The index of {name} does not fit the file at byte {message.start}, or the grid is "
            "not regular. Download the file, and name the copy."
        )

    def values_of(message: _Message) -> np.ndarray:
        with refusing_damage(name):
            return grib_messages.read_values(field_of(message))

    likely = min(messages, key=lambda m: (m.header.short_name != "t", abs(m.header.level - 50)))
    grid = grib_messages.read_grid(field_of(likely))
    yield _describe(messages, name, options, lambda _: grid, values_of)


def _parse_index(text: str, size: int) -> list[_Message]:
    lines = _INDEX_LINE.findall(text)
    if not lines or len(lines) != len(text.strip().splitlines()):
        raise BadReplyError("sent an index that is cut short or in an unknown form")
    starts = sorted({int(line[0]) for line in lines})
    stops = dict(zip(starts, [*starts[1:], size], strict=True))
    messages = []
    for start, date, variable, level, step in lines:
        pressure = re.fullmatch(r"([\d.]+) mb", level)
        lead = re.fullmatch(r"anl|(\d+) hour fcst", step)
        if variable in _INDEXED and pressure and lead:
            time = np.datetime64(f"{date[:4]}-{date[4:6]}-{date[6:8]}T{date[8:]}", "s")
            time += int(lead[1] or 0) * HOUR
            short_name, unit = _INDEXED[variable]
            hpa = float(pressure[1])
            header = Header(short_name, "pressure", hpa, time, INSTANT, unit, "regular_ll", "")
            messages.append(_Message(header, int(start), stops[int(start)]))
    return messages


def _describe(
    messages: list[_Message],
    name: str,
    options: WindSource,
    grid_of: Callable[[str], tuple[np.ndarray, np.ndarray]],
    values_of: Callable[[_Message], np.ndarray],
) -> Contents:
    contents = Contents(names=list(dict.fromkeys(m.header.short_name for m in messages)))
    for quantity, usual in _SHORT_NAMES.items():
        wanted = (options.variables[quantity],) if quantity in options.variables else usual
        short_name = next((known for known in wanted if known in contents.names), None)
        label, usable = f"'{short_name}' in {name}", []
        for message in messages:
            if message.header.short_name == short_name:
                if reason := _unusable(message.header):
                    contents.rejected.setdefault(quantity, f"{label} {reason}")
                else:
                    usable.append(message)
        for rows in _rectangles(usable):
            grid = grid_of(rows[0][0].header.grid_id)
            try:
                contents.fields.append(_field(quantity, label, rows, grid, options, values_of))
            except InputError as error:
                contents.rejected[quantity] = str(error)
    return contents


def _unusable(header: Header) -> str | None:
    if header.level_type not in _VERTICALS:
        return (
            f"is on the vertical coordinate '{header.level_type}', which is neither pressure nor "
            "potential temperature. Fetch pressure levels."
        )
    if header.grid_type not in ("regular_ll", "regular_gg"):
        return (
            f"is on a '{header.grid_type}' grid. Fetch it on a regular grid of latitude and "
            "longitude, or convert it to one."
        )
    return None


def _rectangles(messages: list[_Message]) -> list[list[list[_Message]]]:
    """Messages as tables of time by level. A field that comes again goes in another table."""
    seen: Counter[Header] = Counter()
    rows: dict[tuple, list[_Message]] = {}
    for message in messages:
        header = message.header
        seen[header] += 1
        rows.setdefault((header.time, header.level_type, header.grid_id, seen[header]), [])
        rows[header.time, header.level_type, header.grid_id, seen[header]].append(message)
    tables: dict[tuple, list[list[_Message]]] = {}
    for (_, *kind), row in rows.items():
        row.sort(key=lambda message: message.header.level)
        tables.setdefault((*kind, *(message.header.level for message in row)), []).append(row)
    return list(tables.values())


def _field(
    quantity: Quantity,
    label: str,
    rows: list[list[_Message]],
    grid: tuple[np.ndarray, np.ndarray],
    options: WindSource,
    values_of: Callable[[_Message], np.ndarray],
) -> StoredField:
    first = rows[0][0].header
    decode = Decoder.from_attributes(quantity, label, {}, options.units.get(quantity, first.unit))
    times, period = np.array([row[0].header.time for row in rows]), first.period
    if options.mean_hours is not None:
        period = options.mean_hours * HOUR
        times += (period - first.period) // 2
    return StoredField(
        quantity=quantity,
        label=label,
        times=times,
        period=period,
        vertical=_VERTICALS[first.level_type],
        levels=np.array([message.header.level for message in rows[0]]),
        lat=grid[0],
        lon=grid[1],
        read=lambda at, level: decode(np.stack([values_of(rows[time][level]) for time in at])),
        level_bytes=max(message.stop - message.start for message in rows[0]),
    )
