"""A chain of maps in memory, applied to blocks of vectors."""

from collections.abc import Sequence

import numpy as np

from pcproxy_dask.compiled import inlined, kernel
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.lanes import WIDTH, aligned, load, prefetch, splat, store
from pcproxy_dask.transport.maps import FRACTION_BITS, LINE_BITS, LINE_MASK, MAP_WORDS, WHOLE_CELL

# Nodes to look ahead. On a busy machine, the kernels would otherwise wait for memory half the time.
_ROWS_AHEAD, _NODES_AHEAD, _CELLS_AHEAD = 512, 64, 800


class MapChain:
    """Consecutive results of `step_map`, earliest first. See `Chain` for what it does.

    `maps` is an array (step, node, MAP_WORDS), which is not copied, or a sequence of maps. A map
    that is repeated, as the same object or by broadcasting, is held once.
    """

    def __init__(self, grid: HemisphereGrid, maps: np.ndarray | Sequence[np.ndarray]) -> None:
        self.node_count = grid.node_count
        if isinstance(maps, np.ndarray):
            repeated = maps.strides[0] == 0
            distinct = maps[:1] if repeated else maps
            order = np.zeros(len(maps)) if repeated else np.arange(len(maps))
        else:
            held = list(maps)
            _, firsts, order = np.unique([id(rows) for rows in held], True, True)
            distinct = np.array([held[first] for first in firsts])
        if len(order) == 0:
            distinct = np.empty((0, grid.node_count, MAP_WORDS), dtype=np.uint32)
        _check(distinct, grid)
        self._maps = np.ascontiguousarray(distinct)
        self._order = order.astype(np.intp)

    def __len__(self) -> int:
        return len(self._order)

    def __getitem__(self, steps: slice) -> "MapChain":
        part = object.__new__(MapChain)
        vars(part).update(vars(self), _order=self._order[steps])
        return part

    def forward(self, block: np.ndarray) -> np.ndarray:
        return self._apply(block, transposed=False)

    def adjoint(self, block: np.ndarray) -> np.ndarray:
        return self._apply(block, transposed=True)

    def _apply(self, block: np.ndarray, transposed: bool) -> np.ndarray:
        if len(block) != self.node_count:
            raise ValueError(f"a block of {len(block)} nodes, for maps of {self.node_count}")
        columns = np.ascontiguousarray(block, dtype=np.float32).reshape(self.node_count, -1)
        if len(self) == 0:
            return columns.reshape(block.shape).copy()
        order = (self._order[::-1] if transposed else self._order).copy()
        result = aligned(*columns.shape)
        maps, columns, count = _read_only(self._maps), _read_only(columns), columns.shape[1]
        if count == WIDTH:
            _sweep_panel(maps, order, columns, result, transposed)
        elif len(order) == 1 and count % WIDTH == 0:  # one map is not worth copying the block for
            _step(maps[order[0]], columns, result, transposed)
        else:
            before, after = aligned(2, self.node_count, WIDTH)
            for first in range(0, count, WIDTH):
                if (used := min(WIDTH, count - first)) < WIDTH:
                    before.fill(0)
                _copy_lanes(columns, first, before, 0, used)
                _sweep_panel(maps, order, _read_only(before), after, transposed)
                _copy_lanes(_read_only(after), 0, result, first, used)
        return result.reshape(block.shape)


def _read_only(array: np.ndarray) -> np.ndarray:
    """numba compiles afresh for arrays that cannot be written, so it is given no others."""
    view = array.view()
    view.flags.writeable = False
    return view


def _check(maps: np.ndarray, grid: HemisphereGrid) -> None:
    """The kernels check no bounds, so rows from a damaged store must not reach them."""
    if maps.dtype != np.uint32 or maps.shape[1:] != (grid.node_count, MAP_WORDS):
        raise ValueError(f"{maps.dtype} {maps.shape} are not maps for grid size {grid.size}")
    for cell in maps[:, :, 0]:
        if ((cell >> LINE_BITS) + (cell & LINE_MASK)).max() + 1 >= grid.node_count:
            raise ValueError("a map points outside the grid")


@inlined
def _unpack(rows: np.ndarray, node: int) -> tuple[np.int64, np.int64, np.float32, np.float32]:
    cell, fractions = np.int64(rows[node, 0]), np.int64(rows[node, 1])
    lower = cell >> LINE_BITS
    unit = np.float32(1 / WHOLE_CELL)
    across, up = np.float32(fractions >> FRACTION_BITS), np.float32(fractions & WHOLE_CELL)
    return lower, lower + (cell & LINE_MASK), across * unit, up * unit


@inlined
def _look_ahead(
    rows: np.ndarray, at_nodes: np.ndarray, at_cells: np.ndarray, node: int, width: int
) -> None:
    prefetch(rows, (node + _ROWS_AHEAD) * MAP_WORDS)
    prefetch(at_nodes, (node + _NODES_AHEAD) * width)
    prefetch(at_cells, (node + _CELLS_AHEAD) * width)  # air comes from a few lines away


@inlined
def _gather(rows: np.ndarray, source: np.ndarray, target: np.ndarray, width: int) -> None:
    for node in range(len(rows)):
        _look_ahead(rows, target, source, node, width)
        lower, upper, across, up = _unpack(rows, node)
        for lane in range(0, width, WIDTH):
            below, above = lower * width + lane, upper * width + lane
            left, right = load(source, below), load(source, below + width)
            left = left + splat(up) * (load(source, above) - left)
            right = right + splat(up) * (load(source, above + width) - right)
            store(target, node * width + lane, left + splat(across) * (right - left))


@inlined
def _scatter(
    rows: np.ndarray, source: np.ndarray, target: np.ndarray, width: int, wipe: bool
) -> None:
    """Add to `target`. To `wipe` the source while it is in cache saves zeroing it later."""
    for node in range(len(rows)):
        _look_ahead(rows, source, target, node, width)
        lower, upper, across, up = _unpack(rows, node)
        for lane in range(0, width, WIDTH):
            below, above = lower * width + lane, upper * width + lane
            whole = load(source, node * width + lane)
            if wipe:
                store(source, node * width + lane, splat(0.0))
            right = splat(across) * whole
            left = whole - right
            left_up, right_up = splat(up) * left, splat(up) * right
            store(target, below, load(target, below) + (left - left_up))
            store(target, below + width, load(target, below + width) + (right - right_up))
            store(target, above, load(target, above) + left_up)
            store(target, above + width, load(target, above + width) + right_up)


@inlined
def _zero(array: np.ndarray) -> None:
    for at in range(0, array.size, WIDTH):
        store(array, at, splat(0.0))


@kernel
def _step(rows: np.ndarray, block: np.ndarray, result: np.ndarray, transposed: bool) -> None:
    """One map, on any whole number of panels."""
    if transposed:
        _zero(result)
        _scatter(rows, block, result, block.shape[1], False)
    else:
        _gather(rows, block, result, block.shape[1])


@kernel
def _sweep_panel(
    maps: np.ndarray, order: np.ndarray, panel: np.ndarray, result: np.ndarray, transposed: bool
) -> None:
    """Eight vectors go through all the maps, so that they stay in cache."""
    spare = np.empty(result.shape, np.float32)
    source, target = (result, spare) if len(order) % 2 else (spare, result)
    if transposed:
        _zero(source)
        _scatter(maps[order[0]], panel, source, WIDTH, False)
        if len(order) > 1:
            _zero(target)
    else:
        _gather(maps[order[0]], panel, source, WIDTH)
    for step in order[1:]:
        if transposed:
            _scatter(maps[step], source, target, WIDTH, True)
        else:
            _gather(maps[step], source, target, WIDTH)
        source, target = target, source


@kernel
def _copy_lanes(source: np.ndarray, first: int, target: np.ndarray, place: int, count: int) -> None:
    """Copy so many columns, from number `first` on, to those from `place` on."""
    for node in range(len(source)):
        if count == WIDTH:
            lanes = load(source, node * source.shape[1] + first)
            store(target, node * target.shape[1] + place, lanes)
        else:
            for lane in range(count):
                target[node, np.uintp(place + lane)] = source[node, np.uintp(first + lane)]
