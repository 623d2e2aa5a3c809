"""A map of trajectories."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter

from pcproxy_dask.clock import spell
from pcproxy_dask.views.coastlines import coastlines
from pcproxy_dask.views.drawing import draw_globe
from pcproxy_dask.views.figure import Figure, new_figure
from pcproxy_dask.views.projections import PROJECTIONS, Pair

Project = Callable[[np.ndarray, np.ndarray], Pair]

_MOST_DRAWN = 500
_SCATTERED_KM = 5000


def plot_trajectories(result: xr.Dataset) -> Figure:
    """Map a result of `trajectories`: the paths coloured by age, their mean, and any early stops.

    The map is regional, polar or global, whichever is the least that holds them. Of a large
    ensemble, 500 parcels are drawn.
    """
    if "parcel" not in result.dims:  # as after `.sel(parcel=1)`
        own = ["time", "lat", "lon", "status", "end_time", "end_lat", "end_lon"]
        result = result.reset_coords(own[:3])
        result = result.drop_vars([*own, "parcel"]).merge(result[own].expand_dims("parcel"))
    count = result.sizes["parcel"]
    chosen = np.random.default_rng(0).permutation(count)[:_MOST_DRAWN]
    shown = result.isel(parcel=np.sort(chosen))
    figure = new_figure(8, 5.6, _title(result))
    axes = figure.add_subplot()
    lat, lon = (shown[axis].fillna(shown[f"end_{axis}"]).values for axis in ("lat", "lon"))
    project, widest = _draw_background(axes, lat, lon)

    age = np.broadcast_to(np.abs(shown.hour.values[1:]), (len(chosen), shown.sizes["hour"] - 1))
    segments, whole = _segments(project(lat, lon), widest)
    paths = LineCollection(
        list(segments[whole]), array=age[whole], norm=Normalize(0, age.max()), linewidth=1, zorder=4
    )
    axes.add_collection(paths, autolim=False)
    direction = "after" if result.hour[-1] > 0 else "before"
    figure.colorbar(paths, ax=axes, label=f"hours {direction} the start", shrink=0.7)
    # A mean says little once parcels drop out of it, or scatter over much of the globe.
    together = ((result.parcel_count == count) & (result.spread < _SCATTERED_KM)).values
    if count > 1 and together[1]:
        centres = (result[name].where(together).values for name in ("mean_lat", "mean_lon"))
        segments, whole = _segments(project(*centres), widest)
        mean = LineCollection(list(segments[whole]), color="crimson", label="mean", zorder=5)
        axes.add_collection(mean, autolim=False)

    starts = project(lat[:, 0], lon[:, 0])
    axes.plot(*starts, "o", color="black", markersize=2.5, label="start", zorder=6)
    if (stopped := shown.status.values != 0).any():
        ends = project(lat[stopped, -1], lon[stopped, -1])
        axes.plot(*ends, "x", color="darkorange", label="stopped early", zorder=6)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _title(result: xr.Dataset) -> str:
    if "parcel" not in result.dims:  # as after `.sel(parcel=1)`
        own = ["time", "lat", "lon", "status", "end_time", "end_lat", "end_lon"]
        result = result.reset_coords(own[:3])
        result = result.drop_vars([*own, "parcel"]).merge(result[own].expand_dims("parcel"))
    count = result.sizes["parcel"]
    level = f"{result.theta.item():g} K" if "theta" in result else f"{result.pressure.item():g} hPa"
    times = result.time.values[:, 0]
    when = " to ".join(dict.fromkeys(spell(time) for time in (times.min(), times.max())))
    some = f"{_MOST_DRAWN} of " if count > _MOST_DRAWN else ""
    noun = "trajectory" if count == 1 else "trajectories"
    return f"{some}{count:,} {result.attrs['model']} {noun} at {level} from {when}"


def _segments(line: Pair, widest: float) -> tuple[np.ndarray, np.ndarray]:
    """Segments (..., step, end, xy), and which of them neither jump the map's edge nor are NaN."""
    points = np.stack(line, axis=-1)
    segments = np.stack([points[..., :-1, :], points[..., 1:, :]], axis=-2)
    x = line[0]
    jumps = (x[..., 1:] * x[..., :-1] < 0) & (np.abs(np.diff(x)) > widest)
    return segments, ~jumps & ~np.isnan(segments).any(axis=(-2, -1))


def _draw_background(axes: Axes, lat: np.ndarray, lon: np.ndarray) -> tuple[Project, float]:
    """Returns the projection, and the longest step in x that is no jump from edge to edge."""
    south, north, centre = np.min(lat), np.max(lat), lon[0, 0]
    east = (lon - centre + 180) % 360 - 180
    if np.max(east) - np.min(east) < 150 and max(north, -south) < 72:
        return _draw_region(axes, south, north, centre + np.min(east), centre + np.max(east))
    name = "north" if south > 30 else "south" if north < -30 else "global"
    draw_globe(axes, PROJECTIONS[name])
    return PROJECTIONS[name].visible, 1.0 if name == "global" else np.inf


def _draw_region(
    axes: Axes, south: float, north: float, west: float, east: float
) -> tuple[Project, float]:
    centre, middle = (west + east) / 2, (south + north) / 2

    def project(lat: np.ndarray, lon: np.ndarray) -> Pair:
        return (lon - centre + 180) % 360 - 180, lat

    segments, whole = _segments(project(*coastlines()), 180)
    axes.add_collection(LineCollection(list(segments[whole]), color="0.3", linewidth=0.6))
    stretch = 1 / np.cos(np.radians(middle))
    half_height = 1.15 * max((north - south) / 2, (east - west) / 2 / stretch / 1.5, 2)
    half_width = min(1.5 * stretch * half_height, 170)
    axes.set(xlim=(-half_width, half_width), aspect=stretch)
    axes.set(ylim=(max(middle - half_height, -90), min(middle + half_height, 90)))
    ticks = axes.xaxis.get_major_locator().tick_values(centre - half_width, centre + half_width)
    axes.set_xticks([tick - centre for tick in ticks if abs(tick - centre) <= half_width])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: _compass(x + centre, "EW")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _compass(y, "NS")))
    axes.grid(color="0.9", linewidth=0.5)
    return project, 180


def _compass(degrees: float, directions: str) -> str:
    degrees = round((degrees + 180) % 360 - 180, 6)
    return f"{abs(degrees):g}°{directions[int(degrees < 0)] if degrees % 180 else ''}"
