"""A user's table of points, with the tracer at each."""

import re
from functools import partial

import numpy as np
import pandas as pd

from pcproxy_dask.clock import seconds
from pcproxy_dask.diagnostics.other_observations import validation_options
from pcproxy_dask.diagnostics.sampling.levels import Levels
from pcproxy_dask.diagnostics.sampling.sampler import Sampler, sampled_period
from pcproxy_dask.diagnostics.uncertain import OK, draw_columns, warn_of_no_draws
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.surfaces import Surfaces
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.observations.frame import Observations
from pcproxy_dask.sources.observations.points import Points, read_points
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.transport.span import Span

_CODE = re.compile(r"0\d|\d{16}")  # such as a station's 007: as a number it would lose digits


def points_for(settings: Settings, source: Observations) -> Points:
    """Read as `[validation]` says, but a table that states no level needs a run with only one."""
    temperature = partial(open_archive, settings.tables.winds, settings.base)
    start, end = np.array(sampled_period(settings.dates), "datetime64[s]")
    with validation_options(settings) as inherited:
        options = inherited.model_copy(update={"theta": settings.tables.validation.theta})
        return read_points(source, settings.thetas, options, temperature, start, end)


def answers(plan: Plan, air: Air, places: pd.DataFrame, *, draws: bool = False) -> pd.DataFrame:
    """The `tracer`, `standard_error` and `status` of each row of `Points.places`."""
    sampler, status = Sampler.of(plan, air), places["problem"].to_numpy(object, copy=True)
    rows = np.flatnonzero(status == "")
    usable = places.iloc[rows]
    times, points = seconds(usable["time"]), unit_vectors(usable["lat"], usable["lon"])
    levels = Levels.by_theta(sampler.thetas, usable["theta"].to_numpy())
    first, last = sampled_period(sampler.dates)
    in_time = (first <= times) & (times <= last)
    at = np.flatnonzero(usable["theta"].isna().to_numpy() & in_time)
    if len(at) and (surfaces := _pressure(air, times[at])):
        pressure = usable["pressure"].to_numpy()[at]
        levels.place[at] = sampler.by_pressure(surfaces, times[at], points[at], pressure).place
        at = at[:0]
    tracer, status[rows] = sampler.at(times, points, levels, draws=draws)
    status[rows[at]] = "the winds give no pressure"

    unknown = np.isnan(tracer.draws[:, 0] if draws else tracer.error) & (status[rows] == OK)
    if unknown.any() and (draws or (levels.place[unknown] % 1).any()):
        what = "any sum of these values" if draws else "a value between two isentropes"
        warn_of_no_draws(air.outline.method.name, what)
    found = pd.DataFrame({"tracer": tracer.value, "standard_error": tracer.error}, rows)
    found = found.reindex(places.index).assign(status=status)
    if draws and not np.isnan(tracer.draws).all():
        found = found.join(pd.DataFrame(draw_columns(tracer.draws), rows))
    return found


def beside(given: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The user's columns and then the answers. None of the user's is lost to one of those."""
    names = {}
    for name in found.columns.intersection(given.columns):
        names[name] = f"given_{name}"
        while names[name] in given.columns:
            names[name] = f"given_{names[name]}"
        warn(f"The points have a column '{name}' of their own. It is now '{names[name]}'.")
    return pd.concat([given.rename(columns=names), found.set_axis(given.index)], axis=1)


def typed(points: Points) -> pd.DataFrame:
    """The columns of a file's text as numbers and times, where nothing is lost by that."""
    given, time = points.given.copy(), points.places["time"]
    for at, (label, column) in enumerate(points.given.items()):
        if column.dtype.kind != "O":
            continue
        if str(label).lower() == "time" and time.notna().any():
            given.isetitem(at, time)
            continue
        try:
            numbers = pd.to_numeric(column.replace("", None))
        except (ValueError, TypeError):
            continue
        if not (numbers.dropna() % 1 == 0).all() or not column.astype(str).str.match(_CODE).any():
            given.isetitem(at, numbers)
    return given


def _pressure(air: Air, times: np.ndarray) -> Surfaces | None:
    try:
        return air.pressure(Span(*air.settings.clock.days([times.min(), times.max()]).tolist()))
    except InputError as error:
        warn(f"Points that are given by pressure have no value. {error}")
        return None
