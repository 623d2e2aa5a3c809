"""A method's estimates on its own grid, drawn together from the segments that count."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pcproxy_dask.clock import Clock
from pcproxy_dask.methods.interface import INSTRUMENT, Estimate, Method, Status
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.segments import Shelf


class Part(NamedTuple):
    """The dates of one segment that count, in seconds since 1970."""

    stamp: str
    thetas: tuple[float, ...]
    first: int
    last: int
    instruments: tuple[str, ...]  # those whose biases it holds


@dataclass(frozen=True)
class StoredEstimates:
    """Addresses only, so it can travel in a task."""

    method: Method
    shelf: Shelf
    clock: Clock
    parts: tuple[Part, ...]  # in order of time
    instruments: tuple[str, ...]  # of all the parts; empty unless there are several

    @classmethod
    def of(cls, plan: Plan, method: str) -> Self:
        return cls.on(plan.outlines[method])

    @classmethod
    def on(cls, outline: Outline, awaited: Iterable[Entry] = ()) -> Self:
        """Of the outline's segments, and of others that are still to be solved."""
        parts = [
            Part(
                s["stamp"], tuple(s["thetas"]), s["first"], s["last"], (*s.get("instruments", ()),)
            )
            for s in (*outline.segments, *awaited)
        ]
        parts.sort(key=lambda part: (part.first, part.last))
        names = sorted({name for part in parts for name in part.instruments})
        return cls(outline.method, outline.shelf, outline.clock, tuple(parts), tuple(names))

    def during(self, first: int, last: int) -> Self:
        return replace(
            self, parts=tuple(p for p in self.parts if p.first <= last and first <= p.last)
        )

    def read(self, theta: float, times: range, *, draws: bool = False) -> list[Estimate]:
        """One for each time, with overlaps merged. It is `NOT_COMPUTED` where there is none."""
        found = defaultdict(list)
        for part in self.during(times[0], times[-1]).parts:
            if theta not in part.thetas:
                continue
            for estimate in self.shelf.estimates(part.stamp, theta, draws=draws):
                if (time := self.clock.seconds(estimate.day)) <= part.last and time in times:
                    found[time].append(self._on_all_instruments(estimate, part.instruments))
        absent = Estimate(np.nan, theta, Status.NOT_COMPUTED, 0)
        return [self.method.merge(found[time]) if time in found else absent for time in times]

    def _on_all_instruments(self, estimate: Estimate, own: tuple[str, ...]) -> Estimate:
        if own == self.instruments:
            return estimate
        values = dict(estimate.values)
        for name, variable in self.method.diagnostics().items():
            if variable.dims == (INSTRUMENT,) and name in values:
                by_name = dict(zip(own, np.ravel(values[name]), strict=False))
                values[name] = np.array([by_name.get(each, np.nan) for each in self.instruments])
        return replace(estimate, values=values)
