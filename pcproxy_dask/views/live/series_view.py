"""The dashboard's time series."""

# Bokeh's type stubs lack much of what it accepts.
# mypy: disable-error-code="arg-type,attr-defined"

from dataclasses import astuple

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import ColumnDataSource, HoverTool, PlainText, Span
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from pcproxy_dask.sphere.geometry import EARTH_RADIUS, angle_between, unit_vectors
from pcproxy_dask.views.scales import Scale, extremes_scale, usual_range
from pcproxy_dask.views.scene import quantity

NEARBY_KM = 1000
_DAY = 86_400_000  # ms
_BLUE, _ORANGE = "#0072b2", "#d55e00"


class SeriesView:
    """The tracer against time, with two standard errors on each side and observations nearby."""

    def __init__(self, name: str, has_observations: bool) -> None:
        self.figure = figure(
            name=name,
            frame_width=480,
            frame_height=190,
            x_axis_type="datetime",
            x_axis_label="date (UTC)",
            x_range=(0, 1),
            y_range=(0, 1),
            tools="pan,wheel_zoom,reset,save",
            visible=False,
        )
        self.figure.toolbar.logo = None
        self.figure.axis.axis_label_text_font_style = "normal"
        self._fields = ColumnDataSource({"time": [], "value": []}, name=f"{name} series")
        self._band = ColumnDataSource({"x": [], "y": []})
        self._nearby = ColumnDataSource(
            {"time": [], "value": [], "km": []}, name=f"near the {name}"
        )
        estimate = {"source": self._fields, "color": _BLUE, "legend_label": "reconstruction"}
        self.figure.patch(
            source=self._band,
            color=_BLUE,
            fill_alpha=0.2,
            line_alpha=0.6,
            legend_label="± 2 standard errors",
        )
        self.figure.line("time", "value", line_width=2, **estimate)
        dates = self.figure.scatter("time", "value", size=5, **estimate)
        key = {"legend_label": f"observed within {NEARBY_KM:,} km"} if has_observations else {}
        dots = self.figure.scatter(
            "time", "value", source=self._nearby, size=7, color=_ORANGE, **key
        )
        tips = [("on", "@time{%F %H:%M}"), ("value", "@value{%.3g}")]
        formats = {"@time": "datetime", "@value": "printf"}
        for marks, more in (dates, []), (dots, [("km away", "@km{0}")]):
            self.figure.add_tools(
                HoverTool(
                    renderers=[marks], tooltips=tips + more, formatters=formats, visible=False
                )
            )
        self.figure.legend.update(
            orientation="horizontal", border_line_color=None, padding=0, spacing=12
        )
        self.figure.add_layout(self.figure.legend[0], "below")
        self._now = Span(dimension="height", line_color="#595959", line_dash="dashed")
        self.figure.add_layout(self._now)

    def show(
        self,
        times: ArrayLike,
        value: np.ndarray,
        error: np.ndarray,
        label: str,
        ends: tuple[float, float] | None = None,
    ) -> None:
        """The axis goes between the `ends`, or else takes in all."""
        time, reach = _milliseconds(times), 2 * error
        self._fields.data = {"time": time, "value": value}
        self._band.data = _band(time, value - reach, value + reach)
        low, high = ends or astuple(extremes_scale([value, value - reach, value + reach]))[1:]
        low, high = low - (high - low) / 20, high + (high - low) / 20
        first, last = time[0] - _DAY, time[-1] + _DAY
        self.figure.x_range.update(start=first, end=last, reset_start=first, reset_end=last)
        self.figure.y_range.update(start=low, end=high, reset_start=low, reset_end=high)
        self.figure.yaxis.axis_label = PlainText(label)
        self.figure.visible = True

    def show_point(self, point: xr.Dataset, observations: pd.DataFrame, scale: Scale) -> None:
        """Draw `tracer` and `standard_error` (time,) at a point. The axis keeps near `scale`."""
        here = unit_vectors(point.lat.values, point.lon.values)
        angle = angle_between(unit_vectors(observations.lat, observations.lon), here)
        km = angle * EARTH_RADIUS / 1e3
        near = observations.assign(km=km)[km <= NEARBY_KM]
        self._nearby.data = {
            "time": _milliseconds(near.time),
            "value": near.value.to_numpy(),
            "km": near.km.to_numpy(),
        }
        value, error = point.tracer.values, point.standard_error.values
        width = scale.high - scale.low
        spanned = usual_range(np.concatenate([value - 2 * error, value + 2 * error, near.value]))
        low = np.clip(spanned[0], scale.low - width, scale.low)
        high = np.clip(spanned[1], scale.high, scale.high + width)
        self.show(point.time.values, value, error, quantity(point.tracer), (low, high))

    def mark(self, time: np.datetime64) -> None:
        """Move the line that stands for the map's date."""
        self._now.location = float(_milliseconds(time))


def _band(time: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, np.ndarray]:
    """An outline there and back for each run of known dates, so that a skipped one is a gap."""
    known = np.flatnonzero(np.isfinite(low))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return {
        "x": np.concatenate([[*time[run], *time[run[::-1]], np.nan] for run in runs]),
        "y": np.concatenate([[*low[run], *high[run[::-1]], np.nan] for run in runs]),
    }


def _milliseconds(times: object) -> np.ndarray:
    return np.asarray(times, "datetime64[ms]").astype(float)
