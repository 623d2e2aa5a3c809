"""Each date's fields as profiles on the output grid, which give pressure levels and the column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.diagnostics.sampling.levels import Levels
from pcproxy_dask.diagnostics.sampling.sampler import BLOCK_DATES
from pcproxy_dask.diagnostics.uncertain import Sum, Uncertain
from pcproxy_dask.pipeline.estimates import StoredEstimates
from pcproxy_dask.pipeline.surfaces import Surfaces
from pcproxy_dask.sources.observations.weights import DU_PER_PPMV_HPA
from pcproxy_dask.sphere.geometry import Grid

_BLOCK_NODES = 2_000_000  # of all the fields held at once; with their draws, about 300 MB


@dataclass(frozen=True)
class Profiles:
    tracer: list[Uncertain]  # on each isentrope, from the lowest
    pressure: np.ndarray  # (theta, point) hPa

    def on_pressure(self, pressure: float) -> Uncertain:
        """NaN where the level lies outside the isentropes."""
        levels, total = Levels.by_pressure(self.pressure, pressure), Sum(self.pressure.shape[1])
        for level, tracer in enumerate(self.tracer):
            rows, weights = levels.weights(level)
            total.add(rows, weights, tracer[rows])
        return total.total()

    def column(self, ppmv: float) -> Uncertain:
        """In DU, by the trapezoidal rule in pressure. `ppmv` is the size of the tracer's unit."""
        layers = np.pad(-np.diff(self.pressure, axis=0), ((1, 1), (0, 0)))
        depths = (layers[:-1] + layers[1:]) / 2
        everywhere = np.arange(self.pressure.shape[1])
        total = Sum(len(everywhere))
        for depth, tracer in zip(depths, self.tracer, strict=True):
            total.add(everywhere, DU_PER_PPMV_HPA * ppmv * depth, tracer)
        return total.total()


def profiles_by_date(
    estimates: StoredEstimates,
    nodes: Grid,
    pressure: Surfaces,
    thetas: Sequence[float],
    dates: range,
    points: np.ndarray,
) -> Iterator[Profiles]:
    """At unit vectors (point, 3), for dates in seconds since 1970."""
    weights = nodes.stencil(points).matrix(nodes.node_count).astype(np.float32)
    length = min(max(_BLOCK_NODES // (len(thetas) * nodes.node_count), 1), BLOCK_DATES)
    for block in (dates[first : first + length] for first in range(0, len(dates), length)):
        levels = [estimates.read(theta, block, draws=True) for theta in thetas]
        for date in block:
            tracer = [Uncertain.interpolated(level.pop(0), weights) for level in levels]
            yield Profiles(tracer, pressure.at(thetas, pressure.clock.days(date), points))
