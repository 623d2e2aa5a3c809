"""Finding winds, and what comes with them, among a file's variables."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import combinations

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.fetching.failures import FetchError
from pcproxy_dask.sources.gridded.axes import (
    NoSuchAxisError,
    find_axis,
    no_such_axis,
    read_horizontal,
)
from pcproxy_dask.sources.gridded.fields import Maps, check_size, filled_times, preliminary_from
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.gridded.levels import Levels, read_levels
from pcproxy_dask.sources.gridded.opening import open_datasets
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.times import read_times
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS, Measure, candidates
from pcproxy_dask.sources.winds.stored import Contents, StoredField

_GROUND = Levels("model", np.zeros(1))
_GRIB_MODEL_LEVELS = ("", "hybrid", "generalVerticalLayer")


@contextmanager
def open_contents(
    file: SourceFile, options: WindSource, quantities: Iterable[Quantity] = DESCRIPTIONS
) -> Iterator[Contents]:
    """The fields of a file, which can be read until the context ends."""
    reading, contents = options.reading, Contents()
    with open_datasets(file, reading) as datasets:
        by_file: dict[str, list[RawDataset]] = {}  # GRIB gives a dataset for each variable
        for raw in datasets:
            by_file.setdefault(raw.name, []).append(raw)
            contents.names += raw.maps
        for name, parts in by_file.items():
            with refusing_damage(name):
                for quantity in quantities:
                    _add(contents, parts, quantity, reading)
        contents.names = [n for n in dict.fromkeys(contents.names) if not n.endswith("_bnds")]
        yield contents


def _add(contents: Contents, parts: list[RawDataset], quantity: Quantity, reading: Reading) -> None:
    """Add the fields that one file has of a quantity, or the reason that it has none."""
    found: list[tuple[str, StoredField]] = []
    faults: list[tuple[bool, str]] = []  # as text: an exception would keep the fields' chunks alive
    for raw in parts:
        found += _likeliest(raw, quantity, reading, faults).items()
    if len(parts) > 1 and found:  # GRIB: instants before means, sp before lnsp, gh before z
        best = min((name for name, _ in found), key=lambda n: ("avg" in n, n == "lnsp", n))
        fields = [field for name, field in found if name == best]
    else:
        fields = [field for _, field in found]
        for one, other in combinations(fields, 2):
            overlap = np.intersect1d(one.levels.values, other.levels.values).size
            if one.vertical == other.vertical and overlap and one in fields:
                fields = [field for field in fields if field.vertical != one.vertical]
                remedy = reading.remedy(f'variables = {{ {quantity} = "..." }}', "")
                faults.insert(
                    0, (False, f"Both {one.label} and {other.label} could be it. {remedy}")
                )
    contents.fields += fields
    if faults:
        # A variable that lacks an axis is likely another one, such as the wind at the surface.
        lacks_an_axis, reason = min(faults, key=lambda fault: fault[0])
        contents.rejected.setdefault(quantity, reason)
        if not (fields or lacks_an_axis):
            contents.faulty.setdefault(quantity, reason)


def _likeliest(
    raw: RawDataset, quantity: Quantity, reading: Reading, faults: list[tuple[bool, str]]
) -> dict[str, StoredField]:
    """The first group of candidates whose levels are of use. Adds to `faults` on the way."""
    found: dict[str, StoredField] = {}
    for names in candidates(raw, quantity, reading):
        for name in (name for name in names if name not in found):
            try:
                found[name] = _describe(raw, name, quantity, reading)
            except FetchError:
                raise
            except InputError as error:
                faults.append((isinstance(error, NoSuchAxisError), str(error)))
        placed = any(f.vertical != "model" or f.levels.hybrid is not None for f in found.values())
        if placed or (found and quantity in ("pressure", "surface_pressure")):
            break
    return found


def _describe(raw: RawDataset, name: str, quantity: Quantity, reading: Reading) -> StoredField:
    check_size(raw, name)
    lat, lon = read_horizontal(raw, name, reading)
    if (time := find_axis(raw, name, "time", reading)) is None:
        raise no_such_axis(raw, name, "time", reading)
    timed = name
    if quantity == "surface_pressure" and not raw.text(name, "cell_methods"):  # as its winds are
        timed = next((other for other in raw.maps if raw.text(other, "cell_methods")), name)
    times = read_times(raw, timed, time, reading)
    levels = _GROUND
    if quantity != "surface_pressure":
        levels = read_levels(raw, name, {lat.dim, lon.dim, time, *times.dims}, reading)
        is_surface = raw.text(name, "GRIB_typeOfLevel") not in _GRIB_MODEL_LEVELS
        if levels.vertical == "model" and is_surface:
            raise NoSuchAxisError(
                f"{raw.label(name)} is on the vertical coordinate '{levels.name}', which is "
                "neither pressure nor potential temperature. Fetch pressure levels."
            )
    measure = Measure.of(raw, name, quantity, reading)
    maps = Maps(raw, name, times.dims, levels, lat, lon, measure)
    filled = filled_times(raw, times.stamps)
    return StoredField(
        quantity=quantity,
        label=raw.label(name),
        times=times.stamps[filled],
        timing=times.timing,
        levels=levels,
        lat=lat.values,
        lon=lon.values,
        read=lambda at, level: maps.read(at + filled.start, level),
        level_bytes=maps.level_bytes,
        levels_per_chunk=maps.levels_per_chunk,
        precision=measure.decode.precision,
        unit=measure.unit,
        preliminary_from=preliminary_from(raw),
    )
