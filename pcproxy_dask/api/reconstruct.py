"""A reconstruction straight from data in memory."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import InputError
from pcproxy_dask.paths import typed_path
from pcproxy_dask.pipeline.results import results_of
from pcproxy_dask.pipeline.run import complete
from pcproxy_dask.settings.run_file import overridden
from pcproxy_dask.settings.tables import Overrides, parse_settings
from pcproxy_dask.sources.winds.in_memory import save_winds


def reconstruct(
    winds: xr.Dataset,
    observations: pd.DataFrame,
    *,
    start: object,
    end: object,
    theta: float | Sequence[float],
    method: str = "pc",
    overrides: Overrides = None,
    scratch: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """One method's results, in memory. Winds and observations are read as files of them would be.

    `overrides` holds any other keys of a run file, as in {"grid.size": 100}. The work passes
    through a temporary folder, inside `scratch` if given, which the workers must be able to see.
    """
    if not (isinstance(winds, xr.Dataset) and isinstance(observations, pd.DataFrame)):
        raise InputError("Give an xarray Dataset and a pandas DataFrame. For files, use `run`.")
    if scratch is not None and not (scratch := typed_path(scratch)).is_dir():
        raise InputError(f"scratch is {scratch}, which is not a folder. Make it, or leave it out.")
    table = {"source": "observations.csv", "units": observations.attrs.get("units", "")}
    if pd.api.types.is_number(theta):
        table["theta"] = theta
    tables = {
        "store": "store.zarr",
        "start": start,
        "end": end,
        "theta": theta,
        "methods": method,
        "winds": {"source": "winds.nc"},
        "observations": table,
    }
    with tempfile.TemporaryDirectory(prefix="pcproxy-", dir=scratch) as name:
        folder = Path(name)
        settings = parse_settings(overridden(tables, overrides or {}), folder, "reconstruct")
        if len(settings.methods) > 1:
            raise InputError("`reconstruct` gives one method's results. For several, use `run`.")
        save_winds(winds, folder / "winds.nc")
        observations.to_csv(folder / "observations.csv", index=any(observations.index.names))
        with Runner(settings.tables.cluster, progress=progress) as runner:
            plan = complete(settings, runner)
        return results_of(plan, settings.methods[0].name).load(scheduler="synchronous")
