"""Smooth patterns on the grid, as sparse matrices that multiply blocks of vectors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.spatial

from pcproxy_dask.compiled import inlined, kernel
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.transport.cubic import BLOCK, check_block
from pcproxy_dask.transport.lanes import WIDTH, load, splat, store

_GROUP = 4  # entries of a row that the kernels hold in registers
_GOLDEN_ANGLE = 180 * (3 - np.sqrt(5))  # degrees
_OVERLAP = WIDTH  # blobs that reach any one point
_TILES = 600  # within each of which the same blobs do


class Pattern(NamedTuple):
    """A sparse matrix with as many entries in every row, for blocks as `CubicMaps` takes them.

    Rows that have the same columns make a run, through which the kernels keep those columns'
    values in registers. A `place` is a row's position in the order of the runs.
    """

    rows: np.ndarray  # (place,) uint32
    starts: np.ndarray  # (run + 1,) uint32 places
    columns: np.ndarray  # (run, entry) uint32; the entries come in fours
    weights: np.ndarray  # (place, entry) float32
    factors: np.ndarray  # (row,) float32, which multiply the weights
    column_count: int

    @classmethod
    def of(cls, columns: np.ndarray, weights: np.ndarray, column_count: int) -> "Pattern":
        """From columns and weights (row, entry), of any type and number."""
        rows, (count, entries) = np.lexsort(columns.T), columns.shape
        shape = count, entries + -entries % _GROUP
        held, padded = np.zeros(shape, np.uint32), np.zeros(shape, np.float32)
        held[:, :entries], padded[:, :entries] = columns[rows], weights[rows]
        first = np.ones(count + 1, bool)
        first[1:-1] = (held[1:] != held[:-1]).any(axis=1)
        starts, factors = np.flatnonzero(first).astype(np.uint32), np.ones(count, np.float32)
        return cls(rows.astype(np.uint32), starts, held[first[:-1]], padded, factors, column_count)

    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The columns and weights (row, entry)."""
        places = np.argsort(self.rows)
        columns = np.repeat(self.columns, np.diff(self.starts), axis=0)
        return columns[places], self.weights[places] * self.factors[:, None]

    def scaled(self, factor: np.ndarray | float) -> "Pattern":
        """Times one factor, or each row times its own."""
        return Pattern(*self[:4], np.multiply(self.factors, factor, dtype="f"), self.column_count)

    def add_product(self, block: np.ndarray, total: np.ndarray) -> None:
        """Add this matrix times `block` (column, BLOCK) to `total` (row, BLOCK)."""
        check_block(total, len(self.rows))
        check_block(block, self.column_count)
        _add_product(*self[:5], block, total)

    def add_transposed_product(self, block: np.ndarray, total: np.ndarray) -> None:
        """Add the transpose times `block` (row, BLOCK) to `total` (column, BLOCK)."""
        check_block(block, len(self.rows))
        check_block(total, self.column_count)
        _add_transposed_product(*self[:5], block, total)


@dataclass(frozen=True)
class Blobs:
    """Overlapping bumps on a Fibonacci lattice.

    With independent coefficients of unit variance they add up to a smooth, isotropic random field.
    """

    heights: Pattern  # the field has unit variance
    slopes: np.ndarray  # (direction, place, entry); each slope has unit variance on average

    @classmethod
    def lay(cls, count: int, points: np.ndarray, tangents: np.ndarray) -> "Blobs":
        """`count` of them, at nodes (node, 3) with two directions (direction, node, 3) each."""
        centres, tiles = _lattice(count), _lattice(_TILES)
        _, tile = scipy.spatial.KDTree(tiles).query(points)
        nearest = scipy.spatial.KDTree(centres).query(tiles, _OVERLAP)[1][tile]
        squares = np.sum((centres[nearest] - points[:, None]) ** 2, axis=-1)
        left = np.maximum(1 - squares / (4 * _OVERLAP / count), 0)
        slopes = left**2 * np.einsum("dnx,nex->dne", tangents, centres[nearest])
        slopes /= np.sqrt(np.mean(np.sum(slopes**2, axis=-1)))
        heights = Pattern.of(nearest, _unit_rows(left**3), count)
        return cls(heights, np.ascontiguousarray(slopes[:, heights.rows], np.float32))

    def stirring(self, gradient: np.ndarray) -> Pattern:
        """What a tracer with this gradient (direction, node) gains from each blob's eddy.

        The blobs are a stream function, so the eddies neither gather nor spread air.
        """
        change = _across(self.heights.rows, self.slopes, gradient)
        return Pattern(*self.heights[:3], change, *self.heights[4:])


def bands(latitude: np.ndarray, spacing: float) -> Pattern:
    """Quadratic splines in a latitude (node,), about `spacing` degrees apart; unit variance."""
    intervals = round(180 / spacing)
    place = (latitude + 90) / 180 * intervals
    first = np.minimum(place.astype(int), intervals - 1)
    across = place - first
    splines = np.stack([(1 - across) ** 2, 1 + 2 * across * (1 - across), across**2], axis=1)
    return Pattern.of(first[:, None] + np.arange(3), _unit_rows(splines), intervals + 2)


def band_centres(pattern: Pattern) -> np.ndarray:
    """The latitude (column,) of each of `bands`."""
    return (np.arange(pattern.column_count) - 0.5) * 180 / (pattern.column_count - 2) - 90


def side_by_side(*patterns: Pattern) -> Pattern:
    """One pattern with the columns of all. As a random field it is their sum."""
    offsets = np.cumsum([0, *(pattern.column_count for pattern in patterns)]).tolist()
    parts = [pattern.entries() for pattern in patterns]
    columns = np.hstack([part[0] + offset for part, offset in zip(parts, offsets, strict=False)])
    weights = np.hstack([part[1] for part in parts])
    used = weights.any(axis=0)
    return Pattern.of(columns[:, used], weights[:, used], offsets[-1])


def single(field: np.ndarray) -> Pattern:
    """One field (node,) as a pattern."""
    return Pattern.of(np.zeros((len(field), 1)), field[:, None], 1)


def ramp(value: np.ndarray, zero: float, one: float) -> np.ndarray:
    """A smooth step from 0 to 1 between these two values."""
    return np.sin(np.pi / 2 * np.clip((value - zero) / (one - zero), 0, 1)) ** 2


def _unit_rows(weights: np.ndarray) -> np.ndarray:
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


def _lattice(count: int) -> np.ndarray:
    order = np.arange(count) + 0.5
    return unit_vectors(np.degrees(np.arcsin(1 - 2 * order / count)), order * _GOLDEN_ANGLE)


@kernel
def _across(rows: np.ndarray, slopes: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    change = np.empty((len(rows), WIDTH), np.float32)
    for place, row in enumerate(rows):
        east, north = load(slopes, place * WIDTH), load(slopes, (len(rows) + place) * WIDTH)
        crossed = east * splat(gradient[1, row]) - north * splat(gradient[0, row])
        store(change, place * WIDTH, crossed)
    return change


@inlined
def _load_row(block: np.ndarray, row: int) -> tuple:
    return load(block, row * BLOCK), load(block, row * BLOCK + WIDTH)


@inlined
def _add_to_row(block: np.ndarray, row: int, values: tuple) -> None:
    store(block, row * BLOCK, load(block, row * BLOCK) + values[0])
    store(block, row * BLOCK + WIDTH, load(block, row * BLOCK + WIDTH) + values[1])


@inlined
def _scaled(weight: np.float32, values: tuple) -> tuple:
    return splat(weight) * values[0], splat(weight) * values[1]


@inlined
def _add_scaled(total: tuple, weight: np.float32, values: tuple) -> tuple:
    return total[0] + splat(weight) * values[0], total[1] + splat(weight) * values[1]


@inlined
def _group(group: int) -> tuple:
    """Its entries, unsigned so that indexing need not allow for negative ones."""
    first = group * _GROUP
    return np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)


@kernel
def _add_product(
    rows: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    block: np.ndarray,
    total: np.ndarray,
) -> None:
    for run in range(len(columns)):
        for group in range(columns.shape[1] // _GROUP):
            i, j, k, m = _group(group)
            a, b = _load_row(block, columns[run, i]), _load_row(block, columns[run, j])
            c, d = _load_row(block, columns[run, k]), _load_row(block, columns[run, m])
            for place in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
                term = _add_scaled(_scaled(weights[place, i], a), weights[place, j], b)
                term = _add_scaled(_add_scaled(term, weights[place, k], c), weights[place, m], d)
                row = rows[place]
                _add_to_row(total, row, _scaled(factors[row], term))


@kernel
def _add_transposed_product(
    rows: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    factors: np.ndarray,
    block: np.ndarray,
    total: np.ndarray,
) -> None:
    for run in range(len(columns)):
        for group in range(columns.shape[1] // _GROUP):
            i, j, k, m = _group(group)
            a = b = c = d = splat(np.float32(0)), splat(np.float32(0))
            for place in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
                term = _scaled(factors[rows[place]], _load_row(block, rows[place]))
                a, b = (
                    _add_scaled(a, weights[place, i], term),
                    _add_scaled(b, weights[place, j], term),
                )
                c, d = (
                    _add_scaled(c, weights[place, k], term),
                    _add_scaled(d, weights[place, m], term),
                )
            _add_to_row(total, columns[run, i], a)
            _add_to_row(total, columns[run, j], b)
            _add_to_row(total, columns[run, k], c)
            _add_to_row(total, columns[run, m], d)
