"""How far a source of winds reaches today."""

from collections.abc import Container
from pathlib import Path

import numpy as np

from pcproxy_dask.errors import InputError, holding_warnings
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.fetching.ends import last_held
from pcproxy_dask.sources.fetching.failures import NotOnServerError
from pcproxy_dask.sources.gridded.times import show
from pcproxy_dask.sources.winds.archive import WindArchive, open_archive
from pcproxy_dask.sources.winds.contents import open_contents
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.stored import StoredField

_FAR_FUTURE = np.datetime64("2200-01-01", "s")
_MOST_BYTES = 2**25  # to fetch for a look at one map
_STRATOSPHERE = {"pressure": 50.0, "theta": 500.0, "model": 1.0}  # hPa, K, level number


def latest_time(
    options: WindSource, base: Path, not_before: np.datetime64, without: Container[str] = ()
) -> np.datetime64:
    """The last time at which a source has its winds and their temperature.

    Files that are not yet on the server, and times that a file lists but has not yet filled, are
    the end of the record. The search starts at `not_before`; a source that ends sooner gives an
    earlier time, or an InputError. A mean stands at the centre of its period. For `without`, see
    `open_archive`.
    """
    flowing = options.model_copy(update={"steady": False})
    with holding_warnings():  # they are about a period that no run asks for
        archive = open_archive(flowing, base, not_before, _FAR_FUTURE, without)
    last = last_held(archive.times.size, lambda index: _is_complete(archive, index))
    if last is None:
        raise InputError(
            f"{archive.inventory.name} has nothing but missing values from "
            f"{show(archive.times[0])} on. Choose an earlier start, or wait for its next update."
        )
    return archive.times[last]


def sample_map(field: StoredField, time_index: int, is_remote: bool) -> np.ndarray | None:
    """A level in the lower stratosphere (lat, lon), or None if that is too much to fetch."""
    if is_remote and field.level_bytes * field.levels_per_chunk > _MOST_BYTES:
        return None
    level = int(np.abs(field.levels.values - _STRATOSPHERE[field.vertical]).argmin())
    return field.read(np.array([time_index]), level)[0]


def _is_complete(archive: WindArchive, index: int) -> bool:
    needed: list[Quantity] = ["u", "v"]
    if archive.inventory.vertical != "theta":
        needed.append("temperature")
    by_file: dict[SourceFile, set[Quantity]] = {}
    for quantity in filter(archive.files.__contains__, needed):
        for file in archive.files[quantity][index]:
            by_file.setdefault(file, set()).add(quantity)
    try:
        return all(
            quantities <= _filled(file, archive.inventory.options, archive.times[index], quantities)
            for file, quantities in by_file.items()
        )
    except NotOnServerError:
        return False


def _filled(
    file: SourceFile, options: WindSource, time: np.datetime64, among: set[Quantity]
) -> set[Quantity]:
    """The quantities of which a file has values at a time."""
    with open_contents(file, options) as contents:
        return {
            field.quantity
            for field in contents.fields
            if field.quantity in among
            for index in np.flatnonzero(field.times == time)
            if (values := sample_map(field, int(index), file.remote is not None)) is None
            or np.isfinite(values).any()
        }
