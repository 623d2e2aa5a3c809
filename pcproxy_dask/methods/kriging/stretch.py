"""A stretch of time on one isentrope: its observations, and a guess that each pass improves."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import islice, pairwise, starmap
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging import background, prior
from pcproxy_dask.methods.kriging.chance import Chance
from pcproxy_dask.methods.kriging.geometry import Shape, geometry_of
from pcproxy_dask.methods.kriging.model import Controls, Model, Source
from pcproxy_dask.methods.kriging.outliers import Screen, left_out_variance
from pcproxy_dask.methods.kriging.parameters import PROXY_DAYS, Sizes
from pcproxy_dask.methods.kriging.patterns import Pattern
from pcproxy_dask.methods.kriging.solver import System
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.sphere.geometry import Stencil, lat_lon
from pcproxy_dask.transport.cubic import BLOCK, CubicMaps
from pcproxy_dask.transport.proxy import passive_proxy
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.trajectories import advect

# Rms residuals, as shares of the observations' errors: for a guess, and for the likelihood.
FIRST, ROUGH = 0.45, 0.25

_COMPANIONS = Chance(0, 500.0)  # the simulations of a pass, which no seed may change
_TRAJECTORY_STEP_DAYS = 0.05
_FARTHEST = 1e5  # spreads; fill values such as 1e36 would overflow
_LEAST_VARIANCE = 1e-5  # of an observation, in spreads; float32 sweeps cannot fit more closely
_UNSETTLING = 6.0  # standard deviations by which a new penalty changes an observation's pull
_PROFILE_BANDS, _FEWEST_IN_BAND = 30, 5


class Scale(NamedTuple):
    """From the tracer's unit to the numbers of order one that the sums are done in."""

    centre: float
    spread: float

    @property
    def level(self) -> float:
        return float(self.divide(np.array(self.centre)))

    def divide(self, values: np.ndarray) -> np.ndarray:
        """Rounded, so that the same observations in another unit give the very same numbers."""
        return np.clip(values / self.spread, -_FARTHEST, _FARTHEST).astype(np.float32).astype(float)


class Pass(NamedTuple):
    """One solution of the smoother. Vector 0 is the observations'; the rest are simulations."""

    model: Model
    system: System
    error_terms: dict[str, np.ndarray]  # by parameter, its part of each observation's variance
    weights: np.ndarray  # (observation, vector)
    controls: Controls
    wild: np.ndarray  # (observation,) whether each was taken to be
    settled: bool  # whether it found the wild observations to be those that it assumed


class Stretch:
    """The maps of `span`, which is in whole steps, and at least one observation within it.

    The winds' errors act on the tracer's gradient, so the model depends on a guess. The first is
    the observations' profile in equivalent latitude.
    """

    def __init__(
        self,
        problem: Problem,
        span: Span,
        observations: Observations,
        scale: Scale,
        with_background: bool,
    ) -> None:
        self.observations, self.scale = observations, scale
        self.first_step = span.steps(problem.step_days).start
        self._screen = Screen(observations.points, observations.day)
        self._times, self._stencil = _place(problem, span, observations)
        self._observed = _by_time(self._times, self._stencil, problem.grid.node_count)
        self._weights: np.ndarray | None = None
        self._simulated: tuple[Controls, np.ndarray] | None = None

        chain = problem.isentrope.chain(span.widened(PROXY_DAYS, 0).clipped(problem.span))
        spin_up = len(chain) - len(span.steps(problem.step_days))
        proxy = np.array(list(islice(passive_proxy(problem.grid, chain), spin_up, None)))
        self._latitudes, geometry = self.at_observations(proxy), geometry_of(problem.grid)
        coverage, mean = prior.Coverage(lat_lon(observations.points)[0]), None
        if with_background:
            early = min(spin_up, math.ceil(background.SPIN_UP_DAYS / problem.step_days))
            mean = background.prior_mean(
                _background_from(self.first_step - early, problem, scale),
                CubicMaps(problem.grid, chain[spin_up - early :]),
                early,
                geometry,
                coverage.lack(geometry.lat),
                scale.level,
                problem.step_days,
            )
            self._maps, self._mean = mean.maps, mean.fields
        else:
            self._maps, self._mean = CubicMaps(problem.grid, chain[spin_up:]), np.zeros_like(proxy)
        self.prior = prior.Prior(geometry, problem.step_days, proxy, coverage, scale.level, mean)

        self.correct(np.zeros(len(observations)))
        self.guess = np.interp(proxy, *_profile(self._latitudes, self.value)).astype(np.float32)
        self.penalty = self._screen.penalty(self.value, 1 + np.nan_to_num(self.error) ** 2)

    def correct(self, log_bias: np.ndarray) -> None:
        """Take each observation to read exp(`log_bias`) times the truth."""
        scale, observations = self.scale, self.observations
        read = scale.divide(observations.value - scale.centre)
        error = scale.divide(np.where(observations.error > 0, observations.error, np.nan))
        self.value = read + (read + scale.level) * np.expm1(-log_bias)
        self.error = error * np.exp(-log_bias)

    def profile(self) -> np.ndarray:
        """The values (observation,) as a smooth function of equivalent latitude."""
        return np.interp(self._latitudes, *_profile(self._latitudes, self.value))

    def innovation(self) -> np.ndarray:
        """The values (observation,) less the prior mean."""
        return self.value - self.at_observations(self._mean)

    def adopt(self, guess: np.ndarray, sizes: Sizes) -> None:
        """Start from fields (time, node) that have been fitted to these observations before."""
        self.guess = guess
        variance = sum(self._linearised(sizes)[1].values()) + _LEAST_VARIANCE
        self.penalty = self._screen.penalty(
            self.value - self.at_observations(guess), np.asarray(2 * variance)
        )

    def solve(self, sizes: Sizes, tolerance: float, max_iterations: int) -> Pass:
        """Solve about the present guess. That renews the guess and the wild ones' penalties."""
        shape, terms = self._linearised(sizes)
        tame = np.maximum(sum(terms.values()), _LEAST_VARIANCE)
        model = self.model(prior.sized(self.prior.sources(shape), sizes))
        system = System(model.covariance_times, tame + self.penalty, max_iterations)

        if self._simulated is None:
            controls = _COMPANIONS.controls(model, self.first_step)
            self._simulated = controls, _COMPANIONS.noise(self.observations)
        noise = np.sqrt(system.variance)[:, None] * self._simulated[1]
        values = model.observe(self._simulated[0]) + noise
        values[:, 0] = self.innovation()
        weights = system.solve(
            values, np.where(np.arange(BLOCK), max(tolerance, ROUGH), tolerance), self._weights
        )
        self._weights = weights
        controls = model.adjoint(weights)
        self.guess = self._mean + [block[:, 0].copy() for block in model.fields(controls)]

        unsure = left_out_variance(weights[:, 1:], noise[:, 1:], system.variance)
        # The draws cannot show the field's error beside a vast penalty.
        unsure = np.where(self.penalty > 0, np.minimum(unsure, np.quantile(unsure, 0.9)), unsure)
        self.misfit = misfit = weights[:, 0] * (system.variance + unsure)
        expected, assumed = tame + unsure, self.penalty
        self.penalty = self._screen.penalty(misfit, expected)
        pulls = np.abs(misfit) * np.sqrt(expected) / (expected + np.stack([assumed, self.penalty]))
        settled = np.ptp(pulls, axis=0).max() < _UNSETTLING
        return Pass(model, system, terms, weights, controls, assumed > 0, settled)

    def model(self, sources: list[Source]) -> Model:
        return Model(self._maps, sources, self._observed)

    def at_observations(self, fields: np.ndarray) -> np.ndarray:
        """Values (observation,) of fields (time, node)."""
        corners = fields[self._times[:, None], self._stencil.nodes]
        return np.sum(corners * self._stencil.weights, axis=1, dtype=float)

    def _linearised(self, sizes: Sizes) -> tuple[Shape, dict[str, np.ndarray]]:
        """The guess's shape, and by parameter its part of each observation's variance."""
        shape = self.prior.geometry.shape(self.guess)
        self.steepness = shape.steepness()
        terms = prior.instrument_terms(self.error)
        terms |= prior.unresolved_terms(self.at_observations(self.steepness))
        return shape, {name: sizes[name] ** 2 * term for name, term in terms.items()}


def _background_from(step: int, problem: Problem, scale: Scale) -> Callable[[int], np.ndarray]:
    """The background (node,) so many steps after this one. It is read once a day."""

    @lru_cache(maxsize=1)
    def daily(day: int) -> np.ndarray:
        field = problem.isentrope.background(float(np.clip(day, *problem.span)))
        return scale.divide(np.asarray(field, float) - scale.centre)

    return lambda time: daily(math.floor((step + time) * problem.step_days + 1e-6))


def _profile(latitudes: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median latitude and value of each band that has enough observations, or else of all."""
    band = ((latitudes + 90) / 180 * _PROFILE_BANDS).astype(int)
    groups = [band == each for each in np.flatnonzero(np.bincount(band) >= _FEWEST_IN_BAND)]
    medians = [(np.median(latitudes[rows]), np.median(value[rows])) for rows in groups]
    return tuple(np.array(medians or [(0, np.median(value))]).T)


def _place(problem: Problem, span: Span, observations: Observations) -> tuple[np.ndarray, Stencil]:
    """Each observation's nearest time in the chain, and where its air is on the grid just then."""
    times = np.round((observations.day - span.start) / problem.step_days).astype(int)
    moved = advect(
        problem.isentrope.winds(span),
        observations.points,
        observations.day,
        span.start + times * problem.step_days,
        _TRAJECTORY_STEP_DAYS,
    )
    return times, problem.grid.stencil(moved)


def _by_time(times: np.ndarray, stencil: Stencil, node_count: int) -> list[tuple[slice, Pattern]]:
    bounds = np.searchsorted(times, np.arange(times[-1] + 2)).tolist()
    return [
        (rows, Pattern.of(stencil.nodes[rows], stencil.weights[rows], node_count))
        for rows in starmap(slice, pairwise(bounds))
    ]
