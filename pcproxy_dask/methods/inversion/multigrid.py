"""An approximate inverse of the penalty's matrix, by additive multigrid.

Advection ties the unknowns together far more strongly along trajectories than across them. So
grids are coarsened in space only, and each is relaxed by solving along the flow through the whole
window. In units of the advection term the matrix is DᵀD + s, where (D χ)[t] = χ[t + 1] − M χ[t]
and s is the stiffness that observations and smoothing add. Eliminating the times from last to
first, as a Kalman smoother does, leaves two sweeps:

    backward   u[t] = G[t] (r[t] + Mᵀ u[t + 1])
    forward    χ[t] = u[t] + G[t] M χ[t − 1]

The exact gain G is dense. Here it is a number for each node, which knows of the observations,
times a polynomial in the Laplacian, which knows of the smoothing. Each grid treats the waves that
a coarser one can hold as stiffer than they are, and so leaves them to it. The sum over the grids
is symmetric and positive definite whatever the winds.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.ndimage import gaussian_filter1d

from pcproxy_dask.compiled import kernel
from pcproxy_dask.methods.inversion.bicubic import drain, fill, gather, scatter
from pcproxy_dask.methods.inversion.matrices import (
    Entries,
    add_laplacian,
    add_product,
    add_transposed_product,
)
from pcproxy_dask.methods.inversion.method import STEP_DAYS
from pcproxy_dask.methods.inversion.penalty import Penalty
from pcproxy_dask.methods.inversion.window import Mesh
from pcproxy_dask.sphere.thinned import ThinnedGrid

# These numbers bear on the count of iterations, never on the solution.
# Waves are named by their eigenvalue λ of −∇², times the square of the grid's spacing.
_SHORTEST_WAVE = 18.5  # above them all; the highest belongs to the rings next to the poles
_WAVES = _SHORTEST_WAVE * np.sin(np.linspace(0, np.pi / 2, 200)) ** 2
_HANDOVER = 1.5  # waves below this are left to the next grid
_FILTER_ERROR = 0.3
_LEAST_SHARE = 0.03  # a grid that would add less is left out
# A coarse grid's advection is not the fine one's, and the difference is a stiffness too.
_WIND_ERROR = 3e-4
_INTERPOLATION_ERROR = 1e-3  # times λ⁴
# The gains must vary smoothly, so the observations are blurred onto this grid and over a day.
_BLURRED = ThinnedGrid(2)


class Gain(NamedTuple):
    """G[t] = roots[t] · filter(∇²) · roots[t]."""

    roots: np.ndarray  # (time, node) float32
    first_filter: np.ndarray  # Chebyshev coefficients at the first time, which has no past
    later_filter: np.ndarray
    scale: float  # 1 + scale · ∇² has its eigenvalues in [−1, 1]


@dataclass(frozen=True)
class Level:
    grid: ThinnedGrid
    mesh: Mesh
    gain: Gain
    weight: float


class Multigrid:
    def __init__(self, penalty: Penalty) -> None:
        window, unit = penalty.window, penalty.weights.advection / STEP_DAYS
        blurred = _observation_density(penalty) / unit
        self._levels: list[Level] = []
        for grid, mesh in zip(window.grids, window.meshes, strict=True):
            density = np.maximum(blurred @ _BLURRED.interpolation(grid.points).T, 0)
            spacing = np.radians(grid.spacing)
            smoothing = penalty.weights.smoothing * STEP_DAYS / unit / spacing**6
            stiffness, share = smoothing * (_HANDOVER**3 + _WAVES**3), 1.0
            if self._levels:
                # The part of the longest waves' response that the grid above held back.
                held_back = 2**6 * stiffness[0]
                share = float(np.mean(held_back / (held_back + _WIND_ERROR + density)))
                stiffness += _WIND_ERROR + _INTERPOLATION_ERROR * _WAVES**4
            if share < _LEAST_SHARE:
                break
            gain = Gain(
                _root_gains(density, stiffness[0]),
                _first_filter(stiffness + np.average(density.mean(axis=0), weights=grid.areas)),
                _later_filter(stiffness),
                2 * spacing**2 / _SHORTEST_WAVE,
            )
            self._levels.append(Level(grid, mesh, gain, share / unit))

    def apply(self, residual: np.ndarray, out: np.ndarray, depth: int = 0) -> np.ndarray:
        """Roughly A⁻¹ times a residual (time, node), written to `out`."""
        level = self._levels[depth]
        _sweep_backward(level.mesh, level.gain, level.weight, residual, out)
        _sweep_forward(level.mesh, level.gain, out)
        if depth + 1 < len(self._levels):
            prolongation = _prolongation(level.grid)
            coarse = _restricted(prolongation, residual, self._levels[depth + 1].grid.node_count)
            _add_prolonged(prolongation, self.apply(coarse, np.empty_like(coarse), depth + 1), out)
        return out


@cache
def _prolongation(grid: ThinnedGrid) -> Entries:
    return Entries.of(ThinnedGrid(grid.refinement - 1).interpolation(grid.points))


def _observation_density(penalty: Penalty) -> np.ndarray:
    """Σ 1/σ² per steradian (time, node of `_BLURRED`)."""
    total = penalty.samples.spread(penalty.mesh, penalty.samples.precisions)
    for fine, coarse in pairwise(penalty.window.grids):
        if fine.refinement > _BLURRED.refinement:
            total = _restricted(_prolongation(fine), total, coarse.node_count)
    return gaussian_filter1d(total, 1 / STEP_DAYS, axis=0) / _BLURRED.areas


def _steady(stiffness: np.ndarray) -> np.ndarray:
    """What is known in the steady state of `_root_gains`."""
    return stiffness / 2 + np.sqrt(stiffness + stiffness**2 / 4)


def _first_filter(stiffness: np.ndarray) -> np.ndarray:
    known = _steady(stiffness)
    return _fit(known[0] / known, known[0] / known)


def _later_filter(stiffness: np.ndarray) -> np.ndarray:
    known = _steady(stiffness)
    response = (1 + known[0]) / (1 + known)
    # A gain near one must be right in its distance from one, which sets the sweeps' reach.
    return _fit(response, response * known / (1 + known))


def _fit(response: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The shortest Chebyshev series within a share of `scale` of a response, and so positive."""
    x = 1 - 2 * _WAVES / _SHORTEST_WAVE
    for degree in range(32):
        series = chebyshev.chebfit(x, response, degree, w=1 / scale)
        if not np.any(np.abs(chebyshev.chebval(x, series) - response) > _FILTER_ERROR * scale):
            break
    return series


def _root_gains(density: np.ndarray, floor: float) -> np.ndarray:
    """The elimination for each node alone: what is known there from its own and later times."""
    roots = np.empty(density.shape, np.float32)
    passed = 0.0
    for time in reversed(range(len(roots))):
        known = floor + density[time] + passed
        roots[time] = (known + min(time, 1)) ** -0.5
        passed = known / (1 + known)
    return roots


@kernel
def _add_gained(
    mesh: Mesh, gain: Gain, time: int, field: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """out += G[time] · field, by Clenshaw's recurrence. The field and work (2, node) are spoilt."""
    series = gain.later_filter if time else gain.first_filter
    roots, newer, older = gain.roots[time], work[0], work[1]
    for node in range(len(field)):
        field[node] *= roots[node]
        newer[node] = series[-1] * field[node]
        older[node] = 0
    for degree in range(len(series) - 2, -1, -1):
        factor, coefficient = 2.0 if degree else 1.0, series[degree]
        for node in range(len(field)):
            older[node] = coefficient * field[node] + factor * newer[node] - older[node]
        add_laplacian(mesh.laplacian, factor * gain.scale, newer, older)
        newer, older = older, newer
    for node in range(len(field)):
        out[node] += roots[node] * newer[node]


@kernel
def _sweep_backward(
    mesh: Mesh, gain: Gain, weight: float, residual: np.ndarray, out: np.ndarray
) -> None:
    areas = mesh.areas
    cells, field, work = np.zeros(mesh.chart.size), np.zeros(len(areas)), np.empty((2, len(areas)))
    for time in range(len(out) - 1, -1, -1):
        for node in range(len(areas)):
            field[node] = (field[node] + weight * residual[time, node]) / areas[node]
            out[time, node] = 0
        _add_gained(mesh, gain, time, field, work, out[time])
        if time:
            for node in range(len(areas)):
                work[0, node] = areas[node] * out[time, node]
                field[node] = 0
            scatter(mesh.chart, work[0], mesh.departures[time - 1], cells)
            drain(mesh.chart, cells, field)


@kernel
def _sweep_forward(mesh: Mesh, gain: Gain, out: np.ndarray) -> None:
    nodes = len(mesh.areas)
    cells, field, work = np.empty(mesh.chart.size), np.empty(nodes), np.empty((2, nodes))
    for time in range(1, len(out)):
        fill(mesh.chart, out[time - 1], cells)
        gather(mesh.chart, cells, mesh.departures[time - 1], field)
        _add_gained(mesh, gain, time, field, work, out[time])


@kernel
def _restricted(prolongation: Entries, fine: np.ndarray, node_count: int) -> np.ndarray:
    coarse = np.zeros((len(fine), node_count))
    for time in range(len(fine)):
        add_transposed_product(prolongation, fine[time], coarse[time])
    return coarse


@kernel
def _add_prolonged(prolongation: Entries, coarse: np.ndarray, fine: np.ndarray) -> None:
    for time in range(len(fine)):
        add_product(prolongation, 1.0, coarse[time], fine[time])
