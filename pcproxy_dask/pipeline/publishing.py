"""Drawing the results that users open from a method's finished segments."""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pcproxy_dask.clock import spell
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.pipeline.estimates import Part, StoredEstimates
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.shards import Shard, ShardWriter, shard_name
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.layout import (
    SHARD_DATES,
    Layout,
    listed_groups,
    remove_results,
    round_spacing,
)
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.version import VERSION

_PRELIMINARY = "preliminary_winds_from"


class Publisher:
    """Lays out a method's results, and gives each shard's task once its segments are done.

    Making one writes nothing. `awaited` are the entries of the segments still to be solved.
    """

    def __init__(
        self, settings: Settings, outline: Outline, awaited: Sequence[Entry], units: str
    ) -> None:
        method, self._shelf, self._outline = outline.method, outline.shelf, outline
        self._estimates = StoredEstimates.on(outline, awaited)
        parts = self._estimates.parts
        self.layout = layout = Layout(
            method,
            range(parts[0].first, max(part.last for part in parts) + 1, outline.asked.step),
            tuple(sorted({theta for part in parts for theta in part.thetas})),
            settings.tables.output.resolution or round_spacing(method.nodes(settings.grid).spacing),
            outline.recipe.species,
            units,
            self._estimates.instruments,
            has_background=settings.tables.background is not None,
            is_updated=outline.revise is not None,
        )
        self._settings = settings.shareable(method)
        self._writer = ShardWriter(layout, settings.tables.grid.size)

        self.shards = defaultdict[Shard, list[Part]](list)
        for part in parts:
            first, last = (layout.times.index(t) // SHARD_DATES for t in (part.first, part.last))
            for theta in part.thetas:
                for number in range(first, last + 1):
                    self.shards[theta, number].append(part)

        stored, written = settings.store.attributes(self._shelf.group), self._shelf.published
        digests = {name: entry["segments"] for name, entry in written.entries().items()}
        stale = [s for s in self.shards if digests.get(shard_name(s)) != self._digest(s)]
        # An earlier revision's results stay as they are, though it had other diagnostics.
        is_kept = stored and outline.is_older and not stale and self._is_listed()
        self._is_in_place = is_kept or layout.holds_in_place(stored)
        self._has_instruments = self._is_in_place and layout.has_instruments_of(stored)
        self.stale = stale if self._has_instruments else list(self.shards)

        self._is_relabelled = (stored or {}).get(_PRELIMINARY) != self._attributes().get(
            _PRELIMINARY
        )

        stamps = {entry["stamp"] for entry in awaited}
        self._awaiting = {s: stamps & {part.stamp for part in self.shards[s]} for s in self.stale}
        self._waiting_on = defaultdict[str, list[Shard]](list)
        for shard, stamps in self._awaiting.items():
            for name in stamps:
                self._waiting_on[name].append(shard)

    def lay_out(self) -> None:
        """Make room for the results."""
        store, group, ledger = self._shelf.store, self._shelf.group, self._shelf.published
        if not self._is_in_place:
            store.write_json(self._shelf.edition_key, uuid.uuid4().hex)
            remove_results(store, group)
            store.remove(ledger.folder)
            self.layout.create(store, group)
        if self.layout.is_updated and self.stale:
            store.write_json(self._shelf.writing_key, True)
        ledger.fold(without=map(shard_name, self.stale))
        if not self._has_instruments:
            self.layout.create_instruments(store, group)
        if self.stale or self._is_relabelled or not self._is_listed():
            self.layout.commit(store, group, self._attributes())

    def tasks_ready(self) -> Iterator[Task]:
        """Of the shards that wait for nothing from the start."""
        return map(self._task, [shard for shard, stamps in self._awaiting.items() if not stamps])

    def tasks_after(self, solved: str) -> Iterator[Task]:
        for shard in self._waiting_on[solved]:
            self._awaiting[shard].remove(solved)
            if not self._awaiting[shard]:
                yield self._task(shard)

    def _is_listed(self) -> bool:
        return self._shelf.group in listed_groups(self._shelf.store)

    def _task(self, shard: Shard) -> Task:
        estimates = replace(self._estimates, parts=tuple(self.shards[shard]))
        return Task(
            self._writer.publish, shard, estimates, self._finals(shard), self._digest(shard)
        )

    def _finals(self, shard: Shard) -> int:
        """How many of the shard's dates are final."""
        times, until = self.layout.shard_times(shard[1]), self._outline.final_until(shard[0])
        return sum(time <= until for time in times) if self.layout.is_updated else 0

    def _digest(self, shard: Shard) -> str:
        parts = self.shards[shard]
        if not self.layout.is_updated:
            return stamp([part.stamp for part in parts])
        end = self.layout.shard_times(shard[1])[-1]
        return stamp([(part.stamp, min(part.last, end)) for part in parts], self._finals(shard))

    def _attributes(self) -> dict[str, Any]:
        layout, method = self.layout, self.layout.method
        axes = {
            "start": spell(layout.times[0]),
            "end": spell(layout.times[-1]),
            "theta": layout.thetas,
        }
        preliminary = self._outline.last_inputs.get("preliminary_from")
        return {
            "Conventions": "CF-1.10",
            "title": f"{layout.species} on isentropes, reconstructed by the method {method.name}",
            "source": f"pcproxy-dask {VERSION}",
            "references": method.citation,
            "method": method.name,
            "version": VERSION,
            "settings": json.dumps(axes | self._settings),
            **({_PRELIMINARY: spell(preliminary)} if preliminary else {}),
        }
