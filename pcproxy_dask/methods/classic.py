"""The classic proxy tracer (Mills 2024, section 2.3): a polynomial in equivalent latitude."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

import numpy as np
from numpy.polynomial.legendre import legvander
from pydantic import Field

from pcproxy_dask.errors import warn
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
from pcproxy_dask.methods.least_squares import least_squares
from pcproxy_dask.methods.omitted import Checks, omitted_variance
from pcproxy_dask.methods.problem import Observations, Problem
from pcproxy_dask.methods.sampling import sample_series
from pcproxy_dask.sphere.equivalent_latitude import equivalent_latitude
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.proxy import passive_proxy
from pcproxy_dask.transport.span import Span

_STEPS_AT_ONCE = 32  # of the spin-up, which bounds its memory
_SHORT_SPIN_UP_DAYS = 30


class Classic(Method):
    """A polynomial in equivalent latitude, fitted to each date's observations."""

    name: ClassVar[str] = "classic"
    citation: ClassVar[str] = (
        "Randall et al. (2002) and Allen and Nakamura (2003), as in "
        "Mills, P. (2024). PC Proxy: a method for dynamical tracer reconstruction."
    )
    revision: ClassVar[int] = 2
    lasting_preparation: ClassVar[bool] = False

    proxy: Literal["tracer", "pv"] = "tracer"
    """Whose equivalent latitude: a passive tracer's, or that of potential vorticity."""

    order: int = Field(2, ge=0, le=10)
    """Order of the polynomial."""

    window_days: float = Field(2.0, gt=0, le=366)
    """Width of the window of observations, centred on the date."""

    spin_up_days: float = Field(730.0, ge=0, le=3660)
    """How long the passive tracer runs before the first window, as far as there are winds."""

    hemisphere: Hemisphere = "both"
    """Reconstruct one hemisphere from its own observations; the other is left empty."""

    weighted: bool = False
    """Weight the observations by their stated errors."""

    @property
    def uses_potential_vorticity(self) -> bool:
        return self.proxy == "pv"

    def needs(self, dates: np.ndarray) -> Needs:
        days = Span(dates[0], dates[-1])
        return Needs(days, days.widened(self.window_days / 2, self.window_days / 2))

    def diagnostics(self) -> Mapping[str, Variable]:
        return {
            "equivalent_latitude": Variable("equivalent latitude of the proxy", "degree", (NODE,)),
            "residual": Variable("rms misfit to the observations fitted", TRACER_UNIT),
        }

    def working_bytes(
        self, grid: HemisphereGrid, step_days: float, dates: np.ndarray, observation_count: int
    ) -> int:
        fields = self.needs(dates).observations.days / step_days + 4 * self.order + 20
        return int(8 * fields * grid.node_count) + (200 + 32 * self.order) * observation_count

    def preparation_needs(self, dates: np.ndarray) -> Needs | None:
        if self.uses_potential_vorticity:
            return None
        needs = self.needs(dates)
        return Needs(needs.required, needs.observations, self.spin_up_days)

    def prepare(self, problem: Problem, dates: np.ndarray) -> Arrays:
        """One unbroken run of the passive tracer, kept where each segment begins."""
        spin_up = dates[0] - problem.span.start
        if spin_up < min(self.spin_up_days, _SHORT_SPIN_UP_DAYS):
            warn(
                f"The winds allow classic only {spin_up:.0f} days of spin-up, so its proxy starts "
                'close to plain latitude. Give earlier winds, or set classic.proxy = "pv".'
            )
        segments = self.segments(dates)
        reached = problem.span.steps(problem.step_days).start
        proxies = [lat_lon(problem.grid.points)[0].astype(np.float32)]
        for segment in segments:
            opening = self.needs(segment).wanted.clipped(problem.span).steps(problem.step_days)
            proxies.append(_carry_proxy(problem, proxies[-1], range(reached, opening.start)))
            reached = opening.start
        return {"date": np.array([each[0] for each in segments]), "proxy": np.stack(proxies[1:])}

    def share(self, prepared: Arrays, dates: np.ndarray) -> Arrays:
        if self.uses_potential_vorticity:
            return {}
        return {"proxy": prepared["proxy"][np.abs(prepared["date"] - dates[0]).argmin()]}

    def reconstruct(
        self, problem: Problem, dates: np.ndarray, prepared: Arrays
    ) -> Iterator[Estimate]:
        grid, start = problem.grid, problem.span.start
        series = list(self._equivalent_latitudes(problem, prepared))
        observations = own_observations(problem.observations(problem.span), self.hemisphere)
        for day in dates:
            seen = observations.during(self.needs(np.array([day])).observations)
            sampled = sample_series(grid, series, start, problem.step_days, seen)
            field = series[round((day - start) / problem.step_days)]
            status, values = self._fit(grid, day, field, sampled, seen)
            values["equivalent_latitude"] = field
            yield Estimate(float(day), problem.isentrope.theta, status, len(seen), values)

    def _equivalent_latitudes(self, problem: Problem, prepared: Arrays) -> Iterator[np.ndarray]:
        """Degrees (node,) at the start of the problem's span, and after each of its steps."""
        grid, air = problem.grid, problem.isentrope
        if not self.uses_potential_vorticity:
            return passive_proxy(grid, air.chain(problem.span), prepared["proxy"])
        steps = problem.span.steps(problem.step_days)
        return (
            equivalent_latitude(air.potential_vorticity(step * problem.step_days), grid.areas)
            for step in range(steps.start, steps.stop + 1)
        )

    def _fit(
        self,
        grid: HemisphereGrid,
        day: float,
        field: np.ndarray,
        sampled: np.ndarray,
        seen: Observations,
    ) -> tuple[Status, dict[str, np.ndarray | float]]:
        """Eq. 16 and 17, in Legendre polynomials because powers are nearly dependent."""
        if len(seen) <= self.order + 1:
            return Status.TOO_FEW_OBSERVATIONS, {}
        errors = seen.error if self.weighted else None
        fit = least_squares(legvander(sampled / 90, self.order), seen.value, errors)
        if fit is None:
            return Status.SINGULAR_FIT, {}
        tracer, error = fit.predict(legvander(field / 90, self.order))
        checks = Checks(seen, fit.misfit, fit.leverage)
        error = np.sqrt(error**2 + omitted_variance(grid, day, tracer, checks))
        tracer, error = np.where(own_nodes(grid, self.hemisphere), (tracer, error), np.nan)
        return Status.OK, {"tracer": tracer, "standard_error": error, "residual": fit.residual}


def _carry_proxy(problem: Problem, proxy: np.ndarray, steps: range) -> np.ndarray:
    for first in steps[::_STEPS_AT_ONCE]:
        last = min(first + _STEPS_AT_ONCE, steps.stop)
        chain = problem.isentrope.chain(Span(first * problem.step_days, last * problem.step_days))
        (proxy,) = deque(passive_proxy(problem.grid, chain, proxy), maxlen=1)
    return proxy
