"""Zarr stores, of format 2 or 3, on disk or on a server."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import MemoryStore, WrapperStore

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import NotOnServerError, with_retries
from pcproxy_dask.sources.gridded.formats.loading import UNDECODED, fetch, refusing_damage
from pcproxy_dask.sources.winds import cf
from pcproxy_dask.sources.winds.options import WindSource
from pcproxy_dask.sources.winds.stored import Contents


@contextmanager
def open_local(path: Path, name: str, options: WindSource) -> Iterator[Contents]:
    def load(part: xr.Variable) -> np.ndarray:
        with refusing_damage(name):
            return part.values

    with refusing_damage(name):
        dataset = xr.open_dataset(path, engine="zarr", consolidated=False, **UNDECODED)
        contents = cf.describe(dataset, name, options, load)
    yield contents


@contextmanager
def open_remote(remote: Remote, name: str, options: WindSource) -> Iterator[Contents]:
    store = _RemoteStore(remote)
    try:
        dataset = _open(store, consolidated=True)
    except FileNotFoundError:
        raise
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        dataset = _open(store, consolidated=False)  # then the server must list its folders
    yield cf.describe(dataset, name, options, partial(fetch, name=name))


def _open(store: "_RemoteStore", consolidated: bool) -> xr.Dataset:
    return xr.open_zarr(store, chunks=None, consolidated=consolidated, **UNDECODED)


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
