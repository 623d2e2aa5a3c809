"""A stretch of time on one isentrope: its observations, a first guess, and the smoother."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.kriging import prior
from pcproxy_dask.methods.kriging.likelihood import Sample
from pcproxy_dask.methods.kriging.model import Model, Source
from pcproxy_dask.methods.kriging.outliers import Screen
from pcproxy_dask.methods.kriging.parameters import (
    DIRECT_LIMIT,
    DIRECT_VECTORS,
    ITERATIVE_VECTORS,
    SPIN_UP_DAYS,
)
from pcproxy_dask.methods.kriging.patterns import Pattern
from pcproxy_dask.methods.kriging.smoother import Posterior, smooth
from pcproxy_dask.methods.kriging.solvers import Factor
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.transport.proxy import passive_proxy
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.trajectories import advect

_TRAJECTORY_STEP_DAYS = 0.05
_FARTHEST = 1e5  # spreads; fill values such as 1e36 would overflow


class Scale(NamedTuple):
    """From the tracer's unit to the numbers of order one that the sums are done in."""

    centre: float
    spread: float

    def divide(self, values: np.ndarray) -> np.ndarray:
        """Rounded, so that the same observations in another unit give the very same numbers."""
        return np.clip(values / self.spread, -_FARTHEST, _FARTHEST).astype(np.float32).astype(float)


class Stretch:
    """The maps of `span`, which is in whole steps, and at least one observation within it.

    A first pass, with fixed parameters, finds the tracer's gradients and the wild observations.
    """

    def __init__(self, problem: Problem, span: Span, observations: Observations, scale: Scale):
        self.value = scale.divide(observations.value - scale.centre)
        self.error = scale.divide(np.where(observations.error > 0, observations.error, np.nan))
        self._observations = observations
        self._screen = Screen(observations.points, observations.day)
        self._times, self._sampling = _place(problem, span, observations)

        earlier = span.widened(SPIN_UP_DAYS, 0).clipped(problem.span)
        chain = problem.isentrope.chain(earlier)
        spin_up = len(chain) - len(span.steps(problem.step_days))
        (proxy,) = deque(passive_proxy(problem.grid, chain[:spin_up]), maxlen=1)
        self._chain, self._grid, self._proxy = chain[spin_up:], problem.grid, proxy

        assumed = prior.Prior(problem.grid, problem.step_days)
        guess, self.penalty = self._first_pass(
            prior.sized(assumed.sources(proxy), prior.FIRST_PASS)
        )
        shape = assumed.shape(guess)
        self.steepness = shape.steepness()
        self._sources = assumed.sources(proxy, shape)
        self._unseen = assumed.unseen_sources(proxy, scale.centre / scale.spread)
        self._error_terms = prior.instrument_terms(self.error) | prior.unresolved_terms(
            self._at_observations(self.steepness)
        )

    def variance(self, sizes: prior.Sizes) -> np.ndarray:
        """Of each observation about the true field on the grid, were it not wild."""
        return prior.total_variance(self._error_terms, sizes)

    def equivalent_latitudes(self) -> np.ndarray:
        """Degrees (observation,), from the winds alone."""
        proxies = passive_proxy(self._grid, self._chain, self._proxy)
        return self._at_observations(np.array(list(proxies)))

    def sample(self, rows: np.ndarray) -> Sample:
        """Some observations, with their covariance's terms in the order of the parameters."""
        model = self._model(list(self._sources.values()))[rows]
        terms = dict(zip(self._sources, model.covariance_by_source(), strict=True))
        terms |= {name: term[rows] for name, term in self._error_terms.items()}
        return Sample(
            self.value[rows], [terms[name] for name in prior.PARAMETERS], self.penalty[rows]
        )

    def posterior(
        self, sizes: prior.Sizes, max_iterations: int, rng: np.random.Generator
    ) -> tuple[Posterior, np.ndarray]:
        """The second pass, and whether each observation was found wild."""
        model, variance = self._model(prior.sized(self._sources, sizes)), self.variance(sizes)
        solver: Factor | int
        if len(variance) > DIRECT_LIMIT:
            solver, penalty, vectors = max_iterations, self.penalty, ITERATIVE_VECTORS
        else:
            covariance, vectors = model.covariance(), DIRECT_VECTORS
            solver, penalty = self._screen.factor(covariance, self.value, variance, self.penalty)
        found = smooth(model, self._unseen, self.value, variance + penalty, solver, vectors, rng)
        return found, penalty > 0

    def _first_pass(self, sources: list[Source]) -> tuple[np.ndarray, np.ndarray]:
        """Fields (time, node) from as many observations as solve directly, and all penalties."""
        count = len(self.value)
        terms = prior.instrument_terms(self.error) | prior.unresolved_terms(np.zeros(count))
        variance = prior.total_variance(terms, prior.FIRST_PASS)
        far_out = self._screen.penalty(self.value, 1 + variance)

        rows = np.sort(np.random.default_rng(0).permutation(count)[:DIRECT_LIMIT])
        model, kept, value = self._model(sources)[rows], self._observations[rows], self.value[rows]
        factor, kept_penalty = Screen(kept.points, kept.day).factor(
            model.covariance(), value, variance[rows], far_out[rows]
        )
        controls = model.adjoint(factor.solve(value[:, None]))
        guess = np.array([block[:, 0].copy() for block in model.fields(controls)])

        penalty = self._screen.penalty(self.value - self._at_observations(guess), variance)
        penalty[rows] = kept_penalty
        return guess, penalty

    def _model(self, sources: list[Source]) -> Model:
        return Model(self._chain, sources, self._times, self._sampling)

    def _at_observations(self, fields: np.ndarray) -> np.ndarray:
        """Values (observation,) of fields (time, node)."""
        corners = fields[self._times[:, None], self._sampling.columns]
        return np.sum(corners * self._sampling.weights, axis=1, dtype=float)


def _place(problem: Problem, span: Span, observations: Observations) -> tuple[np.ndarray, Pattern]:
    """Each observation's nearest time in the chain, and where its air is on the grid just then."""
    times = np.round((observations.day - span.start) / problem.step_days).astype(int)
    moved = advect(
        problem.isentrope.winds(span),
        observations.points,
        observations.day,
        span.start + times * problem.step_days,
        _TRAJECTORY_STEP_DAYS,
    )
    stencil = problem.grid.stencil(moved)
    return times, Pattern(stencil.nodes, stencil.weights, problem.grid.node_count)
