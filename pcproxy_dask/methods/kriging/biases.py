"""Each instrument's bias: what one stretch tells of it, and the estimate from all stretches.

An instrument reads exp(ℓ) times the truth, and ℓ drifts slowly from one stretch to the next.
Observations tell only the differences between instruments. The level comes from a reference,
whose ℓ is zero, or else from the prior, which puts the biases about zero.
"""

import math
import zlib
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging.chance import DEEP, MIDDLING, Chance
from pcproxy_dask.methods.kriging.solver import System
from pcproxy_dask.methods.kriging.stretch import Stretch
from pcproxy_dask.methods.problem import Instruments, Observations
from pcproxy_dask.transport.cubic import BLOCK

# Instruments sample different air, so the model's own faults pass for some bias, however many
# observations there are.
SAMPLING_ERROR = 0.003

# So little information comes from the prior alone, between instruments that share no air. Trusting
# it would take a true contrast between regions for a bias.
_FAINT = 1 / 0.06**2

_EXPECTED_SIZE, _SIZE_DOUBT = 0.035, 0.6  # of a bias; lognormal
_SHARED_SIZE = 0.01  # of a bias that all have, so that no crowd of stations is sure of its level
_SIZES = _EXPECTED_SIZE * np.exp(_SIZE_DOUBT * np.linspace(-2, 5, 15))
_LASTING_DAYS = 365.0 * np.array([2, 8, 32, 128])


class Evidence(NamedTuple):
    """A log likelihood of ℓ · score − ℓ · information · ℓ / 2, for the instruments `seen`."""

    day: float
    seen: np.ndarray  # (seen,) indices
    information: np.ndarray  # (seen, seen)
    score: np.ndarray  # (seen,)

    @classmethod
    def of_one(cls, observations: Observations) -> "Evidence":
        """An instrument alone tells nothing."""
        return cls(
            _middle(observations), observations.instrument[:1], np.zeros((1, 1)), np.zeros(1)
        )


class Biases(NamedTuple):
    day: np.ndarray  # (knot,)
    log_bias: np.ndarray  # (knot, instrument)
    error: np.ndarray  # (knot, instrument)
    draws: np.ndarray  # (knot, instrument, draw) of the error


def evidence(stretch: Stretch, system: System, applied: np.ndarray, roughness: float) -> Evidence:
    """From a stretch that has been corrected by log biases `applied` (instrument,).

    Each instrument's misfits are weighted by the tracer's smooth profile, and must sum to zero.
    Weighting by the fitted field would be circular: the field has been drawn to those very values.
    The weights are solved to this `roughness`, which costs precision but gives no wrong answer.
    """
    observations = stretch.observations
    seen, own, counts = np.unique(observations.instrument, return_inverse=True, return_counts=True)
    if len(seen) == 1:
        return Evidence.of_one(observations)
    member, profile = own[:, None] == np.arange(len(seen)), stretch.profile()
    profiles = member * (profile + stretch.scale.level)[:, None]
    lengths = np.sqrt(np.mean(profiles**2 / system.variance[:, None], axis=0))
    weights = system.solve(profiles, roughness * lengths + 1e-12)
    # The sums are `misfit` − `response` · (ℓ − applied), give or take `scatter`.
    misfit = weights.T @ stretch.innovation()
    response = weights.T @ (member * (stretch.value + stretch.scale.level)[:, None])
    scatter = weights.T @ system.times(weights)
    # A factor on all alike is the tracer's, however well the prior may seem to know its level.
    response -= np.outer(response.sum(axis=1), counts / counts.sum())
    precision = np.linalg.pinv((scatter + scatter.T) / 2, 1e-10, hermitian=True)
    information = response.T @ precision @ response
    squares, axes = np.linalg.eigh(information)
    trusted = np.maximum(squares, 0) ** 2 / (squares**2 + _FAINT**2)
    information = axes * (trusted * squares) @ axes.T
    score = axes * trusted @ axes.T @ response.T @ precision @ misfit + information @ applied[seen]
    return Evidence(_middle(observations), seen, information, score)


def _middle(observations: Observations) -> float:
    return float(observations.day[0] + observations.day[-1]) / 2


def estimate(
    found: Sequence[Evidence], instruments: Instruments, chances: Sequence[Chance]
) -> Biases:
    """From each stretch's evidence, in order of time. Size and drift are the most probable."""
    free = np.setdiff1d(np.concatenate([each.seen for each in found]), instruments.reference)
    days = np.array([each.day for each in found])
    log_bias, error = np.zeros((2, len(found), len(instruments)))
    draws = np.zeros((*error.shape, BLOCK * len(chances)))
    if len(instruments) > 1 and len(free):
        chain = BiasChain([_among(each, free) for each in found], len(free))
        size, lasting = chain.most_probable()
        names = np.array([zlib.crc32(instruments.names[index].encode()) for index in free])
        log_bias[:, free], error[:, free], draws[:, free] = chain.smoothed(
            size, lasting, chances, names
        )
        unmodelled = np.hstack([chance.normal(DEEP, "sampling", names) for chance in chances])
        unmodelled /= np.sqrt(np.mean(unmodelled**2, axis=1, keepdims=True))
        draws[:, free] += SAMPLING_ERROR * unmodelled
        error[:, free] = np.hypot(error[:, free], SAMPLING_ERROR)
    return Biases(days, log_bias, error, draws)


def _among(found: Evidence, free: np.ndarray) -> Evidence:
    """With the others' biases at zero, and instruments numbered by their place in `free`."""
    kept = np.isin(found.seen, free)
    information = found.information[np.ix_(kept, kept)]
    return Evidence(
        found.day, np.searchsorted(free, found.seen[kept]), information, found.score[kept]
    )


class BiasChain:
    """The biases of `count` instruments as a Markov chain, with a link for each stretch."""

    def __init__(self, found: Sequence[Evidence], count: int) -> None:
        self._found, self._count = found, count
        self._gaps = np.diff([each.day for each in found], prepend=-np.inf)

    def most_probable(self) -> tuple[float, float]:
        """The biases' size, as its posterior rms, and the days for which they last."""
        lasting = _LASTING_DAYS if len(self._found) > 1 else _LASTING_DAYS[:1]
        scores = [each.score[:, None] for each in self._found]
        chances = np.array(
            [
                self._filtered(size, days, scores)[0]
                - (math.log(size / _EXPECTED_SIZE) / _SIZE_DOUBT) ** 2 / 2
                for days, size in product(lasting, _SIZES)
            ]
        ).reshape(len(lasting), -1)
        chances = np.exp(chances - chances.max())
        best = chances.sum(axis=1).argmax()
        return math.sqrt(np.average(_SIZES**2, weights=chances[best])), lasting[best]

    def smoothed(
        self, size: float, lasting: float, chances: Sequence[Chance], names: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means and errors (knot, instrument), and draws of the error (knot, instrument, draw).

        This is the smoother of Rauch, Tung and Striebel, run also on simulated instruments.
        """

        def normal(depth: float, name: str, *labels: int | np.ndarray) -> np.ndarray:
            return np.hstack([chance.normal(depth, name, *labels) for chance in chances])

        memory, truths, scores = np.exp(-self._gaps / lasting), [], []
        truth = np.zeros((self._count, BLOCK * len(chances)))
        for link, (each, kept) in enumerate(zip(self._found, memory, strict=True)):
            fresh = size * normal(DEEP, "bias", link, names)
            fresh = fresh + _SHARED_SIZE * normal(DEEP, "shared bias", link)
            truths.append(truth := kept * truth + math.sqrt(1 - kept**2) * fresh)
            squares, axes = np.linalg.eigh(each.information)
            root = axes * np.sqrt(np.maximum(squares, 0)) @ axes.T
            noise = root @ normal(MIDDLING, "evidence", link, names[each.seen])
            scores.append(
                np.column_stack([each.score, each.information @ truth[each.seen] + noise])
            )

        _, history = self._filtered(size, lasting, scores)
        mean, covariance = history.pop()
        means, variances = [mean], [covariance.diagonal()]
        for kept in memory[:0:-1]:
            earlier, doubt = history.pop()
            forecast = kept**2 * doubt + (1 - kept**2) * self._prior(size)
            gain = kept * np.linalg.solve(forecast, doubt).T
            mean = earlier + gain @ (mean - kept * earlier)
            covariance = doubt + gain @ (covariance - forecast) @ gain.T
            means.insert(0, mean)
            variances.insert(0, covariance.diagonal().copy())
        error, draws = np.sqrt(np.maximum(variances, 0)), np.array(means)[..., 1:] - truths
        # One number may carry most of a field's error, so its few draws are given their true size.
        draws *= (error / np.sqrt(np.mean(draws**2, axis=-1)))[..., None]
        return np.array(means)[..., 0], error, draws

    def _filtered(
        self, size: float, lasting: float, scores: Sequence[np.ndarray]
    ) -> tuple[float, list[tuple[np.ndarray, np.ndarray]]]:
        """The log likelihood of the scores' first vector, and each link's means and covariance."""
        prior, likelihood, history = self._prior(size), 0.0, []
        mean, covariance = np.zeros((self._count, scores[0].shape[1])), prior
        for each, score, kept in zip(
            self._found, scores, np.exp(-self._gaps / lasting), strict=True
        ):
            mean, covariance = kept * mean, kept**2 * covariance + (1 - kept**2) * prior
            across, surprise = covariance[:, each.seen], score - each.information @ mean[each.seen]
            growth = np.eye(len(each.seen)) + each.information @ across[each.seen]
            gain = np.linalg.solve(growth.T, across.T).T
            before, mean = mean[each.seen, 0], mean + gain @ surprise
            covariance = covariance - gain @ each.information @ across.T
            covariance = (covariance + covariance.T) / 2
            fit = before @ score[:, 0] + mean[each.seen, 0] @ surprise[:, 0]
            likelihood += (fit - np.linalg.slogdet(growth)[1]) / 2
            history.append((mean, covariance))
        return likelihood, history

    def _prior(self, size: float) -> np.ndarray:
        return size**2 * np.eye(self._count) + _SHARED_SIZE**2
