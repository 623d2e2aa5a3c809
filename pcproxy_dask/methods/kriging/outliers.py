"""Wild observations: far from what the others predict, and far more so than their neighbours."""

import numpy as np
import scipy.spatial

from pcproxy_dask.methods.screening import wild_variance

_NEIGHBOURS = 24
_RADIANS_A_DAY = 0.1  # how a gap in time compares with a distance
_MEDIAN_SQUARE = 0.455  # of a standard normal number


class Screen:
    """Judges observations at some places (observation, 3) and days (observation,)."""

    def __init__(self, points: np.ndarray, day: np.ndarray) -> None:
        self._places = np.column_stack([points, day * _RADIANS_A_DAY])
        self._tree = scipy.spatial.KDTree(self._places)

    def penalty(self, misfit: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Variance (observation,) to add to the wild ones, given the variance expected of a misfit.

        Where the neighbours all miss too, the fault is the model's, and the bar is raised.
        """
        penalty = wild_variance(misfit, variance)
        suspects = np.flatnonzero(penalty)
        ranks = np.arange(min(_NEIGHBOURS, len(misfit))) + 1
        _, nearest = self._tree.query(self._places[suspects], ranks)
        local = np.median((misfit**2 / variance)[nearest], axis=1) / _MEDIAN_SQUARE
        penalty[suspects] = wild_variance(
            misfit[suspects], variance[suspects] * np.maximum(local, 1)
        )
        return penalty


def left_out_variance(weights: np.ndarray, noise: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The error variance (observation,) of the field at an observation that is left out.

    `weights` (observation, draw) solve simulated observations, which had this `noise` of this
    `variance`. With leverage h, a draw's misfit has variance (1 − h) E, and the field's error h E.
    Whichever is smaller gives h / (1 − h) the more exactly.
    """
    misfit = variance[:, None] * weights
    rest = np.mean(misfit**2, axis=1) / variance + 1e-12
    leverage = np.mean((misfit - noise) ** 2, axis=1) / variance
    total = rest + leverage
    return variance * leverage / rest * total ** (1 - 2 * leverage / total)
