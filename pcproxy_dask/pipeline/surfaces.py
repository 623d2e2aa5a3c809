"""Analysed fields on isentropes, as addresses to read a stretch of time from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from pcproxy_dask.clock import Clock
from pcproxy_dask.pipeline.wind_ingest import read_surfaces
from pcproxy_dask.settings.tables import WindSettings
from pcproxy_dask.sources.winds.archive import WindArchive
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.store.winds import Fields, WindArray
from pcproxy_dask.transport.span import Span


@dataclass(frozen=True)
class Surfaces:
    clock: Clock
    record: Span  # beyond it, the nearest analysis stands

    def read(self, span: Span, thetas: Sequence[float]) -> Fields:
        """The analyses that bracket the span."""
        raise NotImplementedError

    def at(self, thetas: Sequence[float], days: ArrayLike, points: np.ndarray) -> np.ndarray:
        """The first field (theta, point) at unit vectors (point, 3), linear in space and time."""
        days = np.broadcast_to(days, len(points))
        fields = self.read(Span(days.min(), days.max()), thetas)
        lat, lon = lat_lon(points)
        west = fields.lon[0]
        places = (
            (days, fields.days),
            (lat, fields.lat),
            ((lon - west) % 360 + west, np.append(fields.lon, west + 360)),
        )
        indices = [np.interp(place, axis, np.arange(len(axis))) for place, axis in places]
        return np.array(
            [
                map_coordinates(level, indices, output=float, order=1, mode="grid-wrap")
                for level in fields.values[:, :, 0].swapaxes(0, 1)
            ]
        )


@dataclass(frozen=True)
class StoredSurfaces(Surfaces):
    arrays: Mapping[float, WindArray]  # by isentrope

    def read(self, span: Span, thetas: Sequence[float]) -> Fields:
        levels = [self.arrays[theta].read(self.clock, span, theta) for theta in thetas]
        return replace(levels[0], values=np.concatenate([each.values for each in levels], axis=1))


@dataclass(frozen=True)
class SourceSurfaces(Surfaces):
    archive: WindArchive
    fields: tuple[Quantity, ...]
    options: WindSettings

    def read(self, span: Span, thetas: Sequence[float]) -> Fields:
        days = self.clock.days(self.archive.times)
        first, last = np.interp(span, days, np.arange(len(days)))
        chosen = slice(int(first), int(np.ceil(last)) + 1)
        values = read_surfaces(self.archive.select(chosen), thetas, self.fields, self.options)
        return Fields(days[chosen], self.archive.lat, self.archive.lon, values)
