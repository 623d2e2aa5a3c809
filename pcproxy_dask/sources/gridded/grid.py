"""From a file's horizontal grid to one that ascends, and is averaged if it is very fine."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sphere.cells import column_shares, row_shares

_WORTH_AVERAGING = 1.5  # the least ratio of new spacing to old
_SAME_DEGREES = 2e-3
_WIDEST_GAP = 4  # between latitudes, in usual spacings


@dataclass(frozen=True, eq=False)
class LatLon:
    """Ascending latitudes, and ascending, evenly spaced longitudes: from 0 on a full circle."""

    lat: np.ndarray
    lon: np.ndarray

    @cached_property
    def wraps(self) -> bool:
        return bool(abs((self.lon[1] - self.lon[0]) * self.lon.size - 360) < 0.01)

    @cached_property
    def is_global(self) -> bool:
        """Whether the grid goes round, and its last rows are within a row or so of the poles."""
        reach = min(1.5 * np.diff(self.lat).max(), 15)
        return self.wraps and bool(self.lat[0] - reach <= -90 and self.lat[-1] + reach >= 90)

    def matches(self, other: "LatLon") -> bool:
        return other is self or all(
            mine.shape == theirs.shape and np.abs(mine - theirs).max() < _SAME_DEGREES
            for mine, theirs in ((self.lat, other.lat), (self.lon, other.lon))
        )

    def is_staggered_from(self, other: "LatLon") -> bool:
        """Whether it has the other's spacing, and its extent to within a cell."""
        pairs = ((self.lat, other.lat, np.inf), (self.lon, other.lon, 360))
        for mine, theirs, turn in pairs:
            step = np.median(np.diff(theirs))
            ends = np.abs(mine[[0, -1]] - theirs[[0, -1]])
            is_shifted = np.minimum(ends, np.abs(ends - turn)).max() > 1.05 * step
            if is_shifted or abs(np.median(np.diff(mine)) / step - 1) > 0.02:
                return False
        return True

    def place(self, row: int, column: int) -> str:
        lat = self.lat[row]
        return f"{abs(lat):g}°{'S' if lat < 0 else 'N'} {self.lon[column] % 360:g}°E"

    def __str__(self) -> str:
        return (
            f"{self.lat.size} latitudes from {self.lat[0]:g} to {self.lat[-1]:g} and "
            f"{self.lon.size} longitudes from {self.lon[0]:g} to {self.lon[-1]:g}"
        )


class Regridding:
    """Puts a file's maps on `grid`."""

    def __init__(
        self, own_lat: np.ndarray, own_lon: np.ndarray, label: str, resolution: float = 0
    ) -> None:
        self._rows, lat = _order_latitudes(own_lat, label)
        self._columns, lon = _order_longitudes(own_lon, label)
        self.grid = LatLon(lat, lon)
        self._averages = None
        coarsest = max(np.diff(lat).max(), lon[1] - lon[0])
        if self.grid.is_global and coarsest * _WORTH_AVERAGING <= resolution:
            rows = round(180 / resolution)
            self.grid = LatLon(np.linspace(-90, 90, rows + 1), np.arange(2 * rows) * 180 / rows)
            # A mean by area would belong to a place nearer the equator than its node.
            self._averages = (
                _spread(row_shares(self.grid.lat, lat, by_area=False), self._rows, own_lat.size),
                _spread(column_shares(self.grid.lon, lon), self._columns, own_lon.size),
            )

    def __call__(self, maps: np.ndarray) -> np.ndarray:
        """Maps (time, lat, lon). A mean is missing if any of its points is."""
        if self._averages is not None:
            by_row, by_column = self._averages
            return np.stack([(by_column @ (by_row @ one).T).T for one in maps])
        for axis, order in ((1, self._rows), (2, self._columns)):
            if not np.array_equal(order, np.arange(maps.shape[axis])):
                maps = maps.take(order, axis=axis)
        return maps


def unstagger(maps: np.ndarray, own: LatLon, grid: LatLon, is_wind: bool) -> np.ndarray:
    """Maps (time, lat, lon) interpolated from their `own` grid to one that is staggered from it."""
    lat, lon = own.lat, own.lon
    if own.is_global:  # a row beyond each pole is the nearest one on the far side
        near = [int(abs(lat[0]) == 90), -1 - int(abs(lat[-1]) == 90)]
        far = _along(maps[:, near], 2, lon, lon + 180, wraps=True) * (-1 if is_wind else 1)
        maps = np.concatenate([far[:, :1], maps, far[:, 1:]], axis=1)
        lat = np.concatenate([[-180 - lat[near[0]]], lat, [180 - lat[near[1]]]])
    east = lon[0] + (grid.lon - lon[0] + _SAME_DEGREES) % 360 - _SAME_DEGREES
    return _along(_along(maps, 1, lat, grid.lat), 2, lon, east, own.wraps)


def _along(
    maps: np.ndarray, axis: int, known: np.ndarray, wanted: np.ndarray, wraps: bool = False
) -> np.ndarray:
    """Linear interpolation along one axis, with NaN beyond its ends."""
    if wraps:
        place = np.round((wanted - known[0]) * known.size / 360, 3)
    else:
        place = np.interp(wanted, known, np.arange(known.size)).round(3)
    below, above = (side(place).astype(int) % known.size for side in (np.floor, np.ceil))
    share = (place % 1).astype(np.float32)
    if not wraps:
        share[np.abs(wanted - wanted.clip(known[0], known[-1])) > _SAME_DEGREES] = np.nan
    share = share.reshape([-1 if dim == axis else 1 for dim in range(3)])
    return maps.take(below, axis) * (1 - share) + maps.take(above, axis) * share


_REGRIDDINGS: dict[tuple[bytes, bytes, float], Regridding] = {}


def regridding_of(lat: np.ndarray, lon: np.ndarray, label: str, resolution: float) -> Regridding:
    """One for all the fields, of thousands of files perhaps, that share a grid."""
    key = (lat.tobytes(), lon.tobytes(), resolution)
    if key not in _REGRIDDINGS:
        _REGRIDDINGS[key] = Regridding(lat, lon, label, resolution)
    return _REGRIDDINGS[key]


def _order_latitudes(lat: np.ndarray, label: str) -> tuple[np.ndarray, np.ndarray]:
    rows = np.argsort(lat)
    if not (np.abs(lat) <= 90 + _SAME_DEGREES).all() or not np.diff(lat[rows]).all():
        raise InputError(
            f"The latitudes of {label}, from {lat.min():g} to {lat.max():g}, repeat or are not in "
            "degrees north. Mend the coordinate."
        )
    gaps = np.diff(lat[rows])
    if gaps.size > 2 and gaps.max() > _WIDEST_GAP * np.median(gaps):
        south, north = lat[rows][gaps.argmax() :][:2]
        raise InputError(
            f"{label} has no latitude between {south:g} and {north:g}, and missing ones are never "
            "filled in. Fetch it again with no band left out."
        )
    return rows, lat[rows].clip(-90, 90)


def _order_longitudes(lon: np.ndarray, label: str) -> tuple[np.ndarray, np.ndarray]:
    wrapped = (lon + _SAME_DEGREES) % 360 - _SAME_DEGREES
    columns = np.argsort(wrapped, kind="stable")
    columns = columns[np.diff(wrapped[columns], prepend=-np.inf) > _SAME_DEGREES]
    gaps = np.diff(wrapped[columns], prepend=wrapped[columns[-1]] - 360)
    goes_round = gaps.max() < 1.5 * gaps.min()
    if not goes_round:  # a region begins after the widest gap
        columns = np.roll(columns, -int(gaps.argmax()))
    east = (wrapped[columns] - wrapped[columns[0]]) % 360
    step = 360 / east.size if goes_round else east[-1] / max(1, east.size - 1)
    even = np.arange(east.size) * step
    if east.size < 2 or not (np.abs(east - even) < 0.05 * step).all():
        raise InputError(f"The longitudes of {label} are not evenly spaced. Regrid it first.")
    first = round(float(wrapped[columns[0]]), 4) + 0.0
    return columns, (first - 360 if first >= 180 else first) + even


def _spread(shares: np.ndarray, order: np.ndarray, size: int) -> Any:
    """The same weights as a sparse array, acting on an axis in the file's own order."""
    import scipy.sparse  # slow to import, and only fine grids need it

    weights = np.zeros((len(shares), size), np.float32)
    weights[:, order] = shares
    return scipy.sparse.csr_array(weights)
