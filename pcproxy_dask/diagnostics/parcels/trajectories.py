"""Air-parcel trajectories on a pressure level or an isentrope (Schneider 2017)."""

import contextlib
import datetime
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.clock import DAY, seconds, spell
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.diagnostics.parcels.plan import Box, Plan, Point, gather_starts
from pcproxy_dask.diagnostics.parcels.results import (
    as_dataset,
    reference_paths,
    write_as_tdump,
    writer_for,
)
from pcproxy_dask.diagnostics.parcels.task import Flown, fly_batch
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.output_file import optional_output
from pcproxy_dask.settings.tables import parse_table
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.hysplit import check_tdump_limits
from pcproxy_dask.sources.parcels import ParcelSource, read_paths
from pcproxy_dask.sources.winds.archive import WindArchive, open_archive
from pcproxy_dask.sources.winds.in_memory import save_winds
from pcproxy_dask.sources.winds.options import WindSource
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.transport.flight import Fate
from pcproxy_dask.transport.parcel_models import TROPICS
from pcproxy_dask.transport.regional import Region

# Parcel-hours that take longer in this process than a cluster takes to start. Only the kinematic
# model on global winds runs wholly in compiled code.
_WORTH_A_CLUSTER = {True: 30_000_000, False: 1_000_000}
_PARCELS_A_TASK = 100_000
_POSITIONS_A_TASK = 3_000_000


def trajectories(
    winds: str | Path | Sequence[str | Path] | xr.Dataset | Mapping[str, Any],
    *,
    level: str,
    hours: float,
    start: str | datetime.date | np.datetime64 | None = None,
    points: Sequence[Point] | None = None,
    box: Box | None = None,
    box_size: int = 5,
    starts: ParcelSource | None = None,
    model: str = "kinematic",
    scheme: str = "rk4",
    step_minutes: float | None = None,
    every_hours: float = 1.0,
    friction: float = 1e-6,
    initial_wind: str = "gridded",
    reference: ParcelSource | xr.Dataset | None = None,
    output: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Follow air parcels, and return a CF trajectory dataset on (`parcel`, `hour`).

    Args:
        winds: A catalog name, path, glob or URL; a list of them; a Dataset; or a dict with the
            keys that say how to read winds in a run file, as in {"source": ..., "steady": True}.
        level: A pressure level or an isentrope, as in "250hPa" or "500K".
        hours: How long to go on; negative to go backward.
        start: When the parcels set out, in UTC, unless `starts` has times.
        points: Starts as (latitude, longitude) pairs. Give this, `box` or `starts`.
        box: South, west, north and east of a grid of `box_size` × `box_size` starts.
        starts: A table with `lat`, `lon` and perhaps `time` and `pressure` or `theta`, or a
            HYSPLIT tdump file.
        model: "kinematic", or "dynamic" for parcels driven by geopotential height.
        scheme: "rk4" or "petterssen".
        step_minutes: The longest time step. By default, that to cross 0.75 of a grid cell.
        every_hours: The time between recorded positions.
        friction: The dynamic model's damping toward the geostrophic wind, per second.
        initial_wind: "gridded" or "geostrophic": the dynamic model's first velocity.
        reference: Trajectories to measure deviations from: a tdump file, a table with `parcel`,
            `time`, `lat` and `lon`, or an earlier result or its file.
        output: A file to write: *.csv, *.nc or *.tdump.
        workers: Split the parcels among so many local Dask workers.
        scheduler: Split them among this scheduler's workers. With neither, a small ensemble
            runs in this process, and a large one on the current Dask client or on all cores.
    """
    given = {name: value for name, value in locals().items() if name in Plan.model_fields}
    plan = parse_table(Plan, given, "", "trajectories")
    parcels = gather_starts(plan, points, box, starts)
    times = parcels.time.to_numpy()[:, None] + plan.ages[[0, -1]]
    write = None if output is None else writer_for(Path(output))
    if write is write_as_tdump:
        check_tdump_limits(len(parcels), pd.Timestamp(times.min()), pd.Timestamp(times.max()))
    compared = None
    if reference is not None:
        compared = reference_paths(read_paths(reference), parcels, plan.ages)

    with (
        _wind_source(winds) as source,
        optional_output(output, [starts, reference, *source.source]) as draft,
    ):
        archive = _open(source, plan, times)
        _check_starts(archive, plan, parcels)
        fly = partial(_fly, archive, workers=workers, scheduler=scheduler)
        batches = _by_level(fly, plan, parcels)
        result = as_dataset(plan, parcels, batches, compared)
        if not isinstance(winds, xr.Dataset):
            result.attrs["source"] = ", ".join(map(redact, source.source))
        if archive.citations:
            result.attrs["references"] = "\n".join(archive.citations)
        if write and draft:
            write(result, draft)
    _warn_of_stops(result)
    return result


@contextlib.contextmanager
def _wind_source(winds: object) -> Iterator[WindSource]:
    is_table = isinstance(winds, Mapping) and not isinstance(winds, xr.Dataset)
    table = dict(winds) if is_table else {"source": winds}  # type: ignore[call-overload]
    with contextlib.ExitStack() as exits:
        if isinstance(source := table.get("source"), xr.Dataset):
            table["source"] = file = Path(exits.enter_context(TemporaryDirectory()), "winds.nc")
            save_winds(source, file)
        elif isinstance(source, list | tuple):
            table["source"] = list(map(str, source))
        # A reconstruction averages fine winds to suit its grid; a trajectory gains from detail.
        yield parse_table(WindSource, {"resolution": 0} | table, "winds", "trajectories")


def _open(source: WindSource, plan: Plan, times: np.ndarray) -> WindArchive:
    first, last = (times[0, 0],) * 2 if source.steady else (times.min(), times.max())
    archive = open_archive(source, Path.cwd(), first, last)
    archive.warn_if_out_of_season(first)
    if not source.steady and (first < archive.coverage[0] or last > archive.coverage[1]):
        raise InputError(
            f"The trajectories need winds from {spell(first)} to {spell(last)}, but the record "
            f"runs from {spell(archive.record[0])} to {spell(archive.record[1])}. Change the "
            "start or the hours, add winds, or hold one analysis fixed with --steady."
        )
    if min(len(archive.lat), len(archive.lon)) < (4 if plan.model == "dynamic" else 2):
        raise InputError(
            f"Winds on {len(archive.lat)} × {len(archive.lon)} points cover too little for the "
            f"{plan.model} model. Give a larger area."
        )
    return archive


def _check_starts(archive: WindArchive, plan: Plan, parcels: pd.DataFrame) -> None:
    region = Region(archive.lat, archive.lon)
    if not region.contains(unit_vectors(parcels.lat, parcels.lon)).any():
        raise InputError(
            f"No parcel starts within the winds, which cover latitudes {region.south:g} to "
            f"{region.north:g} and longitudes {region.lon[0]:g} to {region.lon[-1]:g}. Give each "
            "start as latitude, then longitude."
        )
    geostrophic = plan.model == "dynamic" and plan.initial_wind == "geostrophic"
    if geostrophic and (parcels.lat.abs() < TROPICS).any():
        warn(
            f"Some parcels start within {TROPICS:g}° of the equator, where the geostrophic wind "
            "means little and is tapered to zero. The gridded wind is a better start there."
        )


def _by_level(
    fly: Callable[[Plan, pd.DataFrame], list[Flown]], plan: Plan, parcels: pd.DataFrame
) -> list[Flown]:
    """Fly each level's parcels in turn, and put all back in their order."""
    batches = []
    for value, group in parcels.groupby("level"):
        on_level = plan.model_copy(update={"level": plan.level._replace(value=value)})
        batches += fly(on_level, group)
    if parcels.level.is_monotonic_increasing:
        return batches
    back = np.argsort(np.argsort(parcels.level.to_numpy(), kind="stable"))
    path = np.concatenate([batch.path for batch in batches], axis=1)[:, back]
    ends = zip(*((batch.end, batch.end_day, batch.fate) for batch in batches), strict=True)
    return [Flown(0, path, *(np.concatenate(each)[back] for each in ends))]


def _fly(
    archive: WindArchive,
    plan: Plan,
    parcels: pd.DataFrame,
    workers: int | None,
    scheduler: str | None,
) -> list[Flown]:
    points, days = unit_vectors(parcels.lat, parcels.lon), seconds(parcels.time) / DAY
    count, compiled = len(points), plan.model == "kinematic" and archive.is_global
    small = count < 1000 or count * abs(plan.hours) < _WORTH_A_CLUSTER[compiled]
    if small and workers is None and not scheduler:
        return [fly_batch(archive, plan, 0, points, days)]

    from pcproxy_dask.clusters.runner import Runner  # importing Dask takes a second

    with Runner(workers=workers, scheduler=scheduler) as runner:
        # Every task reads the winds for itself, so there are no more of them than there need be.
        share = math.ceil(count / max(sum(runner.client.nthreads().values()), 2))
        size = max(min(share, _PARCELS_A_TASK, _POSITIONS_A_TASK // len(plan.ages)), 1)
        firsts = range(0, count, size)
        tasks = (
            Task(fly_batch, archive, plan, at, points[at : at + size], days[at : at + size])
            for at in firsts
        )
        batches = runner.run("trajectories", tasks, len(firsts), at_once=archive.max_requests)
    return sorted(batches, key=lambda batch: batch.first)


def _warn_of_stops(result: xr.Dataset) -> None:
    for fate, reason in (
        (Fate.LEFT_REGION, "left the winds' area"),
        (Fate.MISSING_DATA, "met missing data"),
    ):
        if count := int((result.status == fate).sum()):
            warn(
                f"{count:,} of {result.sizes['parcel']:,} parcels {reason} and stopped there; "
                f"their status is {fate.name.lower()}."
            )
