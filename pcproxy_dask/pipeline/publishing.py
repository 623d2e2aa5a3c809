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
from pcproxy_dask.pipeline.outline import Outline, is_segment
from pcproxy_dask.pipeline.segments import Shelf
from pcproxy_dask.sphere.geometry import Grid, unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.store.layout import (
    SHARD_DATES,
    Layout,
    listed_groups,
    remove_results,
    round_spacing,
)
from pcproxy_dask.store.ledger import Entry, Ledger
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.version import VERSION


def published(shelf: Shelf) -> Ledger:
    """For each shard: a digest of its segments, and the lowest value of each negative field."""
    return Ledger(shelf.store, f"{shelf.folder}/published")


def results_layout(outline: Outline, segments: Sequence[Entry], units: str) -> Layout:
    """The layout that holds all these segments."""
    settings, method = outline.settings, outline.method
    first, last = min(s["first"] for s in segments), max(s["last"] for s in segments)
    return Layout(
        method,
        range(first, last + 1, settings.tables.interval),
        tuple(sorted({theta for segment in segments for theta in segment["thetas"]})),
        settings.tables.output.resolution or round_spacing(method.nodes(settings.grid).spacing),
        settings.tables.observations.species,
        units,
    )


class Publisher:
    """Lays out a method's results, and gives each shard's task once its segments are done."""

    def __init__(self, outline: Outline, awaited: Sequence[Entry], units: str) -> None:
        self._outline, self._shelf = outline, outline.shelf
        segments = [*filter(is_segment, outline.entries.values()), *awaited]
        layout = results_layout(outline, segments, units)
        settings = outline.settings
        self._writer = _ShardWriter(self._shelf, layout, settings.tables.grid.size, settings.clock)

        self._shards = defaultdict[tuple[float, int], list[str]](list)
        for segment in sorted(segments, key=lambda entry: (entry["first"], entry["last"])):
            first, last = (
                layout.times.index(segment[end]) // SHARD_DATES for end in ("first", "last")
            )
            for theta in segment["thetas"]:
                for number in range(first, last + 1):
                    self._shards[theta, number].append(segment["stamp"])

        stale = self._lay_out(layout)
        self.task_count = len(stale)
        awaited_stamps = {entry["stamp"] for entry in awaited}
        self._awaiting = {
            shard: awaited_stamps.intersection(self._shards[shard]) for shard in stale
        }
        self._waiting_on = defaultdict[str, list[tuple[float, int]]](list)
        for shard, stamps in self._awaiting.items():
            for name in stamps:
                self._waiting_on[name].append(shard)

    def tasks_ready(self) -> Iterator[Task]:
        """Of the shards that wait for nothing from the start."""
        return map(self._task, [shard for shard, stamps in self._awaiting.items() if not stamps])

    def tasks_after(self, solved: str) -> Iterator[Task]:
        for shard in self._waiting_on[solved]:
            self._awaiting[shard].remove(solved)
            if not self._awaiting[shard]:
                yield self._task(shard)

    def finish(self) -> None:
        published(self._shelf).fold()
        self._shelf.sweep()

    def _task(self, shard: tuple[float, int]) -> Task:
        return Task(self._writer.publish, *shard, self._shards[shard])

    def _lay_out(self, layout: Layout) -> list[tuple[float, int]]:
        """Make room for the results, and return the shards that must be written."""
        store, group, ledger = self._shelf.store, self._shelf.group, published(self._shelf)
        stored = store.attributes(group)
        if not layout.holds_in_place(stored):
            store.write_json(self._shelf.edition_key, uuid.uuid4().hex)
            remove_results(store, group)
            store.remove(ledger.folder)
            layout.create(store, group)
        entries = ledger.entries()
        stale = [
            shard
            for shard, segments in self._shards.items()
            if entries.get(_name(*shard), {}).get("segments") != stamp(segments)
        ]
        ledger.fold(without=[_name(*shard) for shard in stale])
        if stale or group not in listed_groups(store):
            layout.commit(store, group, self._attributes(layout))
        return stale

    def _attributes(self, layout: Layout) -> dict[str, Any]:
        method = self._outline.method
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
            "settings": json.dumps(axes | self._outline.settings.shareable(method)),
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
        published(self.shelf).record(_name(theta, number), entry)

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
