"""One number for each date and isentrope, such as a vortex mean or a bias, with its error."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from pcproxy_dask.views import drawing
from pcproxy_dask.views.charts import cell_edges, date_axis
from pcproxy_dask.views.figure import Figure, new_figure, plain
from pcproxy_dask.views.scales import Scale, extremes_scale, signed_scale
from pcproxy_dask.views.scene import date_text

_BLUE = "#0072b2"
_HEIGHT = "potential temperature (K)"
_MOST_TICKS = 10


def plot_record(
    record: xr.Dataset,
    title: str,
    label: str,
    theta: float,
    time: np.datetime64,
    *,
    about_zero: bool = False,
) -> Figure:
    """`value` (theta, time) against both, and along one of each with two of its `error`.

    Those are the isentrope and date given, or the nearest that have values, as some must.
    """
    known = record.value.notnull()
    level = record.isel(theta=known.any("time")).sel(theta=theta, method="nearest")
    date = record.isel(time=known.any("theta")).sel(time=time, method="nearest")
    has_dates, has_levels = record.time.size > 1, record.theta.size > 1
    layout = [["series" if has_dates else "profile"]]
    size = (8, 3.4) if has_dates else (5, 3.8)
    if has_dates and has_levels:
        layout, size = [["section", "profile"], ["series", "profile"]], (11, 5.6)
    figure = new_figure(*size, title)
    panels = figure.subplot_mosaic(layout, width_ratios=[3, 1][: len(layout[0])])  # type: ignore[arg-type]
    if "section" in panels:
        scale = (signed_scale if about_zero else extremes_scale)(record.value)
        _section(figure, panels["section"], record.value, scale, label)
    if "series" in panels:
        _series(panels["series"], level, label, about_zero)
    if "profile" in panels:
        _profile(panels["profile"], date, label, about_zero)
    return figure


def _section(figure: Figure, axes: Axes, value: xr.DataArray, scale: Scale, label: str) -> None:
    days, thetas = date2num(value.time.values), value.theta.values
    colours: dict = {"cmap": scale.colours, "vmin": scale.low, "vmax": scale.high}
    axes.pcolormesh(cell_edges(days), cell_edges(thetas), value.transpose("theta", ...), **colours)
    axes.set(facecolor=drawing.NO_DATA, ylabel=_HEIGHT, yticks=_ticks(thetas))
    date_axis(axes, days)
    axes.set_xlabel("")
    drawing.add_colour_bar(figure, [axes], scale, label, pad=0.02, aspect=12)


def _series(axes: Axes, level: xr.Dataset, label: str, about_zero: bool) -> None:
    days, value, reach = date2num(level.time.values), level.value.values, 2 * level.error.values
    # Each date across its whole cell, so that one between two gaps has a band too.
    across = np.repeat(cell_edges(days), 2)[1:-1]
    band = np.repeat([value - reach, value + reach], 2, axis=1)
    axes.fill_between(across, *band, color=_BLUE, alpha=0.2, linewidth=0)
    axes.plot(days, value, ".-", color=_BLUE, markersize=4)
    if about_zero:
        axes.axhline(0, color="0.3", linewidth=0.8)
    date_axis(axes, days)
    axes.set_ylabel(plain(label))
    _finish(axes, f"{float(level.theta):g} K", reach)


def _profile(axes: Axes, date: xr.Dataset, label: str, about_zero: bool) -> None:
    thetas, reach = date.theta.values, 2 * date.error.values
    axes.errorbar(date.value.values, thetas, xerr=reach, fmt="o-", color=_BLUE, capsize=3, ms=4)
    if about_zero:
        axes.axvline(0, color="0.3", linewidth=0.8)
    axes.set(xlabel=plain(label), ylabel=_HEIGHT, yticks=_ticks(thetas))
    axes.set_ylim(*cell_edges(thetas)[[0, -1]])
    _finish(axes, date_text(date.time.values), reach)


def _finish(axes: Axes, where: str, reach: np.ndarray) -> None:
    errors = "± 2 standard errors" if np.isfinite(reach).any() else "error unavailable"
    axes.set_title(f"{where}, {errors}", fontsize="small")
    axes.grid(alpha=0.3)


def _ticks(thetas: np.ndarray) -> np.ndarray:
    return thetas[:: 1 + len(thetas) // (_MOST_TICKS + 1)]
