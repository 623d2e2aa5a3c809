"""`kriging`: the best linear estimate of a tracer that the winds carry and random sources feed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from pcproxy_dask.methods.hemisphere import warn_if_one_sided
from pcproxy_dask.methods.interface import (
    TRACER_UNIT,
    Arrays,
    Estimate,
    Method,
    Needs,
    Status,
    Variable,
)
from pcproxy_dask.methods.kriging.parameters import (
    DIRECT_LIMIT,
    DIRECT_VECTORS,
    ITERATIVE_VECTORS,
    PARAMETERS,
    SPIN_UP_DAYS,
)
from pcproxy_dask.methods.problem import Problem
from pcproxy_dask.methods.screening import centre_and_spread
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.span import Span

if TYPE_CHECKING:
    from pcproxy_dask.methods.kriging.smoother import Posterior
    from pcproxy_dask.methods.kriging.stretch import Stretch

_OVERLAP_DAYS = 8.0  # at the end of each segment, during which the next takes over
_FEWEST_OBSERVATIONS = 3


class Kriging(Method):
    """Transport kriging. It fits its own parameters to the observations."""

    name: ClassVar[str] = "kriging"
    citation: ClassVar[str] = (
        "Bennett, A. F. (2002), Inverse Modeling of the Ocean and Atmosphere, "
        "Cambridge University Press"
    )
    segment_days: ClassVar[float] = 48.0

    margin_days: float = Field(24.0, gt=0, le=120)
    """Every date draws on the observations of at least so many days before and after it."""

    signed: bool | None = None
    """Whether the tracer can be negative, as PV can. Left out, the observations decide."""

    max_iterations: int = Field(400, ge=1, le=10_000)
    """Of conjugate gradients, which solve a segment with more than 3,000 observations."""

    seed: int = Field(0, ge=0)
    """Of the random draws that give the standard error."""

    def needs(self, dates: np.ndarray) -> Needs:
        span = Span(dates[0], dates[-1])
        return Needs(span, span.widened(self.margin_days, self.margin_days), SPIN_UP_DAYS)

    def preparation_needs(self, dates: np.ndarray) -> Needs:
        return self.needs(dates)

    def prepare(self, problem: Problem, dates: np.ndarray) -> Arrays:
        from pcproxy_dask.methods.kriging import fitting

        fitted = fitting.fit(problem, self.needs(dates).observations.clipped(problem.span))
        if fitted is None:
            return {}
        signed = fitted.signed if self.signed is None else self.signed
        numbers = {"spread": fitted.spread, "signed": float(signed), **fitted.sizes}
        return {name: np.array(number) for name, number in numbers.items()}

    def reconstruct(
        self, problem: Problem, dates: np.ndarray, prepared: Arrays
    ) -> Iterator[Estimate]:
        from pcproxy_dask.methods.kriging import stretch

        window = self.needs(dates).observations.clipped(problem.span)
        observations, theta = problem.observations(window), problem.isentrope.theta
        first = np.searchsorted(observations.day, dates - self.margin_days, side="left")
        last = np.searchsorted(observations.day, dates + self.margin_days, side="right")
        blanks = [
            Estimate(day, theta, Status.TOO_FEW_OBSERVATIONS, count)
            for day, count in zip(dates.tolist(), (last - first).tolist(), strict=True)
        ]
        if max(last - first) < _FEWEST_OBSERVATIONS:
            yield from blanks
            return

        warn_if_one_sided(observations, self.name)
        span = window.rounded_out(problem.step_days)
        sizes = {name: float(prepared[name]) for name in PARAMETERS}
        scale = stretch.Scale(centre_and_spread(observations.value)[0], float(prepared["spread"]))
        solved = stretch.Stretch(problem, span, observations, scale)
        rng = np.random.default_rng(self.seed)
        posterior, wild = solved.posterior(sizes, self.max_iterations, rng)

        times = np.round((dates - span.start) / problem.step_days).astype(int)
        fields = _fields(solved, posterior, times, sizes)
        floor = -np.inf if prepared["signed"] else 0.0
        parameters = _in_their_units(sizes, scale.spread) | {"signed": float(prepared["signed"])}
        for blank, (mean, error), start, stop in zip(blanks, fields, first, last, strict=True):
            if blank.observation_count < _FEWEST_OBSERVATIONS:
                yield blank
            elif not posterior.converged:
                yield replace(blank, status=Status.NOT_CONVERGED, values=parameters)
            else:
                values = {
                    "tracer": np.maximum(scale.centre + scale.spread * mean, floor),
                    "standard_error": scale.spread * error,
                    "outlier_count": float(wild[start:stop].sum()),
                }
                yield replace(blank, status=Status.OK, values=values | parameters)

    def segments(self, dates: np.ndarray) -> list[np.ndarray]:
        """Each runs on into the next. One that this leaves with no date of its own is dropped."""
        segments: list[np.ndarray] = []
        for own in super().segments(dates):
            end = own[0] - self._days_into_segment(own[0]) + self.segment_days + _OVERLAP_DAYS
            segment = dates[np.searchsorted(dates, own[0]) : np.searchsorted(dates, end - 1e-6)]
            if not segments or segment[-1] > segments[-1][-1]:
                segments.append(segment)
        return segments

    def merge(self, estimates: Sequence[Estimate]) -> Estimate:
        """Fade from the earlier segment into the later."""
        made = [estimate for estimate in estimates if estimate.status == Status.OK]
        if len(made) < 2:
            return (made or estimates)[0]
        earlier, later = made
        share = (self._days_into_segment(later.day) + 1) / (_OVERLAP_DAYS + 1)
        blended = {
            name: (1 - share) * earlier.values[name] + share * later.values[name]
            for name in ("tracer", "standard_error")
        }
        nearer = later if share > 0.5 else earlier
        return replace(nearer, values={**nearer.values, **blended})

    def diagnostics(self) -> Mapping[str, Variable]:
        return {
            "outlier_count": Variable("observations counted for this date that were found wild"),
            "signed": Variable("1 if the tracer may be negative, 0 if it is held at zero"),
            **{name: Variable(p.long_name, p.units) for name, p in PARAMETERS.items()},
        }

    def working_bytes(
        self, grid: HemisphereGrid, step_days: float, dates: np.ndarray, observation_count: int
    ) -> int:
        """Blocks of fields, two sets of controls, the dense system, and the iteration's vectors."""
        times = self.needs(dates).observations.days / step_days + 1
        direct = min(observation_count, DIRECT_LIMIT)
        fields = 4 * grid.node_count * (direct + 14 * times + 4 * DIRECT_VECTORS)
        controls = 2 * 4 * 700 * times * DIRECT_VECTORS
        iteration = 8 * 8 * observation_count * ITERATIVE_VECTORS
        return int(fields + controls + 28 * direct**2 + iteration)

    def _days_into_segment(self, day: float) -> float:
        return day - np.floor(day / self.segment_days + 1e-9).item() * self.segment_days


def _fields(
    solved: "Stretch", posterior: "Posterior", times: np.ndarray, sizes: Mapping[str, float]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The mean and standard error (node,) at these times. The error is that of a point value."""
    from pcproxy_dask.methods.kriging import prior

    for time, (mean, variance) in enumerate(islice(posterior.fields(), times[-1] + 1)):
        if time in times:
            unresolved = prior.total_variance(prior.unresolved_terms(solved.steepness[time]), sizes)
            yield mean, np.sqrt(variance + unresolved)


def _in_their_units(sizes: Mapping[str, float], spread: float) -> dict[str, float]:
    return {
        name: size * (spread if PARAMETERS[name].units == TRACER_UNIT else 1)
        for name, size in sizes.items()
    }
