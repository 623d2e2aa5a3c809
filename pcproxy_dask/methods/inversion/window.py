"""A window of space and time, on a grid and on each coarser one."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.inversion.bicubic import Chart, places_of
from pcproxy_dask.methods.inversion.matrices import Laplacian
from pcproxy_dask.methods.inversion.method import STEP_DAYS
from pcproxy_dask.sphere.thinned import ThinnedGrid
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.trajectories import advect
from pcproxy_dask.transport.winds import Winds

_TRAJECTORY_STEP_DAYS = STEP_DAYS / 2


class Mesh(NamedTuple):
    """One grid through the window, as kernels see it."""

    areas: np.ndarray  # (node,)
    laplacian: Laplacian
    chart: Chart
    departures: np.ndarray  # (step, node, 2): the place, at a step's start, of the air at its end


@dataclass(frozen=True)
class Window:
    """Fields on it are arrays (time, node)."""

    winds: Winds
    days: np.ndarray  # (time,) `STEP_DAYS` apart
    grids: list[ThinnedGrid]  # finest first
    meshes: list[Mesh]

    @classmethod
    def over(cls, span: Span, winds: Winds, refinement: int) -> "Window":
        steps = span.steps(STEP_DAYS)
        days = np.arange(steps.start, max(steps.stop, steps.start + 1) + 1) * STEP_DAYS
        grids = [ThinnedGrid(level) for level in range(refinement, 0, -1)]
        meshes = [Mesh(*_operators(grid), _departures(grid, winds, days)) for grid in grids]
        return cls(winds, days, grids, meshes)

    @property
    def grid(self) -> ThinnedGrid:
        return self.grids[0]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.days), self.grid.node_count

    def part(self, first: int, stop: int) -> "Window":
        """The times from `first` up to `stop`. Nothing is copied."""
        meshes = [m._replace(departures=m.departures[first : stop - 1]) for m in self.meshes]
        return Window(self.winds, self.days[first:stop], self.grids, meshes)

    def nearest_times(self, days: np.ndarray) -> np.ndarray:
        nearest = np.floor((days - self.days[0]) / STEP_DAYS + 0.5 + 1e-6).astype(int)
        return np.clip(nearest, 0, len(self.days) - 1)

    def follow(self, points: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest time (point,) to each day, and where the air (point, 3) is at that time."""
        times = self.nearest_times(days)
        return times, advect(self.winds, points, days, self.days[times], _TRAJECTORY_STEP_DAYS)

    def field_on(self, day: float, fields: np.ndarray) -> np.ndarray:
        """The field (node,) at any moment, carried there from the nearest time."""
        times, points = self.follow(self.grid.points, np.full(self.grid.node_count, day))
        return self.grid.stencil(points).sample(fields[times[0]])


@cache
def _operators(grid: ThinnedGrid) -> tuple[np.ndarray, Laplacian, Chart]:
    return grid.areas, Laplacian.of(grid), Chart.of(grid)


def _departures(grid: ThinnedGrid, winds: Winds, days: np.ndarray) -> np.ndarray:
    places = np.empty((len(days) - 1, grid.node_count, 2), np.float32)
    for step in range(len(places)):
        points = advect(winds, grid.points, days[step + 1], days[step], _TRAJECTORY_STEP_DAYS)
        places[step] = places_of(grid, points)
    return places
