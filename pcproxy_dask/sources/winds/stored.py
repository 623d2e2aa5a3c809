"""One variable of one file, as a quantity that the winds need."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pcproxy_dask.sources.gridded.grid import Regridding, regridding_of
from pcproxy_dask.sources.gridded.levels import Levels, Vertical
from pcproxy_dask.sources.gridded.times import Timing
from pcproxy_dask.sources.winds.options import Quantity


@dataclass(frozen=True, eq=False)
class StoredField:
    """A quantity on (time, level, lat, lon), with each axis in the file's own order.

    `read(time_indices, level_index)` gives float32 (time, lat, lon), NaN where missing, in m/s, K,
    PVU, m or hPa.
    """

    quantity: Quantity
    label: str  # the variable and its file, for messages
    times: np.ndarray  # datetime64[s]; a mean stands at the centre of its period
    timing: Timing
    levels: Levels
    lat: np.ndarray
    lon: np.ndarray
    read: Callable[[np.ndarray, int], np.ndarray]
    level_bytes: int  # what one level at one time takes to transfer, at most
    levels_per_chunk: int  # levels that can only be fetched together
    precision: float  # the step between packed values
    unit: str  # in the file, if it states one
    preliminary_from: np.datetime64 | None  # later values will be replaced by final ones

    @property
    def vertical(self) -> Vertical:
        return self.levels.vertical

    def regridding(self, resolution: float) -> Regridding:
        return regridding_of(self.lat, self.lon, self.label, resolution)


@dataclass
class Contents:
    """What a file offers, and why other variables that looked right are of no use."""

    fields: list[StoredField] = field(default_factory=list)
    rejected: dict[Quantity, str] = field(default_factory=dict)
    faulty: dict[Quantity, str] = field(default_factory=dict)  # of those, the ones meant for use
    names: list[str] = field(default_factory=list)  # all its variables, for messages
