"""A linear fit whose coefficients have a prior and drift in time.

    value = terms · c(t) + noise,    cov(c(t), c(t′)) = amplitude² exp(−|t − t′| / memory) I

The noise has the stated variance plus `extra`². The coefficients are held at a few evenly spaced
knots. Their prior is then a Markov chain, the normal equations are banded, and the cost is linear
in the number of observations. Values and terms are to be of order one.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize

from pcproxy_dask.methods.screening import wild_variance


class Parameters(NamedTuple):
    amplitude: float
    memory: float  # in intervals between knots
    extra: float


TYPICAL = Parameters(amplitude=1.0, memory=30.0, extra=0.3)
_BOUNDS = np.log([(1e-3, 1e2), (0.3, 1e4), (1e-3, 1e2)])
# A weak prior on the parameters' logarithms. It decides only what the observations leave open.
_LOG_SPREAD = 2.0
_GROSS_VARIANCE = 9.0  # screens the values before there is any fit to compare them with
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Posterior:
    coefficients: np.ndarray  # (knot, term)
    misfit: np.ndarray  # (observation,) value less the fit
    noise: np.ndarray  # (observation,) the variance that each value was given
    cost: float  # minus the logarithm of the marginal likelihood, but for a constant
    factor: np.ndarray  # lower banded Cholesky factor of the coefficients' precision

    def covariance(self, knot: int) -> np.ndarray:
        """That of one knot's coefficients (term, term)."""
        terms = self.coefficients.shape[1]
        picker = np.eye(self.coefficients.size, terms, k=-knot * terms)
        return picker.T @ cho_solve_banded((self.factor, True), picker)


@dataclass(frozen=True)
class DriftingFit:
    terms: np.ndarray  # (observation, term)
    values: np.ndarray  # (observation,)
    variance: np.ndarray  # (observation,) stated; zero where there is none
    knot: np.ndarray  # (observation,) ascending, from 0 to `knot_count` − 1
    knot_count: int

    def most_likely(self, start: Parameters) -> Parameters:
        def cost(logs: np.ndarray) -> float:
            oddness = np.sum((logs - np.log(TYPICAL)) ** 2) / (2 * _LOG_SPREAD**2)
            return (self.posterior(Parameters(*np.exp(logs))).cost + oddness) / len(self.values)

        options = {"eps": 1e-5, "gtol": 1e-4}
        best = minimize(cost, np.log(start), method="L-BFGS-B", bounds=_BOUNDS, options=options)
        return Parameters(*np.exp(best.x))

    def posterior(self, parameters: Parameters) -> Posterior:
        noise = self.variance + parameters.extra**2
        count = self.terms.shape[1]
        prior, log_determinant = _chain_precision(self.knot_count, parameters)

        blocks = np.zeros((self.knot_count, 2 * count, count))  # zeros below, to be read as bands
        pull = np.empty((self.knot_count, count))
        for knot, rows in enumerate(self._rows):
            weighted = self.terms[rows].T / noise[rows]
            blocks[knot, :count], pull[knot] = (
                weighted @ self.terms[rows],
                weighted @ self.values[rows],
            )
        band, column = np.ogrid[: count + 1, :count]
        bands = np.hstack(list(blocks[:, band + column, column]))
        bands[0] += np.repeat(np.diag(prior), count)
        bands[count, :-count] += np.repeat(np.diag(prior, -1), count)

        factor = cholesky_banded(bands, lower=True)
        coefficients = cho_solve_banded((factor, True), pull.ravel()).reshape(pull.shape)
        misfit = self.values - np.einsum("ot,ot->o", self.terms, coefficients[self.knot])
        squares = np.sum(misfit**2 / noise) + np.sum(coefficients * (prior @ coefficients))
        volume = np.log(noise).sum() + 2 * np.log(factor[0]).sum() - count * log_determinant
        return Posterior(coefficients, misfit, noise, (squares + volume) / 2, factor)

    def left_out(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """Each value less what the others predict for it, and the variance of that prediction."""
        posterior = self.posterior(parameters)
        fitted = self.fitted_variance(posterior)
        independence = np.maximum(1 - fitted / posterior.noise, 1e-12)
        return posterior.misfit / independence, fitted / independence

    def fitted_variance(self, posterior: Posterior) -> np.ndarray:
        """That of the fit at each observation."""
        return np.concatenate(
            [
                np.sum(self.terms[rows] @ posterior.covariance(knot) * self.terms[rows], axis=1)
                for knot, rows in enumerate(self._rows)
            ]
        )

    @cached_property
    def _rows(self) -> list[slice]:
        """Each knot's observations."""
        edges = np.searchsorted(self.knot, np.arange(self.knot_count + 1))
        return list(map(slice, edges[:-1], edges[1:]))


def fit_robustly(stated: DriftingFit) -> tuple[Parameters, Posterior, np.ndarray]:
    """The most likely parameters, the fit, and which observations were down-weighted as wild."""
    added = wild_variance(stated.values, stated.variance + _GROSS_VARIANCE)
    parameters = TYPICAL
    for _ in range(_MOST_ROUNDS):
        fit = replace(stated, variance=stated.variance + added)
        parameters = fit.most_likely(parameters)
        misfit, uncertainty = fit.left_out(parameters)
        noise = stated.variance + parameters.extra**2
        before, added = added, wild_variance(misfit, noise + uncertainty)
        if np.allclose(noise / (noise + added), noise / (noise + before), rtol=0, atol=0.1):
            break
    # Misfits are not independent: day after day, an instrument meets the same air and the same
    # structure that the terms lack. Weak terms would be driven to fit it, and would ring far from
    # the observations. So the whole window counts for no more than one knot's observations do.
    repeats = len(np.unique(stated.knot))
    tempered = replace(stated, variance=repeats * (noise + added) - parameters.extra**2)
    return parameters, tempered.posterior(parameters), added > 0


def _chain_precision(knots: int, parameters: Parameters) -> tuple[np.ndarray, float]:
    """The inverse of one coefficient's prior covariance (knot, knot), and its log determinant."""
    kept = np.exp(-1 / parameters.memory)
    shocks = parameters.amplitude * np.append(1, np.full(knots - 1, np.sqrt(1 - kept**2)))
    whitener = (np.eye(knots) - kept * np.eye(knots, k=-1)) / shocks[:, None]
    return whitener.T @ whitener, -2 * np.log(shocks).sum()
