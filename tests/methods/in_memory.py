"""Methods run on arrays alone, in the order in which the Dask stages run them."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pcproxy_dask.methods.problem import Instruments, Observations, Problem
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.chain import MapChain
from pcproxy_dask.transport.maps import step_map
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds


@dataclass
class Air:
    """An isentrope whose maps are made when first asked for."""

    grid: HemisphereGrid
    record: Winds
    step_days: float = 1.0
    theta: float = 500.0
    potential_vorticity: object = None
    maps: dict = field(default_factory=dict)

    def background(self, day):
        return None

    def winds(self, span):
        return self.record

    def chain(self, span):
        steps = span.steps(self.step_days)
        for step in set(steps) - set(self.maps):
            during = Span(step * self.step_days, (step + 1) * self.step_days)
            self.maps[step] = step_map(self.grid, self.record, during, lagrangian_days=0.05)
        return MapChain(self.grid, [self.maps[step] for step in steps])


def point_observations(day, lat, lon, value, error=np.nan):
    day, lat, lon, value, error = np.broadcast_arrays(day, lat, lon, value, error)
    unsorted = Observations(
        day.astype(float), unit_vectors(lat, lon), value, error, np.ones((len(day), 1))
    )
    return unsorted[np.argsort(day, kind="stable")]


def pose(needs, isentropes, observations, record, instruments=None):
    air = isentropes[0]
    span = needs.wanted.rounded_out(air.step_days).clipped(record.rounded_in(air.step_days))
    visible = observations.during(needs.observations.clipped(span))
    return Problem(
        air.grid, air.step_days, span, isentropes, visible.during, instruments or Instruments()
    )


def solve(method, isentropes, observations, dates, record, instruments=None):
    """Every estimate, by date and then isentrope, given winds over the span `record`."""
    dates = np.asarray(dates, dtype=float)
    prepared = {}
    if needs := method.preparation_needs(dates):
        prepared = method.prepare(pose(needs, isentropes, observations, record, instruments), dates)
    found = defaultdict(list)
    for segment in method.segments(dates):
        problem = pose(method.needs(segment), isentropes, observations, record, instruments)
        for estimate in method.reconstruct(problem, segment, method.share(prepared, segment)):
            found[estimate.day, estimate.theta].append(estimate)
    return [method.merge(found[key]) for key in sorted(found)]
