"""Rows at the poles whose winds are not one vector."""

import numpy as np

_LEAST_ERROR = 0.5  # m/s; below it, a row is left as it is


def mend_pole_rows(maps: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> bool:
    """Replace such rows of a component (time, lat, lon) in place, and say whether there were any.

    One vector at a pole has components that are waves of number one in longitude. ECMWF's regridded
    winds are constant there, which stands for a calm. The nearest row's wave is a better guess.
    """
    poles = np.flatnonzero(np.abs(lat) > 89.999).tolist()
    if not poles or min(lat.size, lon.size) < 4:
        return False
    waves = np.array([np.cos(np.radians(lon)), np.sin(np.radians(lon))])
    counted = np.isin(np.arange(lon.size), np.unique(lon.round(2) % 360, return_index=True)[1])
    analysis = (waves * counted).T * (2 / counted.sum())
    mended = False
    for pole in poles:
        rows = maps[:, np.argsort(np.abs(lat - lat[pole]))[:3]]
        row, (own, nearby, farther) = rows[:, 0], (rows @ analysis @ waves).swapaxes(0, 1)
        # A calm at the pole is true if the wave dies away toward it.
        is_constant = (np.ptp(row, axis=1) < 1e-3) & (_size(nearby) > 0.62 * _size(farther))
        is_no_wave = _size(row - own) > np.maximum(_size(own), 2 * _LEAST_ERROR)
        wrong = (is_constant | is_no_wave) & (_size(nearby - own) > _LEAST_ERROR)
        maps[wrong, pole] = nearby[wrong]
        mended |= bool(wrong.any())
    return mended


def _size(rows: np.ndarray) -> np.ndarray:
    """The amplitude of a wave with the same variance."""
    return np.sqrt(2 * np.square(rows).mean(axis=1))
