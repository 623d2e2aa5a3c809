"""A run's transport by itself, with no tracer."""

import pandas as pd
import xarray as xr
from scipy.sparse.linalg import LinearOperator

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.lyapunov import spectrum_of
from pcproxy_dask.diagnostics.operator import operator_of
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings


def lyapunov(
    run_file: RunFile,
    overrides: Overrides = None,
    *,
    days: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Singular values against integration time, their exponents and lifetimes, on each isentrope.

    The integrations begin where `pc`'s first does. The longest lasts `days`; by default it reaches
    the run's `end`, or a year. There are `pc.components` components. The dataset also holds the
    tracer correlations of Mills (2024, section 4.1). The other arguments are those of `run`.
    """
    settings = load_settings(run_file, {**(overrides or {}), "methods": ["pc"]})
    cluster = settings.tables.cluster
    with Runner(cluster, workers=workers, scheduler=scheduler, progress=progress) as runner:
        return spectrum_of(settings, runner, days)


def transport_operator(
    run_file: RunFile, overrides: Overrides = None, *, progress: bool = True
) -> tuple[LinearOperator, pd.DataFrame]:
    """The transport from the run's `start` to its `end` on its one isentrope, and the grid's nodes.

    The operator acts on values at the nodes, whose `lat`, `lon` and `area` (steradians) are the
    table's columns. Maps that the store lacks are built first. A chain that is too large for one
    worker, or `cluster.workers_per_chain`, keeps the maps on workers until the operator is dropped.
    """
    settings = load_settings(run_file, overrides)
    with Runner(settings.tables.cluster, progress=progress) as runner:
        return operator_of(settings, runner)
