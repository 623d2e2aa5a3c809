"""Vertical profiles, and their values on isentropes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from pcproxy_dask.errors import warn
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.result import Reading, Sieve, make_table

KAPPA = 2 / 7

_KM_PER_KELVIN = 0.02927  # R/g: the scale height of dry air at a temperature of 1 K
_PPMV_PER_DENSITY = 1.380649e-13  # Boltzmann's constant, for cm-3, K and hPa
_WIDEST_GAP_KM = 5.0
_SMOOTHING_POINTS = 401


class Fault(NamedTuple):
    """What is wrong with one profile's ozone column."""

    reason: str  # for dropping the profile; "" if it is only doubtful
    finding: str


@dataclass(frozen=True)
class Profiles:
    """Profiles from the ground up. A level that is missing or screened out has a NaN value."""

    instrument: str | np.ndarray  # of all, or of each
    time: np.ndarray  # (profile,) datetime64, UTC
    lon: np.ndarray  # (profile,)
    lat: np.ndarray  # (profile,)
    pressure: np.ndarray  # (profile, level) hPa
    temperature: np.ndarray | None  # (profile, level) K
    value: np.ndarray  # (profile, level) ppmv, or molecules per cm3 if `is_density`
    error: np.ndarray  # (profile, level) in the same unit; NaN if unstated
    is_density: bool = False
    rejected: Mapping[str, np.ndarray] = field(default_factory=dict)  # reason: (profile,) bool
    faults: Mapping[int, Fault] = field(default_factory=dict)  # by profile; can be overruled

    @property
    def height(self) -> np.ndarray:
        """Minus the logarithm of the pressure in hPa, which counts scale heights."""
        return -np.log(np.where(self.pressure > 0, self.pressure, np.nan).astype(float))

    @property
    def located(self) -> np.ndarray:
        return ~np.isnat(self.time) & (np.abs(self.lat) <= 90) & (np.abs(self.lon) <= 360)


def from_profiles(
    profiles: Profiles, source: str, options: ObservationSource, thetas: Sequence[float]
) -> Reading:
    """Each profile in ppmv where it first rises through each isentrope, linear in theta."""
    tables, dropped = [], Counter[str]()
    faults = {} if "column" in options.trust else profiles.faults
    for at, fault in faults.items():
        _warn_of(fault, f"{source}, launched {profiles.time[at].astype('datetime64[m]')}")
    instrument = np.broadcast_to(np.asarray(profiles.instrument, object), len(profiles.time))
    for theta in thetas:
        sieve = Sieve(len(profiles.time))
        sieve.drop("no time or position", ~profiles.located)
        for reason, rejected in profiles.rejected.items():
            sieve.drop(reason, rejected)
        for at, fault in faults.items():
            if fault.reason:
                sieve.drop(fault.reason, np.arange(len(profiles.time)) == at)
        value, error = _on_isentrope(profiles, theta, options.smooth_km, sieve)
        sieve.drop_outside(value, options.above, options.below)
        kept = sieve.kept
        dropped += sieve.dropped
        tables.append(
            make_table(
                time=profiles.time[kept],
                lon=profiles.lon[kept],
                lat=profiles.lat[kept],
                theta=theta,
                value=value[kept],
                error=np.where(error > 0, error, np.nan)[kept],
                source=source,
                instrument=instrument[kept],
            )
        )
    return Reading(pd.concat(tables, ignore_index=True), "ppmv", dropped)


def _warn_of(fault: Fault, flight: str) -> None:
    outcome = "That is impossible, so the flight is dropped" if fault.reason else "It is kept"
    warn(
        f"{flight}: {fault.finding}. {outcome}. Mend the file, or overrule this check with "
        'observations.trust = ["column"].'
    )


def _on_isentrope(
    profiles: Profiles, theta: float, smooth_km: float, sieve: Sieve
) -> tuple[np.ndarray, np.ndarray]:
    assert profiles.temperature is not None
    height, each = profiles.height, np.arange(len(profiles.time))
    temperature = np.where(profiles.temperature > 0, profiles.temperature, np.nan)
    if height.shape[1] < 2:
        sieve.drop("fewer than two valid levels", np.ones(len(each), bool))
        return np.full(len(each), np.nan), np.full(len(each), np.nan)
    below, fraction = _first_crossing(height, temperature, theta, sieve)

    def interpolate(levels: np.ndarray) -> np.ndarray:
        return (1 - fraction) * levels[each, below] + fraction * levels[each, below + 1]

    to_ppmv = _PPMV_PER_DENSITY * temperature * np.exp(height) if profiles.is_density else 1.0
    ppmv = profiles.value * to_ppmv
    value = interpolate(ppmv)
    sieve.drop(f"missing or screened out at {theta:g} K", ~np.isfinite(value))
    if smooth_km:
        centre = interpolate(height)
        depth = smooth_km / (_KM_PER_KELVIN * interpolate(temperature))
        for at in np.flatnonzero(sieve.kept):
            value[at] = _layer_mean(height[at], ppmv[at], below[at], centre[at], depth[at])
        sieve.drop(f"valid levels do not span {smooth_km:g} km at {theta:g} K", np.isnan(value))
    return value, interpolate(profiles.error * to_ppmv)


def _first_crossing(
    height: np.ndarray, temperature: np.ndarray, theta: float, sieve: Sieve
) -> tuple[np.ndarray, np.ndarray]:
    """The level under the isentrope (profile,), and the share of the way to the next."""
    potential = temperature * (1000 * np.exp(height)) ** KAPPA
    lower, upper = potential[:, :-1], potential[:, 1:]
    crosses = (lower <= theta) & (theta <= upper) & (lower < upper)
    gap_km = np.diff(height) * _KM_PER_KELVIN * temperature[:, 1:]
    usable = crosses & (gap_km <= _WIDEST_GAP_KM)  # which also passes over a mistyped pressure
    sieve.drop("no valid pressure and temperature", np.isnan(potential).all(axis=1))
    sieve.drop(f"valid levels end below {theta:g} K", ~(potential >= theta).any(axis=1))
    sieve.drop(f"valid levels start above {theta:g} K", ~(potential <= theta).any(axis=1))
    sieve.drop(f"gap in the profile at {theta:g} K", ~usable.any(axis=1))
    each, below = np.arange(len(height)), usable.argmax(axis=1)
    rise = np.where(usable, upper - lower, np.nan)[each, below]
    return below, (theta - lower[each, below]) / rise


def _layer_mean(
    height: np.ndarray, value: np.ndarray, below: int, centre: float, depth: float
) -> float:
    # A balloon can sink for a moment: going out from the crossing, each height counts once.
    downward = np.fmin.accumulate(height[below::-1])[::-1]
    rising = height == np.append(downward, np.fmax.accumulate(height[below + 1 :]))
    layer = centre + depth * np.linspace(-0.5, 0.5, _SMOOTHING_POINTS)
    samples = np.interp(layer, height[rising], value[rising], left=np.nan, right=np.nan)
    return float(np.trapezoid(samples)) / (_SMOOTHING_POINTS - 1)
