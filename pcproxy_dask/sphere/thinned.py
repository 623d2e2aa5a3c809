"""The binary-thinned latitude–longitude grid of Juckes 2005, Appendix C."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcproxy_dask.sphere.geometry import Stencil, lat_lon, unit_vectors

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FEWEST_IN_A_RING = 12
_CLOSEST = 0.7  # a ring is thinned where its nodes would be closer than this, in units of `spacing`


def cubic_weights(fraction: np.ndarray) -> tuple[np.ndarray, ...]:
    """Lagrange's weights for nodes at −1, 0, 1 and 2, at a point `fraction` of the way to 1."""
    inner = (fraction + 1) * (fraction - 2) * 0.5
    outer = fraction * (fraction - 1) * (1 / 6)
    return outer * (2 - fraction), inner * (fraction - 1), -inner * fraction, outer * (fraction + 1)


@dataclass(frozen=True)
class ThinnedGrid:
    """Evenly spaced rings of latitude, with half as many nodes each time they crowd together.

    Nodes are numbered eastward from longitude 0, ring by ring from the south pole. Each pole is
    a ring of one node. A grid holds all the nodes of those with a lower `refinement`.
    """

    refinement: int

    @property
    def equator_count(self) -> int:
        return _FEWEST_IN_A_RING * 2 ** (self.refinement - 1)

    @property
    def spacing(self) -> float:
        """Degrees between rings, and between the nodes on the equator."""
        return 360 / self.equator_count

    @cached_property
    def latitudes(self) -> np.ndarray:
        """Degrees (ring,)."""
        return np.linspace(-90, 90, self.equator_count // 2 + 1)

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of nodes (ring,)."""
        halvings = np.ceil(np.log2(_CLOSEST / np.cos(np.radians(self.latitudes[1:-1]))))
        thinned = self.equator_count >> np.maximum(halvings, 0).astype(int)
        return np.pad(np.maximum(thinned, _FEWEST_IN_A_RING), 1, constant_values=1)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first node of each ring, and then the number of nodes."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    @property
    def node_count(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def rings(self) -> np.ndarray:
        """The ring (node,) that each node is in."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def points(self) -> np.ndarray:
        """The nodes as unit vectors (node, 3)."""
        return unit_vectors(self.latitudes[self.rings], 360 * self._turns)

    @cached_property
    def areas(self) -> np.ndarray:
        """Steradians (node,): each ring's zone of the sphere, shared among its nodes."""
        bounds = np.pad(np.sin(self._between_rings), 1, constant_values=(-1, 1))
        return (2 * np.pi * np.diff(bounds) / self.counts)[self.rings]

    def stencil(self, points: np.ndarray) -> Stencil:
        """Cubic interpolation to points (point, 3): along four rings, and then across them."""
        lat, lon = lat_lon(points)
        last = len(self.counts) - 1
        position = (lat + 90) / self.spacing
        below = np.minimum(position.astype(int), last - 1)
        rings = below[:, None] + np.arange(-1, 3)
        past_a_pole = (rings < 0) | (rings > last)
        nodes, along = self._along(
            last - abs(last - abs(rings)), lon[:, None] / 360 + past_a_pole / 2
        )
        across = np.stack(cubic_weights(position - below), axis=-1)
        return Stencil(nodes.reshape(-1, 16), (along * across[..., None]).reshape(-1, 16))

    def laplacian(self) -> "csr_array":
        """∇² on the unit sphere (node, node), by finite volumes.

        It is self-adjoint under `areas`, and its integral over the sphere is zero for any field.
        """
        from scipy.sparse import csr_array, diags_array

        step = np.radians(self.spacing)
        # There is a face east of each node, and one between rings at each node of the fuller ring.
        ring, turns = self.rings[1:-1], self._turns[1:-1]
        east = self._on_ring(ring, turns + 1 / self.counts[ring]) - self._on_ring(ring, turns)
        apart = 2 * np.pi * np.cos(np.radians(self.latitudes[ring])) / self.counts[ring]
        stiffness = east.T @ diags_array(step / apart) @ east

        faces = np.maximum(self.counts[:-1], self.counts[1:])
        ring = np.repeat(np.arange(len(faces)), faces)
        turns = np.concatenate([np.arange(count) / count for count in faces])
        north = self._on_ring(ring + 1, turns) - self._on_ring(ring, turns)
        width = (2 * np.pi * np.cos(self._between_rings) / faces)[ring]
        stiffness += north.T @ diags_array(width / step) @ north
        return csr_array(diags_array(-1 / self.areas) @ stiffness)

    def interpolation(self, points: np.ndarray) -> "csr_array":
        """`stencil` as a (point, node) matrix without its zeros."""
        return self._matrix(self.stencil(points))

    @property
    def _turns(self) -> np.ndarray:
        """Longitude (node,) as a share of the circle."""
        return (np.arange(self.node_count) - self.starts[self.rings]) / self.counts[self.rings]

    @property
    def _between_rings(self) -> np.ndarray:
        """Radians of latitude half way from each ring to the next."""
        return np.radians(self.latitudes[:-1] + self.spacing / 2)

    def _along(self, rings: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and weights (..., 4) that interpolate along rings."""
        west, fraction = np.divmod(turns * self.counts[rings], 1)
        columns = (west.astype(int)[..., None] + np.arange(-1, 3)) % self.counts[rings, None]
        return self.starts[rings, None] + columns, np.stack(cubic_weights(fraction), axis=-1)

    def _on_ring(self, rings: np.ndarray, turns: np.ndarray) -> "csr_array":
        return self._matrix(Stencil(*self._along(rings, turns)))

    def _matrix(self, stencil: Stencil) -> "csr_array":
        # A point on a node misses it by rounding, which would leave weights of 1e-15 all round.
        weights = np.where(np.abs(stencil.weights) < 1e-9, 0, stencil.weights)
        weights /= weights.sum(axis=1, keepdims=True)
        matrix = Stencil(stencil.nodes, weights).matrix(self.node_count)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
