"""Whole profiles in a table: which rows belong together, and their values on isentropes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.ozone_column import (
    Stated,
    column_fault,
    may_be_in_ozone_hole,
)
from pcproxy_dask.sources.observations.possible import molar_mass_of
from pcproxy_dask.sources.observations.profiles import KAPPA, Fault, Profiles, from_profiles
from pcproxy_dask.sources.observations.result import Reading
from pcproxy_dask.sources.observations.units import conversion, formula
from pcproxy_dask.sources.observations.values import Values
from pcproxy_dask.sources.quantities import in_millipascals, per_cm3
from pcproxy_dask.sources.tables.headings import compounds
from pcproxy_dask.sources.tables.table import Table
from pcproxy_dask.sphere.geometry import EARTH_RADIUS, angle_between, unit_vectors

_NAMES = {"profile", "event", "sounding", "scan", "flight", "launch", "occultation"}
_NAMES |= compounds(_NAMES, {"id", "no", "nr", "number", "index"})
_NEAR = (3600, 100e3)  # s and m between neighbouring levels
_NEAR_IF_NAMED = (6 * 3600, 1000e3)
_WHOLE = 0.5  # scale heights, that rows must span to be a profile by themselves
_DEEP = 0.2  # scale heights, that rows near each other cannot span on one isentrope
_MOST_CLIMBED = 2.5  # times its depth: an ascent and a descent make 2, and two ascents 3
_FEW_LEVELS = 100
_GROUND, _HIGHEST_BURST = 600, 2  # hPa
_MOST_CELLS = 20_000_000


class Places(NamedTuple):
    """Of each row, or of each level of each profile."""

    time: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    instrument: np.ndarray


@dataclass(frozen=True, kw_only=True)
class TableProfiles(Profiles):
    """Profiles whose levels have times and places of their own."""

    levels: Places  # each (profile, level)
    units: str
    dropped: Counter[str]  # rows
    is_screened: bool  # a mixing ratio was judged level by level; a density could not be

    def on_isentropes(
        self, source: str, options: ObservationSource, thetas: Sequence[float]
    ) -> Reading:
        """Each value has the time and place of the level nearest to its isentrope."""
        potential = self.temperature * (1000 / self.pressure) ** KAPPA
        readings = []
        for theta in thetas:
            nearest = np.nan_to_num(np.abs(potential - theta), nan=np.inf).argmin(axis=1)
            time, lon, lat, _ = (each[np.arange(len(nearest)), nearest] for each in self.levels)
            placed = replace(self, time=time, lon=lon, lat=lat)
            readings.append(from_profiles(placed, source, options, [theta]))
        table = pd.concat([reading.table for reading in readings], ignore_index=True)
        return Reading(table, self.units, sum((each.dropped for each in readings), self.dropped))


def profile_numbers(table: Table, places: Places, height: np.ndarray) -> np.ndarray | None:
    """A number for each row's profile, or None if the rows are scattered points.

    A profile is the rows at one time and place, or else at one time, or else those that follow
    each other closely, as a balloon's do. `height` is in scale heights.
    """
    names = [table.cells[:, h.index] for h in table.headings if h.key in _NAMES]
    stations = [table.cells[:, h.index] for h in table.headings if h.key in ("station", "site")]
    label = _codes(places.instrument, *names, *stations)
    seconds, metres = _NEAR_IF_NAMED if names else _NEAR
    numbers = _codes(label, places.time, places.lon, places.lat)
    for within in (0, seconds):
        if _depth(numbers, height) >= _WHOLE:
            break
        numbers = _chained(label, places, within, metres)
    return numbers if _depth(numbers, height) > _DEEP else None


def gather_profiles(
    name: str,
    species: str,
    numbers: np.ndarray,
    places: Places,
    pressure: np.ndarray,
    temperature: np.ndarray | None,
    values: Values,
    usable: np.ndarray,
    dropped: Counter[str],
) -> TableProfiles:
    """The `usable` rows as profiles from the ground up, in ppmv if their unit allows."""
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((places.time[rows], numbers[rows]))]
    groups = np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1) if len(rows) else []
    ascents = [_ascent(group, places.time[group], -np.log(pressure[group])) for group in groups]
    tangled = np.array([ascent is None for ascent in ascents], bool)
    levels = [group if up is None else up for group, up in zip(groups, ascents, strict=True)]
    depth = max(map(len, levels), default=1)
    if depth * len(levels) > _MOST_CELLS:
        raise InputError(
            f"{name} has {len(levels):,} profiles of up to {depth:,} levels, over the limit of "
            f"{_MOST_CELLS:,} for their product. Split the file."
        )
    index = np.full((len(levels), depth), -1)
    for at, each in enumerate(levels):
        index[at, : len(each)] = each

    def spread(column: np.ndarray) -> np.ndarray:
        return np.where(index >= 0, column[index], np.nan)

    to_mpa, to_density = (
        in_millipascals(values.units),
        per_cm3(values.units, molar_mass_of(species)),
    )
    factor = to_mpa or to_density or conversion(values.units, "ppmv")
    scale = 10 * to_mpa / pressure if to_mpa else factor or 1.0
    time, lon, lat, instrument = (column[index[:, 0]] for column in places)
    profiles = TableProfiles(
        instrument,
        time,
        lon,
        lat,
        spread(pressure),
        None if temperature is None else spread(temperature),
        spread(values.value * scale),
        spread(values.error * scale),
        is_density=bool(to_density),
        rejected={"rises more than once: number the ascents in a column named profile": tangled},
        levels=Places(*(column[index] for column in places)),
        units=values.units if factor is None else "ppmv",
        dropped=dropped + Counter({"level on a descent": len(rows) - int((index >= 0).sum())}),
        is_screened=not (to_mpa or to_density),
    )
    if formula(species) == "o3" and factor and not to_density:
        return replace(profiles, faults=_column_faults(profiles))
    return profiles


def _column_faults(profiles: Profiles) -> dict[int, Fault]:
    """Of the profiles that span what a balloon's does. Their values are in ppmv."""
    top = np.nan_to_num(profiles.pressure, nan=np.inf).min(axis=1)
    faults = {}
    for at in np.flatnonzero((profiles.pressure[:, 0] >= _GROUND) & (top >= _HIGHEST_BURST)):
        known = ~np.isnan(profiles.pressure[at])
        pressure, ppmv = profiles.pressure[at, known], profiles.value[at, known]
        in_hole = may_be_in_ozone_hole(profiles.time[at], profiles.lat[at])
        if fault := column_fault(pressure, ppmv * pressure / 10, Stated(), in_hole):
            faults[int(at)] = fault
    return faults


def _codes(*columns: np.ndarray) -> np.ndarray:
    """One number for each distinct row."""
    codes = np.zeros(len(columns[0]), int)
    for column in columns:
        own = pd.factorize(column.astype(object) if column.dtype.kind == "T" else column)[0]
        codes = pd.factorize(codes * (len(codes) + 1) + own + 1)[0]
    return codes


def _depth(numbers: np.ndarray, height: np.ndarray) -> float:
    """The span of heights in the profile of the median row."""
    groups = pd.Series(height).groupby(numbers)
    return float((groups.transform("max") - groups.transform("min")).fillna(0).median())


def _chained(label: np.ndarray, places: Places, seconds: float, metres: float) -> np.ndarray:
    """Rows are joined to their neighbours: in the file, in time, and in time at one place."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    time, lon, lat, _ = places
    orders = (
        np.arange(len(label)),
        np.lexsort((lon, lat, time, label)),
        np.lexsort((time, lon.round(), lat.round(), label)),
    )
    points, links = unit_vectors(lat, lon), []
    for order in orders:
        one, other = order[:-1], order[1:]
        near = np.abs(time[one] - time[other]) <= np.timedelta64(int(seconds), "s")
        near &= EARTH_RADIUS * angle_between(points[one], points[other]) <= metres
        links.append(np.array([one, other])[:, near & (label[one] == label[other])])
    pairs = np.hstack(links)
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(len(label),) * 2)
    return connected_components(graph, directed=False)[1]


def _ascent(rows: np.ndarray, time: np.ndarray, height: np.ndarray) -> np.ndarray | None:
    """One profile's rows, given in order of time, up to its top; None if it is several."""
    at_once = time[0] == time[-1]
    if not at_once:  # a clock may be too coarse to order the levels
        order = np.lexsort((height if height[0] <= height[-1] else -height, time))
        rows, height = rows[order], height[order]
    is_simple = np.abs(np.diff(height)).sum() <= _MOST_CLIMBED * np.ptp(height)
    is_list = at_once and (len(rows) <= _FEW_LEVELS or not is_simple)
    if is_list and len(np.unique(height)) == len(rows):  # of levels, in any order
        return rows[np.argsort(height)]
    if not is_simple:
        return None
    if height[0] - height.min() > height.max() - height[0]:  # from the top down
        rows, height = rows[::-1], height[::-1]
    return rows[: np.argmax(height) + 1]
