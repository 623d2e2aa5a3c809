"""The layers of a Matplotlib map: field, hatching, coasts, observations and their keys."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from pcproxy_dask.views.figure import plain, write_across
from pcproxy_dask.views.projections import Projection
from pcproxy_dask.views.scales import Scale
from pcproxy_dask.views.scene import Scene

NO_DATA = "#e6e6e6"
UNCONSTRAINED = "unconstrained: the standard error exceeds the tracer's spread"
_VEIL, _INK, _HATCH = "#ffffffa6", "#00000050", "///"


def draw_globe(axes: Axes, projection: Projection, labelled: bool = True) -> Polygon:
    """Make the axes an empty map with coasts and a graticule. Returns its outline, to clip by."""
    edge = np.column_stack(projection.outline())
    outline = Polygon(edge, facecolor=NO_DATA, zorder=-1)
    axes.add_patch(outline)
    axes.plot(*projection.graticule(), color="0.15", linewidth=0.4, alpha=0.35, zorder=3)
    axes.plot(*projection.coasts(), color="white", linewidth=1.4, alpha=0.5, zorder=3)
    axes.plot(*projection.coasts(), color="0.1", linewidth=0.5, zorder=3)
    axes.plot(*edge.T, color="0.2", linewidth=0.8, zorder=3)
    for x, y, text in projection.labels() if labelled else []:
        axes.text(x, y, text, ha="center", va="center", fontsize="x-small", color="0.35")
    margin = 0.16 if labelled else 0.02
    reach = projection.width + margin
    axes.set(xlim=(-reach, reach), ylim=(-1 - margin, 1 + margin), aspect="equal")
    axes.set(xticks=[], yticks=[], frame_on=False)
    return outline


def draw_field(
    axes: Axes, projection: Projection, field: xr.DataArray, scale: Scale, labelled: bool = True
) -> None:
    """Make the axes a map of a field (lat, lon)."""
    image = axes.imshow(
        projection.image(field),
        extent=(-projection.width, projection.width, -1, 1),
        origin="lower",
        interpolation="bilinear",
        cmap=scale.colours,
        norm=Normalize(scale.low, scale.high),
    )
    image.set_clip_path(draw_globe(axes, projection, labelled))


def draw_doubt(axes: Axes, projection: Projection, *scenes: Scene) -> bool:
    """Hatch where any scene is unconstrained, or say why there is no field. True if it hatched."""
    if absence := max(scene.absence for scene in scenes):
        write_across(axes, absence)
    excess = np.fmax.reduce([projection.image(scene.doubt) for scene in scenes])
    excess[~projection.contains(*projection.pixels)] = np.nan
    return hatch(axes, *projection.pixels, excess)


def hatch(axes: Axes, x: np.ndarray, y: np.ndarray, excess: np.ndarray) -> bool:
    """Veil and hatch where `excess` (y, x) is over one. True if it is anywhere."""
    if not (excess > 1).any():
        return False
    excess = np.minimum(excess, 10)
    veil = axes.contourf(x, y, excess, [1, 11], colors=[_VEIL], hatches=[_HATCH], zorder=2)
    veil.set(edgecolor=_INK, linewidth=0)
    return True


def dot_areas(scene: Scene) -> np.ndarray:
    """Square points for each observation: fewer if there are many, or if it is over a day away."""
    return np.clip(2400 / max(scene.recent.sum(), 1), 4, 36) * np.where(scene.recent, 1, 0.25)


def draw_observations(axes: Axes, projection: Projection, scene: Scene, scale: Scale) -> None:
    """Dots on the field's colour scale."""
    rows = scene.observations
    size = dot_areas(scene)
    x, y = projection.forward(rows.lat.to_numpy(), rows.lon.to_numpy())
    shown = projection.contains(x, y)
    axes.scatter(
        x[shown],
        y[shown],
        s=size[shown],
        facecolors=colormaps[scale.colours](Normalize(scale.low, scale.high)(rows.value[shown])),
        edgecolors="white",
        linewidths=np.sqrt(size[shown]) / 7,
        zorder=4,
        gid="observations",
    )


def add_colour_bar(
    figure: Figure, axes: Iterable[Axes], scale: Scale, label: str, **placement: object
) -> None:
    """A colour bar, pointed at the ends past which values may go."""
    colours = ScalarMappable(Normalize(scale.low, scale.high), scale.colours)
    extend = "max" if scale.colours == "magma_r" else "both"
    figure.colorbar(colours, ax=list(axes), label=plain(label), extend=extend, **placement)  # type: ignore[arg-type]


def add_key(figure: Figure, hatched: bool, scene: Scene | None = None) -> None:
    """Explain the hatching, and the dots of the scene's observations, below the figure."""
    entries: list = []
    recent = scene.recent if scene else np.empty(0, bool)
    for count, size, when in (recent.sum(), 6, "within a day"), ((~recent).sum(), 3, "further off"):
        if count:
            label = f"{count:,} observation{'s' * int(count > 1)} {when}"
            entries.append(Line2D([], [], ls="", marker="o", ms=size, color="0.4", label=label))
    if hatched:
        entries.append(Patch(fc=_VEIL, ec=_INK, hatch=_HATCH, label=UNCONSTRAINED))
    if entries:
        columns = len(entries) if figure.get_figwidth() > 8 else 1
        figure.legend(
            handles=entries,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize="small",
        )
