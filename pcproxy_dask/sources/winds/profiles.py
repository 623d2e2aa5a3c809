"""Temperature at the times and places of observations."""

from collections.abc import Iterator

import numpy as np

from pcproxy_dask.sources.gridded.grid import LatLon
from pcproxy_dask.sources.winds.batches import Batch

# In hPa: temperature on a model's levels is put on these, twelve to a decade.
STANDARD_LEVELS = np.logspace(3, -2, 61)


def sample_temperature(
    batches: Iterator[Batch],
    indices: np.ndarray,
    levels: np.ndarray,
    place: np.ndarray,
    lon: np.ndarray,
    lat: np.ndarray,
) -> np.ndarray:
    """Temperature (point, level) in K, on `levels` in hPa.

    `place` is each point's time as a fractional index into the archive, or NaN, and `indices` are
    those of the times that `batches` read.
    """
    profiles = np.zeros((place.size, levels.size))
    profiles[np.isnan(place)] = np.nan
    for batch in batches:
        columns = batch.columns(batch.inventory.pressure_inputs("temperature"))
        maps = [columns.on_pressure("temperature", level) for level in levels]
        for time, index in enumerate(indices[batch.place]):
            weights = 1 - np.abs(place - index)
            near = weights > 0
            field = np.stack([level[time] for level in maps], axis=-1)
            values = _bilinear(field, columns.grid, lon[near], lat[near])
            profiles[near] += weights[near, None] * values
    return profiles


def _bilinear(field: np.ndarray, grid: LatLon, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Values (point, level) of a field (lat, lon, level); NaN outside a region."""
    from scipy.interpolate import RegularGridInterpolator  # slow to import

    east = grid.lon
    if grid.wraps:
        east, field = np.append(east, east[0] + 360), np.concatenate([field, field[:, :1]], axis=1)
    if grid.is_global:
        lat = lat.clip(grid.lat[0], grid.lat[-1])
    interpolate = RegularGridInterpolator((grid.lat, east), field, bounds_error=False)
    return interpolate(np.column_stack([lat, east[0] + (lon - east[0]) % 360]))
