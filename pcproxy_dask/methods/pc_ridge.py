"""Principal component proxy with the regularisation that Mills (2012, section 7) asks for."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from pcproxy_dask.methods.interface import (
    TRACER_UNIT,
    Arrays,
    Estimate,
    Method,
    Needs,
    Status,
    Variable,
)
from pcproxy_dask.methods.pc import PrincipalComponents
from pcproxy_dask.methods.problem import Problem
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.triplets import TOLERANCE

_FEWEST_OBSERVATIONS = 5  # one more than the mean and the three parameters


class RidgeComponents(Method):
    """Principal component proxy with many components, and a prior in place of truncation."""

    name: ClassVar[str] = "pc-ridge"
    citation: ClassVar[str] = "Mills, P. (2012). Principal component proxy tracer analysis."
    revision: ClassVar[int] = 2
    segment_days: ClassVar[float] = 16.0
    joint: ClassVar[bool] = True
    date_by_date: ClassVar[bool] = True

    components: int = Field(24, ge=1, le=100)
    """Singular vectors fitted to the observations. Weak ones fade by themselves."""

    integration_days: float = Field(60.0, gt=0, le=3660)
    """Length of the transport that is decomposed. It ends on the date."""

    window_days: float = Field(14.0, gt=0, le=366)
    """Width of the window of observations, centred on the date."""

    @property
    def _pc(self) -> PrincipalComponents:
        """The published method, whose singular vectors these are."""
        # Its many values lie close together, and a looser tolerance would take them for ties.
        return PrincipalComponents(**self.model_dump(), tolerance=TOLERANCE)

    def check(self, grid: HemisphereGrid, step_days: float) -> None:
        self._pc.check(grid, step_days, self.name)

    def needs(self, dates: np.ndarray) -> Needs:
        return self._pc.needs(dates)

    def diagnostics(self) -> Mapping[str, Variable]:
        return {
            **self._pc.diagnostics(),
            "extra_error": Variable("scatter beyond the stated errors", TRACER_UNIT),
            "memory": Variable("correlation time of the coefficients", "day"),
            "outlier_count": Variable("observations down-weighted as wild"),
        }

    def dimensions(self) -> Mapping[str, int]:
        return self._pc.dimensions()

    def working_bytes(
        self, grid: HemisphereGrid, step_days: float, dates: np.ndarray, observation_count: int
    ) -> int:
        return self._pc.working_bytes(grid, step_days, dates, observation_count)

    def reconstruct(
        self, problem: Problem, dates: np.ndarray, prepared: Arrays
    ) -> Iterator[Estimate]:
        from pcproxy_dask.methods.ridge_fit import fit_window

        pc = self._pc
        observations = problem.observations(self.needs(dates).observations)
        windows = {day: observations.during(pc.window(day, problem)) for day in dates}
        wanted = {day: seen for day, seen in windows.items() if len(seen) >= _FEWEST_OBSERVATIONS}
        streams = [
            pc.patterns(problem, isentrope.chain(problem.span), wanted)
            for isentrope in (problem.isentropes if wanted else ())
        ]
        for day, seen in windows.items():
            patterns = [next(stream) for stream in streams if day in wanted]
            converged = all(each.triplets.converged for each in patterns)
            fields = []
            if patterns and converged:
                fields = list(fit_window(problem.grid, day, self.window_days, patterns, seen))
            for level, isentrope in enumerate(problem.isentropes):
                count = int(np.count_nonzero(seen.weights[:, level]))
                if count < _FEWEST_OBSERVATIONS:
                    yield Estimate(float(day), isentrope.theta, Status.TOO_FEW_OBSERVATIONS, count)
                elif not converged:
                    yield Estimate(float(day), isentrope.theta, Status.NOT_CONVERGED, count)
                else:
                    yield Estimate(float(day), isentrope.theta, Status.OK, count, fields[level])
