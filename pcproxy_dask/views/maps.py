"""Maps of one date on one isentrope."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.errors import InputError
from pcproxy_dask.views import drawing
from pcproxy_dask.views.figure import Figure, new_figure, plain
from pcproxy_dask.views.projections import Projection, projection_named, sample
from pcproxy_dask.views.scales import Scale, error_scale, signed_scale, tracer_scale
from pcproxy_dask.views.scene import Scene, heading, on_date, on_isentrope, quantity

_MAP_INCHES = 3.0


def plot_map(
    result: xr.Dataset,
    time: Any = None,
    theta: float | None = None,
    *,
    observations: pd.DataFrame | None = None,
    variable: str = "tracer",
    projection: str | Sequence[str] = ("north", "south", "global"),
) -> Figure:
    """Map a result's `tracer` or its `standard_error`, hatched where it is unconstrained.

    `time` defaults to the middle date that has a field, and `theta` to the first isentrope.
    `observations` has the columns time, lon, lat, value and perhaps theta; those in the date's
    window are drawn on the tracer's colour scale. `projection` is "north", "south", "global" or
    several of them.
    """
    if variable not in ("tracer", "standard_error"):
        raise InputError(f"variable is {variable!r}. Choose 'tracer' or 'standard_error'.")
    scene = Scene.of(result, time, theta, observations)
    views = _projections(projection)
    if variable == "tracer":
        field, scale, label = scene.fields.tracer, scene.scale, quantity(scene.fields.tracer)
    else:
        field, scale = scene.error, error_scale(scene.error, scene.spread)
        label = quantity(scene.fields.tracer, "standard error")

    widths = [view.width + 0.16 for view in views]
    figure = new_figure(_MAP_INCHES * sum(widths) / 1.16 + 1.4, 4.0, scene.title)
    row = figure.subplots(1, len(views), width_ratios=widths, squeeze=False)[0]
    hatched = False
    for axes, view in zip(row, views, strict=True):
        axes.set_title(view.title, fontsize="medium")
        drawing.draw_field(axes, view, field, scale)
        hatched |= drawing.draw_doubt(axes, view, scene)
        if variable == "tracer":
            drawing.draw_observations(axes, view, scene, scale)
    if not scene.absence or len(scene.observations):
        drawing.add_colour_bar(figure, row, scale, label, shrink=0.85, pad=0.02)
    drawing.add_key(figure, hatched, scene if variable == "tracer" else None)
    return figure


def plot_comparison(
    results: Mapping[str, xr.Dataset],
    time: Any = None,
    theta: float | None = None,
    *,
    observations: pd.DataFrame | None = None,
    projection: str | Sequence[str] = ("north", "south"),
    difference: bool = True,
) -> Figure:
    """Map several named results side by side on one colour scale, a row for each projection.

    With `difference`, further columns show each result less the first. A dataset needs only
    `tracer`, so a known truth can be among them. The other arguments are those of `plot_map`.
    """
    scenes = _same_scene(results, time, theta, observations)
    views = _projections(projection)
    (first_name, first), *others = scenes.items()
    compared = dict(others) if difference else {}
    columns = len(scenes) + len(compared)
    inches = min(_MAP_INCHES, 15 / columns / max(view.width for view in views))
    width = inches * max(view.width for view in views)
    figure = new_figure(
        max(width * columns + 0.4, 5.5),
        sum(width / view.width for view in views) + 1.7,
        heading(first.fields, method=False)
        + " (provisional)" * any(scene.is_provisional for scene in scenes.values()),
    )
    heights = [1 / view.width for view in views]
    grid = figure.subplots(len(views), columns, height_ratios=heights, squeeze=False)
    names = [*scenes, *(f"{name} − {first_name}" for name in compared)]
    for axes, name in zip(grid[0], names, strict=True):
        axes.set_title(plain(name), fontsize="medium", pad=3)
    for axes, view in zip(grid[:, 0], views, strict=True):
        axes.set_ylabel(view.title)

    trusted = np.concatenate([scene.trusted for scene in scenes.values()])
    scale = tracer_scale(trusted, first.observations.value)
    hatched = False
    for column, scene in zip(grid.T, scenes.values(), strict=False):
        for axes, view in zip(column, views, strict=True):
            drawing.draw_field(axes, view, scene.fields.tracer, scale, labelled=False)
            hatched |= drawing.draw_doubt(axes, view, scene)
            drawing.draw_observations(axes, view, scene, scale)
    _bar_below(figure, grid[:, : len(scenes)], scale, quantity(first.fields.tracer))
    if compared:
        reach = (scale.high - scale.low) / 2
        _draw_differences(figure, grid[:, len(scenes) :], views, first, compared, reach)
    drawing.add_key(figure, hatched, first)
    return figure


def plot_singular_vectors(
    result: xr.Dataset,
    time: Any = None,
    theta: float | None = None,
    *,
    side: str = "left",
    projection: str | Sequence[str] = ("north", "south"),
) -> Figure:
    """Map the leading singular vectors, at most six, of a result that saved them.

    The "right" ones are patterns at the start of the integration; the "left" are what they become.
    """
    if side not in ("left", "right"):
        raise InputError(f"side is {side!r}. Choose 'left' or 'right'.")
    if f"{side}_vector" not in result:
        raise InputError(
            "The result has no singular vectors. Run it with pc.save_vectors = true to keep them."
        )
    chosen = on_date(on_isentrope(result, theta), time).isel(component=slice(6))
    vectors = chosen[f"{side}_vector"].transpose("component", ...).compute()
    vectors = vectors / abs(vectors).max(["lat", "lon"])
    views = _projections(projection)
    width = 2.2 * max(view.width for view in views)
    figure = new_figure(
        width * len(vectors) + 1.4,
        2.2 * len(views) + 0.9,
        f"{side.capitalize()} singular vectors: {heading(chosen)}",
    )
    grid = figure.subplots(len(views), len(vectors), squeeze=False)
    scale = signed_scale([1.0])
    for number, (column, vector) in enumerate(zip(grid.T, vectors, strict=True)):
        value = float(chosen.singular_value[number].values)
        column[0].set_title(f"{number + 1}: singular value {value:.3g}", fontsize="medium")
        for axes, view in zip(column, views, strict=True):
            drawing.draw_field(axes, view, vector, scale, labelled=False)
    for axes, view in zip(grid[:, 0], views, strict=True):
        axes.set_ylabel(view.title)
    label = "fraction of the largest value"
    drawing.add_colour_bar(figure, grid.ravel(), scale, label, pad=0.02, shrink=0.8, aspect=25)
    return figure


def _projections(names: str | Sequence[str]) -> list[Projection]:
    return [projection_named(name) for name in ([names] if isinstance(names, str) else names)]


def _same_scene(
    results: Mapping[str, xr.Dataset],
    time: Any,
    theta: float | None,
    observations: pd.DataFrame | None,
) -> dict[str, Scene]:
    """Each result at the date and isentrope that the first settles on, with its observations."""
    if not results:
        raise InputError("There are no results to compare.")
    first = Scene.of(next(iter(results.values())), time, theta, observations)
    coords = first.fields.coords
    time = coords["time"].values if "time" in coords else time
    theta = float(coords["theta"]) if "theta" in coords else theta
    return {
        name: Scene(Scene.of(result, time, theta).fields, first.observations)
        for name, result in results.items()
    }


def _draw_differences(
    figure: Figure,
    grid: np.ndarray,
    views: list[Projection],
    first: Scene,
    others: dict[str, Scene],
    reach: float,
) -> None:
    base = first.fields.tracer.transpose("lat", "lon")
    lat, lon = np.meshgrid(base.lat, base.lon, indexing="ij")
    differences = [sample(scene.fields.tracer, lat, lon) - base for scene in others.values()]
    scale = signed_scale(differences, most=reach)
    for column, field, scene in zip(grid.T, differences, others.values(), strict=True):
        for axes, view in zip(column, views, strict=True):
            drawing.draw_field(axes, view, field, scale, labelled=False)
            drawing.draw_doubt(axes, view, first, scene)
    _bar_below(figure, grid, scale, quantity(first.fields.tracer, "difference"))


def _bar_below(figure: Figure, grid: np.ndarray, scale: Scale, label: str) -> None:
    shrink = min(0.9, 1.8 / grid.shape[1])
    aspect = 18 * shrink * grid.shape[1]
    drawing.add_colour_bar(
        figure,
        grid.ravel(),
        scale,
        label,
        location="bottom",
        shrink=shrink,
        aspect=aspect,
        pad=0.03,
    )
