"""The dashboard's controls, and what each makes it read and draw."""

# Bokeh's type stubs lack much of what it accepts.
# mypy: disable-error-code="attr-defined"

import html
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

import numpy as np
import panel as pn
from bokeh.models import Div

from pcproxy_dask.errors import InputError, RunError
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.views.live.map_view import MapView
from pcproxy_dask.views.live.series_view import SeriesView
from pcproxy_dask.views.projections import PROJECTIONS
from pcproxy_dask.views.scales import Scale, error_scale
from pcproxy_dask.views.scene import Scene, date_text
from pcproxy_dask.views.stored_run import StoredRun

SERIES_DATES = 61  # each costs a chunk of the tracer and one of its error
_POLL_SECONDS = 3


class Explorer:
    """One viewer's dashboard. `layout` is what Panel serves, or a notebook displays."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._progress = run.progress()
        self._held: dict[float, Scale] = {}
        self._point: tuple[float, float] | None = None
        self._charted = range(0)
        self._add_controls()
        self._heading, self._caption, self._bars = _text(), _text(), _text()
        self._point_heading = _text("Click the map for the time series at a point.")
        self._series = SeriesView()
        self._map_pane = pn.pane.Bokeh()
        self.layout = self._arrange()
        self._show_progress()
        self._show_projection()

    def _add_controls(self) -> None:
        run = self._run
        self.date = pn.widgets.Player(
            end=max(len(run.times) - 1, 1),
            disabled=len(run.times) == 1,
            interval=700,
            loop_policy="loop",
            show_loop_controls=False,
            visible_buttons=["first", "previous", "pause", "play", "next", "last"],
            width=520,
            height=70,
        )
        self.method = pn.widgets.Select(label="Method", options=run.methods, width=130)
        levels = {f"{theta:g} K": theta for theta in run.thetas}
        self.theta = pn.widgets.Select(label="Isentrope", options=levels, width=100)
        self.projection = pn.widgets.Select(
            label="Projection", options=list(PROJECTIONS), width=100
        )
        variables = {"tracer": "tracer", "standard error": "standard_error"}
        self.variable = pn.widgets.Select(label="Show", options=variables, width=140)
        self.hold = pn.widgets.Checkbox(label="Hold the colours", value=True, align="end")
        # The browser keeps this clock, so polling stops with the page, in a notebook too.
        self.clock = pn.widgets.Player(
            interval=1000 * _POLL_SECONDS, loop_policy="loop", direction=1, visible=False
        )
        for widget in self.date, self.variable, self.hold:
            widget.param.watch(lambda _: self._show_map(), "value")
        for widget in self.method, self.theta:
            widget.param.watch(lambda _: self._show_afresh(), "value")
        self.projection.param.watch(lambda _: self._show_projection(), "value")
        self.clock.param.watch(lambda _: self._poll(), "value")

    def _arrange(self) -> pn.Column:
        return pn.Column(
            _text(f"<h2 style='margin:0'>{html.escape(self._run.name)}</h2>"),
            pn.Row(self.method, self.theta, self.projection, self.variable, self.hold),
            self.date,
            pn.FlexBox(
                pn.Column(self._heading, self._map_pane, self._caption),
                pn.Column(self._bars, self._point_heading, self._series.figure),
            ),
            self.clock,
            sizing_mode="stretch_width",
            margin=10,
        )

    def _show_projection(self) -> None:
        self._map = MapView(PROJECTIONS[self.projection.value], self.choose_point)
        if self._point:
            self._map.mark(*self._point)
        self._show_map()
        self._map_pane.object = self._map.figure

    def _show_afresh(self) -> None:
        self._charted = range(0)
        self._show_map()

    def _show_map(self) -> None:
        method, theta, time = self.method.value, self.theta.value, self._run.times[self.date.value]
        scene = self._run.scene(method, theta, time)
        with self._at_once():
            self._map.show(scene, self.variable.value, self._scale(scene))
            self._heading.text = f"<b>{method}, {theta:g} K, {date_text(time)}</b>"
            self._caption.text = (
                f"Dots: the window's {len(scene.observations):,} observations. Hatched: "
                "unconstrained, as the standard error exceeds their spread.<br>"
                "Values beyond the colour bar take the colours of its ends."
            )
            self._shown = scene
            if self._point and self.date.value not in self._charted:
                self._show_series(*self._point)
            self._series.mark(time)

    def _scale(self, scene: Scene) -> Scale:
        """Held for each isentrope, so that a colour means the same on every date and method."""
        if self.variable.value == "standard_error":
            return error_scale(scene.error, scene.spread)
        if scene.absence:
            return self._held.get(self.theta.value, scene.scale)
        if not self.hold.value or self.theta.value not in self._held:
            self._held[self.theta.value] = scene.scale
        return self._held[self.theta.value]

    def choose_point(self, lat: float, lon: float) -> None:
        """Chart the grid point nearest to a click."""
        self._point = lat, lon
        with self._at_once():
            self._show_series(lat, lon)

    def _show_series(self, lat: float, lon: float) -> None:
        count, theta = len(self._run.times), self.theta.value
        first = int(np.clip(self.date.value - SERIES_DATES // 2, 0, max(count - SERIES_DATES, 0)))
        self._charted = range(count)[first : first + SERIES_DATES]
        times = self._run.times[self._charted]
        fields = self._run.result(self.method.value, theta, times)[["tracer", "standard_error"]]
        nearest = {
            "lat": np.abs(fields.lat.values - lat).argmin(),
            "lon": np.abs((fields.lon.values - lon + 180) % 360 - 180).argmin(),
        }
        point = fields.isel(nearest).compute(scheduler="synchronous")
        day = np.timedelta64(1, "D")
        observations = self._run.observations(theta, times[0] - day, times[-1] + day)
        self._series.show(point, observations, self._held.get(theta, self._shown.scale))
        lat, lon = float(point.lat), (float(point.lon) + 180) % 360 - 180
        self._map.mark(lat, lon)
        self._point_heading.text = (
            f"<b>{self.method.value}, {theta:g} K, {abs(lat):.4g}°{'NS'[lat < 0]} "
            f"{abs(lon):.4g}°{'EW'[lon < 0]}</b>"
        )

    def _poll(self) -> None:
        """Fill in what the run has finished since the last look."""
        began = monotonic()
        with self._at_once():
            try:
                progress = self._run.progress()
                if not progress.version.equals(self._progress.version):
                    self._run = self._run.reopened()
                    self._show_afresh()
                self._progress = progress
                self._show_progress()
            except (InputError, RunError, OSError) as error:
                self._bars.text = (
                    f"Cannot read the store just now: {html.escape(redact(str(error)))}"
                )
        # A slow store is asked less often, so that the controls stay quick.
        self.clock.interval = 1000 * max(_POLL_SECONDS, round(5 * (monotonic() - began)))

    def _show_progress(self) -> None:
        rows = "".join(
            f"<tr><td>{row.Index}<td><progress max={row.fields} value={row.solved}></progress>"
            f"<td>{row.solved:,} of {row.fields:,} field{'s' * (row.fields > 1)}"
            + (f", but with other settings: {html.escape(row.changes)}" if row.changes else "")
            for row in self._progress.itertuples()
        )
        self._bars.text = f"<b>Progress</b><table style='max-width:540px'>{rows}</table>"

    @contextmanager
    def _at_once(self) -> Iterator[None]:
        """Send changes to the browser together. A notebook gets those of Bokeh only if pushed."""
        with pn.io.hold():
            yield
            pn.io.push_notebook(self.layout)


def _text(markup: str = "") -> Div:
    """Not Panel's HTML pane, which in a notebook asks the web for its styles at each change."""
    return Div(text=markup, disable_math=True, styles={"font-size": "14px"}, margin=(5, 10))
