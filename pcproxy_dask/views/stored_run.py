"""A run as its store now holds it, read a field at a time. It may be unfinished, or not begun."""

import json
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.clock import DAY, seconds
from pcproxy_dask.methods.interface import Method, Status
from pcproxy_dask.pipeline.plan import Plan, plan_for_reading
from pcproxy_dask.pipeline.results import observations_of, open_group
from pcproxy_dask.settings.run_file import flattened
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings, until_stored
from pcproxy_dask.store.observations import ObservationIndex
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.views.scene import Scene, half_window, point_observations


class StoredRun:
    """What it has opened it keeps open; `reopened` sees what has been stored since."""

    def __init__(self, plan: Plan, name: str) -> None:
        self.plan, self.name = plan, name
        self.settings = settings = plan.settings
        self.methods = [method.name for method in settings.methods]
        self.thetas = settings.thetas
        self.times = settings.times
        self._results: dict[str, xr.Dataset] = {}
        self._rows: list[tuple[float, int, int, pd.DataFrame]] = []

    @classmethod
    def open(cls, run_file: RunFile, overrides: Overrides = None) -> "StoredRun":
        return cls(plan_for_reading(load_settings(run_file, overrides)), Path(run_file).name)

    def reopened(self) -> "StoredRun":
        return StoredRun(self._plan_now(), self.name)

    @cached_property
    def index(self) -> ObservationIndex:
        return observations_of(self.plan, self.methods[0])

    def result(self, method: str, theta: float, times: np.ndarray) -> xr.Dataset:
        """Some dates of one isentrope, lazily. Those that the store lacks are `not_computed`."""
        stored = self._opened(method)
        if stored is None or theta not in stored.theta or not np.isin(times, stored.time).any():
            return self._blank(method, theta, times)
        level = stored.sel(theta=theta)
        if np.isin(times, stored.time).all():
            return level.sel(time=times)
        return level.chunk(time=1).reindex(time=times, fill_value={"status": Status.NOT_COMPUTED})

    def scene(self, method: str, theta: float, time: np.datetime64) -> Scene:
        result = self.result(method, theta, np.array([time]))
        reach = half_window(result).to_timedelta64()
        return Scene.of(result, time, theta, self.observations(theta, time - reach, time + reach))

    def observations(self, theta: float, start: np.datetime64, end: np.datetime64) -> pd.DataFrame:
        """The points measured between two times.

        Those of the weeks around are kept at hand, for the two dates that a difference has.
        """
        first, last = int(seconds(start)), int(seconds(end))
        fits = (h for h in self._rows if h[0] == theta and h[1] <= first and last <= h[2])
        if not (held := next(fits, None)):
            wider = first - 7 * DAY, last + 21 * DAY  # dates are mostly played forward
            table = point_observations(self.index.stored.table([theta], *wider), xr.Dataset())
            held = theta, *wider, table
        self._rows = [held, *(other for other in self._rows if other is not held)][:2]
        return held[3][held[3].time.between(start, end)]

    def progress(self) -> pd.DataFrame:
        """For each method, from the ledgers alone: how many of its `fields` are `solved`, its
        `changes` of settings since, and a `version` that changes as results are written."""
        plan, rows = self._plan_now(), {}
        for name, outline in plan.outlines.items():
            written = outline.shelf.published.entries()
            rows[name] = {
                "fields": outline.solved.size,
                "solved": int(outline.solved.sum()),
                "changes": "; ".join(plan.objections[name]),
                "version": stamp(sorted((name, written[name]["segments"]) for name in written)),
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def made_with(self, method: Method) -> dict[str, Any]:
        """By dotted key, the settings of the stored results, or failing those the run file's."""
        stored = self._opened(method.name)
        if stored is None:
            return flattened(self.settings.shareable(method))
        tables = flattened(json.loads(stored.attrs["settings"]))
        return {key: value for key, value in tables.items() if "." in key}

    def _plan_now(self) -> Plan:
        """The inputs are not compared again unless a run has changed what made the results."""
        settings = until_stored(self.settings) if self.settings.follows_inputs else self.settings
        now, then = Plan.of(settings), self.plan
        if all(o.made_with == then.outlines[name].made_with for name, o in now.outlines.items()):
            return replace(now, objections=then.objections)
        return now

    def _opened(self, method: str) -> xr.Dataset | None:
        outline = self.plan.outlines[method]
        is_of_species = not outline.recipe.is_other_species(outline.made_with)
        if method in self.plan.laid_out and is_of_species and method not in self._results:
            self._results[method] = open_group(self.settings.store, f"results/{method}", dask=False)
        return self._results.get(method)

    def _blank(self, method: str, theta: float, times: np.ndarray) -> xr.Dataset:
        axes = {"time": times, "lat": np.arange(-90, 91, 10.0), "lon": np.arange(0, 360, 10.0)}
        named = {"long_name": self.settings.tables.observations.species, "units": self.index.units}
        nothing = xr.DataArray(np.nan, axes, list(axes), attrs=named)
        flags = {"flag_values": [Status.NOT_COMPUTED], "flag_meanings": "not_computed"}
        status = ("time", np.full(len(times), Status.NOT_COMPUTED), flags)
        variables = {"tracer": nothing, "standard_error": nothing, "status": status}
        return xr.Dataset(variables, {"theta": theta}, {"method": method})
