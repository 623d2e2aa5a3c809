"""What a field loses on its way to spherical harmonics and back (Yang 1985, section 1)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from pcproxy_dask.sphere.harmonics import Quadrature, analyse, power, synthesise
from pcproxy_dask.sphere.truncation import Truncation


@dataclass(frozen=True)
class RoundTrip:
    """A truncated field, and global root-mean-square errors in the field's unit."""

    coefficients: np.ndarray  # (order, degree)
    truncated: np.ndarray  # (lat, lon)
    e1: float  # of synthesis: the field against the truncated field
    e2: float  # of reproduction: the truncated field against its own round trip
    e3: float  # e2, among the coefficients

    @property
    def variance(self) -> float:
        """The variance that the truncation holds."""
        return float(power(self.coefficients).ravel()[1:].sum())


def round_trip(
    field: np.ndarray,
    rows: Quadrature,
    quadrature: Quadrature,
    truncation: Truncation,
    first_lon: float = 0.0,
) -> RoundTrip:
    """Transform a field (lat, lon) there and back, twice.

    The field lies on `rows`, whose weights measure the errors. Each analysis interpolates it
    linearly to the latitudes of `quadrature`, if those differ.
    """

    def there_and_back(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moved = to_latitudes(values, rows.lat, quadrature.lat)
        coefficients = analyse(moved, quadrature, truncation, first_lon)
        return coefficients, synthesise(coefficients, rows.lat, field.shape[-1], first_lon)

    coefficients, truncated = there_and_back(field)
    second_coefficients, reproduced = there_and_back(truncated)
    return RoundTrip(
        coefficients,
        truncated,
        e1=rows.rms(truncated - field),
        e2=rows.rms(reproduced - truncated),
        e3=float(np.sqrt(power(second_coefficients - coefficients).sum())),
    )


def to_latitudes(field: np.ndarray, lat: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A field (lat, lon) interpolated linearly in latitude, and held beyond its outermost rows."""
    return make_interp_spline(lat, field, k=1)(np.clip(target, lat[0], lat[-1]))
