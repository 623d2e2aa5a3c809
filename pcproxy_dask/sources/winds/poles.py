"""Rows at the poles whose winds are not one vector."""

import functools

import numpy as np

_LEAST_ERROR = 0.5  # m/s; below it, a row is left as it is
_DYING_AWAY = 0.62  # a wave on the first row, against the second: a half if it ends in a calm


def mend_pole_rows(maps: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> bool:
    """Replace such rows of a component (time, lat, lon) in place, and say whether there were any.

    One vector at a pole has components that are waves of number one in longitude. ECMWF's regridded
    winds are constant there, which stands for a calm. The nearest row's wave is a better guess.
    """
    nearest, analysis, waves = _geometry(lat.tobytes(), lon.tobytes())
    rows = maps[:, nearest]  # (time, pole, the pole's row and the next two, lon)
    own, nearby, farther = np.moveaxis(rows @ analysis, 2, 0)  # (time, pole, cosine and sine)
    row, size = rows[:, :, 0], functools.partial(np.linalg.norm, axis=-1)
    if not (wrong := size(nearby - own) > _LEAST_ERROR).any():
        return False
    is_constant = (np.ptp(row, axis=-1) < 1e-3) & (size(nearby) > _DYING_AWAY * size(farther))
    rest = size(row - own @ waves) * np.sqrt(2 / lon.size)
    wrong &= is_constant | (rest > np.maximum(size(own), 2 * _LEAST_ERROR))
    times, poles = np.nonzero(wrong)
    maps[times, nearest[poles, 0]] = nearby[wrong] @ waves
    return bool(times.size)


@functools.lru_cache(maxsize=8)
def _geometry(lat_bytes: bytes, lon_bytes: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three rows nearest each pole, and matrices from a row to its first wave and back."""
    lat, lon = np.frombuffer(lat_bytes), np.frombuffer(lon_bytes)
    poles = lat[(np.abs(lat) > 89.999) & (min(lat.size, lon.size) > 3)]
    nearest = np.array([np.argsort(np.abs(lat - pole))[:3] for pole in poles], int).reshape(-1, 3)
    waves = np.array([np.cos(np.radians(lon)), np.sin(np.radians(lon))], np.float32)
    analysis, distinct = np.zeros_like(waves.T), np.unique(lon.round(2) % 360, return_index=True)[1]
    analysis[distinct] = waves.T[distinct] * (2 / distinct.size)
    return nearest, analysis, waves
