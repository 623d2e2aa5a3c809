"""The charts beside the map: the tracer at a point, and the vortex mean."""

import html

import numpy as np
import pandas as pd
import panel as pn
from bokeh.models.widgets.markups import Div

from pcproxy_dask.diagnostics.means.edge import Vortex
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.views.live.downloads import download_button, field_table
from pcproxy_dask.views.live.series_view import SeriesView
from pcproxy_dask.views.live.typed import point_text
from pcproxy_dask.views.scene import Scene, quantity
from pcproxy_dask.views.stored_run import StoredRun
from pcproxy_dask.views.vortex import REGIONS, VortexMeans

POINT_DATES = 61  # each costs a chunk of the tracer and one of its error
VORTEX_DATES = 31  # each costs its winds, and a search for two edges

_INVITATION = "Click the map, or type a point, for the time series there."


class PointChart:
    """Reads again only for another point, method or isentrope, or a date beyond the chart."""

    def __init__(self) -> None:
        self._heading, self._view = text(_INVITATION), SeriesView("point", has_observations=True)
        self._download = download_button("time series", lambda: field_table(self._fields))
        self.layout = pn.Column(self._heading, self._view.figure, self._download)
        self._read_for: tuple = ()
        self._dates = range(0)

    def hide(self) -> None:
        self._heading.text, self._read_for = _INVITATION, ()
        self._view.figure.visible = self._download.visible = False

    def show(
        self, run: StoredRun, scene: Scene, date: int, point: tuple[float, float]
    ) -> tuple[float, float]:
        """Chart the grid point nearest to `point`, and return its latitude and longitude."""
        method, theta = scene.fields.attrs["method"], float(scene.fields.theta)
        if (run, method, theta, point) != self._read_for or date not in self._dates:
            dates = _about(date, len(run.times), POINT_DATES)
            self._read(run, method, theta, run.times[dates], *point)
            self._view.show_point(self._fields, self._observations, scene.scale)
            self._read_for, self._dates = (run, method, theta, point), dates
        now = self._fields.isel(time=date - self._dates.start)
        lat, lon = float(now.lat), float(now.lon)
        value = _with_error(float(now.tracer), float(now.standard_error), scene)
        self._heading.text = f"<b>{method}, {theta:g} K, {point_text(lat, lon)}:</b> {value}"
        self._view.mark(run.times[date])
        self._download.visible = True
        return lat, lon

    def _read(
        self, run: StoredRun, method: str, theta: float, times: np.ndarray, lat: float, lon: float
    ) -> None:
        result = run.result(method, theta, times)
        fields = result[[name for name in ("tracer", "standard_error", "final") if name in result]]
        nearest = {
            "lat": np.abs(fields.lat.values - lat).argmin(),
            "lon": np.abs((fields.lon.values - lon + 180) % 360 - 180).argmin(),
        }
        self._fields = fields.isel(nearest).compute(scheduler="synchronous")
        day = np.timedelta64(1, "D")
        self._observations = run.observations(theta, times[0] - day, times[-1] + day)


class VortexChart:
    """The mean of each vortex on the map in words, and that of the first against time."""

    def __init__(self) -> None:
        self._heading, self._notes = text(), text(size=12)
        self._view = SeriesView("vortex", has_observations=False)
        self._download = download_button("vortex mean", lambda: self._table)
        self.layout = pn.Column(self._heading, self._view.figure, self._notes, self._download)
        self._airs: dict[str, Air] = {}
        self._read_for: tuple = (None,)
        self._dates = range(0)
        self._charted = ""

    def hide(self) -> None:
        self.layout.visible = False

    def show(self, run: StoredRun, scene: Scene, date: int, poles: set[int]) -> list[Vortex]:
        """Returns the vortices of the date."""
        method, theta = scene.fields.attrs["method"], float(scene.fields.theta)
        if (run, method, theta) != self._read_for or date not in self._dates:
            self._read(run, method, theta, _about(date, len(run.times), VORTEX_DATES))
        table, time = self._means.table, run.times[date]
        rows = table[table.region.isin([r.name for r in REGIONS if r.pole in poles])]
        self._table = rows.assign(units=scene.fields.tracer.attrs.get("units", ""), method=method)
        self._heading.text = "<br>".join(
            _in_words(row, scene) for _, row in rows[rows.time == time].iterrows()
        )
        found = rows.region[rows["mean"].notna()]
        region = next((r.name for r in REGIONS if r.name in set(found)), "")
        if region and region != self._charted:
            own = rows[rows.region == region]
            label = quantity(scene.fields.tracer, region)
            self._view.show(own.time, own["mean"].to_numpy(), own.standard_error.to_numpy(), label)
        self._charted, self._view.figure.visible = region, bool(region)
        self._view.mark(time)
        self._notes.text = html.escape(redact(" ".join(self._means.notes)))
        self.layout.visible = True
        return self._means.edges.get(time, [])

    def _read(self, run: StoredRun, method: str, theta: float, dates: range) -> None:
        if run is not self._read_for[0]:
            outlines = run.plan.outlines.items()
            self._airs = {name: Air(run.settings, o, reads_source=False) for name, o in outlines}
        air = self._airs[method]
        self._means = VortexMeans.of(run.plan, air, [theta], run.times[dates], edges=True)
        self._read_for, self._dates, self._charted = (run, method, theta), dates, ""


def text(markup: str = "", size: int = 14, **styles: str) -> Div:
    """Not Panel's HTML pane, which in a notebook asks the web for its styles at each change."""
    css: dict[str, str | None] = {"font-size": f"{size}px", "max-width": "620px", **styles}
    return Div(text=markup, disable_math=True, styles=css, margin=(5, 10))


def _about(date: int, count: int, most: int) -> range:
    """So many of a run's dates, with one of them near the middle."""
    first = int(np.clip(date - most // 2, 0, max(count - most, 0)))
    return range(count)[first : first + most]


def _in_words(row: pd.Series, scene: Scene) -> str:
    name = f"<b>{row.region.capitalize()}:</b>"
    if np.isnan(row["mean"]):
        return f"{name} {row.status.replace('no vortex', 'none on this date')}"
    return (
        f"{name} {_with_error(row['mean'], row.standard_error, scene)}, over "
        f"{row.area_km2 / 1e6:.3g} million km² (edge at {abs(row.edge_latitude):.1f}°)"
    )


def _with_error(value: float, error: float, scene: Scene) -> str:
    if np.isnan(value):
        return "no field on this date"
    units = scene.fields.tracer.attrs.get("units", "")
    units = "" if units in ("unknown", "1") else html.escape(units)
    if np.isnan(error):
        return f"{value:#.3g} {units} (error unavailable)"
    return f"{value:#.3g} ± {error:#.2g} {units}"
