"""The leading singular triplets of a chain, by block Lanczos bidiagonalisation.

It has full reorthogonalisation and thick restarts. It works on R and Rᵀ in turn, not on RᵀR, so
float32 resolves small singular values too.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pcproxy_dask.transport.basis import Basis
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.triplets import (
    KEPT_BLOCKS,
    MOST_BLOCKS,
    NOISE,
    TOLERANCE,
    Triplets,
    block_width,
)


def leading_triplets(
    chain: Chain,
    count: int,
    *,
    start: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
    max_passes: int = 400,
) -> Triplets:
    """The `count` largest singular values of the chain's product, and their vectors.

    `start` (node, vector) holds guesses at the *left* vectors. A triplet has converged when its
    residual is under `tolerance` times its value, or at the level of rounding. Check `converged`.
    """
    if not 0 < count <= chain.node_count:
        raise ValueError(f"cannot find {count} singular values on {chain.node_count} nodes")
    width = block_width(count)
    if chain.node_count <= (MOST_BLOCKS + 2) * width:
        return _dense_triplets(chain, count, tolerance)

    random = np.random.default_rng(0)
    left, right = Basis(random), Basis(random)
    left.extend(_first_block(start, (chain.node_count, width), random))
    projected = right.extend(chain.adjoint(left.newest(width))).T  # always leftᵀ R right
    passes = 1
    while True:
        left.extend(chain.forward(right.newest(width)))
        newest_rows = right.extend(chain.adjoint(left.newest(width))).T
        projected = np.vstack([np.pad(projected, ((0, 0), (0, width))), newest_rows])
        passes += 2

        lefts, values, rights = np.linalg.svd(projected[:, :-width])
        spill = lefts.T @ projected[:, -width:]  # what Rᵀ adds to each left Ritz vector
        allowed = tolerance * values[:count] + NOISE * values[0]
        converged = bool(np.all(np.linalg.norm(spill[:count], axis=1) <= allowed))
        if converged or passes >= max_passes:
            break
        if len(right) >= MOST_BLOCKS * width:
            kept = KEPT_BLOCKS * width
            left.shrink(lefts[:, :kept])
            right.shrink(rights[:kept].T)
            projected = np.hstack([np.diag(values[:kept]), spill[:kept]])

    # The newest right block has been paid for, and makes the vectors better than the test shows.
    lefts, values, rights = np.linalg.svd(projected, full_matrices=False)
    blocks = left.combine(lefts[:, :width]), right.combine(rights[:width].T)
    return _triplets(values, *blocks, count, tolerance, converged, passes)


def sliding_triplets(
    chain: Chain, windows: Sequence[slice], count: int, tolerance: float = TOLERANCE
) -> Iterator[Triplets]:
    """The triplets of `chain[window]` for windows whose ends ascend, each started from the last.

    The results are those of `leading_triplets` to within its tolerance: where that would leave a
    choice of vectors, the choice is made from cold.
    """
    found, reached = None, 0
    for window in windows:
        part, start = chain[window], None
        if found is not None and _can_start(found) and 4 * (window.stop - reached) <= len(part):
            start = chain[reached : window.stop].forward(found.left_block)
        found = leading_triplets(part, count, start=start, tolerance=tolerance)
        if start is not None and not _can_start(found):
            found = leading_triplets(part, count, tolerance=tolerance)
        reached = window.stop
        yield found


def _can_start(found: Triplets) -> bool:
    return found.converged and found.distinct


def _first_block(
    start: np.ndarray | None, shape: tuple[int, int], random: np.random.Generator
) -> np.ndarray:
    if start is not None and start.shape[1] >= shape[1]:
        return start[:, : shape[1]].astype(np.float32)
    block = random.standard_normal(shape, np.float32) / np.float32(np.sqrt(shape[0]))
    if start is not None:
        block[:, : start.shape[1]] = start
    return block


def _dense_triplets(chain: Chain, count: int, tolerance: float) -> Triplets:
    """For a grid so small that the Lanczos basis would fill it."""
    left, values, right = np.linalg.svd(chain.forward(np.eye(chain.node_count)))
    width = block_width(count)
    return _triplets(values.astype(float), left[:, :width], right.T, count, tolerance, True, 1)


def _triplets(
    values: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    count: int,
    tolerance: float,
    converged: bool,
    passes: int,
) -> Triplets:
    last, following = np.append(values, 0)[count - 1 : count + 1]
    distinct = bool(last - following > tolerance * last + NOISE * values[0])
    return Triplets(
        values[:count], left[:, :count], right[:, :count], converged, distinct, passes, left
    )
