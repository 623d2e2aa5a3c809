"""The files of an uncompressed, sharded Zarr array, read and written directly.

Through Zarr, to load one step's winds and store its map takes longer than to compute it. A shard
is its chunks, then the offset and length of each, then a checksum of those. Zarr makes the
metadata, and reads these arrays like any other.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.store.store import Store

_ABSENT = np.iinfo(np.uint64).max
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class PlainShards:
    """An array (row, level, ...) with a chunk for each row and level, and `rows` rows a shard."""

    store: Store
    key: str
    rows: int
    levels: int
    chunk: tuple[int, ...]  # the shape after row and level
    dtype: str

    def read(self, rows: range, levels: Sequence[int]) -> np.ndarray | None:
        """Values (row, level, ...), or None if any chunk is missing."""
        values = np.empty((len(rows), len(levels), *self.chunk), self.dtype)

        def fill(number: int) -> bool:
            own = range(
                max(rows.start, number * self.rows), min(rows.stop, (number + 1) * self.rows)
            )
            places = [(row, column) for row in own for column in range(len(levels))]
            wanted = [row % self.rows * self.levels + levels[column] for row, column in places]
            chunks = self._chunks(number, wanted)
            for (row, column), place in zip(places, wanted, strict=True):
                if place not in chunks:
                    return False
                values[row - rows.start, column].reshape(-1)[:] = np.frombuffer(
                    chunks[place], self.dtype
                )
            return True

        numbers = range(rows.start // self.rows, (rows.stop - 1) // self.rows + 1) if rows else ()
        return values if all(self.store.each(fill, numbers)) else None

    def write(self, first_row: int, values: np.ndarray) -> None:
        """Store values (row, level, ...) that lie in one shard. Its other rows stay."""
        number, first = divmod(first_row, self.rows)
        flat = np.ascontiguousarray(values, self.dtype).reshape(len(values) * self.levels, -1)
        new = {
            first * self.levels + place: chunk.data.cast("B") for place, chunk in enumerate(flat)
        }
        others = [place for place in range(self.rows * self.levels) if place not in new]
        self.store.write(
            self._name(number),
            self._packed(dict(sorted({**self._chunks(number, others), **new}.items()))),
        )

    def has_shard(self, row: int) -> bool:
        return self.store.holds(self._name(row // self.rows))

    def _chunks(self, number: int, places: Sequence[int]) -> dict[int, bytes | memoryview]:
        """Those that the shard has, of some places."""
        if not places:
            return {}
        count, size = self.rows * self.levels, math.prod(self.chunk) * np.dtype(self.dtype).itemsize
        is_most = 2 * len(places) >= count
        with self.store.opened(self._name(number), whole=is_most) as read:
            tail = read(-16 * count - _CHECKSUM_BYTES, None)
            if tail != _with_checksum(tail[: 16 * count]) or len(tail) < 16 * count:
                return {}
            index = np.frombuffer(tail, "<u8", 2 * count).reshape(count, 2).tolist()
            starts = {place: index[place][0] for place in places if index[place][1] == size}
            first = min(starts.values(), default=0)
            end = max(starts.values(), default=-size) + size
            if 0 < end - first <= 2 * size * len(starts):  # near enough for one request
                run = memoryview(read(first, end))
                return {place: run[at - first : at - first + size] for place, at in starts.items()}
            parts = self.store.each(lambda at: read(at, at + size), list(starts.values()))
            return dict(zip(starts, parts, strict=True))

    def _packed(self, chunks: Mapping[int, bytes | memoryview]) -> bytes:
        index, offset = np.full((self.rows * self.levels, 2), _ABSENT, "<u8"), 0
        for place, chunk in chunks.items():
            index[place], offset = (offset, len(chunk)), offset + len(chunk)
        return b"".join([*chunks.values(), _with_checksum(index.tobytes())])

    def _name(self, number: int) -> str:
        return f"{self.key}/c.{number}" + ".0" * (1 + len(self.chunk))


def _with_checksum(index: bytes) -> bytes:
    from google_crc32c import value

    return index + value(index).to_bytes(_CHECKSUM_BYTES, "little")
