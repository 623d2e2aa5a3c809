"""Winds in memory pass through a file, so that they are read as any others are."""

from pathlib import Path

import numpy as np
import xarray as xr

from pcproxy_dask.sources.gridded.in_memory import with_masks_completed


def save_winds(winds: xr.Dataset, path: Path) -> None:
    """Unpacked, as values changed since they were read may not fit their file's packing."""
    unpacked = with_masks_completed(winds).drop_encoding()
    for name, coordinate in winds.coords.items():
        kept = {"units", "calendar", "bounds"} & coordinate.encoding.keys()
        unpacked[name].encoding = {key: coordinate.encoding[key] for key in kept}
    unpacked.attrs = _fitting_netcdf(unpacked.attrs)
    for variable in unpacked.variables.values():
        variable.attrs = _fitting_netcdf(variable.attrs)
    unpacked.to_netcdf(path)


def _fitting_netcdf(attributes: dict) -> dict:
    return {key: v for key, v in attributes.items() if np.asarray(v).dtype.kind in "fiuU"}
