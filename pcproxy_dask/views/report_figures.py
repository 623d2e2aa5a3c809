"""The report's figures, for one isentrope and one date."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.views.charts import plot_section, plot_singular_values
from pcproxy_dask.views.maps import plot_comparison, plot_map, plot_singular_vectors
from pcproxy_dask.views.page import Picture
from pcproxy_dask.views.stored_run import StoredRun

_MOST_DATES = 366


@dataclass(frozen=True)
class Figures:
    run: StoredRun
    methods: list[str]  # those with a field on this isentrope
    theta: float
    time: np.datetime64

    def maps(self) -> Iterator[Picture]:
        for method in self.methods:
            figure = plot_map(self._date(method), observations=self._window(method))
            yield Picture.of(
                figure, f"The field by {method}, and observations in the same colours."
            )
        if len(self.methods) > 1:
            results = {method: self._date(method) for method in self.methods}
            figure = plot_comparison(results, observations=self._window(self.methods[0]))
            yield Picture.of(figure, "The methods on one colour scale, and their differences.")

    def errors(self) -> Iterator[Picture]:
        for method in self.methods:
            result = self._date(method)
            if result.standard_error.notnull().any():
                figure = plot_map(
                    result, observations=self._window(method), variable="standard_error"
                )
                yield Picture.of(figure, f"The standard error that {method} states for its field.")

    def sections(self) -> Iterator[Picture]:
        times = self.year
        for method in self.methods if len(times) > 1 else ():
            result = self.run.result(method, self.theta, times).chunk(time=32)
            observations = self.run.observations(self.theta, times[0], times[-1])
            figure = plot_section(result, observations=observations)
            yield Picture.of(figure, f"The zonal mean by {method}. Dates without a field are grey.")

    def singular(self) -> Iterator[Picture]:
        for method in self.methods:
            result = self.run.result(method, self.theta, self.year)
            if "singular_value" in result:
                caption = f"How much of each of {method}'s components outlasts the transport."
                yield Picture.of(plot_singular_values(result), caption)
            if "left_vector" in result:
                caption = (
                    "The patterns that the transport leaves, each scaled by its largest value."
                )
                yield Picture.of(plot_singular_vectors(result, self.time), caption)

    @property
    def year(self) -> np.ndarray:
        """The run's dates, or of a long run those about the mapped one."""
        last = int(np.searchsorted(self.run.times, self.time)) + _MOST_DATES // 2
        return self.run.times[: max(last, _MOST_DATES)][-_MOST_DATES:]

    def _date(self, method: str) -> xr.Dataset:
        return self.run.result(method, self.theta, np.array([self.time]))

    def _window(self, method: str) -> pd.DataFrame:
        return self.run.scene(method, self.theta, self.time).observations
