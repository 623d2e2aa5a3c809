"""The sizes of the sources and errors, by marginal likelihood, with no dense matrix.

With covariance K = Σ K_i and weights α = K⁻¹ y, minus the log likelihood has slope
(tr K⁻¹K_i − αᵀK_i α) / 2 in the logarithm of variance i. The trace is what αᵀK_i α comes to for
simulated observations, and a pass solves those beside the real ones.
"""

from collections.abc import Callable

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


def most_probable(
    derivatives: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    expected: np.ndarray,
    doubt: np.ndarray,
    settled: float,
) -> np.ndarray:
    """The sizes (parameter,), given a function from sizes to `slope_and_curvature`.

    Beforehand a size is lognormal about `expected`, and its logarithm has standard deviation
    `doubt`. That decides what the observations cannot: all of it, if they are a handful.
    The last step is the one that promises to gain less than `settled` in log likelihood.
    """
    precision = 1 / (2 * doubt) ** 2
    shift = last = np.zeros(len(expected))  # of the variances' logarithms from those expected
    longest = np.full(len(expected), _LONGEST_STEP)
    for iteration in range(_MAX_ITERATIONS):
        slope, curvature = derivatives(expected * np.exp(shift / 2))
        slope = slope + precision * shift
        # A term that is too large curves the cost by as much as it tilts it.
        step = -np.linalg.solve(curvature + np.diag(precision + np.maximum(slope, 0)), slope)
        longest = np.where(step * last < -0.5, longest / 2, longest)  # it has overshot
        reach = 2 * _REACH * doubt
        last = np.clip(shift + np.clip(step, -longest, longest), -reach, reach) - shift
        shift = shift + last
        if iteration and np.abs(slope @ last) / 2 < settled:
            break
    return expected * np.exp(shift / 2)
