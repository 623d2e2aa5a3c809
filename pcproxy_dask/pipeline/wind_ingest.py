"""The stage that streams winds from their source into the store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.clock import DAY, Ticks, seconds
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.pipeline.sharing import extending, source_identity
from pcproxy_dask.settings.tables import Settings, WindSettings
from pcproxy_dask.sources.winds.archive import WindArchive
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.stamps import checksum, stamp
from pcproxy_dask.store.winds import BLOCK, Checksums, WindArray

WIND: tuple[Quantity, ...] = ("u", "v")
POTENTIAL_VORTICITY: tuple[Quantity, ...] = ("pv",)
PRESSURE: tuple[Quantity, ...] = ("pressure",)

_STAGES = {WIND: "winds", POTENTIAL_VORTICITY: "potential vorticity", PRESSURE: "pressure"}


@dataclass(frozen=True)
class Gap:
    """Times of one block that the store lacks, or holds from a file that has since changed."""

    array: WindArray
    block: str
    ticks: range
    kept: Entry  # the block's other times
    replaces: bool

    def overlaps(self, first: int, last: int) -> bool:
        seconds = self.array.ticks.seconds
        return seconds(self.ticks[0]) <= last and first <= seconds(self.ticks[-1])

    def source(self, archive: WindArchive) -> WindArchive:
        first = self.array.held.start
        return archive.select(slice(self.ticks.start - first, self.ticks.stop - first))


def wind_folder(
    settings: Settings, fields: tuple[Quantity, ...], ticks: Ticks, lat: np.ndarray, lon: np.ndarray
) -> str:
    """Where some fields are kept in the transport store. A shared one keeps sources apart."""
    options = settings.tables.winds
    whose = [source_identity(options.source, settings.base)] * settings.shares_transport
    return f"winds/{stamp(options.recipe, fields, ticks.description, lat, lon, *whose)}"


class WindIngest:
    """The arrays that hold some fields on a run's isentropes, and what they lack.

    Isentropes that are first asked for together share an array, so that their source is read once
    and their files are few.
    """

    def __init__(
        self, settings: Settings, archive: WindArchive, fields: tuple[Quantity, ...]
    ) -> None:
        self.archive = archive
        self.fields = fields
        self.stage = _STAGES[fields]
        self.arrays: list[WindArray] = []
        self.gaps: list[Gap] = []
        self._entries: dict[WindArray, dict[str, Entry]] = {}
        self._options = settings.tables.winds
        self._fingerprints = archive.fingerprints()

        times = seconds(archive.times).tolist()
        ticks = Ticks.through(times[0], times[1] - times[0] if len(times) > 1 else DAY)
        first = round(ticks.position(times[0]))
        folder = wind_folder(settings, fields, ticks, archive.lat, archive.lon)
        store, is_shared = settings.transport_store, settings.shares_transport
        store.exists()  # refuses whatever else is there
        held = range(first, first + len(times))

        def array_of(thetas: tuple[float, ...]) -> WindArray:
            return WindArray(store, f"{folder}/{stamp(thetas)}", thetas, ticks, held, is_shared)

        found = (store.attributes(f"{folder}/{n}") for n in store.names(folder) if "." not in n)
        stored = [tuple(attributes["theta"]) for attributes in found if attributes]
        wanted = set(settings.thetas)
        for thetas in sorted(stored, key=len, reverse=True):
            if wanted.isdisjoint(thetas) or any(set(thetas) & set(a.thetas) for a in self.arrays):
                continue
            gaps = list(self._gaps(array_of(thetas)))
            # An isentrope that the run has dropped, perhaps for a fault, is not extended.
            if wanted.issuperset(thetas) or is_shared or not gaps:
                self.arrays.append(array_of(thetas))
                self.gaps += gaps
                wanted -= set(thetas)
        if wanted:
            self.arrays.append(array_of(tuple(sorted(wanted))))
            self.gaps += self._gaps(self.arrays[-1])

    @property
    def bytes_to_fetch(self) -> int:
        return sum(
            gap.source(self.archive).bytes_to_fetch(gap.array.thetas, self.fields)
            for gap in self.gaps
        )

    def stored_bytes(self, gap: Gap) -> int:
        surfaces = len(gap.ticks) * len(gap.array.thetas) * len(self.fields)
        return 4 * surfaces * len(self.archive.lat) * len(self.archive.lon)

    def rehearse(self, first: int, last: int, most_bytes: int) -> tuple[list[Checksums], bool]:
        """The checksums that a run would find, and whether all between two times are known."""
        entries = {array: dict(self._entries[array]) for array in self.arrays}
        due = [gap for gap in self.gaps if gap.overlaps(first, last)]
        is_near = self.archive.max_requests is None
        is_known = not due or (is_near and sum(map(self.stored_bytes, due)) <= most_bytes)
        for gap in self.gaps:
            entries[gap.array][gap.block] = gap.kept
        for gap in due if is_known else ():
            _, entry = _read_winds(gap, gap.source(self.archive), self.fields, self._options)
            entries[gap.array][gap.block] = entry
        return [Checksums(array, entries[array]) for array in self.arrays], is_known

    def run(self, runner: Runner) -> list[Checksums]:
        for array in self.arrays:
            if gaps := [gap for gap in self.gaps if gap.array == array]:
                with extending(array, array.key, self.stage):
                    self._fill(array, list(self._gaps(array)) if array.is_shared else gaps, runner)
        return [Checksums(array, self._entries[array]) for array in self.arrays]

    def _fill(self, array: WindArray, gaps: list[Gap], runner: Runner) -> None:
        array.create(self.fields, self.archive.lat, self.archive.lon)
        array.ledger.fold(gap.block for gap in gaps if gap.replaces)
        tasks = (
            Task(_ingest_winds, gap, gap.source(self.archive), self.fields, self._options)
            for gap in gaps
        )
        runner.run(self.stage, tasks, len(gaps), at_once=self.archive.max_requests)
        self._entries[array] = array.ledger.fold()

    def _gaps(self, array: WindArray) -> Iterator[Gap]:
        self._entries[array] = entries = array.ledger.entries()
        held = array.held
        for block in range(held[0] // BLOCK, held[-1] // BLOCK + 1):
            entry = entries.get(str(block), {})
            lacking = [
                tick
                for tick in range(
                    max(block * BLOCK, held.start), min((block + 1) * BLOCK, held.stop)
                )
                if entry.get(str(tick), [None])[0] != self._fingerprints[tick - held.start]
            ]
            if lacking:
                ticks = range(lacking[0], lacking[-1] + 1)
                kept = {tick: record for tick, record in entry.items() if int(tick) not in ticks}
                yield Gap(array, str(block), ticks, kept, replaces=len(kept) < len(entry))


def _ingest_winds(
    gap: Gap, source: WindArchive, fields: tuple[Quantity, ...], options: WindSettings
) -> None:
    values, entry = _read_winds(gap, source, fields, options)
    gap.array.write(gap.ticks, values)
    gap.array.ledger.record(gap.block, entry)


def _read_winds(
    gap: Gap, source: WindArchive, fields: tuple[Quantity, ...], options: WindSettings
) -> tuple[np.ndarray, Entry]:
    """The gap's values (time, theta, field, lat, lon), and its block's entry once they are in."""
    values = read_surfaces(source, gap.array.thetas, fields, options)
    entry = {
        str(tick): [fingerprint, "".join(map(checksum, surfaces))]
        for tick, fingerprint, surfaces in zip(
            gap.ticks, source.fingerprints(), values, strict=True
        )
    }
    return values, gap.kept | entry


def read_surfaces(
    source: WindArchive,
    thetas: Sequence[float],
    fields: tuple[Quantity, ...],
    options: WindSettings,
) -> np.ndarray:
    """Values (time, theta, field, lat, lon) as they are stored."""
    data = source.arrays_on_isentropes(thetas, fields)
    components = [data[field] for field in fields]
    if fields == WIND and (options.truncation or options.nondivergent):
        from pcproxy_dask.sphere.wind_filter import filter_winds  # which imports much of SciPy

        u, v = components
        components = list(
            filter_winds(source.lat, source.lon, u, v, options.truncation, options.nondivergent)
        )
    return np.stack(components, axis=2, dtype=np.float32)
