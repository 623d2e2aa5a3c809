"""Running a run file, and asking what that would take."""

import sys

import pandas as pd
import xarray as xr

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.pipeline.account import summarise
from pcproxy_dask.pipeline.costs import foresee
from pcproxy_dask.pipeline.results import results_of
from pcproxy_dask.pipeline.run import complete
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings


def run(
    run_file: RunFile,
    overrides: Overrides = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> dict[str, xr.Dataset]:
    """Compute what the store lacks, and return each method's results, lazily.

    The tasks go to `workers` local processes or to the `scheduler`; failing those, to the current
    Dask client; failing that, to the run file's `[cluster]`. `overrides` has dotted keys, as in
    {"pc.components": 8}. `overwrite` replaces results made with other settings or inputs.
    """
    settings = load_settings(run_file, overrides)
    cluster = settings.tables.cluster
    with Runner(cluster, workers=workers, scheduler=scheduler, progress=progress) as runner:
        done = complete(settings, runner, overwrite=overwrite)
    if progress:
        print(summarise(done, runner.tasks_done), file=sys.stderr)
    return {name: results_of(done, name) for name in done.outlines}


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
    observations' share of the store and of memory is left out.
    """
    settings = load_settings(run_file, overrides)
    with Runner(settings.tables.cluster, workers=workers, scheduler=scheduler) as runner:
        return pd.DataFrame(foresee(settings, runner, overwrite=overwrite)).set_index("stage")
