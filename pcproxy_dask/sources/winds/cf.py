"""Finding winds in a netCDF, Zarr or OPeNDAP dataset, by CF attributes and the usual names."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import xarray as xr

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.retries import FetchError
from pcproxy_dask.sources.winds.axes import find_axis, long_dims, read_levels
from pcproxy_dask.sources.winds.options import Axis, Quantity, WindSource
from pcproxy_dask.sources.winds.stored import MAX_POINTS, Contents, StoredField, Vertical
from pcproxy_dask.sources.winds.times import read_times
from pcproxy_dask.sources.winds.units import Decoder

Load = Callable[[xr.Variable], np.ndarray]
"""Gets the numbers of a lazy selection, with whatever locks and retries its format needs."""

MAX_CHUNK_BYTES = 2**31
MAX_AXIS_LENGTH = 10_000_000
_BLOCK_BYTES = 200 * 2**20  # the most that is kept of one chunk's levels; ERA5's take 147 MiB

_STANDARD_NAMES: dict[Quantity, tuple[str, ...]] = {
    "u": ("eastward_wind",),
    "v": ("northward_wind",),
    "temperature": ("air_temperature",),
    "pv": ("ertel_potential_vorticity",),
    "height": ("geopotential_height", "geopotential"),
    "pressure": ("air_pressure",),
}
_USUAL_NAMES: dict[Quantity, str] = {
    "u": r"u|ua|u_?wi?nd|ugrd(_?prs|_p0_l100.*)?|u.component_of_wind.*|(zonal|eastward)_wind",
    "v": r"v|va|v_?wi?nd|vgrd(_?prs|_p0_l100.*)?|v.component_of_wind.*|(meridional|northward)_wind",
    "temperature": r"t|ta|air|temp|tmp(_?prs|_p0_l100.*)?|(air_)?temperature(_isobaric)?",
    "pv": r"e?pv|pvort|(ertel_)?potential_vorticity",
    "height": r"z|zg|h|gh|hgt(_?prs)?|geopotential(_height(_isobaric)?)?",
    "pressure": r"p|pl|pres|press|(air_)?pressure",
}


def describe(dataset: xr.Dataset, file_name: str, options: WindSource, load: Load) -> Contents:
    """The fields of a dataset that was opened lazily and without decoding."""
    maps = [str(name) for name, variable in dataset.variables.items() if variable.ndim >= 2]
    contents = Contents(names=maps)
    for quantity in _USUAL_NAMES:
        found: dict[Vertical, list[StoredField]] = {}
        for names in _candidates(dataset, maps, quantity, options):
            for name in names:
                try:
                    stored = _describe_field(dataset, name, quantity, file_name, options, load)
                    found.setdefault(stored.vertical, []).append(stored)
                except FetchError:
                    raise
                except InputError as error:
                    contents.rejected.setdefault(quantity, str(error))
            if found:
                break
        for rivals in found.values():
            if len(rivals) == 1:
                contents.fields += rivals
            else:
                contents.rejected[quantity] = (
                    f"Both {rivals[0].label} and {rivals[1].label} could be it. Under [winds], "
                    f'set variables = {{ {quantity} = "..." }}.'
                )
    return contents


def _candidates(
    dataset: xr.Dataset, maps: list[str], quantity: Quantity, options: WindSource
) -> list[list[str]]:
    """Names of the variables that may be a quantity, in groups from the likeliest."""
    if quantity in options.variables:
        return [[name for name in maps if name == options.variables[quantity]]]
    standard, usual = [], []
    for name in maps:
        attributes = dataset.variables[name].attrs
        title = f"{attributes.get('standard_name')} {attributes.get('long_name')}".lower()
        if str(attributes.get("standard_name")) in _STANDARD_NAMES[quantity]:
            standard.append(name)
        is_theta = quantity == "temperature" and re.search(r"potential.temp", title)
        if re.fullmatch(_USUAL_NAMES[quantity], name.lower()) and not is_theta:
            usual.append(name)
    return [[name for name in standard if name in usual], standard, usual]


def _describe_field(
    dataset: xr.Dataset,
    name: str,
    quantity: Quantity,
    file_name: str,
    options: WindSource,
    load: Load,
) -> StoredField:
    variable, label = dataset.variables[name], f"'{name}' in {file_name}"
    _check_size(variable, label)
    axes = _find_axes(dataset, name, label, options)
    dims = {axis: _dimension(dataset, coordinate) for axis, coordinate in axes.items()}
    others = [dim for dim in long_dims(variable) if dim not in (*dims.values(), "expver")]
    if others:
        raise InputError(
            f"{label} has {variable.sizes[others[0]]} values along '{others[0]}', which is not "
            "time, level, latitude or longitude. Select one of them, and save the file again."
        )
    vertical, levels = read_levels(axes["level"], dataset[axes["level"]].variable, options, label)
    if vertical == "model" and not _has_pressure_field(dataset, dims["level"], options):
        raise InputError(
            f"{label} is on the vertical coordinate '{axes['level']}', which is neither pressure "
            "nor potential temperature, and the file has no field of pressure on it. Interpolate "
            'to pressure levels, or, under [winds], set units = { level = "hPa" } if that is so.'
        )
    lat, lon = (dataset[axes[axis]].values.ravel().astype(float) for axis in ("lat", "lon"))
    if lat.size * lon.size > MAX_POINTS:
        raise InputError(f"{label} has more than {MAX_POINTS:,} points a level. Coarsen it first.")
    times, period = read_times(dataset, axes["time"], variable.attrs, options, label)
    decoder = Decoder.from_attributes(quantity, label, variable.attrs, options.units.get(quantity))
    level_bytes = lat.size * lon.size * variable.dtype.itemsize
    chunk = _chunks(variable).get(dims["level"], 1)
    valid = _valid_times(dataset, times)
    block = max(1, min(chunk, _BLOCK_BYTES // level_bytes))
    reader = _Reader(variable, dims, valid.start, block, decoder, load)
    return StoredField(
        quantity=quantity,
        label=label,
        times=times[valid],
        period=period,
        vertical=vertical,
        levels=levels,
        lat=lat,
        lon=lon,
        read=reader.read,
        level_bytes=level_bytes,
        levels_per_chunk=chunk,
        precision=decoder.precision,
    )


def _find_axes(dataset: xr.Dataset, name: str, label: str, options: WindSource) -> dict[Axis, str]:
    axes: dict[Axis, str] = {}
    dims = [str(dim) for dim in dataset.variables[name].dims]
    for axis in ("lat", "lon", "time", "level"):
        coordinate = find_axis(dataset, name, axis, options)
        if coordinate is None and axis == "level":  # then a dimension of unknown kind may be it
            taken = {_dimension(dataset, known) for known in axes.values()} | {"expver", "number"}
            spare = [dim for dim in dims if dim not in taken]
            coordinate = max(spare, key=dataset.sizes.__getitem__, default=None)
        if coordinate is None:
            raise InputError(
                f"{label}, on ({', '.join(dims)}), has no {axis} coordinate that is recognised. If "
                f'it has one, a vector or a scalar, set variables = {{ {axis} = "..." }} under '
                "[winds]. The grid must be one of latitude and longitude."
            )
        axes[axis] = coordinate
    horizontal = {_dimension(dataset, axes["lat"]), _dimension(dataset, axes["lon"])}
    if len(horizontal - {None}) < 2:
        raise InputError(f"{label} is not on a grid of latitude and longitude. Regrid it first.")
    return axes


def _dimension(dataset: xr.Dataset, coordinate: str) -> str | None:
    return next(iter(long_dims(dataset[coordinate].variable)), None)


def _has_pressure_field(dataset: xr.Dataset, level: str | None, options: WindSource) -> bool:
    maps = [str(name) for name, v in dataset.variables.items() if v.ndim >= 3 and level in v.dims]
    return any(_candidates(dataset, maps, "pressure", options))


def _chunks(variable: xr.Variable) -> dict[str | None, int]:
    sizes = variable.encoding.get("chunksizes") or variable.encoding.get("chunks") or ()
    return dict(zip(map(str, variable.dims), sizes, strict=False))


def _check_size(variable: xr.Variable, label: str) -> None:
    chunk_bytes = np.prod(list(_chunks(variable).values()), dtype=float) * variable.dtype.itemsize
    if chunk_bytes > MAX_CHUNK_BYTES or max(variable.shape) > MAX_AXIS_LENGTH:
        raise InputError(
            f"{label} has shape {variable.shape} and chunks of {chunk_bytes / 2**20:,.0f} MiB. The "
            f"limits are {MAX_AXIS_LENGTH:,} along an axis and {MAX_CHUNK_BYTES // 2**20:,} MiB a "
            "chunk. Save it with one time to a chunk."
        )
    if not variable.size:
        raise InputError(f"{label} is empty: its shape is {variable.shape}. Fetch it again.")


def _valid_times(dataset: xr.Dataset, times: np.ndarray) -> slice:
    """ARCO ERA5's time axis is far longer than its data, whose extent two attributes give."""
    try:
        first = np.datetime64(dataset.attrs["valid_time_start"], "D")
        last = np.datetime64(dataset.attrs["valid_time_stop"], "D")
    except (KeyError, ValueError):
        return slice(0, None)
    start, stop = np.searchsorted(times, [first, last + 1])
    return slice(int(start), int(stop)) if start < stop else slice(0, None)


@dataclass
class _Reader:
    """Reads a level at some times. Levels that share a chunk are read together and kept."""

    variable: xr.Variable
    dims: dict[Axis, str | None]
    first_time: int
    levels_per_block: int
    decode: Decoder
    load: Load
    _times: tuple[int, ...] = ()
    _blocks: dict[int, np.ndarray] = field(default_factory=dict)

    def read(self, times: np.ndarray, level: int) -> np.ndarray:
        if tuple(times) != self._times:
            self._times, self._blocks = tuple(times), {}
        first = level - level % self.levels_per_block
        block = self._blocks.get(first)
        if block is None:
            levels = slice(first, first + self.levels_per_block)
            parts = [self._load(run, levels) for run in _runs(times + self.first_time)]
            block = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
            if self.levels_per_block > 1:
                self._blocks[first] = block
        values, *other_versions = (self.decode(version[:, level - first]) for version in block)
        for version in other_versions:  # ERA5 and its preliminary release each fill some times
            np.copyto(values, version, where=np.isnan(values))
        return values

    def _load(self, times: slice, levels: slice) -> np.ndarray:
        """Stored numbers (version, time, level, lat, lon)."""
        order = ["expver", *(self.dims[axis] for axis in ("time", "level", "lat", "lon"))]
        wanted = {self.dims["time"]: times, self.dims["level"]: levels}
        part = self.variable[tuple(wanted.get(str(dim), slice(None)) for dim in self.variable.dims)]
        present = [part.dims.index(dim) for dim in order if dim in part.dims]
        numbers = np.moveaxis(self.load(part), present, range(len(present)))
        return numbers.reshape([part.sizes.get(dim, 1) for dim in order])


def _runs(indices: np.ndarray) -> list[slice]:
    """Indices as slices of consecutive ones; netCDF reads other strides very slowly."""
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1), len(indices)]
    return [slice(int(indices[a]), int(indices[b - 1]) + 1) for a, b in pairwise(edges)]
