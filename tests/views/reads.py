"""A record of all that is read from local stores."""

import contextlib
from unittest import mock

from zarr.storage import LocalStore

from pcproxy_dask.store.store import Store


@contextlib.contextmanager
def recorded_reads():
    """Yields a list that gains the key and the number of bytes of each read."""
    reads, get_chunk, get_record = [], LocalStore.get, Store.read

    async def chunk(store, key, *arguments, **options):
        data = await get_chunk(store, key, *arguments, **options)
        reads.append((key, 0 if data is None else len(data)))
        return data

    def record(store, key):
        data = get_record(store, key)
        reads.append((key, len(data or b"")))
        return data

    with mock.patch.object(LocalStore, "get", chunk), mock.patch.object(Store, "read", record):
        yield reads
