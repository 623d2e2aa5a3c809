"""Principal component proxy (Mills 2012, 2024): fit the transport's leading singular vectors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.hemisphere import Hemisphere, own_nodes, own_observations
from pcproxy_dask.methods.interface import (
    NODE,
    TRACER_UNIT,
    Arrays,
    Estimate,
    Method,
    Needs,
    Status,
    Variable,
)
from pcproxy_dask.methods.least_squares import Fit, least_squares
from pcproxy_dask.methods.omitted import Checks, omitted_variance
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.methods.sampling import carried, sample_series
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.triplets import Triplets, block_width, working_bytes

Values = dict[str, np.ndarray | float]
Outcome = tuple[Fit, Checks] | Status


@dataclass(frozen=True)
class Patterns:
    """What is fitted for one date on one isentrope. Fields are (node, term)."""

    triplets: Triplets
    initial: np.ndarray
    final: np.ndarray  # carried to the date
    sampled: np.ndarray  # (observation, term): carried to each observation


class PrincipalComponents(Method):
    """Principal component proxy, as published. It rings far from the observations."""

    name: ClassVar[str] = "pc"
    citation: ClassVar[str] = (
        "Mills, P. (2024). PC Proxy: a method for dynamical tracer reconstruction."
    )
    revision: ClassVar[int] = 2
    joint: ClassVar[bool] = True
    date_by_date: ClassVar[bool] = True

    components: int = Field(5, ge=1, le=100)
    """Singular vectors fitted to the observations."""

    integration_days: float = Field(60.0, gt=0, le=3660)
    """Length of the transport that is decomposed."""

    window_days: float = Field(2.0, gt=0, le=366)
    """Width of the window of observations, centred on the date."""

    lead_days: float | None = Field(None, gt=0, le=3660)
    """From the start of the integration to the date; by default, `integration_days`."""

    constant: bool = False
    """Fit a constant term as well."""

    hemisphere: Hemisphere = "both"
    """Reconstruct one hemisphere from its own observations; the other is left empty."""

    weighted: bool = False
    """Weight the observations by their stated errors."""

    vectors: Literal["right", "left"] = "right"
    """Singular vectors carried from the start: right as in the paper, left as in its program."""

    save_initial: bool = False
    """Also store `initial_tracer`, the fitted field at the start of the integration."""

    save_vectors: bool = False
    """Also store `left_vector` and `right_vector`."""

    tolerance: float = Field(3e-3, ge=1e-6, le=0.1)
    """Largest residual of a singular triplet, as a share of its singular value."""

    @property
    def _lead(self) -> float:
        return self.lead_days or self.integration_days

    def check(self, grid: HemisphereGrid, step_days: float, table: str = "pc") -> None:
        for key, days in {
            "integration_days": self.integration_days,
            "lead_days": self._lead,
        }.items():
            steps = days / step_days
            if abs(steps - max(round(steps), 1)) > 1e-6:
                raise InputError(
                    f"{table}.{key} = {days:g} is not a whole number of {24 * step_days:g} h "
                    f"steps; use {max(round(steps), 1) * step_days:.10g}"
                )
        if self.window_days > 2 * self._lead:
            raise InputError(
                f"{table}.window_days = {self.window_days:g} reaches back before the integration "
                f"starts; use at most {2 * self._lead:g}, or a longer lead time"
            )
        if self.components > grid.node_count // 4:
            raise InputError(
                f"{table}.components = {self.components} is too many for grid.size = {grid.size}; "
                f"use at most {grid.node_count // 4}, or a larger grid"
            )

    def needs(self, dates: np.ndarray) -> Needs:
        days = Span(dates[0], dates[-1])
        return Needs(
            required=days.widened(self._lead, max(self.integration_days - self._lead, 0)),
            observations=days.widened(self.window_days / 2, self.window_days / 2),
        )

    def diagnostics(self) -> Mapping[str, Variable]:
        stored = {
            "singular_value": Variable("singular value of the transport", dims=("component",)),
            "residual": Variable("rms misfit to the observations fitted", TRACER_UNIT),
        }
        if self.save_initial:
            stored["initial_tracer"] = Variable(
                "fitted tracer at the start of the integration", TRACER_UNIT, (NODE,)
            )
        if self.save_vectors:
            for side in ("left", "right"):
                stored[f"{side}_vector"] = Variable(
                    f"{side} singular vector of the transport", dims=("component", NODE)
                )
        return stored

    def dimensions(self) -> Mapping[str, int]:
        return {"component": self.components}

    def working_bytes(
        self, grid: HemisphereGrid, step_days: float, dates: np.ndarray, observation_count: int
    ) -> int:
        fields = self.window_days / step_days + 10
        fit = (block_width(self.components) + 1) * int(
            4 * fields * grid.node_count + 100 * observation_count
        )
        return working_bytes(grid.node_count, self.components) + fit

    def reconstruct(
        self, problem: Problem, dates: np.ndarray, prepared: Arrays
    ) -> Iterator[Estimate]:
        observations = problem.observations(self.needs(dates).observations)
        observations = own_observations(observations, self.hemisphere)
        windows = {day: observations.during(self.window(day, problem)) for day in dates}
        terms = self.components + self.constant
        # A date that no isentrope can fit costs no decomposition, unless that is itself wanted.
        wanted = {
            day: seen for day, seen in windows.items() if len(seen) > terms or self.save_vectors
        }
        streams = [
            self.patterns(problem, isentrope.chain(problem.span), wanted)
            for isentrope in (problem.isentropes if wanted else ())
        ]
        for day, seen in windows.items():
            patterns = [next(stream) for stream in streams if day in wanted]
            outcomes = self._fit(patterns, seen)
            counts = np.count_nonzero(seen.weights, axis=0)
            for level, isentrope in enumerate(problem.isentropes):
                outcome = outcomes[level]
                status = outcome if isinstance(outcome, Status) else Status.OK
                values = self._decomposition(patterns[level].triplets) if patterns else {}
                if not isinstance(outcome, Status):
                    values |= self._fields(problem.grid, day, patterns[level], *outcome)
                yield Estimate(float(day), isentrope.theta, status, int(counts[level]), values)

    def window(self, day: float, problem: Problem) -> Span:
        """The time whose observations are fitted for a date."""
        half = self.window_days / 2
        return Span(day - half, day + half).clipped(problem.span)

    def patterns(
        self, problem: Problem, chain: Chain, windows: Mapping[float, Observations]
    ) -> Iterator[Patterns]:
        """Each date's singular vectors, carried through its window. `chain` spans the problem."""
        from pcproxy_dask.transport.lanczos import sliding_triplets

        def step(day: float) -> int:
            return round((day - problem.span.start) / problem.step_days)

        def terms(components: np.ndarray) -> np.ndarray:
            own = components[:, : self.components]
            return np.column_stack([own, np.ones_like(own[:, 0])]) if self.constant else own

        starts = [day - self._lead for day in windows]
        integrations = [slice(step(day), step(day + self.integration_days)) for day in starts]
        inside = None if self.hemisphere == "both" else own_nodes(problem.grid, self.hemisphere)
        pause = self._pause(problem.step_days)
        found = sliding_triplets(
            chain, integrations, self.components, self.tolerance, early=pause or 0, inside=inside
        )

        for (day, seen), maps, triplets in zip(windows.items(), integrations, found, strict=True):
            initial = triplets.right if self.vectors == "right" else triplets.left
            window = self.window(day, problem).rounded_out(problem.step_days)
            if pause is None:
                opening = chain[maps.start : step(window.start)].forward(initial)
            else:
                opening = chain[maps.stop - pause : step(window.start)].forward(triplets.carried)
            series = list(carried(chain[step(window.start) : step(window.end)], opening))
            sampled = sample_series(problem.grid, series, window.start, problem.step_days, seen)
            final = series[step(day) - step(window.start)]
            yield Patterns(triplets, terms(initial), terms(final), terms(sampled))

    def _pause(self, step_days: float) -> int | None:
        """The maps from where a window opens to the integration's end, if they are few.

        The decomposition carries the right vectors anyway, and can then hand them over there.
        """
        opens = Span(-self.window_days / 2, 0).rounded_out(step_days).start
        days = max(self.integration_days - self._lead - opens, 0)
        is_worthwhile = self.vectors == "right" and 4 * days <= self.integration_days
        return round(days / step_days) if is_worthwhile else None

    def _fit(self, patterns: list[Patterns], seen: Observations) -> list[Outcome]:
        """Each isentrope's fit, or why it has none. Columns tie some isentropes together."""
        levels = seen.weights.shape[1]
        outcomes: list[Outcome] = [Status.TOO_FEW_OBSERVATIONS] * levels
        terms = self.components + self.constant
        for group, rows in _tied_groups(seen.weights != 0):
            if len(rows) <= terms * len(group):
                continue
            design = np.hstack(
                [patterns[level].sampled[rows] * seen.weights[rows, level, None] for level in group]
            )
            fit = least_squares(
                design, seen.value[rows], seen.error[rows] if self.weighted else None
            )
            triplets = [patterns[level].triplets for level in group]
            for place, level in enumerate(group):
                if not all(each.converged for each in triplets):
                    outcomes[level] = Status.NOT_CONVERGED
                elif fit is None or not all(each.resolved for each in triplets):
                    outcomes[level] = Status.SINGULAR_FIT
                else:
                    own = fit.part(slice(place * terms, (place + 1) * terms))
                    fitted = patterns[level].sampled[rows] @ own.coefficients
                    checks = Checks(seen[rows], fit.misfit, fit.leverage)
                    outcomes[level] = own, checks.on_isentrope(level, fitted)
        return outcomes

    def _decomposition(self, triplets: Triplets) -> Values:
        if not triplets.converged:
            return {}
        values: Values = {"singular_value": triplets.values}
        if self.save_vectors:
            signs = np.where(np.sum(triplets.left**3, axis=0) < 0, np.float32(-1), np.float32(1))
            values["left_vector"] = (triplets.left * signs).T
            values["right_vector"] = (triplets.right * signs).T
        return values

    def _fields(
        self, grid: HemisphereGrid, day: float, patterns: Patterns, fit: Fit, checks: Checks
    ) -> Values:
        tracer, error = fit.predict(patterns.final)
        error = np.sqrt(error**2 + omitted_variance(grid, day, tracer, checks))
        elsewhere = ~own_nodes(grid, self.hemisphere)
        tracer[elsewhere] = error[elsewhere] = np.nan
        values: Values = {"tracer": tracer, "standard_error": error, "residual": fit.residual}
        if self.save_initial:
            values["initial_tracer"] = patterns.initial @ fit.coefficients
        return values


def _tied_groups(touches: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Isentropes that share observations, and those rows of `touches` (observation, level)."""
    linked = (touches.T @ touches) | np.eye(touches.shape[1], dtype=bool)
    for members in np.unique(np.linalg.matrix_power(linked, len(linked)), axis=0):
        yield np.flatnonzero(members), np.flatnonzero(touches[:, members].any(axis=1))
