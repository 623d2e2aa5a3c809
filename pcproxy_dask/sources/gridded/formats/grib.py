"""GRIB on disk, or on a server by the byte ranges that an index beside it gives."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.failures import BadReplyError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import with_retries
from pcproxy_dask.sources.gridded.formats import grib_messages
from pcproxy_dask.sources.gridded.formats.grib_messages import Header
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.gridded.raw import LazyArray, RawDataset
from pcproxy_dask.sources.gridded.times import HOUR, INSTANT

_LEVEL_UNITS = {"pressure": "hPa", "theta": "K"}
_variable = functools.partial(xr.Variable, fastpath=True)  # which does not import Dask
_REGULAR = ("regular_ll", "regular_gg")
# NCEP's names in an index, each with ecCodes' name and the unit.
_INDEXED = {"UGRD": ("u", "m/s"), "VGRD": ("v", "m/s"), "TMP": ("t", "K"), "HGT": ("gh", "m")}
_INDEX_LINE = re.compile(r"^[\d.]+:(\d{1,15}):d=(\d{10}):([^:]*):([^:]*):([^:]*):", re.MULTILINE)


@dataclass(frozen=True)
class _Message:
    header: Header
    start: int
    stop: int
    part: int = 0  # among the fields that share the message


@contextmanager
def open_local(path: Path, name: str) -> Iterator[list[RawDataset]]:
    with refusing_damage(name):
        datasets = _local_datasets(path, name, path.stat().st_size, path.stat().st_mtime_ns)
    yield datasets


@functools.lru_cache(maxsize=16)
def _local_datasets(path: Path, name: str, size: int, modified: int) -> list[RawDataset]:
    """Kept while the file is unchanged, as each task opens it anew."""

    def field_of(message: _Message) -> bytes:
        with path.open("rb") as file:
            file.seek(message.start)
            return grib_messages.split(file.read(message.stop - message.start))[message.part]

    return _Fields(name, _scan(path), field_of).datasets()


def _scan(path: Path) -> list[_Message]:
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
def open_indexed(remote: Remote, size: int, index: bytes, name: str) -> Iterator[list[RawDataset]]:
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
            as_indexed = replace(found, unit=wanted.unit, grid_type=wanted.grid_type, grid_id="")
            if as_indexed == wanted and found.grid_type in _REGULAR:
                return field
        raise InputError(
            f"The index of {name} does not fit the file at byte {message.start}, or the grid is "
            "not regular. Download the file, and name the copy."
        )

    # The first of them is fetched for the grid, so it had best be one that is needed anyway.
    messages.sort(key=lambda m: (m.header.short_name != "t", abs(m.header.level - 50)))
    yield _Fields(name, messages, field_of).datasets()


def _parse_index(text: str, size: int) -> list[_Message]:
    lines = _INDEX_LINE.findall(text)
    if not lines or len(lines) != len(text.strip().splitlines()):
        raise BadReplyError("sent an index that is cut short or in an unknown form")
    starts = sorted({int(line[0]) for line in lines})
    stops = dict(zip(starts, [*starts[1:], size], strict=True))
    messages = []
    for start, date, variable, level, step in lines:
        pressure = re.fullmatch(r"(\d+(?:\.\d+)?) mb", level)
        lead = re.fullmatch(r"anl|(\d{1,5}) hour fcst", step)
        if variable in _INDEXED and pressure and lead:
            try:
                time = np.datetime64(f"{date[:4]}-{date[4:6]}-{date[6:8]}T{date[8:]}", "s")
            except ValueError:
                raise BadReplyError(f"sent an index with the impossible date {date}") from None
            time += int(lead[1] or 0) * HOUR
            short_name, unit = _INDEXED[variable]
            hpa = float(pressure[1])
            header = Header(short_name, "pressure", hpa, time, INSTANT, unit, "regular_ll", "")
            messages.append(_Message(header, int(start), stops[int(start)]))
    return messages


class _Fields:
    """Messages as the variables that a CF file would hold."""

    def __init__(
        self, name: str, messages: list[_Message], field_of: Callable[[_Message], bytes]
    ) -> None:
        self._name, self._messages, self._field_of = name, messages, field_of
        self._grids: dict[str, dict[str, xr.Variable]] = {}

    def datasets(self) -> list[RawDataset]:
        """One for each table of messages; the first are those on pressure levels."""
        with refusing_damage(self._name):
            for message in self._messages:
                if message.header.grid_id not in self._grids:
                    self._grids[message.header.grid_id] = self._grid(message)
            tables = _rectangles(self._messages)
            tables.sort(key=lambda rows: rows[0][0].header.level_type != "pressure")
            return [self._dataset(rows) for rows in tables]

    def _grid(self, message: _Message) -> dict[str, xr.Variable]:
        kind = message.header.grid_type
        if kind in _REGULAR:
            lat, lon = grib_messages.read_grid(self._field_of(message))
            return {"lat": _variable("lat", lat), "lon": _variable("lon", lon)}
        return {"grid": xr.Variable((), 0, {"grid_mapping_name": kind})}

    def _dataset(self, rows: list[list[_Message]]) -> RawDataset:
        first, seconds = rows[0][0].header, {"units": "seconds since 1970-01-01"}
        grid, level = self._grids[first.grid_id], first.level_type
        unit = _LEVEL_UNITS.get(level)
        level = "level" if unit else level
        spans = [
            [h.time - h.period // 2, h.time + h.period // 2] for h in (r[0].header for r in rows)
        ]
        bounds = np.array(spans).astype(np.int64)
        levels = np.array([message.header.level for message in rows[0]])
        variables = grid | {
            "time": _variable("time", bounds[:, 0], seconds),
            "time_bnds": _variable(("time", "end"), bounds),
            level: _variable(level, levels, {"units": unit or "1", "axis": "Z"}),
        }
        if level == "hybrid":
            edges = grib_messages.read_coefficients(self._field_of(rows[0][0]))
            for term, values in zip(("hyai", "hybi"), edges, strict=False):
                variables[term] = _variable("edge", values)
        attributes = {
            "units": first.unit,
            "_FillValue": grib_messages.MISSING,
            "cell_methods": "time: mean" if first.period else "time: point",
            "GRIB_typeOfLevel": first.level_type,
        }
        points = [grid[axis].size if axis in grid else 1 for axis in ("lat", "lon")]
        read = functools.partial(self._read, rows)
        array = LazyArray((len(rows), levels.size, *points), np.dtype(float), read)
        variables[first.short_name] = array.variable(
            ("time", level, "lat", "lon"),
            attributes,
            {"level_bytes": max(message.stop - message.start for message in rows[0])},
        )
        return RawDataset(self._name, variables, {"format": "GRIB"}, lambda part: part.values)

    def _read(self, rows: list[list[_Message]], slices: tuple[slice, ...]) -> np.ndarray:
        times, levels, *area = slices
        with refusing_damage(self._name):
            fields = [map(self._field_of, row[levels]) for row in rows[times]]
            return np.array([[grib_messages.read_values(f)[*area] for f in row] for row in fields])


def _rectangles(messages: list[_Message]) -> list[list[list[_Message]]]:
    """Messages as tables of time by level. A field that comes again goes in another table."""
    seen: Counter[Header] = Counter()
    rows: dict[tuple, list[_Message]] = {}
    for message in messages:
        header = message.header
        seen[header] += 1
        kind = (header.short_name, header.level_type, header.grid_id, bool(header.period))
        rows.setdefault((header.time, *kind, seen[header]), []).append(message)
    tables: dict[tuple, list[list[_Message]]] = {}
    for (_, *shared), row in rows.items():
        row.sort(key=lambda message: message.header.level)
        tables.setdefault((*shared, *(message.header.level for message in row)), []).append(row)
    return list(tables.values())
