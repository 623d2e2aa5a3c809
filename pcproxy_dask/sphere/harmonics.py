"""Spherical-harmonic analysis and synthesis (Yang 1985, section 2).

The harmonics are SciPy's `sph_harm_y`: orthonormal over the sphere, with the Condon–Shortley sign.
Coefficients are complex arrays (order, degree). A field is real, so negative orders are left out.
"""

from dataclasses import dataclass

import numpy as np

from pcproxy_dask.compiled import kernel
from pcproxy_dask.sphere.truncation import Truncation


@dataclass(frozen=True)
class Quadrature:
    """Ascending latitudes in degrees, and weights for an integral over their sine."""

    lat: np.ndarray
    weights: np.ndarray  # they sum to 2

    @classmethod
    def gauss_legendre(cls, count: int) -> "Quadrature":
        sines, weights = np.polynomial.legendre.leggauss(count)
        return cls(np.degrees(np.arcsin(sines)), weights)

    @classmethod
    def trapezoidal(cls, lat: np.ndarray) -> "Quadrature":
        """The first and last rows also stand for any cap between them and the poles."""
        sines = np.sin(np.radians(lat))
        return cls(lat, np.diff(np.concatenate([[-1], (sines[1:] + sines[:-1]) / 2, [1]])))

    def rms(self, field: np.ndarray) -> float:
        """The global root-mean-square of a field (lat, lon)."""
        return float(np.sqrt(self.weights @ np.mean(field**2, axis=-1) / 2))


def analyse(
    field: np.ndarray, quadrature: Quadrature, truncation: Truncation, first_lon: float = 0.0
) -> np.ndarray:
    """Coefficients of a field (lat, lon) whose even longitudes begin at `first_lon` (Eq. 4, 5)."""
    waves = np.fft.rfft(field, norm="forward") * (2 * np.pi * quadrature.weights[:, None])
    coefficients = np.zeros((truncation.max_order + 1, truncation.max_degree + 1), complex)
    for order in truncation.orders(field.shape[-1]):
        last = truncation.last_degree(order)
        wave = waves[:, order] * np.exp(-1j * order * np.radians(first_lon))
        coefficients[order, order : last + 1] = legendre(order, last, quadrature.lat) @ wave
    return coefficients


def synthesise(
    coefficients: np.ndarray, lat: np.ndarray, longitudes: int, first_lon: float = 0.0
) -> np.ndarray:
    """The field (lat, lon) on even longitudes (Eq. 6), less orders too high for them."""
    waves = np.zeros((len(lat), longitudes // 2 + 1), complex)
    for order, row in enumerate(coefficients[: (longitudes + 1) // 2]):
        wave = row[order:] @ legendre(order, len(row) - 1, lat)
        waves[:, order] = wave * np.exp(1j * order * np.radians(first_lon))
    return np.fft.irfft(waves, longitudes, norm="forward")


def power(coefficients: np.ndarray) -> np.ndarray:
    """What each coefficient, with its twin of negative order, adds to the global mean square."""
    shares = np.abs(coefficients) ** 2 / (4 * np.pi)
    shares[1:] *= 2
    return shares


def legendre(order: int, last_degree: int, lat: np.ndarray) -> np.ndarray:
    """The harmonics of one order at longitude zero (degree, lat), from degree `order` up.

    SciPy's table holds every order at once, which on a fine grid takes gigabytes.
    """
    phi = np.radians(lat, dtype=float)
    return _recur(order, last_degree, np.sin(phi), np.cos(phi) ** order)


def legendre_gradient(
    order: int, last_degree: int, lat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """m·P/cos φ and dP/dφ (degree, lat), from degree max(m, 1) up. Both are finite at the poles."""
    degree = np.arange(max(order, 1), last_degree + 1)[:, None]
    if order == 0:
        north = -np.sqrt(degree * (degree + 1)) * legendre(1, last_degree, lat)
        return np.zeros_like(north), north
    phi = np.radians(lat, dtype=float)
    over_cosine = _recur(order, last_degree, np.sin(phi), np.cos(phi) ** (order - 1))
    north = -degree * np.sin(phi) * over_cosine
    coupling = np.sqrt((degree**2 - order**2) * (2 * degree + 1) / (2 * degree - 1))
    north[1:] += coupling[1:] * over_cosine[:-1]
    return order * over_cosine, north


@kernel
def _recur(order: int, last_degree: int, sine: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The three-term recurrence in degree, from a first row proportional to `shape`."""
    scale = 1 / np.sqrt(4 * np.pi)
    for m in range(1, order + 1):
        scale *= -np.sqrt(1 + 0.5 / m)
    table = np.zeros((last_degree - order + 2, len(sine)))  # row 0 is the degree below the first
    for j in range(len(sine)):
        table[1, j] = scale * shape[j]
    previous = 0.0
    for row in range(2, len(table)):
        degree = order + row - 1
        coupling = np.sqrt((degree**2 - order**2) / (4.0 * degree**2 - 1))
        for j in range(len(sine)):
            table[row, j] = (sine[j] * table[row - 1, j] - previous * table[row - 2, j]) / coupling
        previous = coupling
    return table[1:]
