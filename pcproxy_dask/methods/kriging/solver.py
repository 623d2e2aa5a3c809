"""Solving (G Gᵀ + E) α = y, where the diagonal E holds the observations' variances."""

from collections import deque
from collections.abc import Callable

import numpy as np

from pcproxy_dask.transport.cubic import BLOCK

_KEPT_NUMBERS = 2**22  # in the directions that a system keeps
_FEWEST_KEPT = 64


def kept_directions(observation_count: int) -> int:
    return min(observation_count, max(_FEWEST_KEPT, _KEPT_NUMBERS // max(observation_count, 1)))


class System:
    """Block conjugate residuals (Eisenstat, Elman and Schultz 1983), scaled by the errors.

    The first directions are kept, with their images, and deflate all later ones, also those of
    later solves. They hold the largest eigenvalues, which span six powers of ten: the rounding of
    the float32 sweeps would bring those back again and again into a short recurrence. Each step
    minimises the residual, so it cannot grow.
    """

    def __init__(
        self,
        covariance_times: Callable[[np.ndarray], np.ndarray],
        variance: np.ndarray,
        max_iterations: int,
    ) -> None:
        self.variance = variance
        self.converged = True  # in every solve so far
        self._covariance_times, self._max_iterations = covariance_times, max_iterations
        self._error = np.sqrt(variance)
        # Here a vector is a row. The images are orthonormal.
        shape = kept_directions(len(variance)), len(variance)
        self._directions, self._images, self._kept = np.empty(shape), np.empty(shape), 0

    def solve(
        self, right: np.ndarray, tolerance: float | np.ndarray, near: np.ndarray | None = None
    ) -> np.ndarray:
        """α (observation, vector), with an rms residual under `tolerance` errors in each vector."""
        tolerance = np.broadcast_to(tolerance, right.shape[1])
        parts = [slice(first, first + BLOCK) for first in range(0, right.shape[1], BLOCK)]
        solved = [
            self._iterate(self._scaled(right[:, part]), tolerance[part], near) for part in parts
        ]
        return (np.vstack(solved) / self._error).T

    def times(self, weights: np.ndarray) -> np.ndarray:
        """(G Gᵀ + E) times weights (observation, vector)."""
        parts = np.split(weights, range(BLOCK, weights.shape[1], BLOCK), axis=1)
        return (
            np.hstack(list(map(self._covariance_times, parts))) + self.variance[:, None] * weights
        )

    def rough_products(self, vectors: np.ndarray) -> np.ndarray:
        """Uᵀ (G Gᵀ + E)⁻¹ U for vectors U (observation, vector), with no further sweep."""
        solution, residual = self._deflated(right := self._scaled(vectors))
        products = solution @ (right + residual).T
        # What the kept directions leave lies in eigenvalues of one to a few.
        return (products + products.T) / 2 + residual @ residual.T / 1.5

    def _scaled(self, right: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(right.T / self._error)

    def _deflated(self, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best solution in the kept directions, and its residual."""
        shares = right @ self._images[: self._kept].T
        return shares @ self._directions[: self._kept], right - shares @ self._images[: self._kept]

    def _iterate(
        self, right: np.ndarray, tolerance: np.ndarray, near: np.ndarray | None
    ) -> np.ndarray:
        solution, residual = self._deflated(right)
        latest = deque[tuple[np.ndarray, np.ndarray]](maxlen=2)
        for iteration in range(self._max_iterations + 1):
            if np.all(np.mean(residual**2, axis=1) <= tolerance**2):
                break
            if iteration == self._max_iterations:
                self.converged = False
                break
            directions = residual if near is None or iteration else near.T * self._error
            directions = _orthonormalising(directions) @ directions
            images = self._covariance_times((directions / self._error).T).T / self._error
            known, images = self._deflated(images + directions)
            directions -= known
            for earlier, their_images in latest:
                shares = images @ their_images.T
                directions -= shares @ earlier
                images -= shares @ their_images
            mixing = _orthonormalising(images)
            directions, images = mixing @ directions, mixing @ images
            shares = residual @ images.T
            solution += shares @ directions
            residual -= shares @ images
            if not latest and self._kept + len(images) <= len(self._images):
                rows = slice(self._kept, self._kept + len(images))
                self._directions[rows], self._images[rows] = directions, images
                self._kept = rows.stop
            else:
                latest.append((directions, images))
        return solution


def _orthonormalising(block: np.ndarray) -> np.ndarray:
    """What turns rows into an orthonormal basis, less the directions that are all but lost."""
    products = block @ block.T
    lengths = np.sqrt(products.diagonal()) + 1e-100
    squares, axes = np.linalg.eigh(products / lengths / lengths[:, None])
    kept = squares > 1e-9 * squares[-1]
    return (axes[:, kept] / np.sqrt(squares[kept])).T / lengths
