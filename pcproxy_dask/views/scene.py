"""One date on one isentrope of a result, with its observations: what a map shows."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.errors import InputError
from pcproxy_dask.views.scales import Scale, tracer_scale, usual_spread

OBSERVATION_COLUMNS = ["time", "lon", "lat", "value"]
DAY = pd.Timedelta(days=1)

_UNIT_WORDS = {"1": "dimensionless", "unknown": "unit not stated"}


@dataclass(frozen=True)
class Scene:
    """Fields (lat, lon) in memory, and the observations of their window."""

    fields: xr.Dataset
    observations: pd.DataFrame

    @classmethod
    def of(
        cls,
        result: xr.Dataset,
        time: Any = None,
        theta: float | None = None,
        observations: pd.DataFrame | None = None,
    ) -> "Scene":
        """Read one date and isentrope, and nothing else."""
        chosen = on_date(on_isentrope(result, theta), time)
        if "tracer" not in chosen:
            raise InputError("The dataset has no variable 'tracer'. Pass a method's result.")
        fields = chosen[
            [n for n in ("tracer", "standard_error", "status", "final") if n in chosen]
        ].compute()
        rows = point_observations(observations, fields)
        if "time" in fields.coords:
            rows = rows[(rows.time - fields.time.values).abs() <= half_window(result)]
        return cls(fields, rows)

    @cached_property
    def error(self) -> xr.DataArray:
        """The standard error, NaN if the result states none."""
        return self.fields.get("standard_error", xr.full_like(self.fields.tracer, np.nan))

    @cached_property
    def spread(self) -> float:
        """The tracer's standard deviation: among the observations, or for want of them over the
        better known half of the field."""
        observed = usual_spread(self.observations.value)
        if np.isfinite(observed) or self.error.isnull().all():
            return observed
        return usual_spread(self.fields.tracer.where(self.error <= self.error.median()))

    @cached_property
    def doubt(self) -> xr.DataArray:
        """Over one where the field is unconstrained."""
        return self.error / self.spread

    @property
    def trusted(self) -> np.ndarray:
        """The tracer's values where they are constrained, or all if none is."""
        tracer = self.fields.tracer
        constrained = tracer.where(~(self.doubt > 1))
        return (constrained if constrained.notnull().any() else tracer).values.ravel()

    @property
    def scale(self) -> Scale:
        return tracer_scale(self.trusted, self.observations.value)

    @property
    def absence(self) -> str:
        """Why there is no field; empty if there is one."""
        if self.fields.tracer.notnull().any():
            return ""
        status = self.fields.get("status")
        if status is None or status == 0:
            return "No field"
        return f"No field: {status_names(status).get(int(status), 'reason unknown')}"

    @property
    def is_provisional(self) -> bool:
        """Whether a daily update may still revise the field."""
        return not self.absence and bool(self.fields.get("final", 1) == 0)

    @property
    def title(self) -> str:
        return heading(self.fields) + " (provisional)" * self.is_provisional

    @property
    def recent(self) -> np.ndarray:
        """Which observations are within a day. The air of the others has moved far since."""
        if "time" not in self.fields.coords:
            return np.ones(len(self.observations), bool)
        return ((self.observations.time - self.fields.time.values).abs() <= DAY).to_numpy()


def on_isentrope(result: xr.Dataset, theta: float | None) -> xr.Dataset:
    """The isentrope asked for, or the first."""
    if "theta" not in result.coords:
        return result
    levels = np.atleast_1d(result.theta.values)
    found = np.flatnonzero(np.isclose(levels, levels[0] if theta is None else theta))
    if not len(found):
        held = ", ".join(f"{level:g}" for level in levels)
        raise InputError(f"The result has no isentrope at {theta:g} K. It has {held} K.")
    return result.isel(theta=found[0], missing_dims="ignore")


def on_date(result: xr.Dataset, time: Any) -> xr.Dataset:
    """The date asked for on one isentrope, or the middle one of those that have a field."""
    if "time" not in result.coords:
        return result
    times = pd.DatetimeIndex(np.atleast_1d(result.time.values))
    if times.empty:
        raise InputError("The result has no dates.")
    if time is None:
        made = np.flatnonzero(result.get("status", 1) == 0)
        index = made[len(made) // 2] if len(made) else len(times) // 2
    else:
        try:
            wanted = pd.to_datetime(time, utc=True, format="ISO8601").tz_localize(None)
        except ValueError:
            raise InputError(f"{time!r} is not a date. Write it like 1998-10-18.") from None
        if wanted not in times:
            raise InputError(
                f"The result has no field at {date_text(wanted)}. Its {len(times)} dates run from "
                f"{date_text(times[0])} to {date_text(times[-1])}."
            )
        index = times.get_loc(wanted)
    return result.isel(time=index, missing_dims="ignore")


def point_observations(observations: pd.DataFrame | None, level: xr.Dataset) -> pd.DataFrame:
    """The rows that are values at a point on the isentrope of `level`, with naive UTC times."""
    rows = pd.DataFrame(columns=OBSERVATION_COLUMNS) if observations is None else observations
    if missing := [name for name in OBSERVATION_COLUMNS if name not in rows]:
        raise InputError(
            f"The observations have no column {missing[0]!r}. "
            f"They need {', '.join(OBSERVATION_COLUMNS)}."
        )
    if "theta" in rows and "theta" in level.coords:
        rows = rows[np.isclose(rows.theta, float(level.theta))]
    if "kernel" in rows:
        rows = rows[rows.kernel < 0]
    rows = rows.astype(dict.fromkeys(["lon", "lat", "value"], float))
    time = pd.to_datetime(rows.time, utc=True, format="ISO8601").dt.tz_localize(None)
    return rows.assign(time=time).dropna(subset=OBSERVATION_COLUMNS)


def half_window(result: xr.Dataset) -> pd.Timedelta:
    """How far from a date the method takes observations; a day if it has no such window."""
    settings = json.loads(result.attrs.get("settings", "{}"))
    return DAY * settings.get(result.attrs.get("method"), {}).get("window_days", 2) / 2


def status_names(status: xr.DataArray) -> dict[int, str]:
    """The words for each value of a CF flag variable."""
    words = [word.replace("_", " ") for word in status.attrs.get("flag_meanings", "").split()]
    return dict(zip(map(int, status.attrs.get("flag_values", [])), words, strict=False))


def date_text(time: Any) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d %H:%M} UTC".removesuffix(" 00:00 UTC")


def heading(fields: xr.Dataset, method: bool = True) -> str:
    """Such as "kriging, 500 K, 1998-10-18": as much of that as there is just one of."""
    parts = [str(fields.attrs["method"])] if method and "method" in fields.attrs else []
    if "theta" in fields.coords and not fields.theta.ndim:
        parts.append(f"{float(fields.theta):g} K")
    if "time" in fields.coords and not fields.time.ndim:
        parts.append(date_text(fields.time.values))
    return ", ".join(parts)


def quantity(variable: xr.DataArray, name: str | None = None) -> str:
    """An axis label, such as "ozone (ppmv)"."""
    name = name or variable.attrs.get("long_name", variable.name)
    units = variable.attrs.get("units") or "unknown"
    return f"{name} ({_UNIT_WORDS.get(units, units)})"
