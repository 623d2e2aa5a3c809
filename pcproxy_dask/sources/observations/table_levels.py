"""Where the rows of a table of observations lie: on which isentropes, or in which profiles."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.profiles import KAPPA
from pcproxy_dask.sources.observations.table_profiles import Places, profile_numbers
from pcproxy_dask.sources.tables import levels
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.numbers import read_numbers
from pcproxy_dask.sources.tables.table import Table

SAME_THETA = 0.01  # K

_ROUNDING = 1.0  # K, in an isentrope computed from a typed pressure and temperature
_ANALYSES_DIFFER = 0.02  # as a share of theta
_AIR_TEMPERATURES = (160, 320)  # K
_USUAL_TEMPERATURE = 220.0  # K; only the widths of gaps and of smoothing depend on it
_SCALE_HEIGHT_KM = 7
_MOST_ISENTROPES = 60
_ISENTROPIC = re.compile("(?i)k$|pt$|theta|isentrop")
_LIKE_A_LEVEL = re.compile("theta|isentrop|^pot.*temp|^(layer|lvl|niveau|nivel|isobar)")
_NAMED_LEVEL = re.compile(r"(?<![\d.])(\d{3,4}) ?K(?![A-Za-z])")


class InProfiles(NamedTuple):
    numbers: np.ndarray  # (row,)
    pressure: np.ndarray  # (row,) hPa
    temperature: np.ndarray | None  # (row,) K


def locate(
    table: Table, places: Places, options: ObservationSource, thetas: Sequence[float]
) -> np.ndarray | InProfiles:
    """Each row's isentrope in K, unless the rows are the levels of profiles."""
    if heading := levels.theta_heading(table):
        return _by_theta(table, levels.read_theta(table, heading), places, thetas)
    if "level" in options.trust and options.theta:
        return np.full(len(table), options.theta)
    heading = levels.pressure_heading(table)
    if heading and (found := _by_pressure(table, heading, places, options, thetas)) is not None:
        return found
    _refuse_altitudes(table, places)
    if options.theta is None:
        raise InputError(
            f"{table.name} does not state its isentrope. Add a column named theta, or set "
            "observations.theta (with `pcproxy observations`, give a single --theta)."
        )
    _check_one_level(table, places, options.theta)
    return np.full(len(table), options.theta)


def snap(stated: np.ndarray, thetas: Sequence[float], within: float = SAME_THETA) -> np.ndarray:
    """Each stated level as the isentrope of `thetas` that it is, else NaN."""
    snapped = np.full(len(stated), np.nan)
    for theta in thetas:
        snapped[np.abs(stated - theta) <= within] = theta
    return snapped


def _by_theta(
    table: Table, theta: np.ndarray, places: Places, thetas: Sequence[float]
) -> np.ndarray | InProfiles:
    """Round levels are isentropes, and are not interpolated; so are others that the run names."""
    stated = np.unique(theta[theta > 0])
    are_shared = len(stated) <= min(len(table) / 3, _MOST_ISENTROPES)
    named = ~np.isnan(snap(stated, thetas))
    if (stated % 5 == 0).all() or named.all() or (are_shared and named.any()):
        return theta
    positive = np.where((theta >= 100) & (theta <= 1e5), theta, np.nan)
    numbers = profile_numbers(table, places, np.log(positive) / KAPPA)
    if numbers is None:
        return theta
    if heading := levels.pressure_heading(table):
        pressure = levels.read_pressure(table, heading)
    else:
        heading = levels.temperature_heading(table)
        kelvin = levels.read_temperature(table, heading) if heading else _USUAL_TEMPERATURE
        pressure = 1000 * (kelvin / positive) ** (1 / KAPPA)
    return InProfiles(numbers, pressure, positive * (pressure / 1000) ** KAPPA)


def _by_pressure(
    table: Table,
    heading: Heading,
    places: Places,
    options: ObservationSource,
    thetas: Sequence[float],
) -> np.ndarray | InProfiles | None:
    """None if the pressure may be no more than a note on rows that share an isentrope."""
    pressure, column = levels.read_pressure(table, heading), levels.temperature_heading(table)
    temperature = levels.read_temperature(table, column) if column else None
    if (numbers := profile_numbers(table, places, -np.log(pressure))) is not None:
        return InProfiles(numbers, pressure, temperature)
    if temperature is not None:
        theta = temperature * (1000 / pressure) ** KAPPA
        if options.theta and np.mean(np.abs(theta / options.theta - 1) > _ANALYSES_DIFFER) < 0.1:
            return np.full(len(table), options.theta)
        return np.where(np.isnan(snapped := snap(theta, thetas, _ROUNDING)), theta, snapped)
    if options.theta:
        implied = options.theta * (pressure / 1000) ** KAPPA
        table.require(
            heading,
            ~((implied < _AIR_TEMPERATURES[0]) | (implied > _AIR_TEMPERATURES[1])),
            f"cannot be on {options.theta:g} K. Add a column named theta or, if it is not the "
            'level of the value, set observations.trust = ["level"].',
        )
        _warn_of_unused(table, heading, options.theta)
    return None


def _refuse_altitudes(table: Table, places: Places) -> None:
    if not (heading := levels.altitude_heading(table)):
        return
    height = levels.read_altitude(table, heading) / _SCALE_HEIGHT_KM
    if profile_numbers(table, places, height) is not None:
        raise InputError(
            f"{table.name} holds profiles, with levels in column '{heading.label}'. Add a column "
            "named theta, or columns of pressure and temperature."
        )


def _check_one_level(table: Table, places: Places, theta: float) -> None:
    """Look for any sign that rows which state no isentrope are not all on `theta`."""
    if (heading := table.find({"level", "lev"})) and not heading.unit:
        table.require(
            heading,
            read_numbers(table, heading, suffix="Kk ") == theta,
            f"is not {theta:g} K. If the column holds isentropes, name it theta; "
            "if not, give its unit in brackets.",
        )
    if heading := table.find({"leveltype", "typeoflevel", "levtype"}):
        kinds = table.text(heading).tolist()
        is_theta = np.array([bool(_ISENTROPIC.match(kind)) for kind in kinds], bool)
        table.require(heading, is_theta, "is no isentrope. Name the level theta or pressure.")
    for heading in (heading for heading in table.headings if heading.key in levels.HEIGHT):
        rows = pd.DataFrame(dict(enumerate((*places[:3], table.text(heading).astype(object)))))
        table.require(
            heading,
            ~(rows.duplicated([0, 1, 2]) & ~rows.duplicated()).to_numpy(),
            "is a second level at one time and place, so the table holds profiles. "
            "Add a column named theta, or columns of pressure and temperature.",
        )
    repeats = pd.DataFrame(dict(enumerate(places[:3]))).dropna().duplicated().sum()
    if repeats >= max(len(table) / 2, 2):
        warn(
            f"{table.name} repeats most of its times and places, yet every row is taken to be on "
            f"{theta:g} K. If a column gives the isentrope, name it theta."
        )
    heading = levels.altitude_heading(table)
    if heading and (levels.read_altitude(table, heading) > 6).any():  # above any station
        _warn_of_unused(table, heading, theta)
    for heading in table.headings:
        if _LIKE_A_LEVEL.search(heading.key) and len(set(table.cells[:, heading.index])) > 1:
            _warn_of_unused(table, heading, theta)
            break
    named = _NAMED_LEVEL.findall(f"{table.name.rpartition('/')[2]} {table.title}")
    if named and theta not in map(float, named):
        warn(
            f"{table.name} has {named[0]} K in its name or title, but is taken to be on "
            f"{theta:g} K. If that is wrong, add a column named theta."
        )


def _warn_of_unused(table: Table, heading: Heading, theta: float) -> None:
    warn(
        f"{table.name}: every row is taken to be on {theta:g} K, whatever its '{heading.label}'. "
        'To confirm that, add a column named theta, or set observations.trust = ["level"].'
    )
