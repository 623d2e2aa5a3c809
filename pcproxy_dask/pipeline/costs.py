"""What a run would do, found without doing it."""

import math
import shutil
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rich.filesize import decimal

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import warn
from pcproxy_dask.methods.interface import NODE
from pcproxy_dask.pipeline import changes, updates
from pcproxy_dask.pipeline.latest import until_latest
from pcproxy_dask.pipeline.memory import (
    WORKER_BYTES,
    maps_memory,
    task_memory,
    team_size,
    winds_memory,
)
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.pieces import Piece, Pieces
from pcproxy_dask.pipeline.publishing import Publisher
from pcproxy_dask.pipeline.rehearsal import rehearse, rehearsed_index
from pcproxy_dask.pipeline.run import survey
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.segments import is_segment
from pcproxy_dask.store.store import Store
from pcproxy_dask.transport.maps import map_bytes


class Cost(NamedTuple):
    stage: str
    tasks: int
    fetch_bytes: int
    store_bytes: int
    memory_bytes: int
    workers_per_task: int = 1


def foresee(settings: Settings, runner: Runner, *, overwrite: bool = False) -> list[Cost]:
    """The cost of each stage. What a run would refuse is refused."""
    if settings.follows_inputs:
        settings = until_latest(settings, rehearsed_index, afresh=overwrite)
    found = survey(settings, runner, overwrite)
    found.warn_of_clipping()
    inputs, is_known = rehearse(found)
    changed = changes.all_changes(found.plan, inputs)
    if not (is_known or overwrite):
        warn(
            "Some inputs behind the stored results would be read again, and are too large or too "
            "far to try here. If they hold the same, less is redone; if not, the run stops."
        )
    elif not overwrite:
        changes.refuse(settings.store, changed)

    lacking: list[Piece] = []
    methods = []
    may_be_several = len(inputs.observations.instruments) > 1 or found.observations.lacking
    if fitter := found.plan.bias_outline if may_be_several else None:
        inputs = replace(inputs, fitter=fitter)
    if fitter and found.plan.biases:
        fits = Pieces(fitter, inputs, renew=True).preparations
        lacking += [piece for piece in fits if piece.stamp not in fitter.entries]
        methods.append(Cost("biases", len(lacking), 0, 0, WORKER_BYTES))
    for name, outline in found.plan.outlines.items():
        is_discarded = outline.is_remade or (overwrite and bool(changed[name]))
        outline = changes.still_good(outline, inputs) if is_discarded else outline
        pieces = Pieces(outline, inputs, renew=overwrite)
        own, cost = _method(found, pieces, runner, is_discarded)
        lacking += own
        methods.append(cost)
    ingest, maps = list(_ingest(found)), _maps(settings, inputs.motion, lacking)
    needed = Counter({settings.store: sum(cost.store_bytes for cost in methods)})
    needed[settings.transport_store] += sum(cost.store_bytes for cost in (*ingest, maps))
    for store, size in needed.items():
        _warn_of_room(store, size)
    return [*ingest, maps, *methods]


def _warn_of_room(store: Store, needed: int) -> None:
    if store.is_local:
        path = Path(store.address)
        free = shutil.disk_usage(next(filter(Path.exists, (path, *path.parents)))).free
        if needed > free:
            warn(
                f"The run would store up to {decimal(needed)}, but the disk of {store} has "
                f"{decimal(free)} free. Make room, or set `{store.setting}` to another disk."
            )


def _ingest(found: Survey) -> Iterator[Cost]:
    files = found.observations
    yield Cost("observations", len(files.lacking), files.bytes_to_fetch, 0, WORKER_BYTES)
    for winds in found.winds:
        stored = sum(map(winds.stored_bytes, winds.gaps))
        yield Cost(
            winds.stage, len(winds.gaps), winds.bytes_to_fetch, stored, winds_memory(winds).total
        )


def _maps(settings: Settings, motion: Motion, pieces: list[Piece]) -> Cost:
    lacking = motion.lacking_maps(demand for piece in pieces for demand in piece.demands())
    step_bytes = {maps: map_bytes(maps.grid) * len(maps.winds.thetas) for maps in lacking}
    stored = sum(step_bytes[maps] * len(steps) for maps, steps in lacking.items())
    memory = maps_memory(settings.grid, len(settings.thetas)).total
    return Cost("maps", sum(map(len, lacking.values())), 0, stored, memory)


def _method(
    found: Survey, pieces: Pieces, runner: Runner, is_discarded: bool
) -> tuple[list[Piece], Cost]:
    """The pieces that the store lacks, and their cost with that of publishing them."""
    settings, outline, method = found.plan.settings, pieces.outline, pieces.outline.method
    segments = list(pieces.segments(outline.entries))
    replaced = pieces.replaced(outline.entries, segments)
    entries = {name: entry for name, entry in outline.entries.items() if name not in replaced}
    lacking = [p for p in (*pieces.preparations, *segments) if p.stamp not in entries]
    awaited = [piece for piece in lacking if is_segment(piece.entry)]
    entering, units = [piece.entry for piece in awaited], pieces.inputs.observations.units
    if outline.revise is None:
        publisher = Publisher(settings, replace(outline, entries=entries), entering, units)
    else:
        entries |= {entry["stamp"]: entry for entry in entering}
        after = updates.after_night(outline, entries, pieces.inputs)
        publisher = Publisher(settings, after, (), units)
    shards = publisher.shards if is_discarded else publisher.stale

    # A map is kept twice: on the method's nodes, and on the output grid.
    layout, nodes = publisher.layout, method.nodes(settings.grid).node_count
    both = 1 + nodes / (len(layout.lat) * len(layout.lon))
    field_bytes = sum(
        4 * math.prod(layout.shape(variable).values()) * (both if NODE in variable.dims else 2)
        for variable in layout.variables.values()
    )
    fields = sum(len(piece.dates) * len(piece.problem.thetas) for piece in awaited)
    memory = task_memory(outline, settings.grid, found.coverage)
    size = team_size(method.name, memory, runner)
    tasks, stored = len(lacking) + len(shards), round(fields * field_bytes)
    return lacking, Cost(method.name, tasks, 0, stored, memory.shared(size).total, size)
