"""One variable of one file as decoded maps, read a level at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.gridded.axes import Coordinate, values_of
from pcproxy_dask.sources.gridded.levels import Levels
from pcproxy_dask.sources.gridded.raw import RawDataset

MAX_CHUNK_BYTES = 2**31
MAX_AXIS_LENGTH = 10_000_000
_BLOCK_BYTES = 200 * 2**20  # the most that is kept of one chunk's levels; ERA5's take 147 MiB
_VERSION = "expver"  # ERA5 and its preliminary release each fill some times
_PRELIMINARY_STOP = "valid_time_stop_era5t"


def check_size(raw: RawDataset, name: str) -> None:
    """Refuse a variable that could not be read in bounded memory, before its axes are."""
    variable, label = raw.variables[name], raw.label(name)
    chunk_bytes = np.prod(list(_chunks(variable).values()), dtype=float) * variable.dtype.itemsize
    if chunk_bytes > MAX_CHUNK_BYTES or max(variable.shape) > MAX_AXIS_LENGTH:
        raise InputError(
            f"{label} has shape {variable.shape} and chunks of {chunk_bytes / 2**20:,.0f} MiB. The "
            f"limits are {MAX_AXIS_LENGTH:,} along an axis and {MAX_CHUNK_BYTES // 2**20:,} MiB a "
            "chunk. Save it with one time to a chunk."
        )
    if not variable.size:
        raise InputError(f"{label} is empty: its shape is {variable.shape}. Fetch it again.")


def _chunks(variable: xr.Variable) -> dict[str | None, int]:
    sizes = variable.encoding.get("chunksizes") or variable.encoding.get("chunks") or ()
    return dict(zip(map(str, variable.dims), sizes, strict=False))


def filled_times(raw: RawDataset, times: np.ndarray) -> slice:
    """ARCO ERA5's time axis is far longer than its data, whose extent attributes give."""
    first, final = (_stated_day(raw, key) for key in ("valid_time_start", "valid_time_stop"))
    if first is None or final is None:
        return slice(0, None)
    preliminary = _stated_day(raw, _PRELIMINARY_STOP)
    last = final if preliminary is None else max(final, preliminary)
    start, stop = np.searchsorted(times, [first, last + 1])
    return slice(int(start), int(stop)) if start < stop else slice(0, None)


def preliminary_from(raw: RawDataset) -> np.datetime64 | None:
    """The time at which ARCO's final ERA5 gives way to the preliminary ERA5T."""
    final = _stated_day(raw, "valid_time_stop")
    if final is None or _stated_day(raw, _PRELIMINARY_STOP) is None:
        return None
    return (final + 1).astype("datetime64[s]")


def _stated_day(raw: RawDataset, attribute: str) -> np.datetime64 | None:
    try:
        return np.datetime64(str(raw.attrs[attribute])[:10], "D")
    except (KeyError, ValueError):
        return None


@dataclass(eq=False)
class Maps:
    """A variable on (time, level, lat, lon), with each axis in the file's own order.

    Levels that share a chunk are read together, and kept until other times are asked for.
    """

    raw: RawDataset
    name: str
    time_dims: tuple[str, ...]
    levels: Levels
    lat: Coordinate
    lon: Coordinate
    decode: Callable[[np.ndarray], np.ndarray]
    _times: tuple[int, ...] = ()
    _blocks: dict[int, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._variable = self.raw.variables[self.name]
        self._order = [_VERSION, *self.time_dims, self.levels.dim, self.lat.dim, self.lon.dim]
        known = [dim for dim in self._order if dim]
        if len(set(known)) < len(known):
            raise InputError(
                f"{self.raw.label(self.name)} has two of time, level, latitude and longitude along "
                "one dimension, so it is not on a grid. Regrid it first."
            )
        for dim in self.raw.long_dims(self.name):
            if dim not in known:
                raise InputError(
                    f"{self.raw.label(self.name)} has {self._variable.sizes[dim]} values along "
                    f"'{dim}', which is not time, level, latitude or longitude. Select one of "
                    "them, and save the file again."
                )

    @cached_property
    def level_bytes(self) -> int:
        """What one level at one time takes to transfer, at most."""
        whole = self.lat.values.size * self.lon.values.size * self._variable.dtype.itemsize
        return self._variable.encoding.get("level_bytes", whole)

    @cached_property
    def levels_per_chunk(self) -> int:
        """How many levels can only be fetched together."""
        return _chunks(self._variable).get(self.levels.dim, 1)

    def read(self, times: np.ndarray, level: int) -> np.ndarray:
        """Decoded maps (time, lat, lon) at some indices of time and one of level."""
        if tuple(times) != self._times:
            self._times, self._blocks = tuple(times), {}
        count = max(1, min(self.levels_per_chunk, _BLOCK_BYTES // self.level_bytes))
        first = level - level % count
        block = self._blocks.get(first)
        if block is None:
            parts = [self._load(run, slice(first, first + count)) for run in self._runs(times)]
            block = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
            if count > 1:
                self._blocks[first] = block
        versions = [self.decode(version[:, level - first]) for version in block]
        return versions[0] if len(versions) == 1 else self._merge(versions)

    def _merge(self, versions: list[np.ndarray]) -> np.ndarray:
        if _VERSION in self.raw.variables:  # the final release has the lowest number
            versions = [versions[at] for at in np.argsort(values_of(self.raw, _VERSION))]
        values = versions[0]
        for version in versions[1:]:
            if (np.abs(values - version) > 0).any():
                warn(
                    f"{self.raw.label(self.name)} has different values for one time in several "
                    f"versions ('{_VERSION}'). The lowest version was taken: ERA5's final release."
                )
            np.copyto(values, version, where=np.isnan(values))
        return values

    def _runs(self, times: np.ndarray) -> list[dict[str | None, slice]]:
        """Times as slices of consecutive ones; netCDF reads other strides very slowly."""
        runs: list[list[int]] = []
        inner = self._variable.sizes[self.time_dims[-1]] if self.time_dims else 1
        for time in times.tolist():
            if runs and runs[-1][1] == time and time % inner:
                runs[-1][1] += 1
            else:
                runs.append([time, time + 1])
        slices = [
            (
                slice(start % inner, start % inner + stop - start),
                slice(start // inner, start // inner + 1),
            )
            for start, stop in runs
        ]
        return [dict(zip(reversed(self.time_dims), run, strict=False)) for run in slices]

    def _load(self, times: dict[str | None, slice], levels: slice) -> np.ndarray:
        """Stored numbers (version, time, level, lat, lon)."""
        wanted = times | {self.levels.dim: levels}
        part = self._variable[tuple(wanted.get(str(d), slice(None)) for d in self._variable.dims)]
        present = [part.dims.index(dim) for dim in self._order if dim in part.dims]
        numbers = np.moveaxis(self.raw.load(part), present, range(len(present)))
        sizes = [part.sizes.get(dim, 1) for dim in self._order]
        return numbers.reshape(sizes[0], -1, *sizes[-3:])
