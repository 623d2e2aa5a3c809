"""What two satellites and a network of ozonesondes would measure in the model stratosphere."""

import numpy as np
import pandas as pd

from pcproxy_dask.demo.stratosphere import DATE_DAYS, THETA, WIND_DAYS, Stratosphere, times

INCLINED_BIAS = 0.06  # the share by which the second satellite reads high

_ORBITS_A_DAY = 14.2

# Latitude and longitude of real launch sites, from Alert to the South Pole.
_STATIONS = [
    (82.5, 297.7), (78.9, 11.9), (74.7, 265.0), (67.4, 26.6), (60.1, 358.8), (58.7, 265.9),
    (53.5, 245.9), (46.8, 6.9), (43.1, 141.3), (40.0, 254.8), (19.7, 204.9), (-7.9, 345.6),
    (-37.7, 144.9), (-45.0, 169.7), (-54.5, 158.9), (-54.8, 291.7), (-64.2, 303.4),
    (-68.6, 78.0), (-69.0, 39.6), (-70.7, 351.7), (-77.8, 166.7), (-90.0, 0.0),
]  # fmt: skip


def occultations(model: Stratosphere, rng: np.random.Generator) -> pd.DataFrame:
    """One sunrise and one sunset an orbit, on two circles of latitude that drift between 48° and
    80°. The tropics are never seen."""
    day = np.arange(WIND_DAYS[0], WIND_DAYS[-1], 0.5 / _ORBITS_A_DAY)
    northern = np.arange(len(day)) % 2 == 0
    drift = np.sin(2 * np.pi * day / 24 + np.where(northern, 0, 2))
    lat = np.where(northern, 1, -1) * (64 + 16 * drift)
    lon = (np.where(northern, 90, 270) - 360 * day) % 360  # at 06:00 and 18:00 local time
    return _measure(model, rng, day, lat, lon, error=rng.uniform(0.1, 0.25, len(day)))


def inclined_occultations(model: Stratosphere, rng: np.random.Generator) -> pd.DataFrame:
    """One sunset an orbit, on a circle of latitude that sweeps from 55°S to 55°N and back in 36
    days. It seldom comes near the other satellite, and it reads high by `INCLINED_BIAS`."""
    day = np.arange(WIND_DAYS[0] + 0.01, WIND_DAYS[-1], 1 / _ORBITS_A_DAY)
    lat = 55 * np.sin(2 * np.pi * day / 36)
    lon = (270 - 360 * day) % 360
    return _measure(model, rng, day, lat, lon, rng.uniform(0.1, 0.2, len(day)), INCLINED_BIAS)


def sondes(model: Stratosphere, rng: np.random.Generator) -> pd.DataFrame:
    """About two flights a week from each station, within the dates to reconstruct."""
    lat, lon = np.repeat(_STATIONS, 9, axis=0).T
    day = rng.uniform(DATE_DAYS[0], DATE_DAYS[-1], len(lat))
    return _measure(model, rng, day, lat, lon, error=np.full(len(day), 0.05))


def _measure(
    model: Stratosphere,
    rng: np.random.Generator,
    day: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    error: np.ndarray,
    bias: float = 0.0,
) -> pd.DataFrame:
    ozone = (1 + bias) * model.ozone_at(day, lat, lon) + rng.normal(0, error)
    table = pd.DataFrame({"lon": lon, "lat": lat, "theta": THETA, "ozone": ozone, "error": error})
    table = table.round(3)
    table.insert(0, "time", times(day))
    return table.sort_values("time", ignore_index=True)
