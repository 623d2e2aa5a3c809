"""The dashboard: what its controls make it read and draw."""

# Bokeh's type stubs lack much of what it accepts.
# mypy: disable-error-code="attr-defined"

import html
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic
from urllib.parse import urlencode

import panel as pn
from bokeh.models import CustomJS

from pcproxy_dask.errors import InputError, RunError
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.views.difference import Difference
from pcproxy_dask.views.live import typed
from pcproxy_dask.views.live.controls import Controls
from pcproxy_dask.views.live.downloads import download_button, map_table
from pcproxy_dask.views.live.map_view import MapView
from pcproxy_dask.views.live.side_charts import PointChart, VortexChart, text
from pcproxy_dask.views.projections import PROJECTIONS
from pcproxy_dask.views.scales import Scale, error_scale
from pcproxy_dask.views.scene import Scene, date_text
from pcproxy_dask.views.stored_run import StoredRun

_POLL_SECONDS = 3
# Not Panel's `location`, which would add a page to the history for every date that is played.
_KEEP_IN_ADDRESS = "history.replaceState(null, '', cb_obj.tags[0])"


class Explorer:
    """One viewer's dashboard. `layout` is what Panel serves, or a notebook displays.

    With a `query`, it starts from the view that this names, and keeps the page's address up to
    date. A notebook's address is not its to change.
    """

    def __init__(self, run: StoredRun, query: Mapping[str, str] | None = None) -> None:
        self._run = run
        self._progress = run.progress()
        self.controls = Controls(run)
        self._held: dict[tuple[float, bool], Scale] = {}
        self._kind: tuple[bool, str] | None = None
        self._is_showing = False
        self._heading, self._caption, self._bars = text(), text(), text()
        self._message = text("", 14, color="#b3261e", **{"max-width": "none"})
        self._point_chart, self._vortex_chart = PointChart(), VortexChart()
        self._map = MapView(PROJECTIONS["north"], self.choose_point)
        self._map_pane = pn.pane.Bokeh(self._map.figure)
        self._download = download_button("map", lambda: map_table(self.shown, self._map.projection))
        # The browser keeps this clock, so polling stops with the page, in a notebook too.
        self.clock = pn.widgets.Player(
            interval=1000 * _POLL_SECONDS, loop_policy="loop", direction=1, visible=False
        )
        self.layout = self._arrange()
        self._show_progress()
        self.controls.typed_date.value = date_text(run.times[0])
        self._show(*self._restore(query or {}))
        if query is not None:
            self._heading.js_on_change("tags", CustomJS(code=_KEEP_IN_ADDRESS))
        for widget in self.controls.named.values():
            widget.param.watch(lambda _: self._show(), "value")
        self.controls.date.param.watch(lambda moved: self._choose_date(moved.new), "value")
        self.clock.param.watch(lambda _: self._poll(), "value")

    @property
    def address(self) -> str:
        """The end of a URL that restores the view."""
        query = self.controls.query()
        if held := self._held.get(self._held_for):
            query["held"] = f"{held.low:.6g}_{held.high:.6g}"
        return f"?{urlencode(query)}"

    def choose_point(self, lat: float, lon: float) -> None:
        self.controls.point.value = f"{lat:.1f}, {lon:.1f}"

    def _choose_date(self, number: int) -> None:
        if not self._is_showing:
            self.controls.typed_date.value = date_text(self._run.times[: number + 1][-1])

    def _arrange(self) -> pn.Column:
        return pn.Column(
            text(f"<h2 style='margin:0'>{html.escape(self._run.name)}</h2>"),
            *self.controls.rows(),
            self._message,
            pn.FlexBox(
                pn.Column(self._heading, self._map_pane, self._caption, self._download),
                pn.Column(self._vortex_chart.layout, self._point_chart.layout, self._bars),
            ),
            self.clock,
            sizing_mode="stretch_width",
            margin=10,
        )

    def _restore(self, query: Mapping[str, str]) -> list[str]:
        self._messages = list(self.controls.restore(query))
        self._is_difference = bool(query.get("minus_method") or query.get("minus_date"))
        if "held" in query:
            with self._reporting():
                low, _, high = query["held"][:40].partition("_")
                self._held[self._held_for] = Scale("", *typed.limits(low, high, (0, 0)))
        return self._messages

    def _show(self, *messages: str) -> None:
        """Draw what the controls ask for. One that cannot be obeyed costs only its own part."""
        if self._is_showing:  # some controls are set here
            return
        self._is_showing, self._messages = True, list(messages)
        try:
            with self._at_once():
                with self._reporting():
                    scene = self._show_map()
                    self._show_point(scene)
                    self._show_vortex(scene)
                self._message.text = "<br>".join(map(html.escape, self._messages))
                self._heading.tags = [self.address]
        finally:
            self._is_showing = False

    def _show_map(self) -> Scene:
        """Returns the method's own field, from which another may have been taken."""
        controls, times = self.controls, self._run.times
        with self._reporting():
            if (entered := controls.typed_date.value) and entered.strip():
                controls.date.value = typed.date_number(entered, times)
        controls.date.value = min(controls.date.value, len(times) - 1)
        time = times[controls.date.value]
        scene = self._run.scene(controls.method.value, controls.theta.value, time)
        self.shown = shown = self._less_another(scene)
        self._is_difference = isinstance(shown, Difference)
        if self._map.projection is not (projection := PROJECTIONS[controls.projection.value]):
            self._map = MapView(projection, self.choose_point)
        self._map.show(shown, controls.variable.value, self._typed_scale(shown))
        if self._map_pane.object is not self._map.figure:
            self._map_pane.object = self._map.figure
        self._heading.text = f"<b>{html.escape(shown.title)}</b>"
        self._caption.text = _caption(shown)
        return scene

    def _less_another(self, scene: Scene) -> Scene:
        controls, run = self.controls, self._run
        date = controls.date.value
        with self._reporting():
            if (entered := controls.minus_date.value) and entered.strip():
                date = typed.date_number(entered, run.times)
            elif not controls.minus_method.value:
                return scene
            method = controls.minus_method.value or controls.method.value
            other = run.scene(method, controls.theta.value, run.times[date])
            return Difference.between(scene, other, run.plan)
        return scene

    def _typed_scale(self, scene: Scene) -> Scale:
        controls, scale = self.controls, self._fitted_scale(scene)
        kind = self._is_difference, controls.variable.value
        if self._kind not in (None, kind):  # a field's limits suit neither errors nor differences
            controls.low.value = controls.high.value = ""
        self._kind = kind
        with self._reporting():
            low, high = typed.limits(
                controls.low.value or "", controls.high.value or "", (scale.low, scale.high)
            )
            return replace(scale, low=low, high=high)
        return scale

    def _fitted_scale(self, scene: Scene) -> Scale:
        """Held colours widen to take in each field, so a hole that deepens is not cut off."""
        if not self.controls.hold.value:
            self._held.clear()
        if self.controls.variable.value == "standard_error":
            return error_scale(scene.error, scene.spread)
        scale = scene.scale
        if held := self._held.get(self._held_for):
            ends = [held.low, held.high] + ([] if scene.absence else [scale.low, scale.high])
            scale = replace(scale, low=min(ends), high=max(ends))
        if self.controls.hold.value and not scene.absence:
            self._held[self._held_for] = scale
        return scale

    @property
    def _held_for(self) -> tuple[float, bool]:
        return self.controls.theta.value, self._is_difference

    def _show_point(self, scene: Scene) -> None:
        controls, marked = self.controls, None
        with self._reporting():
            if (entered := controls.point.value) and entered.strip():
                point = typed.point(entered)
                marked = self._point_chart.show(self._run, scene, controls.date.value, point)
        if marked is None:
            self._point_chart.hide()
        self._map.mark(marked)

    def _show_vortex(self, scene: Scene) -> None:
        controls, vortices = self.controls, None
        with self._reporting("There is no vortex to show. "):
            if controls.vortex.value:
                poles = self._map.projection.poles
                vortices = self._vortex_chart.show(self._run, scene, controls.date.value, poles)
        if vortices is None:
            self._vortex_chart.hide()
        self._map.outline(vortices or [])

    def _poll(self) -> None:
        """Fill in what the run has finished since the last look."""
        began = monotonic()
        with self._at_once():
            try:
                progress = self._run.progress()
                if not progress.equals(self._progress):
                    self._run = self._run.reopened()
                    self.controls.span(len(self._run.times))
                    self._show()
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
    def _reporting(self, opening: str = "") -> Iterator[None]:
        """A fault of the viewer's or of the store's becomes a message on the page."""
        try:
            yield
        except (InputError, RunError, OSError) as error:
            self._messages.append(opening + redact(str(error)))

    @contextmanager
    def _at_once(self) -> Iterator[None]:
        """Send changes to the browser together. A notebook gets those of Bokeh only if pushed."""
        with pn.io.hold():
            yield
            pn.io.push_notebook(self.layout)


def _caption(scene: Scene) -> str:
    lines = [
        f"Dots: the window's {len(scene.observations):,} observations. Hatched: unconstrained, as "
        "the standard error exceeds their spread."
    ]
    if isinstance(scene, Difference):
        lines = ["Hatched: either field is unconstrained."]
        if scene.error.isnull().all():
            lines.append(
                "The difference has a standard error only between two dates of kriging, with "
                "error draws."
            )
    lines.append("Values beyond the colour bar take the colours of its ends.")
    if scene.is_provisional:
        lines.append("Provisional: a later update may revise this field.")
    return " ".join(lines)
