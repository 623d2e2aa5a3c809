"""The field between its dates: each point's air is followed to the fields before and after.

Interpolating at a fixed place would show a moving filament twice, each at half its strength.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pcproxy_dask.clock import DAY, Clock
from pcproxy_dask.diagnostics.sampling.levels import Levels
from pcproxy_dask.diagnostics.uncertain import OK, Sum, Uncertain, joined, why_no_field
from pcproxy_dask.errors import warn
from pcproxy_dask.methods.interface import Estimate, Status
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.estimates import StoredEstimates
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.surfaces import Surfaces
from pcproxy_dask.sphere.geometry import Grid
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.trajectories import advect

# What memory holds at once, however long the run and however many the points.
BLOCK_DATES = 32
_BLOCK_POINTS = 200_000


class Sampled(NamedTuple):
    tracer: Uncertain
    status: np.ndarray  # (point,) "ok", or why there is no value


def sampled_period(dates: range) -> tuple[int, int]:
    """From the first date to the last, in seconds. A lone date stands for the day around it."""
    margin = 0 if len(dates) > 1 else DAY // 2
    return dates[0] - margin, dates[-1] + margin


@dataclass(frozen=True)
class Sampler:
    """One method's results, as addresses. Times are in seconds since 1970."""

    estimates: StoredEstimates
    nodes: Grid
    dates: range
    thetas: tuple[float, ...]
    clock: Clock
    winds: Surfaces | None
    lagrangian_days: float

    @classmethod
    def of(cls, plan: Plan, air: Air) -> Self:
        settings, method = plan.settings, air.outline.method
        if air.winds is None:
            warn("Without winds, values between two dates are interpolated at a fixed place.")
        return cls(
            StoredEstimates.of(plan, method.name),
            method.nodes(settings.grid),
            settings.dates,
            settings.thetas,
            settings.clock,
            air.winds,
            settings.tables.transport.lagrangian_hours / 24,
        )

    def for_times(self, times: np.ndarray) -> "Sampler":
        """All that a task needs to sample these."""
        dates = self._dates_around(self._intervals(times))
        return replace(self, estimates=self.estimates.during(dates[0], dates[-1]))

    def by_pressure(
        self, surfaces: Surfaces, times: np.ndarray, points: np.ndarray, pressure: np.ndarray
    ) -> Levels:
        """The levels of points at pressures in hPa, from the isentropes' own `surfaces`."""
        place = np.empty(len(times))
        for rows in _groups(self._intervals(times)):
            found = surfaces.at(self.thetas, self.clock.days(times[rows]), points[rows])
            place[rows] = Levels.by_pressure(found, pressure[rows]).place
        return Levels(place)

    def at(
        self, times: np.ndarray, points: np.ndarray, levels: Levels, *, draws: bool = False
    ) -> Sampled:
        """The tracer at unit vectors (point, 3). Its error draws are kept only on request."""
        first, last = sampled_period(self.dates)
        status = np.full(len(times), OK, object)
        status[levels.place == -np.inf] = "below the lowest isentrope"
        status[levels.place == np.inf] = "above the highest isentrope"
        status[times < first] = "before the first date"
        status[times > last] = "after the last date"
        usable = np.flatnonzero(status == OK)
        parts, source = [Uncertain.none(1)], np.zeros(len(times), int)
        for rows in _groups(self._intervals(times[usable]) // BLOCK_DATES):
            rows = usable[rows]
            found, status[rows] = self._block(
                times[rows], points[rows], Levels(levels.place[rows]), draws
            )
            source[rows] = sum(len(part.value) for part in parts) + np.arange(len(rows))
            parts.append(found if draws else replace(found, draws=found.draws[:, :1] * np.nan))
        return Sampled(joined(parts)[source], status)

    def _block(self, times: np.ndarray, points: np.ndarray, levels: Levels, draws: bool) -> Sampled:
        draws = draws or bool((levels.place % 1).any())
        intervals, total = self._intervals(times), Sum(len(times))
        status = np.full(len(times), OK, object)
        for level, theta in enumerate(self.thetas):
            rows, weights = levels.weights(level)
            if not len(rows):
                continue
            fields = self.estimates.read(theta, self._dates_around(intervals[rows]), draws=draws)
            first = intervals[rows].min()
            for together in _groups(intervals[rows]):
                at, interval = rows[together], intervals[rows[together[0]]]
                ends = fields[interval - first : interval - first + 2]
                found, why = self._carried(theta, interval, ends, times[at], points[at])
                total.add(at, weights[together], found)
                status[at[why != OK]] = why[why != OK]
        return Sampled(total.total(), status)

    def _carried(
        self,
        theta: float,
        interval: int,
        fields: Sequence[Estimate],
        times: np.ndarray,
        points: np.ndarray,
    ) -> Sampled:
        """From the fields at the two ends of an interval, each weighted by its nearness."""
        days, ends = self.clock.days(times), self.clock.days(self.dates[interval : interval + 2])
        later = (times - self.dates[interval]) / self.dates.step
        shares = (1 - later, later) if len(ends) > 1 else (np.ones(len(times)),)
        span = Span(min(ends[0], days.min()), max(ends[-1], days.max()))
        has_field = any(field.status == Status.OK for field in fields)  # or else maybe no winds
        winds = self.winds.read(span, [theta]).winds() if self.winds and has_field else None
        total, status = Sum(len(times)), np.full(len(times), OK, object)
        for end, field, share in zip(ends, fields, shares, strict=True):
            if not len(rows := np.flatnonzero(share)):
                continue
            air = points[rows]
            if winds:
                air = advect(winds, air, days[rows], end, self.lagrangian_days)
            weights = self.nodes.stencil(air).matrix(self.nodes.node_count).astype(np.float32)
            found = Uncertain.interpolated(field, weights)
            total.add(rows, share[rows], found)
            status[rows[np.isnan(found.value)]] = (
                "no field in this hemisphere"
                if field.status == Status.OK
                else why_no_field(field.status)
            )
        return Sampled(total.total(same_air=True), status)

    def _intervals(self, times: np.ndarray) -> np.ndarray:
        """The number of the date that begins each time's interval."""
        return np.clip(
            (times - self.dates.start) // self.dates.step, 0, max(len(self.dates) - 2, 0)
        )

    def _dates_around(self, intervals: np.ndarray) -> range:
        return self.dates[intervals.min() : intervals.max() + 2]


def _groups(keys: np.ndarray) -> Iterator[np.ndarray]:
    """The rows that share each key, a bounded number at a time."""
    order = np.argsort(keys, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        for first in range(0, len(rows), _BLOCK_POINTS):
            yield rows[first : first + _BLOCK_POINTS]
