"""The leading singular triplets of a chain, by block Lanczos bidiagonalisation.

It has full reorthogonalisation and thick restarts. It works on R and Rᵀ in turn, not on RᵀR, so
float32 resolves small singular values too.

What one window has learnt serves the next. If R takes x to y, then the next window's R takes
x one map on to y one map on, exactly. So a restart can move the window, at the cost of two maps.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.transport.basis import Basis
from pcproxy_dask.transport.lanes import WIDTH, aligned
from pcproxy_dask.transport.panels import as_block, as_panels, combine
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.triplets import (
    NOISE,
    TOLERANCE,
    Triplets,
    basis_size,
    block_width,
    kept_size,
)

MAX_PASSES = 400
_LONGEST_MOVE = 1 / 6  # of a window; a cold start is cheaper than a longer one
_MOST_SHRINKING = 0.4  # of a residual by one pass, that is taken on trust
_FAINT = 1e-3  # of the largest value: moving a pair so weak would magnify its rounding


def leading_triplets(chain: Chain, count: int, *, tolerance: float = TOLERANCE) -> Triplets:
    """The `count` largest singular values of the chain's product, and their vectors.

    A triplet has converged when its residual is under `tolerance` times its value, or at the level
    of rounding. Check `converged`.
    """
    return next(sliding_triplets(chain, [slice(0, len(chain))], count, tolerance))


def sliding_triplets(
    chain: Chain,
    windows: Sequence[slice],
    count: int,
    tolerance: float = TOLERANCE,
    *,
    early: int = 0,
    inside: np.ndarray | None = None,
) -> Iterator[Triplets]:
    """The triplets of `chain[window]` for ascending windows, each started from the last.

    The results are those of `leading_triplets` to within its tolerance: where that would leave a
    choice of vectors, the choice is made from cold. `Triplets.carried` stops `early` maps short of
    the window's end. With `inside` (node,), the products have only those rows.
    """
    if not 0 < count <= chain.node_count:
        raise ValueError(f"cannot find {count} singular values on {chain.node_count} nodes")
    products = [_Product(chain, w.start, w.stop - early, w.stop, inside) for w in windows]
    if chain.node_count <= basis_size(count) + 2 * block_width(count):
        yield from (_dense_triplets(product, count, tolerance) for product in products)
        return

    search, found = _Search(chain.node_count, count, tolerance), None
    for product, following in zip(products, [*products[1:], None], strict=False):
        next_start = following.start if following and product.leads_to(following) else None
        found = search.resume(product, next_start) if _is_settled(found) else None
        if found is None or not _is_settled(found):
            found = search.begin(product, next_start)
        yield found


def _is_settled(found: Triplets | None) -> bool:
    return found is not None and found.converged and found.distinct


@dataclass(frozen=True)
class _Product:
    """R in two parts: the maps from `start` to `pause`, and those from there to `stop`."""

    chain: Chain
    start: int
    pause: int
    stop: int
    inside: np.ndarray | None

    def head(self, block: np.ndarray) -> np.ndarray:
        return self.chain[self.start : self.pause].forward(block)

    def tail(self, block: np.ndarray) -> np.ndarray:
        return self._masked(self.chain[self.pause : self.stop].forward(block))

    def back_to(self, step: int, block: np.ndarray) -> np.ndarray:
        """Rᵀ, but for the maps before `step`."""
        return self.chain[step : self.stop].adjoint(self._masked(block))

    def _masked(self, block: np.ndarray) -> np.ndarray:
        return block if self.inside is None else block * self.inside[:, None]

    def leads_to(self, other: "_Product") -> bool:
        longest = _LONGEST_MOVE * (other.stop - other.start)
        return self.start <= other.start <= self.pause and 0 <= other.stop - self.stop <= longest


class _Search:
    """Two bases, with R @ right = left @ `_projected`. Every right vector has been through R."""

    def __init__(self, node_count: int, count: int, tolerance: float) -> None:
        self._count, self._width, self._tolerance = count, block_width(count), tolerance
        self._node_count, self._capacity = node_count, basis_size(count)

    def begin(self, product: _Product, next_start: int | None) -> Triplets:
        """From random vectors. `next_start` is where the product that will resume this starts."""
        random = np.random.default_rng(0)
        self._left, self._right = (Basis(self._node_count, self._capacity, random) for _ in "lr")
        self._paused = aligned(*self._right.panels.shape)  # the head times the right's panels
        self._images = np.empty((0, 0))  # R times those panels, in the left basis
        self._product = product
        guess = random.standard_normal((self._node_count, self._width), np.float32)
        self._grow(list(as_panels(guess)))
        return self._converge(next_start)

    def resume(self, product: _Product, next_start: int | None) -> Triplets | None:
        """From what the last product left, or None if that is of no use."""
        last, kept = self._product, self._kept // WIDTH
        if not last.leads_to(product) or self._kept < self._width:
            return None
        for panels, first, stop in (
            (self._right.panels[:kept], last.start, product.start),
            (self._paused[:kept], last.pause, product.pause),
        ):
            _apply(product.chain[first:stop].forward, panels, panels)
        self._product = product
        if not self._rebuild(int(self._kept)):
            return None
        self._grow(self._guess)
        return self._converge(next_start)

    @property
    def _projected(self) -> np.ndarray:
        return self._images @ self._right.mixture

    def _converge(self, next_start: int | None) -> Triplets:
        count, width, passes = self._count, self._width, 1
        lefts, values, rights = np.linalg.svd(self._projected)
        while True:
            trial = lefts[:, :width]
            returned = self._grow(self._back(self._left.combine(trial), next_start))
            passes += 2
            projected = self._projected
            lefts, values, rights = np.linalg.svd(projected)

            error = _errors(projected, values, trial, returned)
            allowed = self._tolerance * values[:count] + NOISE * values[0]
            converged = bool(np.all(error[:count] <= allowed))
            if converged or passes >= MAX_PASSES:
                break
            if len(self._right) + width > self._capacity:
                self._rebuild(self._keep_best(rights))
                lefts, values, rights = np.linalg.svd(self._projected)

        left = self._left.combine(lefts[:, :width])
        strong = np.count_nonzero(values[: self._keep_best(rights)] > _FAINT * values[0])
        self._kept = strong // WIDTH * WIDTH
        sides = left, self._right.panels[: len(left)], self._paused[: len(left)]
        return _triplets(values, [*map(as_block, sides)], count, self._tolerance, converged, passes)

    def _back(self, panels: np.ndarray, next_start: int | None) -> list[np.ndarray]:
        """Rᵀ times some panels. On the way they pass a good guess at the next right vectors."""
        product = self._product
        middle = product.start if next_start is None else next_start
        self._guess = [product.back_to(middle, panel) for panel in panels]
        return [product.chain[product.start : middle].adjoint(panel) for panel in self._guess]

    def _grow(self, panels: list[np.ndarray]) -> np.ndarray:
        """Extend both bases by a block of right vectors. Returns the block's coordinates."""
        held, width = len(self._right), self._width
        fresh, paused = self._right.room(width), self._paused[held // WIDTH :][: len(panels)]
        np.stack(panels, out=fresh)
        coordinates = self._right.extend(width)
        _apply(self._product.head, fresh, paused)
        _apply(self._product.tail, paused, self._left.room(width))
        images = np.zeros((held + width, held + width))
        images[:held, :held], images[:, held:] = self._images, self._left.extend(width)
        self._images = images
        return coordinates

    def _keep_best(self, rights: np.ndarray) -> int:
        """Put the leading right vectors in the first panels, and return how many they are."""
        factors = self._right.mixture @ rights[: kept_size(self._count)].T
        for panels in self._right.panels, self._paused:
            combine(panels, factors, out=panels[: factors.shape[1] // WIDTH])
        return factors.shape[1]

    def _rebuild(self, count: int) -> bool:
        """Make both bases anew from the first panels, if those are still independent."""
        self._left.clear()
        self._right.clear()
        _apply(self._product.tail, self._paused[: count // WIDTH], self._left.room(count))
        self._images = self._left.extend(count)
        return self._right.adopt(count)


def _errors(
    projected: np.ndarray, values: np.ndarray, trial: np.ndarray, returned: np.ndarray
) -> np.ndarray:
    """The residuals of the leading triplets of `projected`, as far as they can be known.

    `returned` is Rᵀ times the left vectors `trial`, both as coordinates. Those of the trial's own
    triplets are exact. The pass since then has shrunk them as R shrinks what the basis lacks.
    """
    width = trial.shape[1]
    right, tested, mixing = np.linalg.svd(returned, full_matrices=False)
    residuals = projected @ right
    residuals[: len(trial)] -= trial @ mixing.T * tested
    shrunk = np.ones(width)
    if len(values) > width + 2 * WIDTH:  # else the later values are too uncertain
        np.divide(values[width + WIDTH], values[:width], out=shrunk, where=values[:width] > 0)
    lengths = np.linalg.norm(residuals, axis=0) * np.maximum(shrunk, _MOST_SHRINKING)
    return np.maximum(lengths, values[:width] - tested)  # a value that the trial lacked is untested


def _apply(part: Callable[[np.ndarray], np.ndarray], panels: np.ndarray, out: np.ndarray) -> None:
    for panel, target in zip(panels, out, strict=True):
        target[:] = part(panel)


def _dense_triplets(product: _Product, count: int, tolerance: float) -> Triplets:
    """For a grid so small that the Lanczos basis would fill it."""
    head = product.head(np.eye(product.chain.node_count))
    left, values, right = np.linalg.svd(product.tail(head))
    blocks = [left, right.T, head @ right[: block_width(count)].T]
    return _triplets(values.astype(float), blocks, count, tolerance, True, 1)


def _triplets(
    values: np.ndarray,
    blocks: list[np.ndarray],
    count: int,
    tolerance: float,
    converged: bool,
    passes: int,
) -> Triplets:
    last, following = np.append(values, 0)[count - 1 : count + 1]
    distinct = bool(last - following > tolerance * last + NOISE * values[0])
    left, right, carried = blocks
    return Triplets(
        values[:count], left[:, :count], right[:, :count], carried, converged, distinct, passes
    )
