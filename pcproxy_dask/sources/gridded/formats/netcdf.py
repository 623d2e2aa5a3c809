"""netCDF on disk, and netCDF-4 on a server that sends byte ranges."""

import functools
import io
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import with_retries
from pcproxy_dask.sources.gridded.formats.loading import UNDECODED, fetch, refusing_damage
from pcproxy_dask.sources.gridded.raw import LazyArray, Load, RawDataset

# The C libraries are not thread-safe, and xarray locks only its reads of data. Every call made
# here holds xarray's own lock, and so also keeps clear of other users of xarray in the process.
_LOCK = NETCDF4_PYTHON_LOCK

_BLOCK_BYTES = 2**15
_MAX_REQUEST_BYTES = 2**25


@contextmanager
def open_local(path: Path, name: str) -> Iterator[list[RawDataset]]:
    """The file's variables; or each group's, if the maps are kept in groups."""
    import netCDF4

    def load(part: xr.Variable) -> np.ndarray:
        with refusing_damage(name), _LOCK:
            return part.values

    with ExitStack() as stack:
        with refusing_damage(name), _LOCK:
            file = netCDF4.Dataset(path)
            stack.callback(_close, file)
            file.set_auto_maskandscale(False)
            file.set_auto_chartostring(False)
            if file.data_model.startswith("NETCDF3"):
                _refuse_truncated(path, name, file)
            datasets = list(_groups(file, name, {}, load))
        yield datasets


def _groups(group: Any, name: str, inherited: dict, load: Load) -> Iterator[RawDataset]:
    variables = inherited | {key: _lazy(stored) for key, stored in group.variables.items()}
    if not group.groups or any(variable.ndim > 2 for variable in variables.values()):
        yield RawDataset(name, variables, group.__dict__, load)
        return
    if any(variable.ndim == 2 for variable in variables.values()):
        yield RawDataset(name, variables, group.__dict__, load)
    axes = {key: variable for key, variable in variables.items() if variable.ndim < 2}
    for key, child in group.groups.items():
        yield from _groups(child, f"{name}/{key}", axes, load)


def _lazy(stored: Any) -> xr.Variable:
    dtype = np.dtype(object if stored.dtype is str else stored.dtype).newbyteorder("=")
    array = LazyArray(stored.shape, dtype, lambda slices: np.asarray(stored[slices or ...], dtype))
    chunks = stored.chunking()
    encoding = {"chunksizes": chunks} if isinstance(chunks, list) else {}
    return array.variable(stored.dimensions, stored.__dict__, encoding)


@contextmanager
def open_remote(remote: Remote, size: int, name: str) -> Iterator[RawDataset]:
    def load(part: xr.Variable) -> np.ndarray:
        with _LOCK:
            return fetch(part, name)

    with ExitStack() as stack:
        with _LOCK:
            file = _RangedFile(remote, size)
            dataset = xr.open_dataset(
                file, engine="h5netcdf", lock=False, phony_dims="access", **UNDECODED
            )
            stack.callback(_close, dataset)
        yield RawDataset.of(name, dataset, load)


def _close(file: Any) -> None:
    with _LOCK:
        file.close()


def _refuse_truncated(path: Path, name: str, file: Any) -> None:
    """The library gives zeros, and no error, past the end of a netCDF-3 file."""
    stored = sum(math.prod(v.shape) * v.dtype.itemsize for v in file.variables.values())
    if path.stat().st_size < stored:
        raise InputError(
            f"{name} is cut short: it has {path.stat().st_size:,} bytes of over "
            f"{stored:,}. Fetch it again."
        )


class _RangedFile(io.RawIOBase):
    """A remote file for HDF5. Small reads, of its tables, share blocks; others are exact."""

    mode = "rb"

    def __init__(self, remote: Remote, size: int) -> None:
        self._remote, self._size, self._position = remote, size, 0
        self._block = functools.lru_cache(maxsize=256)(self._fetch_block)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._position, min(self._size, self._position + len(target))
        while self._position < stop:
            if stop - start < _BLOCK_BYTES // 4:
                index, skip = divmod(self._position, _BLOCK_BYTES)
                piece = self._block(index)[skip : skip + stop - self._position]
            else:
                piece = self._fetch(self._position, min(stop, self._position + _MAX_REQUEST_BYTES))
            done = self._position - start
            target[done : done + len(piece)] = piece
            self._position += len(piece)
        return self._position - start

    def _fetch_block(self, index: int) -> bytes:
        return self._fetch(index * _BLOCK_BYTES, min(self._size, (index + 1) * _BLOCK_BYTES))

    def _fetch(self, start: int, stop: int) -> bytes:
        return with_retries(lambda: self._remote.read_range(start, stop), self._remote.address)
