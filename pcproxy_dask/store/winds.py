"""Winds on isentropes in the store."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.clock import Clock, Ticks
from pcproxy_dask.store.ledger import Entry, Ledger
from pcproxy_dask.store.plain_shards import PlainShards
from pcproxy_dask.store.stamps import checksum, stamp
from pcproxy_dask.store.store import Store
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds

BLOCK = 16  # times in one shard, which one task writes


@dataclass(frozen=True)
class WindArray:
    """The address of an array (time, theta, field, lat, lon), and the times that a run has."""

    store: Store
    key: str
    thetas: tuple[float, ...]
    ticks: Ticks
    held: range  # tick numbers
    is_shared: bool = False  # with other runs, which may read it while it is extended

    @property
    def ledger(self) -> Ledger:
        """For each block: each tick's source fingerprint, and its isentropes' checksums."""
        return Ledger(self.store, self.key)

    def create(self, fields: tuple[str, ...], lat: np.ndarray, lon: np.ndarray) -> None:
        if self.store.attributes(self.key) is not None:
            return
        one_surface = (len(fields), len(lat), len(lon))
        self.store.create_array(
            self.key,
            shape=(self.ticks.count, len(self.thetas), *one_surface),
            shards=(BLOCK, len(self.thetas), *one_surface),
            chunks=(1, 1, *one_surface),
            dtype="float32",
            fill_value=np.nan,
            compressors=None,
            dimension_names=("time", "theta", "field", "lat", "lon"),
            attributes={
                "theta": self.thetas,
                "field": fields,
                "lat": lat.tolist(),
                "lon": lon.tolist(),
                "time": self.ticks.description,
            },
        )

    def write(self, ticks: range, values: np.ndarray) -> None:
        """Store some times of one block."""
        shards, first = self._shards(values.shape[2:]), ticks.start - ticks.start % BLOCK
        if self.is_shared and not self.store.is_local and not shards.has_shard(first):
            # In a full shard each time keeps its place, so a reader's index of it stays true.
            shards.write(first, np.full((BLOCK, *values.shape[1:]), np.nan, np.float32))
        shards.write(ticks.start, values)

    def bracket(self, clock: Clock, span: Span) -> range:
        """The ticks held from which every moment of the span is interpolated."""
        first = math.floor(self.ticks.position(clock.seconds(span.start)))
        last = math.ceil(self.ticks.position(clock.seconds(span.end)))
        first, last = (min(max(tick, self.held[0]), self.held[-1]) for tick in (first, last))
        return range(first, last + 1)

    def read(self, clock: Clock, span: Span, theta: float | None = None) -> "Fields":
        """What brackets the span, on one isentrope or on all."""
        ticks = self.bracket(clock, span)
        levels = range(len(self.thetas)) if theta is None else [self.thetas.index(theta)]
        values = None
        if axes := self.store.attributes(self.key):
            lat, lon = np.array(axes["lat"]), np.array(axes["lon"])
            values = self._shards((len(axes["field"]), len(lat), len(lon))).read(ticks, levels)
        if values is None or np.isnan(values[..., 0, 0]).any():
            raise self.store.damaged(self.key, folder="winds")
        return Fields(clock.days(self.ticks.seconds(np.array(ticks))), lat, lon, values)

    def _shards(self, surface: tuple[int, ...]) -> PlainShards:
        return PlainShards(self.store, self.key, BLOCK, len(self.thetas), surface, "<f4")


@dataclass(frozen=True)
class Fields:
    days: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    values: np.ndarray  # (time, theta, field, lat, lon)

    def winds(self, level: int = 0) -> Winds:
        u, v = self.values[:, level, 0], self.values[:, level, 1]
        return Winds.from_components(self.days, self.lat, self.lon, u, v)


class Checksums:
    """What tells one version of an array's contents from another, without reading them."""

    def __init__(self, array: WindArray, entries: Mapping[str, Entry]) -> None:
        """`entries` are those of the array's ledger."""
        self.array = array
        self._table = np.zeros((len(array.held), len(array.thetas)), np.uint32)
        for block in entries.values():
            for tick, (_, checksums) in block.items():
                if int(tick) in array.held:
                    row = np.frombuffer(bytes.fromhex(checksums), ">u4")
                    self._table[int(tick) - array.held.start] = row

    def digest(self, theta: float, first: int, last: int) -> str:
        """Of the times held from `first` to `last`, in seconds since 1970."""
        ticks, held = self.array.ticks, self.array.held
        start = max(math.ceil(ticks.position(first)), held.start)
        stop = max(math.floor(ticks.position(last)) + 1, start)
        rows = self._table[start - held.start : stop - held.start, self.array.thetas.index(theta)]
        return _digest(ticks, start, rows)


def digest_of(array: WindArray, first_tick: int, values: np.ndarray) -> list[str]:
    """For each isentrope of values (time, theta, ...) as read, what `Checksums.digest` gives."""
    sums = np.array(
        [[int(checksum(surface), 16) for surface in time] for time in values], np.uint32
    )
    return [_digest(array.ticks, first_tick, column) for column in sums.T]


def _digest(ticks: Ticks, first: int, checksums: np.ndarray) -> str:
    return stamp(ticks.seconds(first), ticks.period, checksums)
