"""The penalty of Juckes 2005, Eq. 5, on a window. With χ the fields and a the nodes' areas:

    observations   Σ (y − H χ)² / σ²
    advection      w_ap / Δt · Σ a (χ[t + 1] − M[t] χ[t])²
    smoothing      w_num · Δt · Σ a χ (−L)³ χ,   L = c₁² ∂²/∂t² + ∇²

H interpolates to the observations and M to the departure points. The sum is χᵀAχ − 2 bᵀχ plus a
constant, with A symmetric and positive definite, so the analysis solves A χ = b.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pcproxy_dask.compiled import kernel
from pcproxy_dask.methods.inversion.bicubic import drain, fill, gather, places_of, scatter
from pcproxy_dask.methods.inversion.matrices import add_laplacian
from pcproxy_dask.methods.inversion.method import STEP_DAYS
from pcproxy_dask.methods.inversion.window import Mesh, Window
from pcproxy_dask.methods.problem import Observations

DAYS_PER_RADIAN = 0.5  # c₁


class Weights(NamedTuple):
    """w_ap and w_num, for time in days, distance in radians and the tracer's own unit."""

    advection: float
    smoothing: float


class Terms(NamedTuple):
    observations: float
    advection: float
    smoothing: float


class Samples(NamedTuple):
    """Observations, each moved along its trajectory to the window's nearest time."""

    firsts: np.ndarray  # (time + 1,) the first observation at each time
    places: np.ndarray  # (observation, 2)
    values: np.ndarray  # (observation,)
    precisions: np.ndarray  # (observation,) 1 / σ²

    @classmethod
    def of(cls, observations: Observations, window: Window) -> "Samples":
        times, points = window.follow(observations.points, observations.day)
        return cls(
            np.searchsorted(times, np.arange(len(window.days) + 1)),
            places_of(window.grid, points),
            np.array(observations.value, dtype=float),
            np.asarray(observations.error, dtype=float) ** -2,
        )

    @property
    def times(self) -> np.ndarray:
        """The window's time (observation,) that each belongs to."""
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))

    def part(self, first: int, stop: int) -> "Samples":
        rows = slice(self.firsts[first], self.firsts[stop])
        firsts = self.firsts[first : stop + 1] - rows.start
        return Samples(firsts, self.places[rows], self.values[rows], self.precisions[rows])

    def read(self, mesh: Mesh, fields: np.ndarray) -> np.ndarray:
        """H χ (observation,)."""
        out, cells = np.empty(len(self.values)), np.empty(mesh.chart.size)
        for field, first, stop in zip(fields, self.firsts, self.firsts[1:], strict=False):
            fill(mesh.chart, field, cells)
            gather(mesh.chart, cells, self.places[first:stop], out[first:stop])
        return out

    def spread(self, mesh: Mesh, amounts: np.ndarray) -> np.ndarray:
        """Hᵀ times amounts (observation,), as fields (time, node)."""
        out, cells = np.zeros((len(self.firsts) - 1, len(mesh.areas))), np.zeros(mesh.chart.size)
        for field, first, stop in zip(out, self.firsts, self.firsts[1:], strict=False):
            scatter(mesh.chart, amounts[first:stop], self.places[first:stop], cells)
            drain(mesh.chart, cells, field)
        return out


@dataclass(frozen=True)
class Penalty:
    window: Window
    samples: Samples
    weights: Weights

    @property
    def mesh(self) -> Mesh:
        return self.window.meshes[0]

    def part(self, first: int, stop: int) -> "Penalty":
        """The penalty of a shorter window: the times from `first` up to `stop`."""
        return Penalty(self.window.part(first, stop), self.samples.part(first, stop), self.weights)

    def apply(self, fields: np.ndarray, out: np.ndarray) -> np.ndarray:
        """A χ, written to `out`."""
        _set_smoothing(self.mesh, self.weights.smoothing * STEP_DAYS, fields, out)
        _add_misfits(self.mesh, self.samples, self.weights.advection / STEP_DAYS, fields, out)
        return out

    def terms(self, fields: np.ndarray) -> Terms:
        misfit = self.samples.values - self.samples.read(self.mesh, fields)
        # Neither constraint sees a constant, and a large one would cost digits.
        anomaly, out = fields - fields.mean(), np.empty_like(fields)
        unobserved = self.samples._replace(firsts=np.zeros_like(self.samples.firsts))
        advection, smoothing = (
            float(np.vdot(anomaly, Penalty(self.window, unobserved, alone).apply(anomaly, out)))
            for alone in (
                Weights(self.weights.advection, 0.0),
                Weights(0.0, self.weights.smoothing),
            )
        )
        return Terms(float(self.samples.precisions @ misfit**2), advection, smoothing)


@kernel
def _negative_l(
    mesh: Mesh, before: np.ndarray, now: np.ndarray, after: np.ndarray, out: np.ndarray
) -> None:
    for node in range(len(out)):
        out[node] = (DAYS_PER_RADIAN / STEP_DAYS) ** 2 * (
            2 * now[node] - before[node] - after[node]
        )
    add_laplacian(mesh.laplacian, -1.0, now, out)


@kernel
def _set_smoothing(mesh: Mesh, weight: float, fields: np.ndarray, out: np.ndarray) -> None:
    """Each power of L runs a step behind the last, so that three times of it are all we hold."""
    last, areas = len(fields) - 1, mesh.areas
    once, twice = np.empty((3, len(areas))), np.empty((3, len(areas)))
    for lead in range(last + 3):
        for power in range(3):
            time = lead - power
            if not 0 <= time <= last:
                continue
            before, after = max(time - 1, 0), min(time + 1, last)  # no flux at the ends: Eq. 8
            if power == 0:
                _negative_l(mesh, fields[before], fields[time], fields[after], once[time % 3])
            elif power == 1:
                _negative_l(
                    mesh, once[before % 3], once[time % 3], once[after % 3], twice[time % 3]
                )
            else:
                _negative_l(mesh, twice[before % 3], twice[time % 3], twice[after % 3], out[time])
                for node in range(len(areas)):
                    out[time, node] *= weight * areas[node]


@kernel
def _add_misfits(
    mesh: Mesh, samples: Samples, weight: float, fields: np.ndarray, out: np.ndarray
) -> None:
    """The parts of A χ from the observations and from advection, which share a chart."""
    chart, areas = mesh.chart, mesh.areas
    cells, returned = np.empty(chart.size), np.zeros(chart.size)
    misfit, seen = np.empty(len(areas)), np.empty(len(samples.values))
    for time in range(len(fields)):
        fill(chart, fields[time], cells)
        first, stop = samples.firsts[time], samples.firsts[time + 1]
        gather(chart, cells, samples.places[first:stop], seen[first:stop])
        for row in range(first, stop):
            seen[row] *= samples.precisions[row]
        scatter(chart, seen[first:stop], samples.places[first:stop], returned)
        if time + 1 < len(fields):
            gather(chart, cells, mesh.departures[time], misfit)
            for node in range(len(areas)):
                misfit[node] = weight * areas[node] * (misfit[node] - fields[time + 1, node])
                out[time + 1, node] -= misfit[node]
            scatter(chart, misfit, mesh.departures[time], returned)
        drain(chart, returned, out[time])
