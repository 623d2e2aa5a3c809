"""Values at points and means over regions, each with its error."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from pcproxy_dask.api.outputs import run_output
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.chosen import most_accurate, require_estimates
from pcproxy_dask.diagnostics.means.regions import Regions, parse_regions
from pcproxy_dask.diagnostics.means.table import mean_table
from pcproxy_dask.diagnostics.sampling.table import answers, beside, points_for, typed
from pcproxy_dask.errors import InputError
from pcproxy_dask.paths import typed_path
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.plan import Plan, plan_for_reading
from pcproxy_dask.settings.tables import Overrides, RunFile, Settings, Time, load_settings
from pcproxy_dask.sources.observations.frame import Observations, split_sources
from pcproxy_dask.sources.tables.frames import as_safe_text

Output = str | os.PathLike[str] | None

_NOT_CSV = (".nc", ".nc4", ".zarr", ".xlsx", ".xls", ".parquet", ".json", ".toml")


def sample(
    run_file: RunFile,
    points: Observations,
    output: Output = None,
    *,
    method: str | None = None,
    draws: bool = False,
    overrides: Overrides = None,
) -> pd.DataFrame:
    """The tracer at any times and places, carried along trajectories from the nearest fields.

    `points` is a DataFrame or table with time, lon, lat and theta or pressure, or any observation
    source. Each row comes back in order, and gains `tracer`, `standard_error` and `status`: "ok",
    or why there is no value. `output` names a CSV file to write as well.

    Without `method`, the run's most accurate is used. `attrs` holds "method", "species" and
    "units". `draws` adds the columns `error_draw_1` and so on, where the results have them: the
    standard error of any sum or difference of rows is the rms of that sum over those columns.
    """
    plan, name = _plan(run_file, method, overrides)
    tracer, (addresses, frames) = require_estimates(plan, name), split_sources(points)
    inputs = [str(typed_path(address).absolute()) for address in addresses]
    with _csv(output, run_file, plan.settings, inputs) as draft, Runner() as runner:
        read = points_for(plan.settings, [*addresses, *frames])
        air = Air(plan.settings, plan.outlines[name], runner)
        found = answers(plan, air, read.places, draws=draws)
        if draft:
            brief = found.astype({"tracer": np.float32, "standard_error": np.float32})
            as_safe_text(beside(read.given, brief)).to_csv(draft, index=False)
    table = beside(points if isinstance(points, pd.DataFrame) else typed(read), found)
    table.attrs = tracer._asdict()
    return table


def average(
    run_file: RunFile,
    region: Regions,
    output: Output = None,
    *,
    method: str | None = None,
    since: object = None,
    draws: bool = False,
    overrides: Overrides = None,
) -> pd.DataFrame:
    """Area means on each date and isentrope, with errors that allow for their correlation.

    `region` is "vortex-south", "vortex-north", "globe", two latitudes as in (-90, -60), or a list
    of those. The columns are `time`, `theta`, `region`, `mean`, `standard_error`, `area_km2`, a
    vortex's `edge_latitude` (equivalent latitude) and `status`: "ok", or why there is no mean.
    `since` is one of the run's dates, and adds the `change` from it with `change_standard_error`.
    The other arguments and `attrs` are those of `sample`.
    """
    regions = parse_regions(region)
    try:
        date = (
            None if since is None else np.datetime64(TypeAdapter(Time).validate_python(since), "s")
        )
    except ValueError:
        raise InputError(f"--since cannot be '{since}'. Write a date as 1998-09-26.") from None
    plan, name = _plan(run_file, method, overrides)
    tracer = require_estimates(plan, name)
    with _csv(output, run_file, plan.settings) as draft, Runner() as runner:
        air = Air(plan.settings, plan.outlines[name], runner)
        table = mean_table(plan, air, regions, since=date, draws=draws)
        if draft:
            table.to_csv(draft, index=False, float_format="%.7g")
    table.attrs |= tracer._asdict()
    return table


def _plan(run_file: RunFile, method: str | None, overrides: Overrides) -> tuple[Plan, str]:
    chosen = {"methods": method} if method else {}
    plan = plan_for_reading(load_settings(run_file, {**(overrides or {}), **chosen}))
    return plan, most_accurate(plan)


def _csv(
    output: Output, run_file: RunFile, settings: Settings, inputs: Sequence[str] = ()
) -> contextlib.AbstractContextManager[Path | None]:
    if output is None:
        return contextlib.nullcontext()
    if Path(output).suffix.lower() in _NOT_CSV:
        raise InputError(f"The table is CSV, so name it {Path(output).stem}.csv.")
    return run_output(output, run_file, settings, inputs)
