"""Dense algebra on float32 vectors, kept as an array (panel, node, WIDTH).

A panel is what the chain's kernels take, and is too narrow for BLAS to be quick on.
"""

import numpy as np

from pcproxy_dask.compiled import inlined, kernel
from pcproxy_dask.transport.lanes import WIDTH, aligned, load, pick, prefetch, splat, store

_AHEAD = 64  # nodes
_SUMMED_NODES = 256  # in float32, before the sum moves to float64


def as_panels(block: np.ndarray) -> np.ndarray:
    """A view of a block (node, vector)."""
    return block.reshape(len(block), -1, WIDTH).transpose(1, 0, 2)


def as_block(panels: np.ndarray) -> np.ndarray:
    """A copy (node, vector)."""
    return np.hstack(list(panels))


def combine(panels: np.ndarray, factors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The first vectors times `factors` (vector, combination). `out` may be among the panels."""
    used, made = (length // WIDTH for length in factors.shape)
    if out is None:
        out = aligned(made, *panels.shape[1:])
    columns = np.ascontiguousarray(as_panels(factors), np.float32)
    _combine(panels[:used], columns, out)
    return out


@kernel
def _combine(panels: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """Eight nodes at a time, all read before any is written. The last eight may overlap."""
    count, nodes, _ = panels.shape
    sums = np.empty((2, len(out), 8 * WIDTH), np.float32)
    _combine_eight(panels, nodes - 8, factors, sums[1])
    for start in range(0, nodes - 8, 8):
        for panel in range(count):
            for ahead in range(_AHEAD, _AHEAD + 8, 2):
                prefetch(panels, (panel * nodes + start + ahead) * WIDTH)
        _combine_eight(panels, start, factors, sums[0])
        _put_eight(sums[0], out, start)
    _put_eight(sums[1], out, nodes - 8)


@inlined
def _combine_eight(panels: np.ndarray, start: int, factors: np.ndarray, sums: np.ndarray) -> None:
    count, nodes, _ = panels.shape
    for made in range(len(sums)):
        a = b = c = d = e = f = g = h = splat(0.0)  # named, so that they stay in registers
        for panel in range(count):
            for column in range(WIDTH):
                at = (panel * nodes + start) * WIDTH + column
                y = load(factors, ((made * count + panel) * WIDTH + column) * WIDTH)
                a, b = a + pick(panels, at) * y, b + pick(panels, at + 8) * y
                c, d = c + pick(panels, at + 16) * y, d + pick(panels, at + 24) * y
                e, f = e + pick(panels, at + 32) * y, f + pick(panels, at + 40) * y
                g, h = g + pick(panels, at + 48) * y, h + pick(panels, at + 56) * y
        for node, lanes in enumerate((a, b, c, d, e, f, g, h)):
            store(sums, (8 * made + node) * WIDTH, lanes)


@inlined
def _put_eight(sums: np.ndarray, out: np.ndarray, start: int) -> None:
    for made in range(len(out)):
        for node in range(8):
            lanes = load(sums, (8 * made + node) * WIDTH)
            store(out, (made * out.shape[1] + start + node) * WIDTH, lanes)


@kernel
def inner_products(panels: np.ndarray, first: int) -> np.ndarray:
    """Those (vector, later vector) of all the vectors with the ones from panel `first` on."""
    count, nodes, _ = panels.shape
    total = np.zeros((count * WIDTH, (count - first) * WIDTH))
    part = np.empty((WIDTH, WIDTH), np.float32)
    for start in range(0, nodes, _SUMMED_NODES):
        for later in range(first, count):
            for earlier in range(later + 1):
                a = b = c = d = e = f = g = h = splat(0.0)  # named, so that they stay in registers
                for node in range(start, min(start + _SUMMED_NODES, nodes)):
                    prefetch(panels, (earlier * nodes + node + _SUMMED_NODES) * WIDTH)
                    x = panels[np.uintp(earlier), np.uintp(node)]
                    y = load(panels, (later * nodes + node) * WIDTH)
                    a, b = a + splat(x[0]) * y, b + splat(x[1]) * y
                    c, d = c + splat(x[2]) * y, d + splat(x[3]) * y
                    e, f = e + splat(x[4]) * y, f + splat(x[5]) * y
                    g, h = g + splat(x[6]) * y, h + splat(x[7]) * y
                for row, sums in enumerate((a, b, c, d, e, f, g, h)):
                    store(part, WIDTH * row, sums)
                    line = total[earlier * WIDTH + row, (later - first) * WIDTH :]
                    for column in range(WIDTH):
                        line[column] += part[row, column]
    own = total[first * WIDTH :]
    for row in range(len(own)):
        for column in range(row):
            own[row, column] = own[column, row]
    return total
