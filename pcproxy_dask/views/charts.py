"""Plots against time: the zonal mean, the singular values and the Lyapunov spectrum."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator, NullLocator

from pcproxy_dask.errors import InputError
from pcproxy_dask.views import drawing
from pcproxy_dask.views.figure import Figure, new_figure, write_across
from pcproxy_dask.views.scales import tracer_scale, usual_spread
from pcproxy_dask.views.scene import date_text, heading, on_isentrope, point_observations, quantity

_MOST_DOTS = 4_000


def plot_section(
    result: xr.Dataset, theta: float | None = None, *, observations: pd.DataFrame | None = None
) -> Figure:
    """The zonal mean against time and latitude, hatched where it is unconstrained.

    It reads every date of one isentrope. Observations are marked where they were made.
    """
    level = _with_time(on_isentrope(result, theta))
    names = [name for name in ("tracer", "standard_error") if name in level]
    means = level[names].mean("lon", skipna=False).transpose("lat", "time").sortby("lat").compute()
    error = means.get("standard_error", xr.zeros_like(means.tracer))
    days = date2num(level.time.values)
    edges = cell_edges(days)
    rows = point_observations(observations, level)
    rows = rows[(date2num(rows.time) >= edges[0]) & (date2num(rows.time) <= edges[-1])]
    spread = usual_spread(rows.value)
    if np.isnan(spread) and error.notnull().any():
        spread = usual_spread(means.tracer.where(error <= error.median()))
    scale = tracer_scale(means.tracer.where(~(error > spread)), rows.value)

    figure = new_figure(9, 4.2, heading(level))
    axes = figure.subplots()
    axes.set(facecolor=drawing.NO_DATA, ylabel="latitude (°N)", yticks=range(-90, 91, 30))
    colours: dict = {"cmap": scale.colours, "vmin": scale.low, "vmax": scale.high}
    axes.pcolormesh(edges, cell_edges(means.lat.values), means.tracer, rasterized=True, **colours)
    # Each date twice, at the edges of its cell, so that the hatching covers whole dates.
    excess = np.repeat(error.values, 2, axis=1) / spread
    hatched = drawing.hatch(axes, np.repeat(edges, 2)[1:-1], means.lat.values, excess)
    if 0 < len(rows) <= _MOST_DOTS:
        axes.plot(date2num(rows.time), rows.lat, ".", color="black", markersize=1.5, alpha=0.6)
        axes.set_title("dots mark the observations", fontsize="small", loc="right")
    if means.tracer.isnull().all():
        write_across(axes, "No field on any date")
    else:
        label = quantity(level.tracer, f"zonal mean {level.tracer.attrs.get('long_name', '')}")
        drawing.add_colour_bar(figure, [axes], scale, label, pad=0.02)
    axes.set_ylim(-90, 90)
    date_axis(axes, days)
    drawing.add_key(figure, hatched)
    return figure


def plot_singular_values(result: xr.Dataset, theta: float | None = None) -> Figure:
    """Each singular value against the date, or against its rank if there is only one date."""
    if "singular_value" not in result:
        raise InputError("The result has no singular values. Those of pc and pc-ridge do.")
    level = _with_time(on_isentrope(result, theta))
    values = level.singular_value.transpose("component", "time").values
    figure = new_figure(7, 3.6, heading(level))
    axes = figure.subplots()
    ranks = np.arange(1, len(values) + 1)
    if level.time.size == 1:
        axes.plot(ranks, values[:, 0], "o-")
        axes.set(xlabel="component (rank)", xticks=ranks[:: 1 + len(ranks) // 13])
    else:
        days = date2num(level.time.values)
        for rank, series, colour in zip(ranks, values, _ranked_colours(len(ranks)), strict=True):
            axes.plot(days, series, ".-", markersize=3, color=colour, label=str(rank))
        date_axis(axes, days)
        columns = 1 + len(ranks) // 13
        figure.legend(title="component", loc="outside right center", ncols=columns, frameon=False)
    axes.set_ylabel("singular value (dimensionless)")
    axes.set_ylim(0, 1.1 * np.nanmax(values, initial=1e-3))
    axes.grid(alpha=0.3)
    if np.isnan(values).all():
        write_across(axes, "No singular values on any date")
    return figure


def plot_lyapunov(spectrum: xr.Dataset, theta: float | None = None) -> Figure:
    """What `lyapunov` returns: singular values against integration time, their exponents, and how
    two tracers that begin at right angles grow alike."""
    if "exponent" not in spectrum:
        raise InputError("The dataset has no Lyapunov exponents. Pass what `lyapunov` returns.")
    level = on_isentrope(spectrum, theta)
    start = f", from {date_text(level.attrs['start'])}" if "start" in level.attrs else ""
    figure = new_figure(12, 3.8, f"Lyapunov spectrum: {heading(level)}{start}")
    decay, rates, likeness = figure.subplots(1, 3, width_ratios=[4, 3, 4])
    ranks = level.component.values
    colours = _ranked_colours(len(ranks))
    decay.set_prop_cycle(color=colours)
    decay.semilogy(level.day, level.singular_value.transpose("day", "component"))
    decay.set_ylabel("singular value (dimensionless)")
    if level.singular_value.max() < 10 * level.singular_value.min():  # too few powers of ten
        decay.yaxis.set(major_locator=MaxNLocator(6), minor_locator=NullLocator())
        decay.yaxis.set_major_formatter("{x:g}")
    rates.bar(ranks, level.exponent, color=colours)
    rates.axhline(0, color="0.3", linewidth=0.8)
    rates.set(xlabel="component (rank)", ylabel="exponent (1/day)")
    rates.set_xticks(ranks[:: 1 + len(ranks) // 13])
    likeness.plot(level.day, abs(level.tracer_correlation), label="with the meridional tracer")
    likeness.plot(level.day, level.component_correlation, "--", label="with the first component")
    likeness.set(ylabel="size of the zonal tracer's correlation", ylim=(0, 1.02))
    likeness.legend(fontsize="small")
    for axes in decay, likeness:
        axes.set(xlabel="integration time (days)", xlim=(0, None))
        axes.grid(alpha=0.3)
    return figure


def _with_time(level: xr.Dataset) -> xr.Dataset:
    return level if "time" in level.dims else level.expand_dims("time")


def _ranked_colours(count: int) -> np.ndarray:
    return colormaps["viridis"](np.linspace(0, 0.9, count))


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """The boundaries of the cells about some centres. A lone cell is one unit wide."""
    gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    return np.append(
        centres[0] - gaps[0] / 2, centres + np.append(gaps, gaps[-1])[: len(centres)] / 2
    )


def date_axis(axes: Axes, days: np.ndarray) -> None:
    locator = AutoDateLocator(minticks=4, maxticks=9)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set(xlim=cell_edges(days)[[0, -1]], xlabel="date (UTC)")
