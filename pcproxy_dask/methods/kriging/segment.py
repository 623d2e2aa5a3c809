"""One segment's fields, and random draws of their errors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcproxy_dask.methods.interface import Arrays
from pcproxy_dask.methods.kriging import prior
from pcproxy_dask.methods.kriging.chance import SHALLOW, Chance
from pcproxy_dask.methods.kriging.model import Controls, Model
from pcproxy_dask.methods.kriging.parameters import PARAMETERS
from pcproxy_dask.methods.kriging.stretch import FIRST, Scale, Stretch
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.methods.screening import centre_and_spread
from pcproxy_dask.transport.cubic import BLOCK
from pcproxy_dask.transport.span import Span

_GUESSES = 2  # rough passes that find the gradients, if the preparation has not
_MOST_PASSES = 5  # after those, to settle which observations are wild
_TOLERANCE, _DRAW_TOLERANCE = 0.045, 0.15  # as `System.solve` takes them


class Field(NamedTuple):
    """In the tracer's unit."""

    mean: np.ndarray  # (node,)
    error: np.ndarray  # (node,) of a point value
    draws: np.ndarray  # (draw, node) in units of `error`


class Segment:
    """The smoother by representers (Bennett 2002) on `span`, with what `fitting.fit` prepared."""

    def __init__(
        self,
        problem: Problem,
        span: Span,
        observations: Observations,
        prepared: Arrays,
        max_iterations: int,
    ) -> None:
        self._prepared, self._step_days = prepared, problem.step_days
        self._sizes = {name: float(prepared[name]) for name in PARAMETERS}
        factor = 1 + _for_each(observations, prepared["bias_day"], prepared["bias"])
        corrected = replace(
            observations, value=observations.value / factor, error=observations.error / factor
        )
        scale = Scale(centre_and_spread(corrected.value)[0], float(prepared["spread"]))
        self.stretch = Stretch(problem, span, corrected, scale, bool(prepared["with_background"]))
        steps = self.stretch.first_step + np.arange(len(self.stretch.guess))
        if np.isin(days := steps * problem.step_days, prepared.get("guess_day", [])).all():
            guess = prepared["guess"][np.searchsorted(prepared["guess_day"], days)]
            self.stretch.adopt(guess - np.float32(scale.level), self._sizes)
        else:
            for _ in range(_GUESSES):
                self.stretch.solve(self._sizes, FIRST, max_iterations)
        for _ in range(_MOST_PASSES):
            self.solved = self.stretch.solve(self._sizes, _TOLERANCE, max_iterations)
            if self.solved.settled:
                break

    def simulate(self, chance: Chance) -> tuple[Model, Controls]:
        """Draws of the error, as a model and its controls.

        Each is a simulated stratosphere less the smoother's estimate of it from simulated
        observations (Durbin and Koopman 2002). The simulation also has what the smoother knows
        nothing of: the unseen sources, and the errors left in the biases.
        """
        stretch, solved, prepared = self.stretch, self.solved, self._prepared
        model = stretch.model([*solved.model.sources, *stretch.prior.unseen_sources(self._sizes)])
        controls = chance.controls(model, stretch.first_step)
        noise = np.sqrt(solved.system.variance)[:, None] * chance.noise(stretch.observations)
        if "bias_draws" in prepared:
            draws = prepared["bias_draws"][..., BLOCK * chance.block :][..., :BLOCK]
            shares = _for_each(stretch.observations, prepared["bias_day"], draws)
            noise += (
                shares * (stretch.at_observations(stretch.guess) + stretch.scale.level)[:, None]
            )
        weights = solved.system.solve(model.observe(controls) + noise, _DRAW_TOLERANCE)
        for simulated, estimated in zip(controls, solved.model.adjoint(weights), strict=False):
            simulated -= estimated
        return model, controls

    def fields(self, dates: np.ndarray, chances: Sequence[Chance], kept: int) -> Iterator[Field]:
        """With the first `kept` of the draws. If the solver fails, there are none."""
        stretch, scale = self.stretch, self.stretch.scale
        sweeps = [model.fields(controls) for model, controls in map(self.simulate, chances)]
        if not self.solved.system.converged:
            return
        times = (np.round(dates / self._step_days).astype(int) - stretch.first_step).tolist()
        nodes = np.arange(stretch.guess.shape[1])
        scatter = np.hstack(
            [c.normal(SHALLOW, "unresolved", nodes) for c in chances[: kept // BLOCK]]
        )
        for time, *blocks in zip(range(times[-1] + 1), *sweeps, strict=False):
            if time not in times:
                continue
            terms = prior.unresolved_terms(stretch.steepness[time])
            unresolved = prior.total_variance(terms, self._sizes)
            variance = np.mean([np.einsum("nv,nv->n", b, b) for b in blocks], axis=0) / BLOCK
            error = np.sqrt(variance + unresolved)
            # The same numbers at other nodes serve as new ones, for a fraction of the cost.
            moved = np.roll(scatter, 7919 * (stretch.first_step + time), axis=0)
            draws = (
                np.hstack(blocks[: kept // BLOCK]) + np.sqrt(unresolved)[:, None] * moved
            ) / error[:, None]
            mean = scale.centre + scale.spread * stretch.prior.geometry.softened(
                stretch.guess[time]
            )
            yield Field(mean, scale.spread * error, np.ascontiguousarray(draws.T, np.float32))


def _for_each(observations: Observations, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Values (knot, instrument, ...) at each observation's time, for its instrument."""
    place = np.interp(observations.day, knots, np.arange(len(knots)))
    before, after = (
        values[k(place).astype(int), observations.instrument] for k in (np.floor, np.ceil)
    )
    return before + ((after - before).T * (place % 1)).T
