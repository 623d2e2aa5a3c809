"""The dashboard's map."""

# Bokeh's type stubs lack much of what it accepts.
# mypy: disable-error-code="arg-type,attr-defined,call-arg,union-attr"

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from bokeh.events import Tap
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    LinearColorMapper,
    PlainText,
)
from bokeh.plotting import figure
from bokeh.plotting.contour import contour_data
from matplotlib import colormaps
from matplotlib.colors import to_hex

from pcproxy_dask.diagnostics.means.edge import Vortex
from pcproxy_dask.views.difference import Difference
from pcproxy_dask.views.drawing import NO_DATA, dot_areas
from pcproxy_dask.views.projections import Projection
from pcproxy_dask.views.scales import Scale
from pcproxy_dask.views.scene import Scene, date_text, quantity

_MARGIN = 0.16
_EDGE_GRID = {"lat": np.linspace(-90, 90, 91), "lon": np.arange(0.0, 360, 2)}


class MapView:
    """A Bokeh map in one projection. `show` replaces its data and leaves the zoom as it is."""

    def __init__(self, projection: Projection, on_click: Callable[[float, float], None]) -> None:
        self.projection = projection
        self._on_map = projection.contains(*projection.pixels)
        self._on_click = on_click
        reach, height = projection.width + _MARGIN, 520 if projection.width == 1 else 420
        self.figure = figure(
            name="map",
            frame_height=height,
            frame_width=round(height * reach / (1 + _MARGIN)),
            x_range=(-reach, reach),
            y_range=(-1 - _MARGIN, 1 + _MARGIN),
            x_axis_location=None,
            y_axis_location=None,
            outline_line_color=None,
            tools="pan,wheel_zoom,reset,save",
            toolbar_location="left",
        )
        self.figure.grid.visible = False
        self.figure.toolbar.logo = None
        self.figure.on_event(Tap, self._tapped)
        self._colours = LinearColorMapper(
            ["white"], low=0, high=1, nan_color="#00000000", name="colours"
        )
        self._bar = ColorBar(color_mapper=self._colours, width=14, title_text_font_style="normal")
        self.figure.add_layout(self._bar, "right")
        self._add_field()
        self._add_globe()
        self._add_marks()

    def show(self, scene: Scene, variable: str, scale: Scale) -> None:
        """Draw the scene's `tracer` or `standard_error`."""
        tracer, error, doubt = (
            np.where(self._on_map, self.projection.image(field), np.float32("nan"))
            for field in (scene.fields.tracer, scene.error, scene.doubt)
        )
        is_tracer = variable == "tracer"
        self._field.data.update(tracer=[tracer], standard_error=[error])
        for shown, image in self._images.items():
            image.visible = shown == variable
        palette = [to_hex(colour) for colour in colormaps[scale.colours](range(256))]
        self._colours.update(palette=palette, low=scale.low, high=scale.high)
        name = "difference" if isinstance(scene, Difference) else None
        label = quantity(scene.fields.tracer, name if is_tracer else "standard error")
        notice = scene.absence
        if not (notice or is_tracer or np.isfinite(error).any()):
            notice = "The standard error is unavailable"
        self._bar.update(title=PlainText(label), visible=not notice or len(scene.recent) > 0)
        self._notice.data["text"] = [notice]
        self._show_doubt(doubt)
        self._show_observations(scene)
        self._dots.visible = is_tracer

    def mark(self, point: tuple[float, float] | None) -> None:
        """Put the cross at a latitude and longitude, or nowhere."""
        x, y = self.projection.visible(*np.reshape(point or (np.nan, np.nan), (2, 1)))
        self._cross.data = {"x": x, "y": y}

    def outline(self, vortices: Sequence[Vortex]) -> None:
        """Draw the edges of some vortices."""
        line = {"x": np.array([np.nan]), "y": np.array([np.nan])}
        if vortices:
            depth = np.max([vortex.depth_on(**_EDGE_GRID) for vortex in vortices], axis=0)
            image = self.projection.image(xr.DataArray(depth, _EDGE_GRID, list(_EDGE_GRID)))
            image[~self._on_map] = np.nan
            edge = contour_data(*self.projection.pixels, image, [0], want_fill=False).line_data
            line = {"x": edge.xs[0], "y": edge.ys[0]}
        self._edge.data = line

    def _add_field(self) -> None:
        lat, lon = (a.astype(np.float32) for a in self.projection.inverse(*self.projection.pixels))
        blank = np.full_like(lat, np.nan)
        images = {"lat": [lat], "lon": [lon], "tracer": [blank], "standard_error": [blank]}
        self._field = ColumnDataSource(images, name="field")
        self.figure.patch(*self.projection.outline(), fill_color=NO_DATA, line_color=None)
        width = self.projection.width
        shared = {"source": self._field, "color_mapper": self._colours}
        self._images = {
            name: self.figure.image(name, -width, -1, 2 * width, 2, name=name, **shared)
            for name in ("tracer", "standard_error")
        }
        self._doubt = ColumnDataSource({"xs": [[]], "ys": [[]]}, name="unconstrained")
        veil = {"fill_color": "white", "fill_alpha": 0.65, "hatch_pattern": "/", "hatch_alpha": 0.3}
        self.figure.multi_polygons("xs", "ys", source=self._doubt, line_color=None, **veil)
        tips = [
            ("tracer", "@tracer{%.3g} ± @standard_error{%.2g}"),
            ("latitude", "@lat{0.0}°"),
            ("longitude", "@lon{0.0}°"),
        ]
        hover = HoverTool(
            renderers=list(self._images.values()),
            tooltips=tips,
            formatters={"@tracer": "printf", "@standard_error": "printf"},
            filters={"@tracer": CustomJS(code="export default (_, __, {value}) => !isNaN(value)")},
            attachment="above",
            visible=False,
        )
        self.figure.add_tools(hover)

    def _add_globe(self) -> None:
        self.figure.line(*self.projection.graticule(), color="#262626", alpha=0.25)
        self.figure.line(*self.projection.coasts(), color="white", line_width=2.5, alpha=0.35)
        self.figure.line(*self.projection.coasts(), color="#1a1a1a", line_width=0.8)
        self.figure.line(*self.projection.outline(), color="#444444", line_width=2.5)
        centred = {"text_align": "center", "text_baseline": "middle"}
        x, y, text = map(list, zip(*self.projection.labels(), strict=True))
        self.figure.text(x, y, text, text_font_size="11px", text_color="#595959", **centred)
        self._notice = ColumnDataSource({"text": [""]}, name="notice")
        self.figure.text(
            0,
            0,
            "text",
            source=self._notice,
            level="annotation",
            background_fill_color="white",
            **centred,
        )

    def _add_marks(self) -> None:
        columns = ["x", "y", "value", "size", "time", "source"]
        self._observations = ColumnDataSource({name: [] for name in columns}, name="observations")
        self._dots = self.figure.scatter(
            source=self._observations,
            size="size",
            fill_color={"field": "value", "transform": self._colours},
            line_color="white",
        )
        hover = HoverTool(
            renderers=[self._dots],
            tooltips=[("observed", "@value{%.3g}"), ("on", "@time"), ("in", "@source")],
            formatters={"@value": "printf"},
            attachment="below",
            limit=3,
            visible=False,
        )
        self.figure.add_tools(hover)
        self._edge = ColumnDataSource({"x": [], "y": []}, name="edge")
        self.figure.line(source=self._edge, color="white", line_width=4.5)
        self.figure.line(source=self._edge, color="#cc0066", line_width=2.2)
        self._cross = ColumnDataSource({"x": [], "y": []})
        self.figure.scatter(source=self._cross, marker="x", size=15, color="#d55e00", line_width=3)

    def _show_doubt(self, excess: np.ndarray) -> None:
        # Always one row: Bokeh can fail if a row vanishes while it paints.
        shapes: dict[str, list] = {"xs": [[]], "ys": [[]]}
        if (excess > 1).any():
            filled = contour_data(
                *self.projection.pixels, np.minimum(excess, 10), [1, 11], want_line=False
            )
            shapes = {"xs": filled.fill_data.xs, "ys": filled.fill_data.ys}
        self._doubt.data = shapes

    def _show_observations(self, scene: Scene) -> None:
        rows = scene.observations
        x, y = self.projection.visible(rows.lat.to_numpy(), rows.lon.to_numpy())
        self._observations.data = {
            "x": x,
            "y": y,
            "value": rows.value.to_numpy(),
            "size": 1.8 * np.sqrt(dot_areas(scene)),
            "time": [date_text(time) for time in rows.time],
            "source": list(rows.get("source", [""] * len(rows))),
        }

    def _tapped(self, event: Tap) -> None:
        if self.projection.contains(event.x, event.y):
            self._on_click(*map(float, self.projection.inverse(event.x, event.y)))
