"""What a species' mixing ratio can be in nature. An unknown tracer can be anything."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.result import Reading, Sieve
from pcproxy_dask.sources.observations.units import conversion, formula
from pcproxy_dask.sources.quantities import ppmv_by_mass
from pcproxy_dask.sources.tables.numbers import like_fills


class Limits(NamedTuple):
    """In ppmv. A limit that varies with height is given on some isentropes, in K."""

    lowest: float  # a noisy retrieval may be negative; a fifth of this is doubtful
    highest: dict[float, float]
    usual: dict[float, float]  # more is doubtful
    faint: float  # a whole file below this is doubtful
    molar_mass: float  # g/mol


LIMITS = {
    "o3": Limits(
        -5, {2000: 20, 4000: 100}, {300: 1.5, 400: 5, 500: 8, 800: 14, 4000: 20}, 0.02, 48.00
    ),
    "n2o": Limits(-0.5, {0: 1}, {0: 0.45}, 5e-4, 44.01),
    "ch4": Limits(-2, {0: 20}, {0: 3}, 0.01, 16.04),
    "h2o": Limits(-20, {350: 60_000, 400: 5000}, {350: 40_000, 400: 30}, 0.1, 18.02),
    "co": Limits(-2, {0: 500}, {1000: 1, 3000: 100}, 5e-4, 28.01),
    "co2": Limits(0, {0: 2000}, {0: 600}, 100, 44.01),
    "hno3": Limits(-0.05, {0: 0.2}, {0: 0.035}, 2e-5, 63.01),
    "hcl": Limits(-0.01, {0: 0.05}, {0: 0.006}, 5e-6, 36.46),
    "no2": Limits(-0.05, {0: 5}, {1000: 0.03, 2000: 1}, 1e-5, 46.01),
}
_ERRORS_ALLOWED = 4  # stated errors by which a value may pass a limit
_LOWEST_FAINT, _HIGHEST_FAINT = 400, 1000  # K; beyond these a gas may be all but absent


@dataclass(frozen=True)
class Sample:
    """Values (row,) to be judged, and how to name the place of one."""

    value: np.ndarray
    error: np.ndarray
    theta: np.ndarray  # K; NaN if unknown
    lat: np.ndarray
    units: str
    place: Callable[[int], str]


def molar_mass_of(species: str) -> float | None:
    """In g/mol, of a known gas."""
    limits = LIMITS.get(formula(species))
    return limits.molar_mass if limits else None


def drop_impossible(sieve: Sieve, sample: Sample, options: ObservationSource) -> None:
    """Drop what the species cannot be, and warn of what it hardly is."""
    limits = LIMITS.get(formula(options.species))
    if "range" in options.trust or limits is None or not sieve.kept.any():
        return
    if not sample.units:
        _warn_of_outliers(sample, sieve.kept, options.species)
    if not (to_ppmv := _to_ppmv(sample.units, limits)):
        return
    ppmv = sample.value * to_ppmv
    slack = np.minimum(
        _ERRORS_ALLOWED * np.nan_to_num(sample.error) * to_ppmv, _on(limits.highest, sample.theta)
    )

    def beyond(lowest: float, highest: dict[float, float]) -> np.ndarray:
        return sieve.kept & ((ppmv + slack < lowest) | (ppmv - slack > _on(highest, sample.theta)))

    if (impossible := beyond(limits.lowest, limits.highest)).any():
        fault = f"{_first(sample, impossible)} is impossible for {options.species}"
        measured = np.unique(ppmv[impossible & ~like_fills(sample.value)])
        if impossible.sum() > sieve.kept.sum() / 2 and len(measured) > 2:
            raise InputError(
                f"{fault}, as most of the values are. The unit is probably not {sample.units}: "
                f"mend it. {_overrule('range')}"
            )
        warn(
            f"{fault}, and is dropped{_others(impossible)}. It may be a fill value, or in another "
            f"unit. {_overrule('range')}"
        )
        sieve.drop(f"impossible for {options.species}", impossible)
    if (doubtful := beyond(limits.lowest / 5, limits.usual)).any():
        warn(
            f"{_first(sample, doubtful)} is doubtful for {options.species} there, but is kept"
            f"{_others(doubtful)}. If it is a fill value, remove it with `above` or `below`."
        )
    _warn_if_faint(sample, ppmv, sieve.kept, limits.faint, options.species)


def without_impossible(reading: Reading, options: ObservationSource) -> Reading:
    """The same for the reading of one file of profiles."""
    table, sieve = reading.table, Sieve(len(reading.table))

    def place(row: int) -> str:
        source, time, lat, theta = table[["source", "time", "lat", "theta"]].iloc[row]
        return f"{source}, at {time} and latitude {lat:.1f} on {theta:g} K"

    value, error, theta, lat = table[["value", "error", "theta", "lat"]].to_numpy().T
    drop_impossible(sieve, Sample(value, error, theta, lat, reading.units, place), options)
    kept = table[sieve.kept].reset_index(drop=True)
    return replace(reading, table=kept, dropped=reading.dropped + sieve.dropped)


def warn_of_fills(sample: Sample, kept: np.ndarray) -> None:
    """Of values like 9999 that lie beyond all the others, or recur far more than any other."""
    value, like = sample.value, like_fills(sample.value) & kept
    others = value[kept & ~like]
    if not (like.any() and len(others)):
        return
    kinds, counts = np.unique(value[like], return_counts=True)
    recurring = kinds[counts > 3 * np.unique(others, return_counts=True)[1].max()]
    beyond = (value > others.max()) | (value < min(0, others.min()))
    if (odd := like & (beyond | np.isin(value, recurring))).any():
        listed = ", ".join(f"{each:g}" for each in list(dict.fromkeys(value[odd]))[:5])
        warn(
            f"{sample.place(int(np.argmax(odd)))}: what may be fill values ({listed}) are kept, "
            f"{odd.sum():,} in all. If they are, blank them, or remove them with `above` and "
            f"`below`. {_overrule('fills')}"
        )


def _to_ppmv(units: str, limits: Limits) -> float | None:
    return ppmv_by_mass(units, limits.molar_mass) or conversion(units, "ppmv")


def _on(limit: dict[float, float], theta: np.ndarray) -> np.ndarray:
    """Where the isentrope is not known, the widest."""
    levels, values = list(limit), list(limit.values())
    return np.where(np.isnan(theta), max(values), np.interp(theta, levels, values))


def _warn_if_faint(
    sample: Sample, ppmv: np.ndarray, kept: np.ndarray, faint: float, species: str
) -> None:
    high = kept & (sample.theta >= _LOWEST_FAINT)
    high &= sample.theta <= _HIGHEST_FAINT
    # In a vortex a gas can be all but gone: ozone in the southern one, others in either.
    polar = sample.lat < -45 if formula(species) == "o3" else np.abs(sample.lat) > 45
    floor = faint / 200 if polar[high].all() else faint
    if high.any() and 0 < ppmv[high].max() < floor:
        largest = high & (ppmv == ppmv[high].max())
        warn(
            f"{_first(sample, largest)} is the largest value, and very little for {species}. "
            f"Check that the unit is {sample.units}. {_overrule('range')}"
        )


def _warn_of_outliers(sample: Sample, kept: np.ndarray, species: str) -> None:
    """With no unit, values can be judged only by each other."""
    size = np.quantile(np.abs(sample.value[kept]), 0.75, method="lower")
    slack = _ERRORS_ALLOWED * np.nan_to_num(sample.error)
    odd = kept & ((sample.value + slack < -3 * size) | (sample.value - slack > 100 * size))
    if size > 0 and odd.any():
        warn(
            f"{_first(sample, odd)} is far from the other values of {species}, but is kept"
            f"{_others(odd)}. State the unit, in the heading or in observations.units, and what is "
            "impossible will be dropped."
        )


def _first(sample: Sample, where: np.ndarray) -> str:
    row = int(np.argmax(where))
    return f"{sample.place(row)}: {sample.value[row]:.6g} {sample.units}".rstrip()


def _others(where: np.ndarray) -> str:
    return f" with {where.sum() - 1:,} more like it" if where.sum() > 1 else ""


def _overrule(check: str) -> str:
    return f'If the values are right, set observations.trust = ["{check}"].'
