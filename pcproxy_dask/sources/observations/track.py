"""Measurements along an aircraft's path, and where that path crosses isentropes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.result import Reading, Sieve
from pcproxy_dask.sources.observations.rows import from_rows
from pcproxy_dask.sources.tables.dates import after
from pcproxy_dask.sources.tables.frames import frame_table
from pcproxy_dask.sources.tables.numbers import without_fills

_LONGEST_STEP = 600  # s, between two samples that a crossing is interpolated from
_WIDEST_STEP = 20  # K, likewise
_ON_ISENTROPE = 0.01  # K; a sample so near is used as it is
_GRAZING = 1.0  # K, likewise on a path that never crosses it


@dataclass(frozen=True)
class Track:
    """Samples in the order of time. Each array is (sample,), with NaN for what is missing."""

    instrument: str
    midnight: np.datetime64
    seconds: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    theta: np.ndarray  # K
    value: np.ndarray
    error: np.ndarray
    unit: str


def from_track(
    track: Track, source: str, options: ObservationSource, thetas: Sequence[float]
) -> Reading:
    """The samples on each isentrope, and each crossing of it between two, linear in theta."""
    samples = np.array([track.seconds, track.lon, track.lat, track.theta, track.value, track.error])
    sieve = Sieve(len(track.seconds))
    sieve.drop("blank or fill value", np.isnan(without_fills(track.value)))
    sieve.drop("no time, position or isentrope", ~np.isfinite(samples[:4]).all(axis=0))
    samples = samples[:, sieve.kept]
    rows = np.hstack([_on_isentrope(samples, theta) for theta in thetas])
    if not rows.size:
        if samples.size:
            flown = f"{samples[3].min():.0f} to {samples[3].max():.0f} K"
            sieve.drop(f"on a path from {flown} that meets no isentrope", sieve.kept)
        return Reading(dropped=sieve.dropped)
    seconds, lon, lat, theta, value, error = rows[:, np.argsort(rows[0], kind="stable")]
    unit = f" ({track.unit})" if track.unit else ""
    columns = {
        "time": after(track.midnight, seconds),
        "lon": lon,
        "lat": lat,
        "theta": theta,
        f"value{unit}": value,
        f"error{unit}": np.where(error > 0, error, np.nan),
        "instrument": track.instrument,
    }
    reading = from_rows(frame_table(pd.DataFrame(columns), source), options, thetas)
    assert isinstance(reading, Reading)  # as every row is on an isentrope
    return replace(reading, dropped=reading.dropped + sieve.dropped)


def _on_isentrope(samples: np.ndarray, theta: float) -> np.ndarray:
    before, step = samples[:, :-1], np.diff(samples)
    step[1] = (step[1] + 180) % 360 - 180
    offset = samples[3] - theta
    side = np.sign(offset) * (np.abs(offset) > _ON_ISENTROPE)
    near = (np.abs(step[0]) <= _LONGEST_STEP) & (np.abs(step[3]) <= _WIDEST_STEP)
    at = np.flatnonzero((side[:-1] * side[1:] < 0) & near)
    crossings = before[:, at] - step[:, at] * offset[at] / step[3, at]
    crossings[1] %= 360
    rows = np.hstack([samples[:, side == 0], crossings])
    if not rows.size:
        rows = samples[:, np.abs(offset) <= _GRAZING]
    rows[3] = theta
    return rows
