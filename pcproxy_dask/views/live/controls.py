"""The dashboard's widgets, and the query of a URL that restores them."""

from collections.abc import Iterator, Mapping

import panel as pn

from pcproxy_dask.views.projections import PROJECTIONS
from pcproxy_dask.views.stored_run import StoredRun

_MOST_CHARACTERS = 60
_BESIDE_A_BOX = (32, 10, 5, 10)  # a margin that makes up for having no label above


class Controls:
    """`named` are those that a URL holds. The `date` slider follows the `typed_date`."""

    def __init__(self, run: StoredRun) -> None:
        self.date = pn.widgets.Player(
            interval=700,
            loop_policy="loop",
            show_loop_controls=False,
            visible_buttons=["first", "previous", "pause", "play", "next", "last"],
            width=520,
            height=70,
        )
        self.span(len(run.times))
        methods = {name: name for name in run.methods}
        self.method = _select("Method", methods, 110)
        self.theta = _select("Isentrope", {f"{theta:g} K": theta for theta in run.thetas}, 90)
        self.projection = _select("Projection", {name: name for name in PROJECTIONS}, 90)
        variables = {"tracer": "tracer", "standard error": "standard_error"}
        self.variable = _select("Show", variables, 130)
        self.minus_method = _select("Minus method", {"none": "", **methods}, 110)
        self.minus_date = _box("Minus date", "none", 160)
        self.low, self.high = _box("Colours from", "fitted", 90), _box("up to", "fitted", 90)
        self.hold = pn.widgets.Checkbox(label="Hold the colours", value=True, margin=_BESIDE_A_BOX)
        self.typed_date = _box("Date", "", 160)
        self.point = _box("Point", "latitude, longitude", 160)
        self.vortex = pn.widgets.Checkbox(label="Vortex edge and mean", margin=_BESIDE_A_BOX)
        self.named: dict[str, pn.widgets.Widget] = {
            "method": self.method,
            "theta": self.theta,
            "date": self.typed_date,
            "projection": self.projection,
            "show": self.variable,
            "minus_method": self.minus_method,
            "minus_date": self.minus_date,
            "low": self.low,
            "high": self.high,
            "hold": self.hold,
            "point": self.point,
            "vortex": self.vortex,
        }

    def span(self, dates: int) -> None:
        self.date.param.update(end=max(dates - 1, 1), disabled=dates == 1)

    def rows(self) -> list[pn.FlexBox]:
        what = self.method, self.theta, self.projection, self.variable
        colours = self.low, self.high, self.hold
        return [
            pn.FlexBox(*what, self.minus_method, self.minus_date, *colours),
            pn.FlexBox(self.date, self.typed_date, self.point, self.vortex),
        ]

    def query(self) -> dict[str, str]:
        texts = {name: _text(widget.value) for name, widget in self.named.items()}
        return {name: text for name, text in texts.items() if text}

    def restore(self, query: Mapping[str, str]) -> Iterator[str]:
        """Set what the query names. Yields a message for each choice that this run lacks."""
        for name in self.named.keys() & query.keys():
            widget, text = self.named[name], query[name][:_MOST_CHARACTERS]
            if isinstance(widget, pn.widgets.TextInput):
                widget.value = text
                continue
            choices = {_text(value): value for value in getattr(widget, "values", (True, False))}
            if text in choices:
                widget.value = choices[text]
            else:
                offered = ", ".join(filter(None, choices))
                yield f"The address asks for {name} “{text}”, but the choices are {offered}."


def _select(label: str, options: dict, width: int) -> pn.widgets.Select:
    return pn.widgets.Select(label=label, options=options, width=width)


def _box(label: str, hint: str, width: int) -> pn.widgets.TextInput:
    return pn.widgets.TextInput(
        label=label, placeholder=hint, width=width, max_length=_MOST_CHARACTERS
    )


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
