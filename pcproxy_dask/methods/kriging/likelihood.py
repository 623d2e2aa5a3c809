"""The sizes of the sources and errors, by marginal likelihood, with no dense matrix.

With covariance K = Σ K_i and weights α = K⁻¹ y, minus the log likelihood has slope
(tr K⁻¹K_i − αᵀK_i α) / 2 in the logarithm of variance i. The trace is what αᵀK_i α comes to for
simulated observations, and a pass solves those beside the real ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging.parameters import PARAMETERS
from pcproxy_dask.methods.kriging.stretch import Pass

_MAX_ITERATIONS = 12
_LONGEST_STEP = 2.0  # in the logarithm of a variance
_REACH = 4.0  # doubts from the expected size; values that are all alike would shrink it for ever


def slope_and_curvature(solved: Pass) -> tuple[np.ndarray, np.ndarray]:
    """In the order of the parameters.

    The curvature is the average information of Gilmour, Thompson and Cullis (1995).
    """
    place = {name: index for index, name in enumerate(PARAMETERS)}
    energy = np.zeros((len(place), solved.weights.shape[1]))
    alone = []  # the solution's controls, with each parameter's in a vector of its own
    for source, series in zip(solved.model.sources, solved.controls, strict=True):
        energy[place[source.name]] += np.einsum("tcv,tcv->v", series, series)
        alone.append(np.zeros_like(series))
        alone[-1][..., place[source.name]] = series[..., 0]
    images = solved.model.observe(alone)[:, : len(place)].astype(float)
    for name, term in solved.error_terms.items():
        energy[place[name]] = term @ solved.weights**2
        images[:, place[name]] = term * solved.weights[:, 0]
    slope = (energy[:, 1:].mean(axis=1) - energy[:, 0]) / 2
    return slope, solved.system.rough_products(images) / 2


class Belief(NamedTuple):
    """A normal distribution of the variances' logarithms, less those of the expected sizes.

    At first a size's logarithm has standard deviation `doubt`. That decides what the observations
    cannot: all of it, if they are a handful.
    """

    expected: np.ndarray  # (parameter,)
    doubt: np.ndarray  # (parameter,)
    shift: np.ndarray  # (parameter,)
    precision: np.ndarray  # (parameter, parameter)

    @classmethod
    def at_first(cls, expected: np.ndarray, doubt: np.ndarray) -> "Belief":
        return cls(expected, doubt, np.zeros(len(expected)), np.diag(1 / (2 * doubt) ** 2))

    @property
    def sizes(self) -> np.ndarray:
        """The most probable (parameter,)."""
        return self.expected * np.exp(self.shift / 2)

    def updated(
        self, derivatives: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], settled: float
    ) -> "Belief":
        """By more observations, given as a function from sizes to `slope_and_curvature`.

        The last of Newton's steps is the one that promises less than `settled` in log likelihood.
        """
        found, last, reach = self, np.zeros(len(self.shift)), 2 * _REACH * self.doubt
        longest = np.full(len(last), _LONGEST_STEP)
        for iteration in range(_MAX_ITERATIONS):
            slope, curvature = derivatives(found.sizes)
            slope = slope + self.precision @ (found.shift - self.shift)
            precision = self.precision + curvature
            # A term that is too large curves the cost by as much as it tilts it.
            step = -np.linalg.solve(precision + np.diag(np.maximum(slope, 0)), slope)
            longest = np.where(step * last < -0.5, longest / 2, longest)  # it has overshot
            shift = np.clip(found.shift + np.clip(step, -longest, longest), -reach, reach)
            found, last = self._replace(shift=shift, precision=precision), shift - found.shift
            if iteration and np.abs(slope @ last) / 2 < settled:
                break
        return found
