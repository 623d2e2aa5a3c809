"""What all of a run's segments share: the parameters, and the instruments' biases."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pcproxy_dask.errors import warn
from pcproxy_dask.methods.kriging import biases
from pcproxy_dask.methods.kriging.chance import Chance
from pcproxy_dask.methods.kriging.likelihood import Belief, slope_and_curvature
from pcproxy_dask.methods.kriging.parameters import PARAMETERS, PART_DAYS, Sizes
from pcproxy_dask.methods.kriging.stretch import FIRST, ROUGH, Pass, Scale, Stretch
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.methods.screening import centre_and_spread, is_signed
from pcproxy_dask.transport.span import Span

_WINDOWS = 3  # parts that the parameters are fitted on
_WINDOW_SIZE = 12_000  # observations
_MOST_OF_ONE = 4_000  # observations of an instrument that its bias in one part is judged on
_MAX_ITERATIONS = 100  # an unfinished solve treats real and simulated observations alike
_ROUGHNESS = 0.025  # of the weights that judge the biases
_CHEAP = 1500  # observations, with which a pass costs little
_SETTLED = 0.002  # gain in log likelihood for each further one, that is not worth a pass
_ALIKE = 0.3  # correlation with the observations, below which a background is put to the test
_LEVEL = 0.08  # share of the observations' mean within which a background's counts as right
_HARM = 1.05  # the most by which a background may multiply the misfits
_PLAUSIBLE = 1 / 30, 300  # of a background over the observations, which may all be in a vortex


def fit(problem: Problem, span: Span, chances: Sequence[Chance]) -> dict[str, np.ndarray]:
    """From the observations in `span`. With none, there are only biases, and they are zero."""
    edges = np.linspace(*span, max(1, math.ceil(span.days / PART_DAYS)) + 1)
    parts = [Span(*ends) for ends in pairwise(edges)]
    counts = np.array([_counts(problem, problem.observations(part)) for part in parts])
    none = np.zeros((1, len(problem.instruments)))
    prepared = {"bias_day": edges[:1], "bias": none, "bias_error": none}
    if not counts.any():
        return prepared

    running = np.cumsum(counts.sum(axis=1))
    marks = np.searchsorted(running, (np.arange(_WINDOWS) + 0.5) / _WINDOWS * running[-1])
    windows = {index: _shortened(problem.observations(parts[index])) for index in marks.tolist()}
    middle = windows[marks[_WINDOWS // 2]]
    study = _Study(problem, parts, windows, with_background := _has_background(problem, middle))
    if with_background and not _resembles_background(problem, middle):
        plain = _Study(problem, parts, windows, with_background=False)
        if study.misfit > _HARM * plain.misfit:
            study = plain
            warn(
                f"On {problem.isentrope.theta:g} K the observations are predicted better without "
                "the background, so kriging leaves it out."
            )
    prepared |= study.learnt()
    if len(problem.instruments) == 1:
        return prepared

    found = {i: study.evidence[i] for i, held in windows.items() if len(held) == counts[i].sum()}
    for index in set(np.flatnonzero(counts.any(axis=1)).tolist()) - set(found):
        found[index] = study.compare(parts[index], _thinned(problem.observations(parts[index])))
    fitted = biases.estimate([found[key] for key in sorted(found)], problem.instruments, chances)
    return prepared | {
        "seen": counts.any(axis=0),
        "bias_day": fitted.day,
        "bias": np.expm1(fitted.log_bias),
        "bias_error": np.exp(fitted.log_bias) * fitted.error,
        "bias_draws": fitted.draws,
    }


class _Study:
    """What is learnt from some parts of the run, in turn so that only one is in memory."""

    def __init__(
        self,
        problem: Problem,
        parts: Sequence[Span],
        windows: dict[int, Observations],
        with_background: bool,
    ) -> None:
        self._problem, self._with_background = problem, with_background
        spreads = [centre_and_spread(observations.value)[1] for observations in windows.values()]
        self._spread = math.sqrt(np.mean(np.square(spreads)))
        beliefs = {name: (each.expected, each.doubt) for name, each in PARAMETERS.items()}
        if with_background:
            # Winds that do not conserve the tracer would pass for a bias of the whole background.
            given, value = np.hstack([_beside_background(problem, w) for w in windows.values()])
            if abs(given.sum() - value.sum()) <= _LEVEL * np.abs(value).sum():
                beliefs["background_bias"] = 0.02, 0.01
        self._belief = Belief.at_first(*np.array(list(beliefs.values())).T)
        self._tame: list[np.ndarray] = []
        self._guesses: dict[int, np.ndarray] = {}  # by step
        self.misfit = 0.0  # how far each observation is from what the others predict, summed
        self.evidence = {index: self._learn(parts[index], held) for index, held in windows.items()}

    def _learn(self, part: Span, observations: Observations) -> biases.Evidence:
        """Fit the parameters further, and return what the part tells of the biases."""
        trial = _Trial(self._problem, part, observations, self._spread, self._with_background)
        self._belief = self._belief.updated(
            lambda sizes: slope_and_curvature(trial.solve(_named(sizes))),
            settled=max(0.5, (len(observations) - _CHEAP) * _SETTLED),
        )
        stretch = trial.stretch
        self._tame.append(trial.tame())
        self._guesses |= enumerate(
            stretch.guess + np.float32(stretch.scale.level), stretch.first_step
        )
        self.misfit += np.minimum(np.abs(stretch.misfit), 3).sum()
        return trial.evidence(_ROUGHNESS)

    def compare(self, part: Span, observations: Observations) -> biases.Evidence:
        """What a part tells of the biases, with the parameters as they are."""
        if np.ptp(observations.instrument) == 0:
            return biases.Evidence.of_one(observations)
        trial = _Trial(self._problem, part, observations, self._spread, self._with_background)
        trial.solve(_named(self._belief.sizes))
        return trial.evidence(_ROUGHNESS)

    def learnt(self) -> dict[str, np.ndarray]:
        """With the fitted fields, in spreads from zero, for the segments to start from."""
        numbers = {
            "spread": self._spread,
            "signed": is_signed(*np.hstack(self._tame)),
            "with_background": self._with_background,
            **_named(self._belief.sizes),
        }
        steps = sorted(self._guesses)
        return {name: np.array(float(number)) for name, number in numbers.items()} | {
            "guess_day": np.array(steps) * self._problem.step_days,
            "guess": np.array([self._guesses[step] for step in steps]),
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
        roughness *= min(1, len(self.stretch.observations) / (2 * _CHEAP))
        return biases.evidence(self.stretch, self._latest.system, self._log_bias, roughness)

    def tame(self) -> np.ndarray:
        """Values and errors (2, observation), in spreads from zero, of those that are not wild."""
        assert self._latest is not None
        value, error = (
            self.stretch.value + self.stretch.scale.level,
            self._latest.system.variance**0.5,
        )
        return np.stack([value, error])[:, self.stretch.penalty == 0]


def _named(sizes: np.ndarray) -> Sizes:
    return dict(zip(PARAMETERS, sizes.tolist(), strict=True))


def _has_background(problem: Problem, observations: Observations) -> bool:
    """Whether there is one that can be of this tracer in this unit."""
    field = problem.isentrope.background(float(np.median(observations.day)))
    if field is None or not np.isfinite(field).any():
        return False
    given = np.quantile(np.abs(field[np.isfinite(field)]), 0.9)
    observed = np.quantile(np.abs(observations.value), 0.9)
    if _PLAUSIBLE[0] * observed <= given <= _PLAUSIBLE[1] * observed:
        return True
    warn(
        f"On {problem.isentrope.theta:g} K the background is about {given:.3g} and the "
        f"observations about {observed:.3g}, so kriging leaves it out. Check its species and unit."
    )
    return False


def _beside_background(problem: Problem, observations: Observations) -> np.ndarray:
    """The background and the value (2, observation), where there is a background."""
    field = problem.isentrope.background(float(np.median(observations.day)))
    given = problem.grid.stencil(observations.points).sample(np.asarray(field))
    value = np.clip(observations.value, *np.quantile(observations.value, [0.02, 0.98]))
    return np.stack([given, value])[:, np.isfinite(given)]


def _resembles_background(problem: Problem, observations: Observations) -> bool:
    pairs = _beside_background(problem, observations)
    return not pairs.size or np.ptp(pairs, axis=1).min() == 0 or np.corrcoef(pairs)[0, 1] > _ALIKE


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
