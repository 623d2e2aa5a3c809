"""Ertel's potential vorticity on an isentrope."""

import numpy as np

from pcproxy_dask.sources.gridded.grid import LatLon
from pcproxy_dask.sphere.geometry import EARTH_RADIUS, EARTH_ROTATION, GRAVITY

_PVU = 1e-6  # K m² / (kg s)


def potential_vorticity(
    u: np.ndarray, v: np.ndarray, stability: np.ndarray, grid: LatLon
) -> np.ndarray:
    """PV in PVU, from winds (..., lat, lon) along the isentrope in m/s and −∂θ/∂p in K/hPa."""
    planetary = 2 * EARTH_ROTATION * np.sin(np.radians(grid.lat))[:, None]
    return GRAVITY * (planetary + relative_vorticity(u, v, grid)) * (stability / 100) / _PVU


def relative_vorticity(u: np.ndarray, v: np.ndarray, grid: LatLon) -> np.ndarray:
    """Vorticity in 1/s by centred differences; at a pole, from the circulation round it."""
    phi, step = np.radians(grid.lat), np.radians(grid.lon[1] - grid.lon[0])
    cosine = np.cos(phi)[:, None]
    if grid.wraps:
        dv = (np.roll(v, -1, axis=-1) - np.roll(v, 1, axis=-1)) / (2 * step)
    else:
        dv = np.gradient(v, step, axis=-1)
    du = np.gradient(u, phi, axis=-2, edge_order=2 if phi.size > 2 else 1)
    vorticity = ((dv + u * np.sin(phi)[:, None]) / cosine - du) / EARTH_RADIUS
    for pole, ring in ((0, 1), (-1, -2)):
        if abs(grid.lat[pole]) > 89.999:
            circulation = u[..., ring, :].mean(axis=-1, keepdims=True) * cosine[ring]
            cap = np.sin(phi[pole]) - np.sin(phi[ring])
            vorticity[..., pole, :] = circulation / (EARTH_RADIUS * cap) if grid.wraps else np.nan
    return vorticity
