"""`kriging`: the best linear estimate of a tracer that the winds carry and random sources feed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from pcproxy_dask.methods.hemisphere import warn_if_one_sided
from pcproxy_dask.methods.interface import (
    ERROR_DRAWS,
    INSTRUMENT,
    TRACER_UNIT,
    Arrays,
    Estimate,
    Method,
    Needs,
    Status,
    Variable,
)
from pcproxy_dask.methods.kriging.parameters import PARAMETERS, PART_DAYS, PROXY_DAYS
from pcproxy_dask.methods.problem import Problem
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.span import Span

_OVERLAP_DAYS = 8.0  # at the end of each segment, during which the next takes over
_FEWEST_OBSERVATIONS = 3
_DRAWS, _KEPT_DRAWS = 64, 32  # that give the standard error, and that are stored
_MANY = 3000  # observations in a segment, beyond which only the stored draws are made


class Kriging(Method):
    """Transport kriging. It fits its own parameters to the observations."""

    name: ClassVar[str] = "kriging"
    citation: ClassVar[str] = (
        "Bennett, A. F. (2002), Inverse Modeling of the Ocean and Atmosphere, "
        "Cambridge University Press"
    )
    segment_days: ClassVar[float] = 48.0
    revision: ClassVar[int] = 2
    uses_background: ClassVar[bool] = True

    margin_days: float = Field(24.0, gt=0, le=120)
    """Every date draws on the observations of at least so many days before and after it."""

    signed: bool | None = None
    """Whether the tracer can be negative, as PV can. Left out, the observations decide."""

    max_iterations: int = Field(400, ge=1, le=10_000)
    """Of each solve in a segment. Occultations take up to 30."""

    seed: int = Field(0, ge=0)
    """Of the random draws that give the standard error."""

    def needs(self, dates: np.ndarray) -> Needs:
        span = Span(dates[0], dates[-1])
        return Needs(span, span.widened(self.margin_days, self.margin_days), PROXY_DAYS)

    def preparation_needs(self, dates: np.ndarray) -> Needs:
        return self.needs(dates)

    def prepare(self, problem: Problem, dates: np.ndarray) -> Arrays:
        """The parameters, and each instrument's `bias` (knot, instrument) on `bias_day` (knot,)."""
        from pcproxy_dask.methods.kriging.chance import chances
        from pcproxy_dask.methods.kriging.fitting import fit

        span = self.needs(dates).observations.clipped(problem.span)
        prepared = fit(problem, span, chances(self.seed, problem.isentrope.theta, _DRAWS))
        if self.signed is not None:
            prepared["signed"] = np.array(float(self.signed))
        return prepared

    def share(self, prepared: Arrays, dates: np.ndarray) -> Arrays:
        """Of what is dated, only the days that the segment's observations lie between."""
        start, end = self.needs(dates).observations
        shared = dict(prepared)
        for kind in "bias", "guess":
            days = prepared.get(f"{kind}_day", np.empty(0))
            first = max(int(np.searchsorted(days, start, side="right")) - 1, 0)
            rows = slice(first, np.searchsorted(days, end) + 1)
            shared |= {name: part[rows] for name, part in prepared.items() if name.startswith(kind)}
        return shared

    def reconstruct(
        self, problem: Problem, dates: np.ndarray, prepared: Arrays
    ) -> Iterator[Estimate]:
        from pcproxy_dask.methods.kriging.chance import chances
        from pcproxy_dask.methods.kriging.segment import Segment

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

        if not prepared["with_background"]:
            warn_if_one_sided(observations, self.name, "A [background] would help.")
        span = window.rounded_out(problem.step_days)
        segment = Segment(problem, span, observations, prepared, self.max_iterations)
        count = _KEPT_DRAWS if len(observations) > _MANY else _DRAWS
        fields = segment.fields(dates, chances(self.seed, theta, count), _KEPT_DRAWS)
        floor = -np.inf if prepared["signed"] else 0.0
        for blank, start, stop in zip(blanks, first, last, strict=True):
            field, fitted = next(fields, None), _fitted_values(prepared, blank.day)
            if blank.observation_count < _FEWEST_OBSERVATIONS:
                yield blank
            elif field is None:
                yield replace(blank, status=Status.NOT_CONVERGED, values=fitted)
            else:
                values = {
                    "tracer": np.maximum(field.mean, floor),
                    "standard_error": field.error,
                    ERROR_DRAWS: field.draws,
                    "outlier_count": float(segment.solved.wild[start:stop].sum()),
                }
                yield replace(blank, status=Status.OK, values=values | fitted)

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
        values = {name: value for name, value in nearer.values.items() if name != ERROR_DRAWS}
        if ERROR_DRAWS in earlier.values and ERROR_DRAWS in later.values:
            blended[ERROR_DRAWS] = _blended_draws(earlier, later, share) / blended["standard_error"]
        return replace(nearer, values=values | blended)

    def diagnostics(self) -> Mapping[str, Variable]:
        return {
            "outlier_count": Variable("observations counted for this date that were found wild"),
            "signed": Variable("1 if the tracer may be negative, 0 if it is held at zero"),
            **{name: Variable(p.long_name, p.units) for name, p in PARAMETERS.items()},
            "instrument_bias": Variable("share by which it reads high", dims=(INSTRUMENT,)),
            "instrument_bias_error": Variable("standard error of that share", dims=(INSTRUMENT,)),
        }

    def working_bytes(
        self, grid: HemisphereGrid, step_days: float, dates: np.ndarray, observation_count: int
    ) -> int:
        """Fields of every time, blocks of draws, their controls, and the solver's vectors."""
        times = max(self.needs(dates).observations.days, PART_DAYS) / step_days + 1
        fields = 4 * grid.node_count * (40 * times + 8 * _DRAWS + 2 * _KEPT_DRAWS * len(dates))
        controls = 4 * 750 * times * (3 * _DRAWS + 64)
        kept = 2 * min(observation_count**2, max(2**22, 64 * observation_count))
        solver = 8 * (kept + 500 * observation_count)
        return int(fields + controls + solver)

    def _days_into_segment(self, day: float) -> float:
        return day - np.floor(day / self.segment_days + 1e-9).item() * self.segment_days


def _fitted_values(prepared: Arrays, day: float) -> dict[str, np.ndarray | float]:
    """The diagnostics that come from the preparation, in their units."""
    values: dict[str, np.ndarray | float] = {"signed": float(prepared["signed"])}
    for name, parameter in PARAMETERS.items():
        if prepared["with_background"] or not name.startswith("background"):
            unit = prepared["spread"] if parameter.units == TRACER_UNIT else 1
            values[name] = float(prepared[name] * unit)
    if "seen" in prepared:
        knots = prepared["bias_day"]
        shares = [np.interp(day, knots, row) for row in np.eye(len(knots))]
        for name in "bias", "bias_error":
            values[f"instrument_{name}"] = np.where(
                prepared["seen"], shares @ prepared[name], np.nan
            )
    return values


def _blended_draws(earlier: Estimate, later: Estimate, share: float) -> np.ndarray:
    """Errors (draw, node) in the tracer's unit, as large as the blend of the standard errors.

    The segments' errors are not wholly alike, so their plain blend would be somewhat smaller.
    """
    parts = [
        np.asarray(weight * each.values["standard_error"] * each.values[ERROR_DRAWS], np.float32)
        for each, weight in ((earlier, 1 - share), (later, share))
    ]
    blend = parts[0] + parts[1]
    lengths = [np.linalg.norm(draws, axis=0) for draws in (*parts, blend)]
    return blend * ((lengths[0] + lengths[1]) / np.maximum(lengths[2], np.finfo(np.float32).tiny))
