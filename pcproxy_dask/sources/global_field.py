"""One map of the whole globe, from a file or an xarray object."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.fetching.addresses import SourceFile, expand
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.gridded.formats.netcdf import refuse_truncated
from pcproxy_dask.sources.winds.axes import find_axis
from pcproxy_dask.sources.winds.grid import Regridding
from pcproxy_dask.sources.winds.opening import open_contents
from pcproxy_dask.sources.winds.options import WindSource
from pcproxy_dask.sources.winds.stored import MAX_POINTS

Selection = Mapping[str, object]

_DEFAULTS = WindSource(source=("",))
_FILL = 1e30  # beyond this, a value is a fill that the file does not declare
_USUAL_FILLS = np.array([1e15, 1e20], np.float32)


def read_global_field(
    source: str | Path | xr.DataArray | xr.Dataset, variable: str | None, select: Selection
) -> xr.DataArray:
    """A complete float64 field (lat, lon): both ascend, and no longitude is repeated.

    `select` picks its place along any other dimension.
    """
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or variable or "field")
    if isinstance(source, xr.Dataset):
        return _checked(*_from_dataset(source, "the data given", variable, select))
    files = expand([str(source)], Path.cwd())
    if len(files) > 1:
        raise InputError(f"{len(files)} files match, from {files[0].name} on. Name one of them.")
    with (
        files[0].local() as path,
        warnings.catch_warnings(action="ignore", category=xr.SerializationWarning),
    ):
        try:
            dataset = xr.open_dataset(
                path, engine="zarr" if path.is_dir() else "netcdf4", decode_times=False
            )
        except (OSError, ValueError):
            return _checked(*_from_wind_reader(files[0], variable, select))
        with dataset:
            if path.is_file():
                refuse_truncated(path, files[0].name, dataset)
            return _checked(*_from_dataset(_with_dates(dataset), files[0].name, variable, select))


def _with_dates(dataset: xr.Dataset) -> xr.Dataset:
    try:
        return xr.decode_cf(dataset, decode_timedelta=False)
    except (ValueError, OverflowError):  # such as a climatology in months; its numbers will do
        return dataset


def _from_dataset(
    dataset: xr.Dataset, name: str, variable: str | None, select: Selection
) -> tuple[xr.DataArray, str]:
    maps = {}
    for key in map(str, dataset.data_vars):
        lat, lon = (find_axis(dataset, key, axis, _DEFAULTS) for axis in ("lat", "lon"))
        if lat and lon and dataset[key].dtype.kind in "fiub":
            dims = [*dataset[lat].dims, *dataset[lon].dims]
            if len(set(dims)) == len(dims) == 2:
                maps[key] = lat, lon, dims
    key = _choose(list(maps), variable, name)
    (lat, lon, dims), label = maps[key], f"'{key}' in {name}"
    field = _select(dataset[key], select, label, keep=dims).transpose(*dims)
    if field.size > MAX_POINTS:
        raise InputError(f"{label} has more than {MAX_POINTS:,} points. Coarsen it first.")
    attributes = {k: str(v) for k, v in field.attrs.items() if k in ("units", "long_name")}
    coordinates = {"lat": dataset[lat].values, "lon": dataset[lon].values}
    with refusing_damage(name):
        values = field.values
    return xr.DataArray(values, coordinates, attrs=attributes), label


def _from_wind_reader(
    file: SourceFile, variable: str | None, select: Selection
) -> tuple[xr.DataArray, str]:
    """Formats that xarray does not open, such as GRIB, offer the quantities that winds need."""
    with open_contents(file, _DEFAULTS) as contents:
        fields = {str(field.quantity): field for field in reversed(contents.fields)}
        if not fields:
            raise InputError(
                f"{file.name} is GRIB or is compressed, so only its winds, temperature, height or "
                "potential vorticity can be read, and it has none. Save it as plain netCDF."
            )
        stored = fields[_choose(sorted(fields), variable, file.name)]
        shape = len(stored.times), len(stored.levels)
        places = xr.DataArray(
            np.arange(np.prod(shape)).reshape(shape), {"time": stored.times, "level": stored.levels}
        )
        time, level = divmod(_select(places, select, stored.label, keep=[]).item(), shape[1])
        values = stored.read(np.array([time]), level)[0]
    return xr.DataArray(values, {"lat": stored.lat, "lon": stored.lon}), stored.label


def _choose(names: list[str], wanted: str | None, file_name: str) -> str:
    if not names:
        raise InputError(f"There is no field on a grid of latitude and longitude in {file_name}.")
    if wanted in names:
        return wanted
    matches = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if len(matches) != 1:
        raise InputError(
            f"The fields in {file_name} are {', '.join(names[:30])}. Name one with --variable."
        )
    return matches[0]


def _select(field: xr.DataArray, select: Selection, label: str, keep: list) -> xr.DataArray:
    others = [str(dim) for dim in field.dims if dim not in keep]
    if unknown := sorted(set(select) - set(others)):
        raise InputError(
            f"{label} has no dimension '{unknown[0]}' to select from. Beside latitude and "
            f"longitude it has: {', '.join(others) or 'none'}."
        )
    places = {dim: _find(field[dim], select[dim], label) if dim in select else 0 for dim in others}
    if assumed := [dim for dim in others if dim not in select and field.sizes[dim] > 1]:
        firsts = ", ".join(f"{dim}={_spell(field[dim].values[0])}" for dim in assumed)
        warn(f"{label} holds many maps. That at {firsts} is taken; --select picks another.")
    return field.isel(places)


def _find(axis: xr.DataArray, wanted: object, label: str) -> int:
    values = axis.values
    try:
        if values.dtype.kind in "fiu":
            found = np.isclose(values, float(str(wanted)), rtol=1e-6, atol=0)
        elif values.dtype.kind == "M":
            time = pd.to_datetime(str(wanted), format="ISO8601", utc=True).tz_localize(None)
            found = values == time.to_datetime64()
            if not found.any() and np.sum(values.astype("M8[D]") == time.to_datetime64()) == 1:
                found = values.astype("M8[D]") == time.to_datetime64()  # a day's only map
        else:
            found = np.array([str(value).startswith(str(wanted)) for value in values])
    except ValueError:
        found = np.zeros(1, bool)
    if not found.any():
        listed = [_spell(value) for value in (values if len(values) <= 40 else values[[0, -1]])]
        choices = (", " if len(values) <= 40 else " to ").join(listed)
        raise InputError(f"{label} has no {axis.name} of {wanted}. Choose from {choices}.")
    return int(found.argmax())


def _spell(value: object) -> str:
    if isinstance(value, np.datetime64):
        return np.datetime_as_string(value, "m")
    return f"{value:g}" if isinstance(value, np.number) else str(value)


def _checked(field: xr.DataArray, label: str) -> xr.DataArray:
    if min(field.shape) < 3:
        raise InputError(f"{label} has {field.shape} points, too few to cover the globe.")
    lat, lon = field.lat.values.astype(float), field.lon.values.astype(float)
    in_order = Regridding(lat, lon, label)
    if not in_order.grid.is_global:
        raise InputError(
            f"{label} is regional: it has {in_order.grid}. Spherical harmonics need a field over "
            "the whole globe."
        )
    values, lat, lon = in_order(field.values[None])[0], in_order.grid.lat, in_order.grid.lon
    size = np.abs(values.astype(float)).clip(max=_FILL)
    is_fill = ~(size < _FILL) | np.isin(size.astype(np.float32), _USUAL_FILLS)
    if len(missing := np.argwhere(is_fill)):
        raise InputError(
            f"{label} has {len(missing):,} missing values, the first at latitude "
            f"{lat[missing[0, 0]]:g}, longitude {lon[missing[0, 1]]:g}. Spherical harmonics need a "
            "value everywhere: fill them in first."
        )
    return xr.DataArray(values.astype(float), {"lat": lat, "lon": lon}, attrs=field.attrs)
