"""Observations from the rows of a table: points on isentropes, columns of air, or profiles."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.instruments import table_instrument
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.possible import Sample, drop_impossible, warn_of_fills
from pcproxy_dask.sources.observations.profiles import KAPPA
from pcproxy_dask.sources.observations.result import Reading, Sieve, make_table
from pcproxy_dask.sources.observations.table_levels import InProfiles, locate, snap
from pcproxy_dask.sources.observations.table_profiles import (
    Places,
    TableProfiles,
    gather_profiles,
)
from pcproxy_dask.sources.observations.values import Values, of_species, read_values, value_heading
from pcproxy_dask.sources.observations.weights import (
    Weights,
    in_dobson_per_ppmv,
    read_weights,
    refuse_as_point,
)
from pcproxy_dask.sources.observations.wide import stacked
from pcproxy_dask.sources.quantities import in_dobson, in_millipascals, per_cm3
from pcproxy_dask.sources.tables.numbers import LATITUDE, LONGITUDE, read_positions
from pcproxy_dask.sources.tables.progress import announce
from pcproxy_dask.sources.tables.table import Table
from pcproxy_dask.sources.tables.times import read_times
from pcproxy_dask.sources.tables.totals import are_totals
from pcproxy_dask.sources.tables.unit_columns import with_units_in_headings

_INSTRUMENT = ("instrument", "station", "platform", "satellite", "site", "sensor")  # best first
_FEW_ISENTROPES = 6  # that are named one by one among the reasons for dropping rows


def from_rows(
    table: Table, options: ObservationSource, thetas: Sequence[float]
) -> Reading | TableProfiles:
    """The rows of a table that lie on `thetas`, or the profiles that its rows make up."""
    if not len(table):
        raise InputError(f"{table.name} has a header but no rows of data.")
    totals = are_totals(table)
    table = stacked(table.rows(~totals) if totals.any() else table, options.species)
    own = of_species(table, options.species)
    others = len(table) - len(own)
    left_out = +Counter({"row of totals": int(totals.sum()), "another species": others})
    value_heading(own, options.species)
    if not len(own):
        return Reading(dropped=left_out)
    table, sieve = with_units_in_headings(own), Sieve(len(own))
    sieve.dropped += left_out
    announce("values", table.name, len(table))
    values = read_values(table, options)
    places = Places(*read_places(table, options.date_order), _instruments(table))
    if (to_dobson := in_dobson(values.units)) and "unit" not in options.trust:
        raise InputError(
            f"{table.name} gives columns in {values.units}, which are no mixing ratio. Multiply "
            f"them by {to_dobson:.5g} to have DU, and give weights such as 'weight_450K (DU/ppmv)' "
            'in place of theta. To carry the values as they are, set observations.trust = ["unit"].'
        )
    if weights := read_weights(table):
        return _columns_of_air(table, places, values, weights, options, thetas, sieve)
    is_column = not values.units and "column" in value_heading(table, options.species).key
    if (is_column or values.units == "DU") and "unit" not in options.trust:
        raise refuse_as_point(table)
    stated = options.model_copy(update={"theta": values.theta or options.theta})
    announce("levels", table.name, len(table))
    levels = locate(table, places, stated, thetas)
    if isinstance(levels, InProfiles):
        return _profiles(table, places, values, levels, options, sieve)
    return _points(table, places, values, levels, options, thetas, sieve)


def read_places(table: Table, date_order: str | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's time, longitude and latitude; NaT or NaN where blank."""
    lon, lat = table.find(LONGITUDE), table.find(LATITUDE)
    announce("times", table.name, len(table))
    time = read_times(table, date_order)
    if time is None or lon is None or lat is None:
        lacking = "time" if time is None else "lon" if lon is None else "lat"
        raise InputError(
            f"{table.name} has no {lacking} column, only {table.list_columns()}. "
            f"Name one '{lacking}'."
        )
    announce("positions", table.name, len(table))
    return time, *read_positions(table, lon, lat)


def _instruments(table: Table) -> np.ndarray:
    unnamed = table_instrument(table.name)
    for key in _INSTRUMENT:
        if heading := table.find({key}):
            names = table.cells[:, heading.index]
            return np.where(names == "", unnamed, names).astype(object)
    return np.full(len(table), unnamed, object)


def _points(
    table: Table,
    places: Places,
    values: Values,
    stated: np.ndarray,
    options: ObservationSource,
    thetas: Sequence[float],
    sieve: Sieve,
) -> Reading:
    theta = snap(stated, thetas)
    if options.between_isentropes:
        is_between = np.isnan(theta) & (min(thetas) < stated) & (stated < max(thetas))
        theta = np.where(is_between, stated, theta)
    sieve.drop("no isentrope stated", np.isnan(stated))
    others = np.unique(stated[np.isnan(theta) & sieve.kept])
    if len(others) > _FEW_ISENTROPES:
        sieve.drop(f"on other isentropes ({others[0]:g} to {others[-1]:g} K)", np.isnan(theta))
    else:
        for other in others:
            sieve.drop(f"on another isentrope ({other:g} K)", stated == other)
    sieve.drop_outside(values.value, options.above, options.below)
    _screen(table, places, values, theta, options, sieve)
    is_density = per_cm3(values.units, molar_mass=1)  # of any gas
    if (is_density or in_millipascals(values.units)) and "unit" not in options.trust:
        warn(
            f"{table.name} is in {values.units}, which the winds do not conserve as they do a "
            'mixing ratio. Convert it to ppmv, or set observations.trust = ["unit"].'
        )
    rows = np.flatnonzero(sieve.kept)
    return _reading(table, places, values, sieve, rows, theta=theta[rows])


def _columns_of_air(
    table: Table,
    places: Places,
    values: Values,
    weights: Weights,
    options: ObservationSource,
    thetas: Sequence[float],
    sieve: Sieve,
) -> Reading:
    """A row for each weight that is not zero. Columns in DU become weighted means in ppmv."""
    theta, matrix = snap(weights.theta, thetas), weights.matrix
    sieve.drop("weights missing or all zero", np.isnan(matrix).any(axis=1) | ~matrix.any(axis=1))
    for level in np.flatnonzero(np.isnan(theta)):
        reason = f"weight on another isentrope ({weights.theta[level]:g} K)"
        sieve.drop(reason, matrix[:, level] != 0)
    sieve.drop_outside(values.value, options.above, options.below)
    is_dobson = values.units == "DU" and "unit" not in options.trust
    if is_dobson:
        matrix = in_dobson_per_ppmv(table, weights, values.value, options)
    size = np.where(sieve.kept, np.abs(matrix).sum(axis=1), 1)
    means = values._replace(value=values.value / size, error=values.error / size)
    if is_dobson:
        values = means = means._replace(units="ppmv")
        matrix = matrix / size[:, None]
    _screen(table, places, means, np.full(len(table), np.nan), options, sieve)
    rows, levels = np.nonzero((matrix != 0) & sieve.kept[:, None])
    layers = {"theta": theta[levels], "weight": matrix[rows, levels], "kernel": rows}
    return _reading(table, places, values, sieve, rows, **layers)


def _profiles(
    table: Table,
    places: Places,
    values: Values,
    levels: InProfiles,
    options: ObservationSource,
    sieve: Sieve,
) -> TableProfiles:
    """Levels are screened first: between a fill and a good value, anything may look possible."""
    numbers, pressure, temperature = levels
    theta = np.full(len(table), np.nan)
    sieve.drop("level with no pressure", np.isnan(pressure))
    if temperature is not None:
        sieve.drop("level with no temperature", np.isnan(temperature))
        theta = temperature * (1000 / pressure) ** KAPPA
    _screen(table, places, values, theta, options, sieve)
    return gather_profiles(
        table.name,
        options.species,
        numbers,
        places,
        pressure,
        temperature,
        values,
        sieve.kept,
        sieve.dropped,
    )


def _screen(
    table: Table,
    places: Places,
    values: Values,
    theta: np.ndarray,
    options: ObservationSource,
    sieve: Sieve,
) -> None:
    sieve.drop("blank or fill value", np.isnan(values.value))
    sieve.drop("no time or position", np.isnat(places.time) | np.isnan(places.lon + places.lat))
    sample = Sample(values.value, values.error, theta, places.lat, values.units, table.place)
    drop_impossible(sieve, sample, options)
    if "fills" not in options.trust:
        warn_of_fills(sample, sieve.kept)


def _reading(
    table: Table, places: Places, values: Values, sieve: Sieve, rows: np.ndarray, **layers: object
) -> Reading:
    columns = {**places._asdict(), "value": values.value, "error": values.error}
    chosen = {name: column[rows] for name, column in columns.items()}
    return Reading(make_table(**chosen, **layers, source=table.name), values.units, sieve.dropped)
