"""Results as one CF netCDF file."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from pcproxy_dask.api.outputs import run_output
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.exporting.derived import Derived
from pcproxy_dask.diagnostics.exporting.netcdf import write
from pcproxy_dask.errors import InputError
from pcproxy_dask.paths import typed_path
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.plan import plan_for_reading
from pcproxy_dask.pipeline.results import results_of
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings

_GREATEST_PRESSURE = 1100  # hPa


def export(
    run_file: RunFile,
    output: str | os.PathLike[str],
    *,
    method: str | None = None,
    overrides: Overrides = None,
    pressure: float | Sequence[float] | None = None,
    column: bool = False,
) -> Path:
    """Write the run's results, or one method's, to a netCDF file, a field at a time.

    The file's root holds the first method. Where there are several, each is also a group.
    In place of the fields on isentropes, `pressure` gives `tracer` and `standard_error` on those
    levels in hPa, and `column` gives `column` and `column_standard_error` in DU, between the lowest
    and the highest isentrope.
    """
    if Path(output).suffix.lower() not in ("", ".nc", ".nc4", ".netcdf", ".cdf"):
        raise InputError(f"The export is netCDF, so name it {Path(output).stem}.nc.")
    levels, chosen = _pressure_levels(pressure), {"methods": method} if method else {}
    settings = load_settings(run_file, {**(overrides or {}), **chosen})
    plan = plan_for_reading(settings)
    names = list(plan.outlines)
    groups = [(None, names[0]), *((name, name) for name in names if len(names) > 1)]
    with run_output(output, run_file, settings) as draft, Runner() as runner:
        plan.require(*names)
        for group, name in groups:
            result: xr.Dataset | Derived = (
                Derived.of(plan, Air(settings, plan.outlines[name], runner), levels, column)
                if levels or column
                else results_of(plan, name)
            )
            write(result, draft, group)
    return typed_path(output)


def _pressure_levels(given: float | Sequence[float] | None) -> list[float]:
    """In the order given, if that makes an axis."""
    try:
        levels = list(dict.fromkeys(np.ravel(np.array([] if given is None else given, float))))
    except (TypeError, ValueError):
        levels = [np.nan]
    if not all(0 < level <= _GREATEST_PRESSURE for level in levels):
        raise InputError(f"--pressure cannot be {given}. Give levels in hPa, such as 50 30.")
    return levels if levels == sorted(levels) else sorted(levels, reverse=True)
