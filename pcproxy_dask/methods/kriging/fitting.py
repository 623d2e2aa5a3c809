"""What all of a run's segments share: the parameters, and the instruments' biases."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pcproxy_dask.errors import warn
from pcproxy_dask.methods.kriging import biases
from pcproxy_dask.methods.kriging.chance import Chance
from pcproxy_dask.methods.kriging.likelihood import most_probable, slope_and_curvature
from pcproxy_dask.methods.kriging.parameters import EXPECTED, PARAMETERS, Sizes
from pcproxy_dask.methods.kriging.stretch import FIRST, ROUGH, Pass, Scale, Stretch
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.methods.screening import centre_and_spread, is_signed
from pcproxy_dask.transport.span import Span

_PART_DAYS = 90.0  # of the run that are held at a time
_WINDOWS = 3  # parts that the parameters are fitted on
_WINDOW_SIZE = 12_000  # observations
_MOST_OF_ONE = 4_000  # observations of an instrument that its bias in one part is judged on
_MAX_ITERATIONS = 100  # an unfinished solve treats real and simulated observations alike
_ROUGHNESS = 0.025  # of the weights that judge the biases
_SETTLED = 0.0015  # gain in log likelihood for each observation, that is not worth a pass
_ABSURD = 30.0  # times too large or small, for a background


def fit(problem: Problem, span: Span, chances: Sequence[Chance]) -> dict[str, np.ndarray]:
    """From the observations in `span`. With none, there are only biases, and they are zero."""
    edges = np.linspace(*span, max(1, math.ceil(span.days / _PART_DAYS)) + 1)
    parts = [Span(*ends) for ends in pairwise(edges)]
    counts = np.array([_counts(problem, problem.observations(part)) for part in parts])
    none = np.zeros((1, len(problem.instruments)))
    prepared = {"bias_day": edges[:1], "bias": none, "bias_error": none}
    if not counts.any():
        return prepared

    running = np.cumsum(counts.sum(axis=1))
    chosen = np.unique(
        np.searchsorted(running, (np.arange(_WINDOWS) + 0.5) / _WINDOWS * running[-1])
    )
    windows = [_shortened(problem.observations(parts[index])) for index in chosen]
    spread = math.sqrt(np.mean([centre_and_spread(each.value)[1] ** 2 for each in windows]))
    with_background = _has_background(problem, windows)
    trials = {
        index: _Trial(problem, parts[index], observations, spread, with_background)
        for index, observations in zip(chosen.tolist(), windows, strict=True)
    }
    sizes = _sizes(list(trials.values()))
    signed = is_signed(*map(np.concatenate, zip(*(t.tame() for t in trials.values()), strict=True)))
    numbers = {"spread": spread, "signed": signed, "with_background": with_background, **sizes}
    prepared |= {name: np.array(float(number)) for name, number in numbers.items()}
    prepared |= _guesses(list(trials.values()), problem.step_days)
    if len(problem.instruments) == 1:
        return prepared

    found = []
    for index in np.flatnonzero(counts.any(axis=1)).tolist():
        trial = trials.pop(index, None)
        if np.count_nonzero(counts[index]) == 1:
            alone = np.flatnonzero(counts[index]), np.zeros((1, 1)), np.zeros(1)
            found.append(biases.Evidence(sum(parts[index]) / 2, *alone))
            continue
        if trial is None or len(trial.stretch.observations) < counts[index].sum():
            observations = _thinned(problem.observations(parts[index]))
            trial = _Trial(problem, parts[index], observations, spread, with_background)
            trial.solve(sizes)
        found.append(trial.evidence(_ROUGHNESS))
    fitted = biases.estimate(found, problem.instruments, chances)
    return prepared | {
        "seen": counts.any(axis=0),
        "bias_day": fitted.day,
        "bias": np.expm1(fitted.log_bias),
        "bias_error": np.exp(fitted.log_bias) * fitted.error,
        "bias_draws": fitted.draws,
    }


class _Trial:
    """A part of the run, whose biases are fitted from it alone."""

    def __init__(
        self,
        problem: Problem,
        part: Span,
        observations: Observations,
        spread: float,
        with_background: bool,
    ) -> None:
        held = Span(observations.day[0], observations.day[-1])
        span = (part if held.days > part.days / 2 else held).rounded_out(problem.step_days)
        scale = Scale(centre_and_spread(observations.value)[0], spread)
        self.stretch = Stretch(problem, span, observations, scale, with_background)
        self._instruments = problem.instruments
        self._log_bias = np.zeros(len(problem.instruments))
        self._latest: Pass | None = None

    def solve(self, sizes: Sizes) -> Pass:
        """The first pass is solved twice, as it must not take a biased instrument for wild."""
        stretch = self.stretch
        if self._latest is None and np.ptp(stretch.observations.instrument) > 0:
            penalty = stretch.penalty
            self._latest = stretch.solve(sizes, FIRST, _MAX_ITERATIONS)
            fitted = biases.estimate(
                [self.evidence(3 * _ROUGHNESS)], self._instruments, [Chance(0, 500.0)]
            )
            self._log_bias = fitted.log_bias[0]
            stretch.correct(self._log_bias[stretch.observations.instrument])
            stretch.penalty = np.minimum(penalty, stretch.penalty)
        self._latest = stretch.solve(sizes, ROUGH, _MAX_ITERATIONS)
        return self._latest

    def evidence(self, roughness: float) -> biases.Evidence:
        assert self._latest is not None
        return biases.evidence(self.stretch, self._latest.system, self._log_bias, roughness)

    def tame(self) -> tuple[np.ndarray, np.ndarray]:
        """The values and errors, in spreads from zero, of the observations that are not wild."""
        assert self._latest is not None
        stretch, kept = self.stretch, self.stretch.penalty == 0
        error = np.sqrt(self._latest.system.variance)
        return stretch.value[kept] + stretch.scale.level, error[kept]


def _sizes(trials: list[_Trial]) -> Sizes:
    def named(sizes: np.ndarray) -> Sizes:
        return dict(zip(PARAMETERS, sizes.tolist(), strict=True))

    def derivatives(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        each = [slope_and_curvature(trial.solve(named(sizes))) for trial in trials]
        slope, curvature = (np.sum(parts, axis=0) for parts in zip(*each, strict=True))
        return slope, curvature

    doubt = np.array([parameter.doubt for parameter in PARAMETERS.values()])
    settled = 0.5 + _SETTLED * sum(len(trial.stretch.observations) for trial in trials)
    return named(most_probable(derivatives, np.array(list(EXPECTED.values())), doubt, settled))


def _guesses(trials: list[_Trial], step_days: float) -> dict[str, np.ndarray]:
    """The fields that the fit ended with, in spreads from zero, for the segments to start from."""
    stretches = [trial.stretch for trial in trials]
    steps = np.concatenate([each.first_step + np.arange(len(each.guess)) for each in stretches])
    fields = np.concatenate([each.guess + np.float32(each.scale.level) for each in stretches])
    steps, rows = np.unique(steps, return_index=True)
    return {"guess_day": steps * step_days, "guess": fields[rows]}


def _has_background(problem: Problem, windows: list[Observations]) -> bool:
    """Whether there is one that can be of this tracer in this unit."""
    observations = windows[len(windows) // 2]
    field = problem.isentrope.background(float(np.median(observations.day)))
    if field is None or not np.isfinite(field).any():
        return False
    given = np.quantile(np.abs(field[np.isfinite(field)]), 0.9)
    observed = np.quantile(np.abs(observations.value), 0.9)
    if observed / _ABSURD <= given <= observed * _ABSURD * 10:
        return True
    warn(
        f"On {problem.isentrope.theta:g} K the background is about {given:.3g} and the "
        f"observations about {observed:.3g}, so kriging leaves it out. Check its species and unit."
    )
    return False


def _counts(problem: Problem, observations: Observations) -> np.ndarray:
    return np.bincount(observations.instrument, minlength=len(problem.instruments))


def _shortened(observations: Observations) -> Observations:
    """The middle of a dense record. Thinning it would lose the close pairs that tell the most."""
    first = max(0, (len(observations) - _WINDOW_SIZE) // 2)
    return observations[np.arange(first, len(observations) - first)]


def _thinned(observations: Observations) -> Observations:
    """All of the sparse instruments' observations, and a random few of the dense ones'."""
    share = _MOST_OF_ONE / np.bincount(observations.instrument)[observations.instrument]
    return observations[np.random.default_rng(0).random(len(observations)) < share]
