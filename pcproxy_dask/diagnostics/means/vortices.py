"""A run's polar vortices, date by date."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from pcproxy_dask.diagnostics.means.edge import GRID, Vortex, find_vortex
from pcproxy_dask.diagnostics.means.regions import NORTH, SOUTH
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.pipeline.air import SPIN_UP_DAYS, Air, NotInWinds
from pcproxy_dask.pipeline.surfaces import Surfaces
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.trajectories import advect
from pcproxy_dask.transport.winds import RADIANS_A_DAY

_MEMORY_DAYS = 20.0  # in which the passive tracer relaxes to latitude, as radiation restores PV
_SHORT_SPIN_UP_DAYS = 15.0
_RESTART_DAYS = 64  # on fixed days, so that no vortex depends on which dates are asked for
_STEP_DAYS = 0.1


@dataclass(frozen=True)
class Vortices:
    winds: Surfaces
    vorticity: Surfaces | None  # without it, a passive tracer stands in

    @classmethod
    def of(cls, air: Air, span: Span) -> Self:
        """For dates within a span of days."""
        if air.winds is None:
            raise InputError(
                "A vortex is found from the winds. Restore their source, and run again."
            )
        try:
            return cls(air.winds, air.potential_vorticity(span))
        except InputError as error:
            if not isinstance(error, NotInWinds):
                warn(f"The vortex is found from a passive tracer. {error}")
            if (days := max(span.start - air.winds.record.start, 0)) < _SHORT_SPIN_UP_DAYS:
                warn(
                    "Without potential vorticity the vortex is found from a passive tracer, which "
                    f"has only {days:.0f} days of winds before the first date. Its edge is too "
                    "round at first."
                )
            return cls(air.winds, None)

    @property
    def found_from(self) -> str:
        return "potential vorticity" if self.vorticity else "a passive tracer"

    def on(self, theta: float, days: Sequence[float]) -> Iterator[dict[int, Vortex | None]]:
        """For each of some ascending days, the vortex at each pole, or None where there is none."""
        for day, tracer in zip(days, self._tracers(theta, days), strict=True):
            winds = self.winds.read(Span(day, day), [theta]).winds()
            velocity = winds.at(GRID.points, day) / RADIANS_A_DAY
            yield {pole: find_vortex(tracer, velocity, pole) for pole in (SOUTH, NORTH)}

    def _tracers(self, theta: float, days: Sequence[float]) -> Iterator[np.ndarray]:
        if self.vorticity:
            yield from (self.vorticity.at([theta], day, GRID.points)[0] for day in days)
            return
        for period, together in groupby(days, lambda day: int(day // _RESTART_DAYS)):
            now = max(period * _RESTART_DAYS - SPIN_UP_DAYS, self.winds.record.start)
            tracer = lat_lon(GRID.points)[0]
            for day in together:
                while (midnight := math.floor(now) + 1) <= day:
                    tracer, now = self._carried(tracer, theta, Span(now, midnight)), midnight
                yield self._carried(tracer, theta, Span(now, day)) if day > now else tracer

    def _carried(self, tracer: np.ndarray, theta: float, span: Span) -> np.ndarray:
        winds = self.winds.read(span, [theta]).winds()
        origins = advect(winds, GRID.points, span.end, span.start, _STEP_DAYS)
        kept = math.exp(-span.days / _MEMORY_DAYS)
        return kept * GRID.stencil(origins).sample(tracer) + (1 - kept) * lat_lon(GRID.points)[0]


def vortices_at(air: Air, theta: float, time: np.datetime64) -> list[Vortex]:
    """Those that there are on one date and isentrope."""
    day = float(air.settings.clock.days(time))
    (found,) = Vortices.of(air, Span(day, day)).on(theta, [day])
    return [vortex for vortex in found.values() if vortex]
