"""The mean of each region, on every date and isentrope of a run."""

from collections.abc import Iterator, Sequence
from itertools import compress, repeat
from typing import NamedTuple

import numpy as np
import pandas as pd

from pcproxy_dask.clock import seconds, spell
from pcproxy_dask.diagnostics.means.edge import GRID
from pcproxy_dask.diagnostics.means.regions import Band, VortexOf
from pcproxy_dask.diagnostics.means.vortices import Vortices
from pcproxy_dask.diagnostics.sampling.sampler import BLOCK_DATES
from pcproxy_dask.diagnostics.uncertain import (
    OK,
    Uncertain,
    draw_columns,
    joined,
    warn_of_no_draws,
    why_no_field,
)
from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import Estimate, Status
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.estimates import StoredEstimates
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.transport.span import Span


class _Area(NamedTuple):
    weights: np.ndarray | None  # (node,), or None for a vortex that is not there
    km2: float
    edge: float = np.nan


def mean_table(
    plan: Plan,
    air: Air,
    regions: Sequence[Band | VortexOf],
    *,
    since: np.datetime64 | None = None,
    draws: bool = False,
    vortices: Vortices | None = None,
) -> pd.DataFrame:
    """A row for each time, theta and region, in that order. `pcproxy_dask.average` has the columns.

    `attrs["vortex"]` says what a vortex was found from: the `vortices` given, or else the air's.
    """
    settings, method = plan.settings, air.outline.method
    if since is not None and int(seconds(since)) not in settings.dates:
        raise InputError(
            f"There is no field for {spell(since)}. Give --since one of the run's dates, from "
            f"{spell(settings.dates[0])} to {spell(settings.dates[-1])}."
        )
    days = settings.clock.days(settings.times).tolist()
    if vortices is None and any(isinstance(region, VortexOf) for region in regions):
        vortices = Vortices.of(air, Span(days[0], days[-1]))
    estimates, nodes = StoredEstimates.of(plan, method.name), method.nodes(settings.grid)
    bands = {r: _Area(r.weights(nodes), r.area) for r in regions if isinstance(r, Band)}
    onto_nodes = nodes.stencil(GRID.points).matrix(nodes.node_count).T

    def area(region: Band | VortexOf, found: dict) -> _Area:
        if isinstance(region, Band):
            return bands[region]
        if (vortex := found.get(region.pole)) is None:
            return _Area(None, 0.0 if found else np.nan)
        inside = GRID.areas * (vortex.depth > 0)
        return _Area(onto_nodes @ inside / inside.sum(), vortex.area, vortex.edge)

    rows, means = [], []
    for theta, solved in zip(settings.thetas, air.outline.solved, strict=True):
        fields = _fields(estimates, theta, settings.dates)
        poles = vortices.on(theta, list(compress(days, solved))) if vortices else repeat({})
        for time, field, is_solved in zip(settings.times, fields, solved, strict=True):
            found = next(poles) if is_solved else {}
            for region in regions:
                weights, km2, edge = area(region, found)
                mean, status = _mean(field, weights)
                rows.append((time, theta, region.name, km2, edge, status))
                means.append(mean)
    names = ["time", "theta", "region", "area_km2", "edge_latitude", "status"]
    table, mean = pd.DataFrame(rows, columns=names), joined(means)
    table.insert(3, "mean", mean.value)
    table.insert(4, "standard_error", mean.error)
    if since is not None:
        table = _with_change(table, mean, since)
    if (np.isnan(mean.error) & ~np.isnan(mean.value)).any():
        warn_of_no_draws(method.name, "a mean")
    if draws and not np.isnan(mean.draws).all():
        table = table.join(pd.DataFrame(draw_columns(mean.draws)))
    table = table.sort_values("time", kind="stable", ignore_index=True)
    table.attrs["vortex"] = vortices.found_from if vortices else ""
    return table


def _fields(estimates: StoredEstimates, theta: float, dates: range) -> Iterator[Estimate]:
    for first in range(0, len(dates), BLOCK_DATES):
        yield from estimates.read(theta, dates[first : first + BLOCK_DATES], draws=True)


def _mean(field: Estimate, weights: np.ndarray | None) -> tuple[Uncertain, str]:
    if field.status != Status.OK:
        return Uncertain.none(1), why_no_field(field.status)
    if weights is None:
        return Uncertain.none(1), "no vortex"
    mean = Uncertain.mean(field, weights)
    return mean, "no field in part of the region" if np.isnan(mean.value[0]) else OK


def _with_change(table: pd.DataFrame, mean: Uncertain, since: np.datetime64) -> pd.DataFrame:
    """The errors of two dates share much, which their difference loses."""
    row = pd.Series(table.index).where(table["time"] == since)
    then = mean[row.groupby([table["theta"], table["region"]]).transform("max").to_numpy(int)]
    change = Uncertain.from_draws(mean.value - then.value, mean.draws - then.draws)
    return table.assign(change=change.value, change_standard_error=change.error)
