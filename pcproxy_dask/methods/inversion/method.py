"""Direct inversion as a method of the run file: its windows, its weights and their results."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import (
    TRACER_UNIT,
    Arrays,
    Estimate,
    Method,
    Needs,
    Status,
    Variable,
)
from pcproxy_dask.methods.problem import Problem
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.sphere.thinned import ThinnedGrid
from pcproxy_dask.transport.span import Span

STEP_DAYS = 4 / 24

_BYTES_PER_UNKNOWN, _BYTES_PER_NODE, _BYTES_PER_OBSERVATION = 100, 3000, 1200


class Inversion(Method):
    """Direct inversion (Juckes 2005): whole windows of a dense instrument, analysed at once."""

    name: ClassVar[str] = "inversion"
    citation: ClassVar[str] = (
        "Juckes, M. N. (2005), direct inversion, Atmos. Chem. Phys. Discuss., 5, 8879–8923"
    )
    revision: ClassVar[int] = 2
    uses_maps: ClassVar[bool] = False

    refinement: int = Field(5, ge=3, le=7)
    """The grid: 3 has a spacing of 7.5°, and each step up halves it. 5 is 1.875°."""

    weights: Literal["withheld", "paper"] = "withheld"
    """Choose the weights that best predict withheld observations, or use the paper's (for ppmv)."""

    advection_factor: float = Field(1.0, ge=1e-4, le=1e4)
    """Multiplies the weight of the advection constraint. More remembers observations longer."""

    smoothing_factor: float = Field(1.0, ge=1e-4, le=1e4)
    """Multiplies the weight of the smoothing term."""

    window_days: float = Field(48.0, ge=2, le=366)
    """The length of time that one task solves."""

    overlap_days: float = Field(18.0, ge=0, le=183)
    """What neighbouring windows share. Its outer thirds are discarded and its middle blended."""

    tolerance: float = Field(2e-4, ge=1e-10, le=0.1)
    """The residual at which the solver stops, as a share of the first."""

    max_iterations: int = Field(500, ge=1, le=100_000)
    """A window that has not converged by then is NaN, and its status says so."""

    def check(self, grid: HemisphereGrid, step_days: float) -> None:
        if self.overlap_days > self.window_days / 2:
            raise InputError(
                f"inversion.overlap_days = {self.overlap_days:g} is more than half of "
                f"inversion.window_days = {self.window_days:g}. Shorten it, or lengthen the window."
            )

    def nodes(self, grid: HemisphereGrid) -> ThinnedGrid:
        return ThinnedGrid(self.refinement)

    def diagnostics(self) -> Mapping[str, Variable]:
        per_square = f"({TRACER_UNIT})-2"
        return {
            "observation_penalty": Variable("misfit to the observations, over the window"),
            "advection_penalty": Variable("misfit to the advection equation, over the window"),
            "smoothing_penalty": Variable("smoothing term, over the window"),
            "advection_weight": Variable("weight of the advection term", f"day {per_square}"),
            "smoothing_weight": Variable("weight of the smoothing term", f"day-1 {per_square}"),
            "iterations": Variable("iterations of the solver"),
            "relative_residual": Variable("the solver's last residual as a share of its first"),
            "window_edge_distance": Variable("time to the nearer end of the window", "day"),
            "overlap_difference": Variable("rms difference of overlapping windows", TRACER_UNIT),
        }

    def segments(self, dates: np.ndarray) -> list[np.ndarray]:
        """The dates that each window keeps: all but its margins."""
        kept = self.window_days - 2 * self._margin
        if dates[-1] - dates[0] <= kept:
            return [dates]
        stride = self.window_days - self.overlap_days
        numbers = range(math.floor(dates[0] / stride) - 1, math.floor(dates[-1] / stride) + 1)
        runs = [dates[(dates >= n * stride) & (dates <= n * stride + kept)] for n in numbers]
        runs = [run for run in runs if len(run)]
        # At either end of the run, a window may hold nothing that its neighbour lacks.
        if runs[1][0] == runs[0][0]:
            del runs[0]
        if len(runs) > 1 and runs[-2][-1] == runs[-1][-1]:
            del runs[-1]
        return runs

    def needs(self, dates: np.ndarray) -> Needs:
        required = Span(float(dates[0]), float(dates[-1]))
        return Needs(required, required.widened(self._margin, self._margin))

    def working_bytes(
        self, grid: HemisphereGrid, step_days: float, dates: np.ndarray, observation_count: int
    ) -> int:
        times = len(self.needs(dates).wanted.rounded_out(step_days).steps(STEP_DAYS)) + 1
        per_node = times * _BYTES_PER_UNKNOWN + _BYTES_PER_NODE
        return self.nodes(grid).node_count * per_node + observation_count * _BYTES_PER_OBSERVATION

    def preparation_needs(self, dates: np.ndarray) -> Needs:
        return self.needs(dates)

    def prepare(self, problem: Problem, dates: np.ndarray) -> Arrays:
        from pcproxy_dask.methods.inversion import analysis

        return analysis.prepare(self, problem)

    def reconstruct(
        self, problem: Problem, dates: np.ndarray, prepared: Arrays
    ) -> Iterator[Estimate]:
        from pcproxy_dask.methods.inversion import analysis

        return analysis.reconstruct(self, problem, dates, prepared)

    def merge(self, estimates: Sequence[Estimate]) -> Estimate:
        """Fade from one window into the next. Their disagreement adds to the standard error."""
        solved = [estimate for estimate in estimates if estimate.status == Status.OK]
        if len(solved) < 2:
            return solved[0] if solved else max(estimates, key=lambda e: e.observation_count)
        tracers, errors, distances = (
            np.array([estimate.values[name] for estimate in solved])
            for name in ("tracer", "standard_error", "window_edge_distance")
        )
        shares = np.maximum(distances - self._margin, 0) + 1
        tracer = np.average(tracers, axis=0, weights=shares)
        variance = np.average(errors**2 + (tracers - tracer) ** 2, axis=0, weights=shares)
        areas = ThinnedGrid(self.refinement).areas
        blended = {
            "tracer": tracer,
            "standard_error": np.sqrt(variance),
            "overlap_difference": np.sqrt(np.average(np.ptp(tracers, axis=0) ** 2, weights=areas)),
        }
        leading = solved[shares.argmax()]
        return replace(leading, values={**leading.values, **blended})

    @property
    def _margin(self) -> float:
        """Days at each end of a window that are solved but not kept."""
        return self.overlap_days / 3
