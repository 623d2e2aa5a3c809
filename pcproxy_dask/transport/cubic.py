"""A chain's maps with bicubic interpolation, which blurs a tracer far less than bilinear."""

import copy
import math
from functools import lru_cache

import numpy as np
from numpy import float32

from pcproxy_dask.compiled import inlined, kernel
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.lanes import WIDTH, load, splat, store
from pcproxy_dask.transport.protocol import Chain

BLOCK = 2 * WIDTH  # vectors in a block: a node's values fill one cache line


def zero_block(*shape: int) -> np.ndarray:
    """Zeros in float32 (*shape, BLOCK), which start on a cache line."""
    size = math.prod(shape) * BLOCK
    memory = np.zeros(size + BLOCK, float32)
    return memory[-memory.ctypes.data // 4 % BLOCK :][:size].reshape(*shape, BLOCK)


def check_block(block: np.ndarray, length: int) -> None:
    """The kernels check no bounds."""
    if block.shape != (length, BLOCK) or block.strides != (4 * BLOCK, 4):
        raise ValueError(f"a block of {block.dtype} {block.shape} does not fit the kernel")


class CubicMaps:
    """The same departure points as `chain`, each with the 4 × 4 nodes around it.

    Next to the equator, where a square lacks some of those, interpolation stays bilinear.
    Blocks are C-ordered float32 (node, BLOCK).
    """

    def __init__(self, grid: HemisphereGrid, chain: Chain) -> None:
        self.node_count = grid.node_count
        self._lines = _lines(grid)
        self._kept = np.ones(grid.node_count, float32)
        self._cells = np.empty((len(chain), grid.node_count), np.int32)
        self._fractions = np.empty((len(chain), grid.node_count, 2), float32)
        for step in range(len(chain)):
            # A map carries each node's position from its departure point, wherever it is held.
            cells = grid.locate(chain[step : step + 1].forward(grid.points))
            self._cells[step] = cells.lower
            self._fractions[step, :, 0], self._fractions[step, :, 1] = cells.across, cells.up

    def __len__(self) -> int:
        return len(self._cells)

    def __getitem__(self, steps: slice) -> "CubicMaps":
        part = copy.copy(self)
        part._cells, part._fractions = self._cells[steps], self._fractions[steps]
        return part

    def damped(self, kept: np.ndarray) -> "CubicMaps":
        """These maps, but each node keeps only a share (node,) of what reaches it."""
        maps = copy.copy(self)
        maps._kept = (self._kept * kept).astype(float32)
        return maps

    def forward(self, step: int, block: np.ndarray, result: np.ndarray) -> None:
        """Set `result` to one map times `block`."""
        check_block(block, self.node_count)
        check_block(result, self.node_count)
        _gather(self._lines, self._cells[step], self._fractions[step], self._kept, block, result)

    def adjoint(self, step: int, block: np.ndarray, result: np.ndarray) -> None:
        """Set `result` to one map's transpose times `block`."""
        check_block(block, self.node_count)
        check_block(result, self.node_count)
        result.fill(0)
        _scatter(self._lines, self._cells[step], self._fractions[step], self._kept, block, result)


@lru_cache(maxsize=2)
def _lines(grid: HemisphereGrid) -> np.ndarray:
    """For the cell that starts at each node, the node in its column on four lines (node, 4).

    The cell lies between the middle two. The first is −1 if any of the sixteen nodes is lacking.
    """
    x, y, z = grid.points.T
    colatitude = np.arccos(np.clip(np.where(grid.northern, z, -z), -1, 1))
    stretch = 1 / (np.sinc(colatitude / np.pi) * np.radians(grid.spacing))
    column, line = (np.rint(axis * stretch + (grid.size - 1) / 2).astype(int) for axis in (x, y))
    square = grid.northern.astype(int)
    numbers = np.full((2, grid.size + 3, grid.size + 3), -1, np.int32)
    numbers[square, line + 1, column + 1] = np.arange(grid.node_count)
    around = np.lib.stride_tricks.sliding_window_view(numbers, (4, 4), (1, 2))[square, line, column]
    lines = around[:, :, 1].copy()
    lines[around.min(axis=(1, 2)) < 0, 0] = -1
    return lines


@inlined
def _weights(place: float32) -> tuple:
    """Lagrange's, for the nodes at −1, 0, 1 and 2."""
    one, two = float32(1), float32(2)
    bend = place * (place - one) * float32(1 / 6)
    first, last = bend * (two - place), bend * (one + place)
    second, third = one - place - two * first + last, place + first - two * last
    return splat(first), splat(second), splat(third), splat(last)


@inlined
def _along(block: np.ndarray, at: int, weights: tuple) -> np.ndarray:
    return (
        weights[0] * load(block, at - BLOCK)
        + weights[1] * load(block, at)
        + weights[2] * load(block, at + BLOCK)
        + weights[3] * load(block, at + 2 * BLOCK)
    )


@inlined
def _spread(block: np.ndarray, at: int, weights: tuple, value: np.ndarray) -> None:
    store(block, at - BLOCK, load(block, at - BLOCK) + weights[0] * value)
    store(block, at, load(block, at) + weights[1] * value)
    store(block, at + BLOCK, load(block, at + BLOCK) + weights[2] * value)
    store(block, at + 2 * BLOCK, load(block, at + 2 * BLOCK) + weights[3] * value)


@kernel
def _gather(
    lines: np.ndarray,
    cells: np.ndarray,
    fractions: np.ndarray,
    kept: np.ndarray,
    block: np.ndarray,
    result: np.ndarray,
) -> None:
    for node in range(len(cells)):
        cell, share = np.uint32(cells[node]), splat(kept[node])
        lowest, below = lines[cell, 0] * BLOCK, lines[cell, 1] * BLOCK
        above, highest = lines[cell, 2] * BLOCK, lines[cell, 3] * BLOCK
        if lowest < 0:
            right, high = splat(fractions[node, 0]), splat(fractions[node, 1])
            for lane in range(0, BLOCK, WIDTH):
                west, east = load(block, below + lane), load(block, below + BLOCK + lane)
                west = west + high * (load(block, above + lane) - west)
                east = east + high * (load(block, above + BLOCK + lane) - east)
                store(result, node * BLOCK + lane, share * (west + right * (east - west)))
            continue
        across, up = _weights(fractions[node, 0]), _weights(fractions[node, 1])
        for lane in range(0, BLOCK, WIDTH):
            value = (
                up[0] * _along(block, lowest + lane, across)
                + up[1] * _along(block, below + lane, across)
                + up[2] * _along(block, above + lane, across)
                + up[3] * _along(block, highest + lane, across)
            )
            store(result, node * BLOCK + lane, share * value)


@kernel
def _scatter(
    lines: np.ndarray,
    cells: np.ndarray,
    fractions: np.ndarray,
    kept: np.ndarray,
    block: np.ndarray,
    result: np.ndarray,
) -> None:
    for node in range(len(cells)):
        cell, share = np.uint32(cells[node]), splat(kept[node])
        lowest, below = lines[cell, 0] * BLOCK, lines[cell, 1] * BLOCK
        above, highest = lines[cell, 2] * BLOCK, lines[cell, 3] * BLOCK
        if lowest < 0:
            right, high = splat(fractions[node, 0]), splat(fractions[node, 1])
            for lane in range(0, BLOCK, WIDTH):
                whole = share * load(block, node * BLOCK + lane)
                for at, part in (below + lane, whole - high * whole), (above + lane, high * whole):
                    store(result, at, load(result, at) + (part - right * part))
                    store(result, at + BLOCK, load(result, at + BLOCK) + right * part)
            continue
        across, up = _weights(fractions[node, 0]), _weights(fractions[node, 1])
        for lane in range(0, BLOCK, WIDTH):
            whole = share * load(block, node * BLOCK + lane)
            _spread(result, lowest + lane, across, up[0] * whole)
            _spread(result, below + lane, across, up[1] * whole)
            _spread(result, above + lane, across, up[2] * whole)
            _spread(result, highest + lane, across, up[3] * whole)
