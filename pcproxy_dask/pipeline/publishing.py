"""Drawing the results that users open from a method's finished segments."""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse

from pcproxy_dask.clock import Clock, spell
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.methods.interface import NODE, Estimate, Status
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sphere.geometry import Grid, unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.store.layout import (
    SHARD_DATES,
    Layout,
    listed_groups,
    remove_results,
    round_spacing,
)
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.observations import ObservationIndex
from pcproxy_dask.store.segments import Shelf
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.version import VERSION

Shard = tuple[float, int]  # an isentrope, and the number of a run of `SHARD_DATES` dates


class Publisher:
    """Lays out a method's results, and gives each shard's task once its segments are done.

    Making one writes nothing. `awaited` are the entries of the segments still to be solved.
    """

    def __init__(
        self,
        settings: Settings,
        outline: Outline,
        awaited: Sequence[Entry],
        observations: ObservationIndex,
    ) -> None:
        method, self._shelf = outline.method, outline.shelf
        segments = sorted([*outline.segments, *awaited], key=lambda s: (s["first"], s["last"]))
        self.layout = layout = Layout(
            method,
            range(segments[0]["first"], max(s["last"] for s in segments) + 1, outline.asked.step),
            tuple(sorted({theta for segment in segments for theta in segment["thetas"]})),
            settings.tables.output.resolution or round_spacing(method.nodes(settings.grid).spacing),
            outline.recipe.species,
            observations.units,
        )
        self._settings = settings.shareable(method)
        self._writer = _ShardWriter(self._shelf, layout, settings.tables.grid.size, settings.clock)

        self.shards = defaultdict[Shard, list[str]](list)
        for segment in segments:
            first, last = (
                layout.times.index(segment[end]) // SHARD_DATES for end in ("first", "last")
            )
            for theta in segment["thetas"]:
                for number in range(first, last + 1):
                    self.shards[theta, number].append(segment["stamp"])

        stored, written = settings.store.attributes(outline.shelf.group), self._shelf.published
        digests = {name: entry["segments"] for name, entry in written.entries().items()}
        stale = [s for s, stamps in self.shards.items() if digests.get(_name(*s)) != stamp(stamps)]
        # An earlier revision's results stay as they are, though it had other diagnostics.
        is_kept = stored and outline.is_older and not stale and self._is_listed()
        self._is_in_place = is_kept or layout.holds_in_place(stored)
        self.stale = stale if self._is_in_place else list(self.shards)

        awaited_stamps = {entry["stamp"] for entry in awaited}
        self._awaiting = {s: awaited_stamps.intersection(self.shards[s]) for s in self.stale}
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
        ledger.fold(without=[_name(*shard) for shard in self.stale])
        if self.stale or not self._is_listed():
            self.layout.commit(store, group, self._attributes())

    def tasks_ready(self) -> Iterator[Task]:
        """Of the shards that wait for nothing from the start."""
        return map(self._task, [shard for shard, stamps in self._awaiting.items() if not stamps])

    def tasks_after(self, solved: str) -> Iterator[Task]:
        for shard in self._waiting_on[solved]:
            self._awaiting[shard].remove(solved)
            if not self._awaiting[shard]:
                yield self._task(shard)

    def finish(self) -> None:
        self._shelf.published.fold()
        self._shelf.sweep()

    def _is_listed(self) -> bool:
        return self._shelf.group in listed_groups(self._shelf.store)

    def _task(self, shard: Shard) -> Task:
        return Task(self._writer.publish, *shard, self.shards[shard])

    def _attributes(self) -> dict[str, Any]:
        layout, method = self.layout, self.layout.method
        axes = {
            "start": spell(layout.times[0]),
            "end": spell(layout.times[-1]),
            "theta": layout.thetas,
        }
        return {
            "Conventions": "CF-1.10",
            "title": f"{layout.species} on isentropes, reconstructed by the method {method.name}",
            "source": f"pcproxy-dask {VERSION}",
            "references": method.citation,
            "method": method.name,
            "version": VERSION,
            "settings": json.dumps(axes | self._settings),
        }


def _name(theta: float, number: int) -> str:
    return f"{theta}K-{number}"


@dataclass(frozen=True)
class _ShardWriter:
    shelf: Shelf
    layout: Layout
    grid_size: int
    clock: Clock

    def publish(self, theta: float, number: int, segments: list[str]) -> None:
        layout, first = self.layout, number * SHARD_DATES
        times = layout.times[first : first + SHARD_DATES]
        estimates = self._merged(theta, times, segments)
        region = (slice(first, first + len(times)), layout.thetas.index(theta))

        def write(name: str, values: Any) -> None:
            self.shelf.store.array(f"{self.shelf.group}/{name}", "r+")[region] = values

        write("status", Status.NOT_COMPUTED)  # and its true value last, when all else is there
        lowest = np.empty(0)
        for name in layout.variables:
            write(name, values := self._stacked(name, estimates))
            if name == "tracer":
                lowest = np.fmin.reduce(values.reshape(len(times), -1), axis=1)
        write("observation_count", np.array([e.observation_count for e in estimates]))
        write("status", np.array([e.status for e in estimates]))
        negative = {time: float(low) for time, low in zip(times, lowest, strict=True) if low < 0}
        entry = {"segments": stamp(segments), "theta": theta, "negative": negative}
        self.shelf.published.record(_name(theta, number), entry)

    def _merged(self, theta: float, times: range, segments: list[str]) -> list[Estimate]:
        found = defaultdict(list)
        for segment in segments:
            for estimate in self.shelf.estimates(segment, theta):
                found[self.clock.seconds(estimate.day)].append(estimate)
        absent = Estimate(np.nan, theta, Status.NOT_COMPUTED, 0)
        return [self.layout.method.merge(found[t]) if t in found else absent for t in times]

    def _stacked(self, name: str, estimates: list[Estimate]) -> np.ndarray:
        layout, variable = self.layout, self.layout.variables[name]
        values = np.full((len(estimates), *layout.shape(variable).values()), np.nan, np.float32)
        nodes = layout.method.nodes(HemisphereGrid(self.grid_size))
        regrid = _regridder(nodes, tuple(layout.lat), tuple(layout.lon))
        for row, estimate in enumerate(estimates):
            if (value := estimate.values.get(name)) is None:
                continue
            if NODE in variable.dims:
                value = (regrid @ np.reshape(value, (-1, regrid.shape[1])).T).T
            values[row] = np.reshape(value, values.shape[1:])
        return values


@lru_cache(maxsize=4)
def _regridder(
    nodes: Grid, lat: tuple[float, ...], lon: tuple[float, ...]
) -> scipy.sparse.csr_array:
    points = unit_vectors(np.array(lat)[:, None], lon).reshape(-1, 3)
    return nodes.stencil(points).matrix(nodes.node_count).astype(np.float32)
