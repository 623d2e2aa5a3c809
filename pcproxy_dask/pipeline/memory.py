"""How much memory a task needs, and whether a worker has it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import NODE
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.pipeline.wind_ingest import WindIngest
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.store.observations import ObservationIndex
from pcproxy_dask.store.winds import BLOCK
from pcproxy_dask.transport.maps import map_bytes

WORKER_BYTES = 400 * 2**20  # the libraries and compiled kernels, before any data

_READING_WINDS, _BUILDING_MAPS = "Reading the winds", "Building the maps"
_USABLE = 0.9  # of a worker's limit: Dask kills it at 0.95
_SMALLER = {
    "inversion": "lower inversion.refinement",
    _READING_WINDS: "raise winds.resolution, or run fewer isentropes at a time",
    _BUILDING_MAPS: "lower grid.size, or run fewer isentropes at a time",
}


class TaskMemory(NamedTuple):
    """Bytes at the peak of a method's largest task."""

    chain: int
    rest: int

    @property
    def total(self) -> int:
        return WORKER_BYTES + self.chain + self.rest

    def shared(self, workers: int) -> "TaskMemory":
        """On each worker of a team. Each solves dates of its own, so only the chain is divided."""
        return self._replace(chain=math.ceil(self.chain / workers))


def task_memory(
    outline: Outline,
    grid: HemisphereGrid,
    coverage: Coverage,
    observations: ObservationIndex | None = None,
) -> TaskMemory:
    """Before the observations are read, this leaves out what depends on their number."""
    method, clock = outline.method, outline.clock
    groups: list[tuple[float, ...]] = [(theta,) for theta in outline.thetas]
    if observations and method.joint:
        groups = observations.linked(outline.thetas)
    maps_stored = 2 + sum(
        np.prod([method.dimensions()[dim] for dim in variable.dims[:-1]], dtype=int)
        for variable in method.diagnostics().values()
        if NODE in variable.dims
    )
    date_bytes = 3 * 4 * int(maps_stored) * method.nodes(grid).node_count  # made, packed, written

    def of_segment(dates: np.ndarray) -> TaskMemory:
        needs = method.needs(dates)
        between = [clock.seconds(day) for day in needs.observations]
        count = max(observations.count(group, *between) for group in groups) if observations else 0
        steps = coverage.map_count(needs) if method.uses_maps else 0
        levels = max(map(len, groups))
        working = method.working_bytes(grid, clock.step_days, dates, count)
        chain = map_bytes(grid) * steps
        return TaskMemory(levels * chain, levels * (working + date_bytes * len(dates)))

    runs = [run for spell in outline.spells(outline.thetas) for run in method.segments(spell)]
    return max(map(of_segment, runs), key=sum, default=TaskMemory(0, 0))


def winds_memory(winds: WindIngest) -> TaskMemory:
    """One task holds a block of times on all the isentropes, as read, stacked and encoded."""
    surface = 4 * len(winds.fields) * len(winds.archive.lat) * len(winds.archive.lon)
    levels = max((len(gap.array.thetas) for gap in winds.gaps), default=0)
    return TaskMemory(0, 4 * BLOCK * levels * surface)


def maps_memory(grid: HemisphereGrid, levels: int) -> TaskMemory:
    """One task holds a step's maps on all the isentropes likewise, and one map's trajectories."""
    return TaskMemory(0, (4 * levels + 16) * map_bytes(grid))


def _spelt(size: int) -> str:
    from dask.utils import format_bytes  # slow to import, and only a refusal needs it

    return format_bytes(size)


def check_memory(name: str, needed: TaskMemory, limit: int | None) -> None:
    if limit is not None and needed.total > _USABLE * limit:
        raise InputError(
            f"{name} needs about {_spelt(round(needed.total / _USABLE))} of memory for one "
            f"task, but a worker has {_spelt(limit)}. Use fewer workers, give each more "
            f"(cluster.memory), or {_SMALLER.get(name, 'lower grid.size')}."
        )


def team_size(name: str, needed: TaskMemory, runner: Runner) -> int:
    """How many workers share each chain: as the settings say, or the fewest that can hold it."""
    limit, workers = runner.capacity()
    forced = runner.settings.workers_per_chain if needed.chain else 1
    if forced and workers and forced > workers:
        raise InputError(
            f"cluster.workers_per_chain is {forced}, but the cluster has only {workers}. Lower it, "
            "or use more workers."
        )
    room = _USABLE * limit - needed._replace(chain=0).total if limit else 0
    size = forced or (math.ceil(needed.chain / room) if room > 0 else 1)
    if limit and workers and size > workers:
        raise InputError(
            f"{name} needs about {_spelt(needed.chain)} of memory for one chain of maps, "
            f"which would take {size} workers of {_spelt(limit)}, but the cluster has only "
            f"{workers}. Add workers or memory, lower grid.size, or raise transport.eulerian_hours."
        )
    check_memory(name, needed.shared(size), limit)
    return size


def check_stages(survey: Survey, runner: Runner) -> None:
    """Refuse a run of which any stage cannot fit, as far as can be told before it starts."""
    settings, limit = survey.plan.settings, runner.task_memory()
    for name, outline in survey.plan.outlines.items():
        team_size(name, task_memory(outline, settings.grid, survey.coverage), runner)
    for winds in survey.winds:
        check_memory(_READING_WINDS, winds_memory(winds), limit)
    if any(method.uses_maps for method in settings.methods):
        check_memory(_BUILDING_MAPS, maps_memory(settings.grid, len(settings.thetas)), limit)


def fitted_to_memory(plan: Plan, inputs: Inputs, runner: Runner) -> Inputs:
    """The inputs, with each method's chains spread as far as need be. Refuses what cannot fit."""
    grid, sizes = plan.settings.grid, {}
    for name, outline in plan.outlines.items():
        needed = task_memory(outline, grid, inputs.coverage, inputs.observations)
        sizes[name] = team_size(name, needed, runner)
    return replace(inputs, team_sizes=sizes)
