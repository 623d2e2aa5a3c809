"""Zarr's local store does not wait for the disk, so a ledger could outlast the data it lists."""

import asyncio

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from pcproxy_dask.store.disk import write_whole


class SyncedStore(LocalStore):
    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await asyncio.to_thread(write_whole, self.root / key, memoryview(value.as_buffer_like()))

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        """Zarr makes parent groups so. Two writers that meet here write the same."""
        if not await self.exists(key):
            await self.set(key, value)
