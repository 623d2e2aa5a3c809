"""Results as one CF netCDF file."""

import os
from pathlib import Path

import dask
import xarray as xr

from pcproxy_dask.errors import InputError
from pcproxy_dask.output_file import output_file
from pcproxy_dask.paths import typed_path
from pcproxy_dask.pipeline.plan import plan_for_reading
from pcproxy_dask.pipeline.results import results_of
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings


def export(
    run_file: RunFile,
    output: str | os.PathLike[str],
    *,
    method: str | None = None,
    overrides: Overrides = None,
) -> Path:
    """Write the run's results, or one method's, to a netCDF file, a field at a time.

    The file's root holds the first method. Where there are several, each is also a group.
    """
    if Path(output).suffix.lower() not in ("", ".nc", ".nc4", ".netcdf", ".cdf"):
        raise InputError(f"The export is netCDF, so name it {Path(output).stem}.nc.")
    settings = load_settings(
        run_file, dict(overrides or {}) | ({"methods": method} if method else {})
    )
    plan = plan_for_reading(settings)
    plan.require(*plan.outlines)
    results = {name: results_of(plan, name) for name in plan.outlines}
    tables = settings.tables
    sources = (*tables.winds.source, *tables.observations.source, *tables.validation.source)
    target = output_file(output, [Path(run_file).name, *sources], settings.base)
    # Here and in order, so that the file is open once and memory holds little.
    with target as draft, dask.config.set(scheduler="synchronous"):
        _write(next(iter(results.values())), draft, group=None)
        for name, result in results.items() if len(results) > 1 else ():
            _write(result, draft, group=name)
    return typed_path(output)


def _write(result: xr.Dataset, path: Path, group: str | None) -> None:
    result = result.drop_encoding()
    for bookkeeping in ("layout", "date_count"):
        del result.attrs[bookkeeping]
    flags = result["status"]
    flags.attrs["flag_values"] = flags.dtype.type(flags.attrs["flag_values"])
    encoding: dict = {name: {"_FillValue": None} for name in result.coords}
    encoding["time"] |= {"units": "seconds since 1970-01-01", "dtype": "float64"}
    for name, variable in result.data_vars.items():
        if "lat" in variable.dims:
            encoding[name] = {
                "zlib": True,
                "complevel": 1,
                "chunksizes": (1, 1, *variable.shape[2:]),
            }
    result.to_netcdf(
        path, mode="a" if group else "w", group=group, encoding=encoding, engine="netcdf4"
    )
