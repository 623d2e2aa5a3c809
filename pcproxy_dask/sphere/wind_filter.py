"""Spectral truncation of winds, and removal of their divergent part.

A wind is a sum of vector harmonics: the gradient of each spherical harmonic (divergent), and that
gradient turned through a right angle (rotational). These are orthogonal, so each part is a
projection. It is taken on Gaussian latitudes, which makes it exact for a band-limited wind.
"""

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sphere.harmonics import Quadrature, legendre_gradient
from pcproxy_dask.sphere.truncation import Truncation


def filter_winds(
    lat: np.ndarray,
    lon: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    truncation: str | None,
    nondivergent: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Winds (..., lat, lon) on a global grid, truncated and with their divergent part removed.

    Latitudes are in degrees, in either order; longitudes ascend evenly. Without a truncation,
    the divergent part is removed at every scale that the grid resolves and the rest is untouched.
    """
    if truncation is None and not nondivergent:
        return u, v
    lat = np.asarray(lat, dtype=float)
    kept = _resolvable(truncation, lat, len(lon))
    gauss = Quadrature.gauss_legendre(len(lat) + 1)
    to_gauss = [_interpolation(lat, gauss.lat, vanishes_at_poles=even) for even in (True, False)]

    # With u and i·v as the components, the vector harmonics are real.
    waves = np.fft.rfft(np.stack([u, v]).reshape(2, -1, len(lat), len(lon)).astype(float))
    waves[1] *= 1j
    filtered = np.zeros_like(waves) if truncation else waves.copy()
    for order in kept.orders(len(lon)):
        wave = waves[..., order] @ to_gauss[order % 2].T
        rotational, divergent = _split(wave, order, kept.last_degree(order), gauss, lat)
        if truncation is None:
            filtered[..., order] -= divergent
        else:
            filtered[..., order] = rotational if nondivergent else rotational + divergent
    filtered[1] /= 1j
    winds = np.fft.irfft(filtered, len(lon)).astype(np.result_type(u, np.float32))
    return winds[0].reshape(u.shape), winds[1].reshape(v.shape)


def _resolvable(text: str | None, lat: np.ndarray, longitudes: int) -> Truncation:
    """The truncation asked for, or the grid's finest if that is lower or none was."""
    rows = int(np.count_nonzero(np.abs(lat) < 90))
    asked = Truncation.parse(text) if text is not None else None
    finest = Truncation.finest(rows, longitudes, asked is not None and asked.rhomboidal)
    if finest.max_order < 1:
        raise InputError(f"Winds on {len(lat)} × {longitudes} points are too coarse to filter.")
    if asked is None:
        return finest
    if asked.max_order > finest.max_order:
        warn(
            f"Winds on {len(lat)} × {longitudes} points cannot resolve {asked}; "
            f"they are truncated at {finest}."
        )
        return finest
    return asked


def _interpolation(lat: np.ndarray, target: np.ndarray, vanishes_at_poles: bool) -> np.ndarray:
    """Trigonometric interpolation (target, lat) along a meridian continued over the poles.

    A wind's zonal wave is a sine series in colatitude if its order is even, else a cosine series.
    """
    series: np.ufunc = np.cos
    terms = np.arange(len(lat))
    if vanishes_at_poles:
        series, terms = np.sin, np.arange(1, np.count_nonzero(np.abs(lat) < 90) + 1)
    given, wanted = (series(np.outer(np.radians(90 - rows), terms)) for rows in (lat, target))
    # The cut-off keeps a grid that stops short of the poles from being extrapolated wildly.
    return wanted @ np.linalg.pinv(given, rtol=0.02)


def _split(
    wave: np.ndarray, order: int, last_degree: int, gauss: Quadrature, lat: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rotational and divergent parts (2, field, lat) of a zonal wave on the Gaussian latitudes."""
    degree = np.arange(max(order, 1), last_degree + 1)
    east, north = legendre_gradient(order, last_degree, gauss.lat)
    u, iv = wave * gauss.weights
    scale = 2 * np.pi / (degree * (degree + 1))
    stream = (u @ north.T + iv @ east.T) * scale
    potential = (u @ east.T + iv @ north.T) * scale
    east, north = legendre_gradient(order, last_degree, lat)
    return np.stack([stream @ north, stream @ east]), np.stack(
        [potential @ east, potential @ north]
    )
