"""Zarr stores, of format 2 or 3, on disk or on a server."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
import zarr
from xarray.backends import ZarrStore
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import MemoryStore, WrapperStore

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.failures import NotOnServerError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import with_retries
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.formats.loading import UNDECODED, fetch, refusing_damage
from pcproxy_dask.sources.gridded.raw import LazyArray, Load, RawDataset
from pcproxy_dask.sources.gridded.reading import Reading


@contextmanager
def open_store(place: Path | Remote, name: str, reading: Reading) -> Iterator[RawDataset]:
    def load(part: xr.Variable) -> np.ndarray:
        with refusing_damage(name):
            return part.values

    if isinstance(place, Path):
        with refusing_damage(name):
            raw = _as_raw(ZarrStore.open_group(place, consolidated=False), name, load, reading)
    else:
        raw = _as_raw(_open_remote(place), name, partial(fetch, name=name), reading)
    yield raw


def _open_remote(remote: Remote) -> ZarrStore:
    store = _RemoteStore(remote)
    try:
        return ZarrStore.open_group(store, consolidated=True)
    except (FileNotFoundError, InputError):
        raise
    except ValueError:
        return ZarrStore.open_group(store, consolidated=False)  # then the server must list folders


def _as_raw(store: ZarrStore, name: str, load: Load, reading: Reading) -> RawDataset:
    """xarray takes Zarr 2's default fill of 0 for missing, and an absent chunk for data."""
    raw = RawDataset.of(name, xr.open_dataset(store, **UNDECODED), load)
    if not raw.variables and (groups := sorted(store.zarr_group.group_keys())):
        raise InputError(
            f"{name} keeps its data in groups: {', '.join(groups[:10])}. Add one's name to the "
            f"path, as in {name}/{groups[0]}."
        )
    variables = dict(raw.variables)
    for key, variable in raw.variables.items():
        array, attributes = store.members[key], variable.attrs
        if not isinstance(array, zarr.Array) or variable.dtype.kind not in "fiu":
            continue
        fill = array.fill_value or 0
        ends_a_packing = variable.dtype.kind == "u" and "add_offset" in attributes
        if array.metadata.zarr_format == 2 and fill == 0 and not ends_a_packing:
            attributes.pop("_FillValue", None)
        marks = [cf.fills_in(attributes, mark, raw.label(key)) for mark in cf.FILL_ATTRIBUTES]
        is_missing = np.isnan(fill) or fill in np.concatenate(marks).astype(float)
        is_map = sum(size > 2 for size in variable.shape) > 1
        if is_map and not is_missing and "absent_chunks" not in reading.trust:
            read = _Watchful(array, variable.dims, raw.label(key), reading).read
            lazy = LazyArray(variable.shape, variable.dtype, read)
            variables[key] = lazy.variable(variable.dims, attributes, variable.encoding)
    return replace(raw, variables=variables)


@dataclass(frozen=True)
class _Watchful:
    """Reads an array whose absent chunks would pass for data, and objects to any."""

    array: zarr.Array
    dims: tuple
    label: str
    reading: Reading

    def read(self, slices: tuple[slice, ...]) -> np.ndarray:
        dtype = self.array.dtype
        unlikely = dtype.type(np.finfo(dtype).min if dtype.kind == "f" else np.iinfo(dtype).max - 7)
        metadata = replace(self.array.metadata, fill_value=unlikely)
        marked = zarr.Array(zarr.AsyncArray(metadata, self.array.store_path))  # type: ignore
        values = np.asarray(marked[slices])
        if not (values == unlikely).any():
            return values
        as_stored = np.asarray(self.array[slices])
        absent = (values == unlikely) & (as_stored != unlikely)
        if absent.any():
            self._object(slices, absent)
        return as_stored

    def _object(self, slices: tuple[slice, ...], absent: np.ndarray) -> None:
        cause = (
            f"Zarr reads them as {self.array.fill_value or 0}, and leaves out a chunk that holds "
            "nothing else; but a write or a copy may have been cut short."
        )
        if absent.all() and not self.array.attrs.get("add_offset") and self._is_empty():
            self.reading.doubt("absent_chunks", f"{self.label} has no chunks at all. {cause}")
            return
        first = np.unravel_index(absent.argmax(), absent.shape)
        place = ", ".join(
            f"{dim} {(part.start or 0) + index}"
            for dim, part, index in zip(self.dims, slices, first, strict=True)
        )
        message = f"{self.label} has absent chunks, the first at index ({place}). {cause}"
        self.reading.refuse("absent_chunks", message)

    def _is_empty(self) -> bool:
        is_local = not isinstance(self.array.store, _RemoteStore)
        return is_local and not self.array.nchunks_initialized


class _RemoteStore(WrapperStore):
    """A read-only store whose requests are checked and retried, and made one at a time."""

    def __init__(self, remote: Remote) -> None:
        super().__init__(MemoryStore(read_only=True))  # which refuses every kind of write
        self._remote, self._turn = remote, threading.Lock()

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(self._fetch, self._remote.with_suffix(f"/{key}"), byte_range)
        return None if data is None else prototype.buffer.from_bytes(data)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        folder = self._remote.with_suffix(f"/{prefix}")
        for name in await asyncio.to_thread(with_retries, folder.children, folder.address):
            yield name

    def _fetch(self, remote: Remote, part: ByteRequest | None) -> bytes | None:
        try:
            with self._turn:
                return with_retries(lambda: _read(remote, part), remote.address)
        except NotOnServerError:
            return None


def _read(remote: Remote, part: ByteRequest | None) -> bytes:
    if part is None:
        return remote.read()
    if isinstance(part, RangeByteRequest):
        return remote.read_range(part.start, part.end)
    _, size = remote.read_start(1)
    start = part.offset if isinstance(part, OffsetByteRequest) else max(0, size - part.suffix)
    return remote.read_range(start, size)
