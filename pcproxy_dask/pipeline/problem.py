"""A method's `Problem`, as addresses that a task can load."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pcproxy_dask.clock import Clock
from pcproxy_dask.clusters.links import Link
from pcproxy_dask.clusters.spread_chain import SpreadChain
from pcproxy_dask.clusters.tasks import Task, Team, TeamTask
from pcproxy_dask.methods.interface import Arrays, Estimate, Method
from pcproxy_dask.methods.problem import Instruments, Observations, Problem
from pcproxy_dask.sources.background.field import Background
from pcproxy_dask.sphere.geometry import lat_lon, unit_vectors
from pcproxy_dask.store.maps import MapArray
from pcproxy_dask.store.observations import StoredObservations
from pcproxy_dask.store.segments import Shelf
from pcproxy_dask.store.winds import WindArray
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds

BIASES = ("bias_day", "bias", "bias_error")  # in a preparation: (knot,), and (knot, instrument)

# Up to this many rows, all are loaded at the first request; beyond it, each request loads its own.
_ROWS_HELD = 1_000_000


@dataclass(frozen=True)
class StoredIsentrope:
    """See `methods.problem.Isentrope`."""

    theta: float
    maps: MapArray
    vorticity: WindArray | None
    team: Team | None = None  # the workers that hold its chains
    climatology: Background | None = None

    def chain(self, span: Span) -> Chain:
        if self.team:
            return SpreadChain.load(self.team, self.maps, self.theta, span)
        return self.maps.chain(self.theta, span)

    def winds(self, span: Span) -> Winds:
        return self.maps.winds.read(self.maps.clock, span, self.theta).winds()

    def background(self, day: float) -> np.ndarray | None:
        if self.climatology is None:
            return None
        time = self.maps.clock.seconds(day)
        return self.climatology.at(self.theta, time, *lat_lon(self.maps.grid.points))

    def potential_vorticity(self, day: float) -> np.ndarray:
        if self.vorticity is None:
            raise TypeError("the method does not declare that it uses potential vorticity")
        from scipy.interpolate import interpn

        fields = self.vorticity.read(self.maps.clock, Span(day, day), self.theta)
        later = np.interp(day, fields.days[[0, -1]], [0, 1])
        field = (1 - later) * fields.values[0, 0, 0] + later * fields.values[-1, 0, 0]
        lat, lon = lat_lon(self.maps.grid.points)
        west = fields.lon[0]
        return interpn(
            (fields.lat, np.append(fields.lon, west + 360)),
            np.column_stack([field, field[:, 0]]),
            np.column_stack([np.clip(lat, *fields.lat[[0, -1]]), (lon - west) % 360 + west]),
        )


@dataclass(frozen=True)
class StoredProblem:
    isentropes: tuple[StoredIsentrope, ...]
    span: Span
    observed: Span
    observations: StoredObservations
    observation_count: int
    takes_columns: bool
    instruments: Instruments
    team_size: int = 1  # workers that share each chain
    corrections: tuple[tuple[Shelf, str], ...] = ()  # for each isentrope, where `BIASES` are

    @property
    def thetas(self) -> tuple[float, ...]:
        return tuple(isentrope.theta for isentrope in self.isentropes)

    @property
    def clock(self) -> Clock:
        return self.isentropes[0].maps.clock

    def task(self, function: Callable[..., Any], method: Method, *rest: Any) -> Task | TeamTask:
        """The call `function(method, self, *rest)`, on as many workers as the chains need."""
        period = [self.clock.time(day) for day in self.span]

        def for_team(team: Team | None) -> Task:
            isentropes = tuple(
                replace(
                    i,
                    team=team,
                    climatology=i.climatology and i.climatology.select([i.theta], *period),
                )
                for i in self.isentropes
            )
            return Task(function, method, replace(self, isentropes=isentropes), *rest)

        return TeamTask(self.team_size, for_team) if self.team_size > 1 else for_team(None)

    def solve(self, method: Method, dates: np.ndarray, prepared: Arrays) -> list[Estimate]:
        """A block is at one worker at a time, so each of a team takes some dates to stay busy."""
        team = self.isentropes[0].team
        if team is None or not method.date_by_date:
            return self._solve_here(method, dates, prepared)
        runs = np.array_split(dates, len(team.addresses))
        solving = [
            Link(address).start(self._solve_here, method, run, prepared)
            for address, run in zip(team.addresses, runs, strict=True)
            if len(run)
        ]
        return [estimate for each in solving for estimate in each.result().unwrapped()]

    def load(self) -> Problem:
        everything = cache(lambda: self._observations(self.observed))

        def observations(span: Span) -> Observations:
            if self.observation_count <= _ROWS_HELD:
                return everything().during(span)
            return self._observations(span.clipped(self.observed))

        grid = self.isentropes[0].maps.grid
        return Problem(
            grid, self.clock.step_days, self.span, self.isentropes, observations, self.instruments
        )

    def _solve_here(self, method: Method, dates: np.ndarray, prepared: Arrays) -> list[Estimate]:
        return list(method.reconstruct(self.load(), dates, prepared))

    def _observations(self, span: Span) -> Observations:
        table = self.observations.numbered(self.thetas, *map(self.clock.seconds, span))
        if not self.takes_columns:
            table = table[table["kernel"] < 0]
        observations = _as_arrays(table, self.thetas, self.clock)
        if not self.corrections:
            return observations
        return _corrected(observations, [shelf.share(name) for shelf, name in self.corrections])


def _corrected(observations: Observations, fits: list[Arrays]) -> Observations:
    """The observations as the reference would have read them. `fits` are by isentrope."""
    biases = np.zeros(observations.weights.shape)
    for level, fit in enumerate(fits):
        for number, series in enumerate(np.nan_to_num(fit["bias"].T) if fit else ()):
            own = observations.instrument == number
            biases[own, level] = np.interp(observations.day[own], fit["bias_day"], series)
    weights = np.abs(observations.weights)
    gain = 1 + (weights * biases).sum(axis=1) / weights.sum(axis=1).clip(min=1e-300)
    return replace(observations, value=observations.value / gain, error=observations.error / gain)


def _as_arrays(table: pd.DataFrame, thetas: tuple[float, ...], clock: Clock) -> Observations:
    """The rows of a column observation, one for each isentrope, become one with its weights."""
    kernel = table["kernel"].to_numpy()
    number, _ = pd.factorize(np.where(kernel < 0, -1 - np.arange(len(table)), kernel))
    rows = table.iloc[np.unique(number, return_index=True)[1]]
    weights = np.zeros((len(rows), len(thetas)))
    weights[number, np.searchsorted(thetas, table["theta"])] = table["weight"]
    return Observations(
        clock.days(rows["time"]),
        unit_vectors(rows["lat"].to_numpy(), rows["lon"].to_numpy()),
        rows["value"].to_numpy(float),
        rows["error"].to_numpy(float),
        weights,
        rows["number"].to_numpy(int),
    )
