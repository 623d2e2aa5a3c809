"""Points as unit vectors, and what every grid offers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EARTH_RADIUS = 6.371e6  # m
EARTH_ROTATION = 7.292115e-5  # rad/s
GRAVITY = 9.80665  # m/s²
SECONDS_PER_DAY = 86_400.0


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Points (..., 3) at latitudes and longitudes in degrees, which broadcast together."""
    phi, lam = np.broadcast_arrays(np.radians(lat, dtype=float), np.radians(lon, dtype=float))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def lat_lon(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude (−90 to 90) and longitude (0 to 360) in degrees of points (..., 3)."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)) % 360


def angle_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Great-circle angle in radians between points (..., 3), accurate at any separation."""
    sine = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.arctan2(sine, np.sum(first * second, axis=-1))


@dataclass(frozen=True)
class Stencil:
    """Interpolation from a grid's nodes to some points."""

    nodes: np.ndarray  # (point, corner) integer
    weights: np.ndarray  # (point, corner), each row summing to one

    def sample(self, field: np.ndarray) -> np.ndarray:
        """Values (point, ...) of a field (node, ...)."""
        return np.einsum("pc,pc...->p...", self.weights, field[self.nodes])

    def matrix(self, node_count: int) -> "csr_array":
        """The same interpolation as a sparse (point, node) matrix."""
        from scipy.sparse import csr_array

        points, corners = self.nodes.shape
        row_starts = np.arange(points + 1) * corners
        return csr_array(
            (self.weights.ravel(), self.nodes.ravel(), row_starts), shape=(points, node_count)
        )


class Grid(Protocol):
    """Nodes that cover the sphere."""

    def __hash__(self) -> int: ...

    @property
    def node_count(self) -> int: ...

    @property
    def points(self) -> np.ndarray:
        """The nodes as unit vectors (node, 3)."""

    @property
    def areas(self) -> np.ndarray:
        """Steradians (node,) that each node stands for; they sum to 4π."""

    @property
    def spacing(self) -> float:
        """Degrees of latitude between neighbouring nodes."""

    def stencil(self, points: np.ndarray) -> Stencil:
        """Bilinear interpolation to points (point, 3)."""
