"""One Eulerian step as a sparse matrix: each node's row interpolates to its departure point.

A row is two 32-bit words. The first holds the cell's first node (high 22 bits) and the distance
in nodes to the line above it (low 10). The second holds the fractions across and up the cell, in
16 bits each. Stores keep maps in this form.
"""

from typing import TYPE_CHECKING

import numpy as np

from pcproxy_dask.sphere.hemispheres import Cells, HemisphereGrid
from pcproxy_dask.transport.span import Span

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from pcproxy_dask.transport.winds import Winds

MAP_WORDS = 2
LINE_BITS = 10
FRACTION_BITS = 16
LINE_MASK = (1 << LINE_BITS) - 1
WHOLE_CELL = (1 << FRACTION_BITS) - 1


def map_bytes(grid: HemisphereGrid) -> int:
    return 4 * MAP_WORDS * grid.node_count


def step_map(
    grid: HemisphereGrid, winds: "Winds", span: Span, lagrangian_days: float
) -> np.ndarray:
    """The rows (node, MAP_WORDS) that carry a tracer from the span's start to its end."""
    from pcproxy_dask.transport.trajectories import advect  # planning needs no kernels

    departures = advect(winds, grid.points, span.end, span.start, lagrangian_days)
    lower, upper, *fractions = grid.locate(departures)
    across, up = ((fraction * WHOLE_CELL + 0.5).astype(np.uint32) for fraction in fractions)
    rows = np.empty((grid.node_count, MAP_WORDS), dtype=np.uint32)
    rows[:, 0] = lower << LINE_BITS | (upper - lower)
    rows[:, 1] = across << FRACTION_BITS | up
    return rows


def as_sparse(rows: np.ndarray) -> "csr_array":
    """A map as a SciPy matrix (node, node)."""
    cell, fractions = rows.astype(int).T
    lower = cell >> LINE_BITS
    across, up = (fractions >> FRACTION_BITS) / WHOLE_CELL, (fractions & WHOLE_CELL) / WHOLE_CELL
    return Cells(lower, lower + (cell & LINE_MASK), across, up).stencil().matrix(len(rows))
