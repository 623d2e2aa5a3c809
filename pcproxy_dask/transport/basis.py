"""An orthonormal basis, kept as vectors that are fairly independent and a matrix that mixes them.

Making the vectors themselves orthonormal would take three times the work.
"""

import numpy as np

from pcproxy_dask.compiled import kernel
from pcproxy_dask.transport.lanes import WIDTH, aligned
from pcproxy_dask.transport.panels import combine, inner_products

_MOST_CANCELLATION = 8.0  # in a mixture; the basis is then orthogonal to about 1e-5
# Directions this much shorter than their vectors are lost in the rounding of the inner products.
_RESOLVED = 1e-3
# What is left of a direction this much shorter than the vectors once were is rounding error.
_VANISHED = 1e-7
_UNDERFLOW = 1e-30  # a squared length this small has lost its digits, and counts as zero
_MOST_ROUNDS = 50  # two are usual


class Basis:
    """Vectors come and go as `panels`, so every count of them is a multiple of `WIDTH`."""

    def __init__(self, node_count: int, capacity: int, random: np.random.Generator) -> None:
        self.panels = aligned(capacity // WIDTH, node_count, WIDTH)
        self._random = random
        self.clear()

    def clear(self) -> None:
        self.mixture = np.empty((0, 0))  # (vector, basis vector), upper triangular
        self._lengths = np.empty(0)

    def __len__(self) -> int:
        return len(self.mixture)

    def room(self, count: int) -> np.ndarray:
        """The panels in which to put so many vectors, before they are added."""
        return self.panels[len(self) // WIDTH : (len(self) + count) // WIDTH]

    def combine(self, coordinates: np.ndarray) -> np.ndarray:
        """The panels that have these coordinates (basis vector, vector)."""
        return combine(self.panels, self.mixture @ coordinates)

    def adopt(self, count: int) -> bool:
        """Add the vectors in `room` as they are, if they are independent enough."""
        return self._accept(*self._measure(count)) is not None

    def extend(self, count: int) -> np.ndarray:
        """Add the vectors in `room`, and return their coordinates in the longer basis.

        They may be replaced by others of the same span. If they have too few new directions,
        random ones are added.
        """
        fresh, old, new = self.room(count), np.zeros((len(self), count)), np.eye(count)
        for _ in range(_MOST_ROUNDS):  # the vectors given are always: basis @ old + fresh @ new
            overlap, rest, lengths = self._measure(count)
            if (triangle := self._accept(overlap, rest, lengths)) is not None:
                return np.vstack([old + overlap @ new, triangle @ new])
            shares = lengths * np.linalg.norm(new, axis=1)
            vanished = shares <= _VANISHED * np.hypot(np.linalg.norm(old), np.linalg.norm(shares))
            vanished &= new.any(axis=1) | (lengths == 0)  # else it is random already
            for vector in np.flatnonzero(vanished):
                noise = self._random.standard_normal(fresh.shape[1]) / np.sqrt(fresh.shape[1])
                fresh[vector // WIDTH, :, vector % WIDTH], new[vector] = noise, 0
            if not vanished.any():
                triangle, inverse = _raised_cholesky(rest, lengths)
                combine(self.panels, self._orthonormalising(overlap, inverse), out=fresh)
                old, new = old + overlap @ new, triangle @ new
        raise ArithmeticError("the vectors cannot be made independent")

    def _measure(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The new vectors' coordinates, the Gram matrix of the rest of them, and their lengths."""
        held = len(self)
        products = inner_products(self.panels[: (held + count) // WIDTH], held // WIDTH)
        if not np.isfinite(products).all():
            raise ValueError("the vectors are not finite")
        products[:, products[held:].diagonal() < _UNDERFLOW] = 0
        overlap = self.mixture.T @ products[:held]
        return overlap, products[held:] - overlap.T @ overlap, np.sqrt(products[held:].diagonal())

    def _accept(
        self, overlap: np.ndarray, rest: np.ndarray, lengths: np.ndarray
    ) -> np.ndarray | None:
        """Mix the new vectors in, unless too much would cancel. Returns the factor of `rest`."""
        triangle, inverse = _cholesky(rest)
        if np.isnan(triangle[-1, -1]):
            return None
        columns = self._orthonormalising(overlap, inverse)
        lengths = np.concatenate([self._lengths, lengths])
        if not (lengths**2 @ columns**2).max() < _MOST_CANCELLATION**2:
            return None
        mixture = np.zeros((len(columns), len(columns)))
        mixture[: len(self), : len(self)], mixture[:, len(self) :] = self.mixture, columns
        self.mixture, self._lengths = mixture, lengths
        return triangle

    def _orthonormalising(self, overlap: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """The mixtures of old and new vectors that continue the basis."""
        return np.concatenate([-self.mixture @ (overlap @ inverse), inverse])


def _raised_cholesky(gram: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the diagonal raised clear of the rounding of vectors so long."""
    shift = np.diag((_RESOLVED * lengths) ** 2)
    while np.isnan((factors := _cholesky(gram + shift))[0][-1, -1]):
        shift *= 10
    return factors


@kernel
def _cholesky(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The upper factor and its inverse. The factor ends in NaN if there is none."""
    triangle, inverse = np.zeros(gram.shape), np.zeros(gram.shape)
    for column in range(len(gram)):
        for row in range(column + 1):
            rest = gram[row, column]
            for above in range(row):
                rest -= triangle[above, row] * triangle[above, column]
            if row < column:
                triangle[row, column] = rest / triangle[row, row]
            else:
                triangle[row, column] = np.sqrt(rest) if rest > 0 else np.nan
        for row in range(column + 1):
            rest = 1.0 if row == column else 0.0
            for left in range(row, column):
                rest -= inverse[row, left] * triangle[left, column]
            inverse[row, column] = rest / triangle[column, column]
    return triangle, inverse
