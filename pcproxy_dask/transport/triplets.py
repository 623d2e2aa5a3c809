"""Singular triplets of a chain, and the room that `lanczos` takes to find them."""

from dataclasses import dataclass

import numpy as np

TOLERANCE = 1e-3
NOISE = 2e-6  # rounding in the maps' products, as a share of the largest singular value
RESOLVED = 10 * NOISE  # a smaller share than this is not to be believed

_PANEL = 8  # `lanes.WIDTH`, which only numba can import
_SPARE_VECTORS = 2  # beyond those asked for: they speed convergence and show the gap
_KEPT_SPARES = 16  # vectors beyond a block that outlast a restart, or a move to the next window
_ADDED_BLOCKS = 5  # between restarts


@dataclass(frozen=True)
class Triplets:
    """R @ right ≈ left * values, largest first."""

    values: np.ndarray  # (count,)
    left: np.ndarray  # (node, count) float32
    right: np.ndarray  # (node, count) float32
    carried: np.ndarray  # (node, block_width): `right` and its spares, part of the way through R
    converged: bool
    distinct: bool  # False if the next value ties with the last, so that the vectors are a choice
    passes: int  # products of R or Rᵀ with a block

    @property
    def resolved(self) -> bool:
        """Whether the last value stands clear of rounding, so that its vectors mean anything."""
        return bool(self.values[-1] > RESOLVED * self.values[0])


def block_width(count: int) -> int:
    """Vectors in a block. With more than `count`, no copy of a repeated value can be missed."""
    return -(-(count + _SPARE_VECTORS) // _PANEL) * _PANEL


def kept_size(count: int) -> int:
    return block_width(count) + _KEPT_SPARES


def basis_size(count: int) -> int:
    """The most vectors on each side."""
    return kept_size(count) + _ADDED_BLOCKS * block_width(count)


def working_bytes(node_count: int, count: int) -> int:
    """Peak memory of `lanczos.sliding_triplets`."""
    return 4 * node_count * (3 * basis_size(count) + 12 * block_width(count))
