"""What a run would do, found without doing it."""

import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from rich.filesize import decimal

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import warn
from pcproxy_dask.methods.interface import NODE
from pcproxy_dask.pipeline.inputs import Sources
from pcproxy_dask.pipeline.memory import (
    WORKER_BYTES,
    maps_memory,
    task_memory,
    team_size,
    winds_memory,
)
from pcproxy_dask.pipeline.outline import Outline, is_segment
from pcproxy_dask.pipeline.publishing import results_layout
from pcproxy_dask.pipeline.run import survey
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings
from pcproxy_dask.store.layout import SHARD_DATES
from pcproxy_dask.store.store import Store
from pcproxy_dask.transport.maps import map_bytes


class _Row(NamedTuple):
    stage: str
    tasks: int
    fetch_bytes: int
    store_bytes: int
    memory_bytes: int
    workers_per_task: int = 1


def plan(
    run_file: RunFile,
    overrides: Overrides = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """For each stage: its tasks, the bytes to fetch and to store, a worker's memory, and how
    many workers share one task.

    It refuses what `run` would refuse at its start, writes nothing and starts no worker. The
    observations are not read, so their share of the store and of memory is left out.
    """
    settings = load_settings(run_file, overrides)
    settings.store.exists()
    with Runner(settings.tables.cluster, workers=workers, scheduler=scheduler) as runner:
        outlines, sources = survey(settings, runner, overwrite=overwrite)
        sources.coverage.warn_of_clipping()
        rows = [*_ingest(sources), _maps(outlines, sources)]
        rows += [_method(outline, sources, runner) for outline in outlines]
    _warn_of_room(settings.store, sum(row.store_bytes for row in rows))
    return pd.DataFrame(rows).set_index("stage")


def _warn_of_room(store: Store, needed: int) -> None:
    if store.is_local:
        path = Path(store.address)
        free = shutil.disk_usage(next(filter(Path.exists, (path, *path.parents)))).free
        if needed > free:
            warn(
                f"The run would store up to {decimal(needed)}, but the disk of {store} has "
                f"{decimal(free)} free. Make room, or set `store` to another disk."
            )


def _ingest(sources: Sources) -> Iterator[_Row]:
    files = sources.observations
    yield _Row("observations", len(files.lacking), files.bytes_to_fetch, 0, WORKER_BYTES)
    for winds in sources.winds:
        surface = 4 * len(winds.fields) * len(winds.archive.lat) * len(winds.archive.lon)
        stored = surface * sum(len(gap.ticks) * len(gap.array.thetas) for gap in winds.gaps)
        yield _Row(
            winds.stage, len(winds.gaps), winds.bytes_to_fetch, stored, winds_memory(winds).total
        )


def _maps(outlines: list[Outline], sources: Sources) -> _Row:
    lacking = sources.motion().lacking_maps(
        (theta, sources.coverage.span(outline.needs()))
        for outline in outlines
        if outline.method.uses_maps
        for theta in outline.settings.thetas
    )
    step_bytes = {maps: map_bytes(maps.grid) * len(maps.winds.thetas) for maps in lacking}
    stored = sum(step_bytes[maps] * len(steps) for maps, steps in lacking.items())
    memory = maps_memory(outlines[0].settings).total
    return _Row("maps", sum(map(len, lacking.values())), 0, stored, memory)


def _method(outline: Outline, sources: Sources, runner: Runner) -> _Row:
    settings, method = outline.settings, outline.method
    is_reusable = not outline.setting_changes()
    stored = {
        (theta, entry["first"], entry["last"])
        for entry in filter(is_segment, outline.entries.values() if is_reusable else ())
        for theta in entry["thetas"]
    }
    tasks = dates_lacking = 0
    for theta in settings.thetas:
        dates = outline.dates((theta,))
        lacking = [
            segment
            for segment in method.segments(dates)
            if (theta, *map(settings.clock.seconds, segment[[0, -1]])) not in stored
        ]
        count = sum(map(len, lacking))
        prepares = bool(lacking and method.preparation_needs(dates))
        tasks += prepares + len(lacking) + math.ceil(count / SHARD_DATES)
        dates_lacking += count
    layout = results_layout(outline, [{"first": 0, "last": 0, "thetas": settings.thetas}], "")
    # A map is kept twice: on the method's nodes, and on the output grid.
    both = 1 + method.nodes(settings.grid).node_count / (len(layout.lat) * len(layout.lon))
    date_bytes = sum(
        4 * math.prod(layout.shape(variable).values()) * (both if NODE in variable.dims else 2)
        for variable in layout.variables.values()
    )
    memory = task_memory(outline, sources.coverage)
    size = team_size(method.name, memory, runner)
    stored_bytes = round(dates_lacking * date_bytes)
    return _Row(method.name, tasks, 0, stored_bytes, memory.shared(size).total, size)
