"""The tasks that set each method's estimate, and each baseline's, beside some observations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pcproxy_dask.clock import DAY, Clock, seconds
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import warn
from pcproxy_dask.pipeline.problem import StoredIsentrope
from pcproxy_dask.pipeline.results import open_group
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.settings.validation import ValidationSettings
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.store.layout import SHARD_DATES
from pcproxy_dask.store.observations import StoredObservations
from pcproxy_dask.transport.span import Span
from pcproxy_dask.validation.baselines import REACH_DAYS, hemisphere_mean, local_mean
from pcproxy_dask.validation.fields import sample_fields
from pcproxy_dask.validation.pairing import along_trajectories, colocated
from pcproxy_dask.validation.samples import Estimates, Samples

_ROWS_A_TASK = 10_000  # they travel in the task
_ALWAYS = Span(-np.inf, np.inf)


def scored_period(settings: Settings) -> tuple[np.datetime64, np.datetime64]:
    """From the first date to the last. A lone date stands for the day around it."""
    margin = np.timedelta64(0 if len(settings.times) > 1 else DAY // 2, "s")
    return settings.times[0] - margin, settings.times[-1] + margin


@dataclass(frozen=True)
class Matcher:
    """One test: some stored fields, and the observations that they were made from."""

    test: str
    groups: Mapping[str, str]  # in the store, by method
    known: StoredObservations
    clock: Clock
    limits: ValidationSettings
    colocate: bool = False
    air: Mapping[float, StoredIsentrope] | None = None  # for pairing along trajectories
    record: Span = _ALWAYS  # of that air's winds

    def tasks(self, targets: pd.DataFrame, times: np.ndarray) -> Iterator[Task]:
        """Between them they match every target. `times` are the run's dates."""
        before = np.searchsorted(seconds(times), seconds(targets["time"]), side="right") - 1
        for (theta, block), rows in targets.groupby(["theta", before.clip(0) // SHARD_DATES]):
            dates = times[block * SHARD_DATES : (block + 1) * SHARD_DATES + 1]
            for first in range(0, len(rows), _ROWS_A_TASK):
                yield Task(self.match, theta, dates, rows.iloc[first : first + _ROWS_A_TASK])

    def match(self, theta: float, dates: np.ndarray, rows: pd.DataFrame) -> pd.DataFrame:
        """`rows` once for each method, with `estimated` and `standard_error`."""
        targets = self._samples(rows)
        found = {
            method: self._from_fields(group, theta, dates, targets)
            for method, group in self.groups.items()
        }
        found |= self._from_observations(theta, targets)
        return pd.concat(
            rows.assign(test=self.test, method=method, **estimates._asdict())
            for method, estimates in found.items()
        )

    def _from_fields(
        self, group: str, theta: float, dates: np.ndarray, targets: Samples
    ) -> Estimates:
        results = open_group(self.known.store, group, dask=False)[["tracer", "standard_error"]]
        if theta not in results["theta"]:
            return Estimates.none(len(targets))
        results = results.assign_coords(time=seconds(results["time"])).sel(theta=theta)
        stored = results.isel(time=np.isin(results["time"], seconds(dates))).load()
        stored = stored.reindex(time=seconds(dates))
        axes = self.clock.days(dates), stored["lat"].to_numpy(), stored["lon"].to_numpy()
        return Estimates(*(sample_fields(f.to_numpy(), *axes, targets) for f in stored.values()))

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


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The tasks' tables as one row for each test, observation and method.

    The rows of a column observation are summed with their weights, and its `theta` is NaN.
    """
    table = pd.concat(parts, ignore_index=True).rename(columns={"value": "observed"})
    table["method"] = pd.Categorical(table["method"], table["method"].unique())
    levels = table[table["kernel"] >= 0]
    keys = [levels["test"], levels["method"], levels["kernel"]]

    def total(values: pd.Series) -> pd.Series:
        by_column = values.groupby(keys, observed=True)
        return by_column.transform("sum").where(
            by_column.transform("count") == by_column.transform("size")
        )

    columns = levels.assign(
        theta=np.nan,
        estimated=total(levels["weight"] * levels["estimated"]),
        standard_error=np.sqrt(total((levels["weight"] * levels["standard_error"]) ** 2)),
    ).drop_duplicates(["test", "method", "kernel"])
    table = pd.concat([table[table["kernel"] < 0], columns]).drop(columns=["weight", "kernel"])
    order = ["test", "method", "time", "theta", "lat", "lon", "observed"]
    ascending = [key != "test" for key in order]  # the paper's halves, and then the days
    return table.sort_values(order, ascending=ascending, ignore_index=True).astype({"method": str})
