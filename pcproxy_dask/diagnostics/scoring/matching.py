"""The tasks that set each method's estimate, and each baseline's, beside some observations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pcproxy_dask.clock import Clock, seconds
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.diagnostics.sampling.levels import Levels
from pcproxy_dask.diagnostics.sampling.sampler import BLOCK_DATES, Sampler, sampled_period
from pcproxy_dask.diagnostics.uncertain import Sum, Uncertain
from pcproxy_dask.errors import warn
from pcproxy_dask.pipeline.problem import StoredIsentrope
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.settings.validation import ValidationSettings
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.store.observations import StoredObservations
from pcproxy_dask.transport.span import Span
from pcproxy_dask.validation.baselines import REACH_DAYS, hemisphere_mean, local_mean
from pcproxy_dask.validation.pairing import along_trajectories, colocated
from pcproxy_dask.validation.samples import Estimates, Samples

_OBSERVATIONS_A_TASK = 10_000  # they travel in the task
_ALWAYS = Span(-np.inf, np.inf)


def scored_period(settings: Settings) -> tuple[np.datetime64, np.datetime64]:
    first, last = np.array(sampled_period(settings.dates), "datetime64[s]")
    return first, last


@dataclass(frozen=True)
class Matcher:
    """One test: some stored fields, and the observations that they were made from."""

    test: str
    samplers: Mapping[str, Sampler]  # by method
    known: StoredObservations
    clock: Clock
    limits: ValidationSettings
    colocate: bool = False
    air: Mapping[float, StoredIsentrope] | None = None  # for pairing along trajectories
    record: Span = _ALWAYS  # of that air's winds

    def tasks(self, targets: pd.DataFrame, thetas: Sequence[float], dates: range) -> Iterator[Task]:
        """Between them they match every target. `thetas` and `dates` are the run's."""
        terms = _terms(targets, thetas)
        block = (seconds(terms["time"]) - dates.start).clip(0) // (dates.step * BLOCK_DATES)
        lowest = terms.groupby("observation")["level"].transform("min")
        for _, rows in terms.groupby([lowest.to_numpy(), block]):
            for _, part in rows.groupby(
                pd.factorize(rows["observation"])[0] // _OBSERVATIONS_A_TASK
            ):
                times = seconds(part["time"])
                samplers = {name: each.for_times(times) for name, each in self.samplers.items()}
                yield Task(replace(self, samplers=samplers).match, thetas, part)

    def match(self, thetas: Sequence[float], terms: pd.DataFrame) -> pd.DataFrame:
        """Each observation once for each method, with `estimated` and `standard_error`."""
        number, _ = pd.factorize(terms["observation"])
        rows = terms.drop_duplicates("observation").drop(columns=["observation", "level", "weight"])
        sums = defaultdict[str, Sum](lambda: Sum(len(rows)))
        for level, at in terms.groupby("level").indices.items():
            found = self._from_fields(level, terms.iloc[at], draws=len(rows) < len(terms))
            others = self._from_observations(thetas[level], self._samples(terms.iloc[at]))
            found |= {name: Uncertain.without_draws(*each) for name, each in others.items()}
            for method, term in found.items():
                sums[method].add(number[at], terms["weight"].to_numpy(float)[at], term)
        totals = {method: each.total() for method, each in sums.items()}
        return pd.concat(
            rows.assign(test=self.test, method=method, estimated=t.value, standard_error=t.error)
            for method, t in totals.items()
        )

    def _from_fields(self, level: int, rows: pd.DataFrame, draws: bool) -> dict[str, Uncertain]:
        times, points = seconds(rows["time"]), unit_vectors(rows["lat"], rows["lon"])
        levels = Levels(np.full(len(rows), float(level)))
        return {
            method: sampler.at(times, points, levels, draws=draws).tracer
            for method, sampler in self.samplers.items()
        }

    def _from_observations(self, theta: float, targets: Samples) -> dict[str, Estimates]:
        limits, period = self.limits, Span(targets.day.min(), targets.day.max())
        known = self._known(theta, period.widened(REACH_DAYS, REACH_DAYS))
        if set(_identities(known)).intersection(_identities(targets)):
            warn(
                "Some of the validating observations are among those that were fitted, so the "
                "scores flatter every method. For a fair test use other observations, or --cross."
            )
        found = {
            "baseline": hemisphere_mean(known, targets),
            "local-baseline": local_mean(known, targets),
        }
        if self.colocate:
            days = limits.colocation_hours / 24
            partners = self._known(theta, period.widened(days, days))
            found["colocation"] = colocated(partners, targets, limits.pair_degrees, days)
        if self.air:
            days = limits.trajectory_days
            span = period.widened(days, days).clipped(self.record)
            partners, winds = self._known(theta, span), self.air[theta].winds(span)
            found["trajectory"] = along_trajectories(
                partners, targets, winds, limits.pair_degrees, days
            )
        return found

    def _known(self, theta: float, span: Span) -> Samples:
        table = self.known.table([theta], *map(self.clock.seconds, span))
        return self._samples(table[table["kernel"] < 0])

    def _samples(self, table: pd.DataFrame) -> Samples:
        lat, lon, value, error = table[["lat", "lon", "value", "error"]].to_numpy(float).T
        return Samples(self.clock.days(table["time"]), unit_vectors(lat, lon), value, error)


def _identities(samples: Samples) -> Iterator[tuple[float, ...]]:
    return zip(samples.day, *samples.points.T, samples.value, strict=True)


def _terms(targets: pd.DataFrame, thetas: Sequence[float]) -> pd.DataFrame:
    """A row for each `observation` on each `level` that it draws on, with that level's `weight`.

    A column has no `theta`. A point between two isentropes is scored under the nearer `isentrope`.
    """
    kernel = targets["kernel"].to_numpy()
    levels = Levels.by_theta(thetas, targets["theta"].to_numpy(float))
    table = targets.drop(columns="kernel").assign(
        observation=np.where(kernel < 0, -1 - np.arange(len(targets)), kernel),
        theta=np.where(kernel < 0, targets["theta"], np.nan),
        isentrope=np.where(kernel < 0, np.take(thetas, np.rint(levels.place).astype(int)), np.nan),
    )
    return pd.concat(
        table.iloc[rows].assign(level=level, weight=table["weight"].to_numpy()[rows] * weights)
        for level, (rows, weights) in enumerate(map(levels.weights, range(len(thetas))))
    ).reset_index(drop=True)


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The tasks' tables as one, with a row for each test, method and observation."""
    table = pd.concat(parts, ignore_index=True).rename(columns={"value": "observed"})
    table["method"] = pd.Categorical(table["method"], table["method"].unique())
    order = ["test", "method", "time", "theta", "lat", "lon", "observed"]
    ascending = [key != "test" for key in order]  # the paper's halves, and then the days
    return table.sort_values(order, ascending=ascending, ignore_index=True).astype({"method": str})
