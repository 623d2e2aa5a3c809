"""The stage that reads observation files into the store."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import warn
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.settings.tables import Settings, WindSettings
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.fetching.catalog import find_entry
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.reading import check_usable, list_files, read_files
from pcproxy_dask.sources.observations.result import labelled_in_run
from pcproxy_dask.sources.winds.archive import WindArchive, open_archive
from pcproxy_dask.store.ledger import Entry, Ledger
from pcproxy_dask.store.observations import (
    CURRENT,
    FOLDER,
    ObservationIndex,
    describe_batch,
    write_batch,
)
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.transport.span import Span

_FILES_A_BATCH = 16  # on average
_BYTES_A_BATCH = 128 * 2**20
_UNREADABLE_NAMED = 20


class ObservationIngest:
    """A run's observation files in batches, and which of those the store lacks."""

    @classmethod
    def of(
        cls, plan: Plan, archive: WindArchive, *, renew: bool = False, open_ended: bool = False
    ) -> Self:
        """For all of a plan's dates, and with `open_ended` for any later ones too."""
        settings, outlines = (
            plan.settings,
            [*plan.outlines.values(), *filter(None, [plan.bias_outline])],
        )
        spans = [o.needs().observations for o in outlines]
        spans += [o.method.needs(o.dates(o.thetas)).observations for o in outlines]
        observed = reduce(Span.hull, spans).widened(1, 1)  # digests are of whole days
        start, end = map(settings.clock.time, observed)
        end = max(end, np.datetime64("now")) if open_ended else end
        files = list_files(settings.tables.observations, settings.base, start, end)
        is_settled = not renew and all(outline.stays_older for outline in plan.outlines.values())
        return cls(settings, files, archive, takes_older=is_settled)

    def __init__(
        self, settings: Settings, files: list[SourceFile], archive: WindArchive, takes_older: bool
    ) -> None:
        """With `takes_older`, batches serve that the first release read, with fewer checks."""
        self.files = files
        self._store, self._ledger = settings.store, Ledger(settings.store, FOLDER)
        options, winds = settings.tables.observations, settings.tables.winds
        # An archive is read for a run's dates alone.
        self.has_all_rows = not any(find_entry(source, settings.base) for source in options.source)
        recipe = options.model_dump(
            mode="json", exclude={"source", "strict", "reference", "scale"}, exclude_defaults=True
        )
        self._batches = {
            stamp(recipe, settings.thetas, [file.fingerprint for file in batch]): batch
            for batch in _in_batches(files)
        }
        self._takes_older = takes_older
        # An update opens fewer old files as it goes, so only its end is sure.
        record = str(archive.record if settings.tables.update is None else archive.record[1])
        self._reader = _Reader(options, settings.thetas, winds, settings.base, record)
        entries = self._ledger.entries()
        self._good = {n: entries[n] for n in self._batches if self._is_good(entries.get(n))}
        self.lacking = [name for name in self._batches if name not in self._good]

    @property
    def bytes_to_fetch(self) -> int:
        return sum(file.size or 0 for name in self.lacking for file in self._batches[name])

    def rehearse(self, most_bytes: int) -> tuple[ObservationIndex, bool]:
        """The index that a run would have, and whether it is whole: only local files are read."""
        files = [file for name in self.lacking for file in self._batches[name]]
        is_near = not any(file.remote for file in files)
        if not (is_near and sum(file.size or 0 for file in files) <= most_bytes):
            return ObservationIndex(self._store, self._good), False
        read = {name: self._reader.read(self._batches[name])[1] for name in self.lacking}
        return self._checked(self._good | read), True

    def run(self, runner: Runner) -> ObservationIndex:
        self._ledger.fold(without=self.lacking)
        tasks = (
            Task(self._reader.ingest_observations, self._ledger, name, self._batches[name])
            for name in self.lacking
        )
        caps = [file.max_requests for file in self.files if file.max_requests]
        runner.run("observations", tasks, len(self.lacking), at_once=min(caps, default=None))
        return self._checked(self._ledger.fold())

    def _checked(self, entries: dict[str, Entry]) -> ObservationIndex:
        options, thetas = self._reader.options, self._reader.thetas
        batches = {name: entries[name] for name in self._batches}
        tally = Tally(batches)
        check_usable(tally.files, tally.rows, tally.unreadable, tally.dropped, options, thetas)
        for message in list(tally.unreadable.values())[:_UNREADABLE_NAMED]:
            warn(f"Skipped an unreadable file. {message}")
        if len(tally.unreadable) > _UNREADABLE_NAMED:
            others = list(tally.unreadable)[_UNREADABLE_NAMED:]
            warn(f"Also skipped as unreadable: {', '.join(others)}")
        return ObservationIndex(self._store, batches).calibrated(options.reference, options.scale)

    def adopt(self, keep: Collection[str] = ()) -> None:
        """Make these the store's observations, and delete earlier readings of the same files.

        The batches in `keep` stay, as other results were made from them.
        """
        store, wanted = self._store, {*self._batches, *keep}
        store.update_json(CURRENT, list(self._batches))
        names = {file.name for file in self.files}
        outdated = [
            name
            for name, entry in self._ledger.entries().items()
            if name not in wanted and not names.isdisjoint(entry["files"])
        ]
        self._ledger.fold(without=outdated)
        store.remove(*(f"{FOLDER}/{name}" for name in outdated))

    def _is_good(self, entry: Entry | None) -> bool:
        if entry is None or not (self._takes_older or "instruments" in entry):
            return False
        if entry["temperature"] not in (None, *map(self._reader.temperature_stamp, (True, False))):
            return False
        return not any("://" in name for name in entry["unreadable"])  # a server may have mended


class Tally:
    """What became of the files and rows behind some batches."""

    def __init__(self, batches: Mapping[str, Entry]) -> None:
        entries = list(batches.values())
        self.files = sum(len(entry["files"]) for entry in entries)
        self.rows = sum(map(_observation_count, entries))
        self.dropped = sum((Counter(entry["dropped"]) for entry in entries), Counter[str]())
        self.unreadable = {
            name: message for entry in entries for name, message in entry["unreadable"].items()
        }


def _observation_count(entry: Entry) -> int:
    rows = sum(sum(counts) for _, counts, _ in entry["days"].values())
    return entry.get("count", rows)  # a column has several rows


def _in_batches(files: Sequence[SourceFile]) -> Iterator[list[SourceFile]]:
    """Cuts are made by each file's own name, so that a new file alters only its own batch."""
    batch: list[SourceFile] = []
    for file in files:
        batch.append(file)
        is_cut = int(stamp(Path(file.name).name), 16) % _FILES_A_BATCH == 0
        if is_cut or sum(member.size or 0 for member in batch) > _BYTES_A_BATCH:
            yield batch
            batch = []
    if batch:
        yield batch


@dataclass(frozen=True)
class _Reader:
    options: ObservationSource
    thetas: tuple[float, ...]
    winds: WindSettings  # for profiles that carry no temperature
    base: Path
    record: str  # the period that the winds now cover

    def temperature_stamp(self, is_covered: bool) -> str:
        """Profiles that the winds do not cover are read again when their record grows."""
        options = {"source": self.winds.source, **self.winds.recipe}
        return stamp(options) if is_covered else stamp(options, self.record)

    def ingest_observations(self, ledger: Ledger, name: str, files: list[SourceFile]) -> None:
        table, entry = self.read(files)
        write_batch(ledger.store, name, table)
        ledger.record(name, entry)

    def read(self, files: list[SourceFile]) -> tuple[pd.DataFrame, Entry]:
        entry: Entry = {"files": [file.name for file in files], "temperature": None}

        def temperature(start: np.datetime64, end: np.datetime64) -> WindArchive:
            archive = open_archive(self.winds, self.base, start, end)
            is_covered = archive.coverage[0] <= start and end <= archive.coverage[1]
            if entry["temperature"] is None or not is_covered:
                entry["temperature"] = self.temperature_stamp(bool(is_covered))
            return archive

        reading = read_files(files, self.options, self.thetas, temperature)
        reading = replace(reading, table=labelled_in_run(reading.table, self.base))
        entry |= describe_batch(reading.table)
        entry |= {
            "units": reading.units,
            "dropped": {reason: int(count) for reason, count in reading.dropped.items()},
            "unreadable": reading.unreadable,
        }
        return reading.table, entry
