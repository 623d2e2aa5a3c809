"""Multigrid, guarded from observations so precise that they pin the field at a point.

Multigrid sees observations as a blur, and its corrections would ignore such pins. So
the preconditioner is C B Cᵀ: B is multigrid for weakened observations, and C takes back most of a
correction at each pin. With the paper's weights this saves four iterations in five.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from pcproxy_dask.methods.inversion.method import STEP_DAYS
from pcproxy_dask.methods.inversion.multigrid import Multigrid
from pcproxy_dask.methods.inversion.penalty import Penalty
from pcproxy_dask.sphere.geometry import unit_vectors

# An observation's strength is its precision over the stiffness of the constraints at one node.
_PINNING_STRENGTH = 0.5
_WEAKENED_STRENGTH = 0.3  # the field gives way round a pin, so it holds no more firmly than this
_SMOOTHING_DIAGONAL = 150  # of −∇⁶, in units of the grid's spacing


class Preconditioner:
    def __init__(self, penalty: Penalty) -> None:
        grid, samples, weights = penalty.window.grid, penalty.samples, penalty.weights
        cell = np.radians(grid.spacing) ** 2
        stiffness = 2 * weights.advection / STEP_DAYS
        stiffness += _SMOOTHING_DIAGONAL * weights.smoothing * STEP_DAYS / cell**3
        pins = np.flatnonzero(samples.precisions > _PINNING_STRENGTH * stiffness * cell)

        self._read = _reading(penalty, pins)
        self._areas = grid.areas
        # Counting the pins that overlap each one keeps C positive definite.
        crowding = abs(self._read) @ self._per_area(abs(self._read).sum(axis=0)).ravel()
        strength = samples.precisions[pins] * crowding / stiffness
        taken_back = 1 - np.sqrt(np.minimum(_PINNING_STRENGTH / strength, 1))
        self._shares = taken_back / crowding

        weakened = samples.precisions.copy()
        weakened[pins] /= 1 + taken_back * strength / _WEAKENED_STRENGTH
        self._multigrid = Multigrid(replace(penalty, samples=samples._replace(precisions=weakened)))

    def apply(self, residual: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Roughly A⁻¹ times a residual (time, node), written to `out`."""
        if not len(self._shares):
            return self._multigrid.apply(residual, out)
        self._multigrid.apply(residual - self._at_pins(self._per_area(residual)), out)
        out -= self._per_area(self._at_pins(out))
        return out

    def _at_pins(self, fields: np.ndarray) -> np.ndarray:
        return (self._read.T @ (self._shares * (self._read @ fields.ravel()))).reshape(fields.shape)

    def _per_area(self, amounts: np.ndarray) -> np.ndarray:
        return amounts.reshape(-1, len(self._areas)) / self._areas


def _reading(penalty: Penalty, rows: np.ndarray) -> scipy.sparse.csr_array:
    """Interpolation (row, time × node) to some of the observations."""
    (time_count, node_count), grid = penalty.window.shape, penalty.window.grid
    lat, lon = penalty.samples.places[rows].T * grid.spacing
    alone = grid.interpolation(unit_vectors(lat - 90, lon))
    columns = alone.indices + node_count * np.repeat(
        penalty.samples.times[rows], np.diff(alone.indptr)
    )
    shape = len(rows), time_count * node_count
    return scipy.sparse.csr_array((alone.data, columns, alone.indptr), shape=shape)
