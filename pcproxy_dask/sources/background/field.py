"""The background as plain arrays, and its value at any time and place."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from pcproxy_dask.clock import seconds

Weights = list[tuple[np.ndarray, np.ndarray]]  # indices along an axis, and the share of each


@dataclass(frozen=True, eq=False)
class Background:
    """A tracer on isentropes: linear in time, latitude and longitude, and NaN where it has none."""

    thetas: tuple[float, ...]
    times: np.ndarray  # ascending seconds since 1970; if `cyclic`, months since New Year
    lat: np.ndarray  # ascending
    lon: np.ndarray  # ascending and evenly spaced; a zonal mean has one
    values: np.ndarray  # (theta, time, lat, lon) float32, in the tracer's unit
    cyclic: bool = False
    covered: tuple[float, float] = (-np.inf, np.inf)  # seconds since 1970
    # Where the winds placed the isentropes, a digest of the file's values for each time. It stands
    # in for `values`, which near the end of a record change a little as the winds grow.
    origins: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.times, self.lat, self.lon, self.values):
            array.flags.writeable = False

    @property
    def digest(self) -> str:
        """A short text that changes with the content, whatever the files are called."""
        hashed = hashlib.sha256(repr((self.thetas, self.cyclic, self.values.shape)).encode())
        for array in (self.times, self.lat, self.lon, self.covered):
            hashed.update(np.nan_to_num(array).tobytes())
        hashed.update(
            "".join(self.origins).encode() or np.nan_to_num(self.values, nan=-1e30).tobytes()
        )
        return hashed.hexdigest()[:16]

    def select(self, thetas: Sequence[float], start: ArrayLike, end: ArrayLike) -> "Background":
        """The part that some isentropes and a period draw on. More times leave its digest alone."""
        part = replace(
            self,
            thetas=tuple(map(float, thetas)),
            values=self.values[[self.thetas.index(theta) for theta in thetas]],
        )
        if self.cyclic or self.covered == (-np.inf, np.inf):
            return part
        first, last = float(seconds(start)), float(seconds(end))
        kept = enclosing(self.times, first, last)
        covered = max(first, self.covered[0]), min(last, self.covered[1])
        values = part.values[:, kept].copy()
        return replace(
            part, times=self.times[kept], values=values, covered=covered, origins=self.origins[kept]
        )

    def at(self, theta: float, time: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """Values on one of `thetas`. Times, or seconds since 1970, and degrees are broadcast."""
        maps = self.values[self.thetas.index(theta)]
        lat, lon = np.asarray(lat, float), np.asarray(lon, float)
        total = np.zeros(np.broadcast_shapes(np.shape(time), lat.shape, lon.shape))
        for (t, a), (y, b), (x, c) in product(
            self._when(time), self._rows(lat), self._columns(lon)
        ):
            weight = a * b * c
            total += np.where(weight == 0, 0, weight * maps[t, y, x])
        return total

    def _when(self, time: ArrayLike) -> Weights:
        if self.cyclic:
            return _round(self.times, months_since_new_year(time), 12)
        return _between(self.times, seconds(time).astype(float), *self.covered)

    def _rows(self, lat: np.ndarray) -> Weights:
        """The last row holds for a row's width further, which takes most grids to the pole."""
        south, north = 1.01 * np.diff(self.lat)[[0, -1]]
        return _between(self.lat, lat, self.lat[0] - south, self.lat[-1] + north)

    def _columns(self, lon: np.ndarray) -> Weights:
        if self.lon.size == 1 or (self.lon[1] - self.lon[0]) * self.lon.size > 359.99:
            return _round(self.lon, lon, 360)
        return _between(self.lon, self.lon[0] + (lon - self.lon[0]) % 360, *self.lon[[0, -1]])


def months_since_new_year(time: ArrayLike) -> np.ndarray:
    """From 0 to 12, so that the middle of January is 0.5 in any year."""
    moment = seconds(time).astype("datetime64[s]")
    month = moment.astype("datetime64[M]")
    length = (month + 1).astype("datetime64[s]") - month
    return month.astype(np.int64) % 12 + (moment - month) / length


def enclosing(times: np.ndarray, first: float, last: float) -> slice:
    """The ascending `times` that enclose as much of a period as they can."""
    start = max(0, int(np.searchsorted(times, first, side="right")) - 1)
    return slice(start, max(start, int(np.searchsorted(times, last))) + 1)


def _between(known: np.ndarray, wanted: np.ndarray, low: float, high: float) -> Weights:
    place = np.interp(np.nan_to_num(wanted), known, np.arange(known.size))
    below = np.floor(place).astype(int)
    share = np.where((low <= wanted) & (wanted <= high), place - below, np.nan)
    return [(below, 1 - share), (np.minimum(below + 1, known.size - 1), share)][: known.size]


def _round(known: np.ndarray, wanted: np.ndarray, turn: float) -> Weights:
    if known.size == 1:
        return [(np.zeros((), int), np.ones(()))]
    closed = np.append(known, known[0] + turn)
    weights = _between(closed, known[0] + (wanted - known[0]) % turn, -np.inf, np.inf)
    return [(index % known.size, share) for index, share in weights]
