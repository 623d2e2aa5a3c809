"""Writing CF netCDF a field at a time."""

from pathlib import Path

import dask
import netCDF4
import numpy as np
import xarray as xr

from pcproxy_dask.diagnostics.exporting.derived import Derived
from pcproxy_dask.methods.interface import INSTRUMENT

_BOOKKEEPING = ("layout", "date_count")
_PACKED = {"zlib": True, "complevel": 1}


def write(result: xr.Dataset | Derived, path: Path, group: str | None) -> None:
    """The root comes first, and starts the file."""
    if isinstance(result, xr.Dataset):
        _write_dataset(result, path, group)
        return
    _write_dataset(result.frame, path, group)
    with netCDF4.Dataset(path, "a") as file:
        node, sizes = file[group] if group else file, result.frame.sizes
        variables = {}
        for name, (dims, attributes) in result.fields.items():
            chunks = [sizes[dim] if dim in ("lat", "lon") else 1 for dim in dims]
            variables[name] = node.createVariable(
                name, "f4", dims, fill_value=np.nan, chunksizes=chunks, zlib=True, complevel=1
            )
            variables[name].setncatts(attributes)
        for row, values in enumerate(result.dates()):
            for name, variable in variables.items():
                variable[row] = values[name].reshape(variable.shape[1:])


def _write_dataset(result: xr.Dataset, path: Path, group: str | None) -> None:
    result = _as_cf(result.drop_encoding())
    encoding: dict = {name: {"_FillValue": None} for name in result.coords}
    encoding["time"] |= {"units": "seconds since 1970-01-01", "dtype": "float64"}
    if INSTRUMENT in result.coords:  # CF allows no strings as a coordinate variable, but labels
        result = result.assign_coords({INSTRUMENT: result[INSTRUMENT].astype(object)})
        encoding[INSTRUMENT]["dtype"] = "S1"
    for name, variable in result.data_vars.items():
        if "lat" in variable.dims:
            encoding[name] = _PACKED | {"chunksizes": (1, 1, *variable.shape[2:])}
    # Here and in order, so that the file is open once and memory holds little.
    with dask.config.set(scheduler="synchronous"):
        result.to_netcdf(
            path, mode="a" if group else "w", group=group, encoding=encoding, engine="netcdf4"
        )


def _as_cf(result: xr.Dataset) -> xr.Dataset:
    result.attrs = {key: value for key, value in result.attrs.items() if key not in _BOOKKEEPING}
    result.attrs["history"] = f"exported by {result.attrs['source']}"
    for variable in result.variables.values():
        if "flag_values" in variable.attrs:
            variable.attrs["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
    return result
