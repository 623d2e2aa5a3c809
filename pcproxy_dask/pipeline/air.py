"""The winds, pressure and potential vorticity on a run's isentropes, for those who read results.

The store comes first, so that results can be looked at when the inputs are gone.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pcproxy_dask.clock import Clock, Ticks
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import InputError, RunError, warn
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.surfaces import SourceSurfaces, StoredSurfaces, Surfaces
from pcproxy_dask.pipeline.wind_ingest import (
    POTENTIAL_VORTICITY,
    PRESSURE,
    WIND,
    WindIngest,
    wind_folder,
)
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.retries import is_storage_fault
from pcproxy_dask.store.store import Store
from pcproxy_dask.store.winds import Checksums, WindArray
from pcproxy_dask.transport.span import Span

SPIN_UP_DAYS = 60.0  # of winds before the first date, as far as there are any


class NotInWinds(InputError):
    """The source can be read, and does not give the field."""


@dataclass(frozen=True)
class Air:
    """That of one method's results, of which some must be solved.

    With a `runner`, what is read from the source is kept in the store.
    """

    settings: Settings
    outline: Outline
    runner: Runner | None = None
    reads_source: bool = True  # for what the store lacks

    @cached_property
    def winds(self) -> Surfaces | None:
        """Those that made the results, or None if neither the store nor the source has them."""
        if self._own_winds:
            return self._own_winds
        lost = f"{self._store} no longer holds the winds that made the results"
        try:
            coverage = self._coverage(self._period.widened(0.5, 0.5), SPIN_UP_DAYS)
        except (InputError, RunError) as error:
            warn(f"{lost}, and their source cannot be read. {error}")
            return None
        warn(f"{lost}, so their source is read. That is slower; `pcproxy run` restores them.")
        return self._from_source(coverage, WIND)

    def pressure(self, span: Span) -> Surfaces:
        """In hPa. Raises `InputError` if there is none to be had."""
        return self._surfaces(PRESSURE, span, "pressure")

    def potential_vorticity(self, span: Span) -> Surfaces:
        """In PVU. Raises `InputError` if there is none to be had."""
        return self._surfaces(POTENTIAL_VORTICITY, span, "potential vorticity")

    def _surfaces(self, fields: tuple[Quantity, ...], span: Span, name: str) -> Surfaces:
        if kept := self._kept(fields, span):
            return kept
        if not self.reads_source:
            raise NotInWinds(f"The isentropes' {name} is not in the store.")
        try:
            coverage = self._coverage(span)
        except InputError as error:
            raise InputError(
                f"The isentropes' {name} is not in the store, and the winds' source cannot be "
                f"read. {error}"
            ) from None
        try:
            coverage.archive.inventory.isentrope_inputs(fields[0])
        except InputError as error:
            raise NotInWinds(f"The winds give no {name} for the isentropes: {error}") from None
        return self._ingested(coverage, fields) or self._from_source(coverage, fields)

    @property
    def _store(self) -> Store:
        return self.settings.transport_store

    @property
    def _period(self) -> Span:
        """From the run's first solved date to its last."""
        solved = self.settings.times[self.outline.solved.any(axis=0)]
        return Span(*self.settings.clock.days(solved[[0, -1]]).tolist())

    def _coverage(self, span: Span, spin_up_days: float = 0.0) -> Coverage:
        if not self.reads_source:
            raise InputError("Only the store is read here.")
        required = Span(*np.clip(span, *self._period).tolist())
        return Coverage(self.settings, {"The run": Needs(required, span, spin_up_days)})

    def _from_source(self, coverage: Coverage, fields: tuple[Quantity, ...]) -> Surfaces:
        options = self.settings.tables.winds
        return SourceSurfaces(coverage.clock, coverage.record, coverage.archive, fields, options)

    def _ingested(self, coverage: Coverage, fields: tuple[Quantity, ...]) -> Surfaces | None:
        """None if the store may not be written, or a run is writing to it."""
        if self.runner is None:
            return None
        with contextlib.ExitStack() as exits:
            try:
                if not self.settings.shares_transport:  # a shared store is claimed array by array
                    claim = exits.enter_context(claimed(self._store))
                    exits.enter_context(self.runner.writing(claim))
                ingested = WindIngest(self.settings, coverage.archive, fields).run(self.runner)
            except Exception as error:
                # A fault of the source itself shows again when that is read.
                if isinstance(error, InputError) or is_storage_fault(error):
                    return None
                raise
        arrays = {theta: each.array for each in ingested for theta in each.array.thetas}
        return StoredSurfaces(coverage.clock, coverage.record, arrays)

    @cached_property
    def _own_winds(self) -> StoredSurfaces | None:
        """The stored winds whose checksums are those that the results record."""
        entries = list(filter(self.outline.covers, self.outline.entries.values()))
        times = defaultdict[float, list[int]](list)
        for entry in entries:
            for theta in entry["thetas"]:
                times[theta] += entry["inputs"]["winds"][:2]
        first, last = min(map(min, times.values())), max(map(max, times.values()))
        if self.outline.nights.count:  # an update may correct the winds beneath final fields
            entries = [max(filter(self.outline.covers, self.outline.segments), key=_newness)]
        for name in (name for name in self._store.names("winds") if "." not in name):
            arrays = _arrays(self._store, f"winds/{name}", WIND, list(times), first, last)
            if arrays and self._made(entries, arrays):
                clock = self.settings.clock
                arrays = {
                    theta: _narrowed(array, clock, Span(*clock.days(sorted(times[theta]))[[0, -1]]))
                    for theta, array in arrays.items()
                }
                record = Span(*clock.days([first, last]).tolist())
                if self.settings.tables.winds.steady:
                    record = Span(-math.inf, math.inf)
                return StoredSurfaces(clock, record, arrays)
        return None

    def _made(self, entries: Sequence[Entry], winds: dict[float, WindArray]) -> bool:
        uses_vorticity = self.outline.method.uses_potential_vorticity
        vorticity = self._beside(winds, POTENTIAL_VORTICITY) if uses_vorticity else {}
        if uses_vorticity and not vorticity:
            return False
        motion = Motion(self.settings, _checksums(winds), _checksums(vorticity))
        return all(
            motion.digest(entry["thetas"], first, last, vorticity=uses_vorticity) == digest
            for entry in entries
            for first, last, digest in [entry["inputs"]["winds"]]
        )

    def _beside(
        self, winds: dict[float, WindArray], fields: tuple[Quantity, ...]
    ) -> dict[float, WindArray]:
        """The arrays of other fields that were read as these winds were, for the same times."""
        one = next(iter(winds.values()))
        axes = self._store.attributes(one.key) or {}
        lat, lon = np.array(axes["lat"]), np.array(axes["lon"])
        folder = wind_folder(self.settings, fields, one.ticks, lat, lon)
        first, last = one.ticks.seconds(one.held[0]), one.ticks.seconds(one.held[-1])
        return _arrays(self._store, folder, fields, list(winds), first, last)

    def _kept(self, fields: tuple[Quantity, ...], span: Span) -> StoredSurfaces | None:
        """What the store has from the very files that gave the run's winds."""
        own, thetas = self._own_winds, self.settings.thetas
        if not (own and own.arrays.keys() >= set(thetas)):
            return None
        winds = {theta: _narrowed(own.arrays[theta], own.clock, span) for theta in thetas}
        arrays = self._beside(winds, fields)
        pairs = {(array.key, winds[theta].key): theta for theta, array in arrays.items()}
        if arrays and all(_sources(arrays[t]) == _sources(winds[t]) for t in pairs.values()):
            return StoredSurfaces(own.clock, own.record, arrays)
        return None


def _arrays(
    store: Store,
    folder: str,
    fields: tuple[Quantity, ...],
    thetas: Sequence[float],
    first: int,
    last: int,
) -> dict[float, WindArray]:
    """By isentrope, the folder's array that has most of some times. Empty if any has none."""
    found = []
    for key in (f"{folder}/{name}" for name in store.names(folder) if "." not in name):
        attributes = store.attributes(key)
        if attributes and tuple(attributes["field"]) == fields:
            _, period, _, _, origin = attributes["time"].split()  # see `Ticks.description`
            ticks = Ticks(int(np.datetime64(origin, "s").astype(int)), int(period))
            held = range(round(ticks.position(first)), round(ticks.position(last)) + 1)
            found.append(WindArray(store, key, tuple(attributes["theta"]), ticks, held))
    found.sort(key=lambda array: (len(_sources(array)), len(array.thetas)))
    fullest = {theta: array for array in found for theta in array.thetas}
    return {theta: fullest[theta] for theta in thetas} if fullest.keys() >= set(thetas) else {}


def _narrowed(array: WindArray, clock: Clock, span: Span) -> WindArray:
    return replace(array, held=array.bracket(clock, span))


def _newness(segment: Entry) -> tuple[int, int]:
    return segment.get("night", 0), segment["last"]


def _sources(array: WindArray) -> dict[str, str]:
    """The fingerprint of the files behind each of its times that is written."""
    blocks = array.ledger.entries().values()
    return {
        tick: source
        for block in blocks
        for tick, (source, _) in block.items()
        if int(tick) in array.held
    }


def _checksums(arrays: dict[float, WindArray]) -> list[Checksums]:
    return [Checksums(array, array.ledger.entries()) for array in dict.fromkeys(arrays.values())]
