"""Flown parcels as a CF trajectory dataset, with their statistics, and the files that hold it."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.clock import DAY, seconds
from pcproxy_dask.diagnostics.parcels.plan import Plan
from pcproxy_dask.diagnostics.parcels.task import Flown
from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.hysplit import write_tdump
from pcproxy_dask.sphere.geometry import lat_lon, unit_vectors
from pcproxy_dask.transport.dispersion import deviation, mean_and_spread
from pcproxy_dask.transport.flight import Fate

FATES = [fate.name.lower() for fate in Fate]

_NORTH, _EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
_ATTRIBUTES: dict[str, dict] = {
    "parcel": {"long_name": "parcel number", "cf_role": "trajectory_id"},
    "hour": {"long_name": "time since the parcel's start", "units": "h"},
    "time": {"standard_name": "time"},
    "lat": {"standard_name": "latitude", **_NORTH},
    "lon": {"standard_name": "longitude", **_EAST},
    "pressure": {"standard_name": "air_pressure", "units": "hPa"},
    "theta": {"standard_name": "air_potential_temperature", "units": "K"},
    "status": {
        "long_name": "why the parcel stopped",
        "flag_values": np.array(list(Fate), np.int8),
        "flag_meanings": " ".join(FATES),
    },
    "end_time": {"long_name": "time at which the parcel stopped"},
    "end_lat": {"long_name": "latitude at which the parcel stopped", **_NORTH},
    "end_lon": {"long_name": "longitude at which the parcel stopped", **_EAST},
    "parcel_count": {"long_name": "parcels still moving", "units": "1"},
    "mean_lat": {"long_name": "latitude of the mean trajectory", **_NORTH},
    "mean_lon": {"long_name": "longitude of the mean trajectory", **_EAST},
    "spread": {"long_name": "root-mean-square distance from the mean trajectory", "units": "km"},
    "compared_count": {"long_name": "parcels compared with the reference", "units": "1"},
    "ahtd": {"long_name": "absolute horizontal transport deviation", "units": "km"},
    "rhtd": {"long_name": "relative horizontal transport deviation", "units": "1"},
    "ahtd_schneider": {"long_name": "AHTD by Eq. 2.23 of Schneider (2017)", "units": "km"},
    "rhtd_schneider": {"long_name": "RHTD by Eq. 2.24 of Schneider (2017)", "units": "1"},
}
_PARCELS_AT_ONCE = 2000  # while writing CSV


def as_dataset(
    plan: Plan, starts: pd.DataFrame, batches: Sequence[Flown], reference: np.ndarray | None
) -> xr.Dataset:
    """Longitudes run from −180 to 180, or from 0 to 360 if any start is given beyond 180."""
    west = 0 if starts.lon.max() > 180 else -180

    def degrees(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lat, lon = lat_lon(points)
        return lat.round(9), (((lon - west).round(9) % 360) + west).round(9)

    path = np.concatenate([batch.path for batch in batches], axis=1)
    end, end_day, fate = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("end", "end_day", "fate")
    )
    centres, spread = mean_and_spread(path)
    by_parcel = dict(zip(("end_lat", "end_lon"), degrees(end), strict=True))
    by_parcel |= {"end_time": np.round(end_day * DAY).astype("datetime64[s]"), "status": fate}
    by_hour = {"parcel_count": np.sum(~np.isnan(path[..., 0]), axis=1)}
    by_hour |= dict(zip(("mean_lat", "mean_lon"), degrees(centres), strict=True), spread=spread)
    if reference is not None:
        by_hour["compared_count"] = np.sum(~np.isnan(path[..., 0] + reference[..., 0]), axis=1)
        by_hour |= deviation(path, reference)._asdict()
    lat, lon = degrees(path)
    level = starts.level.iloc[0] if starts.level.nunique() == 1 else ("parcel", starts.level.values)
    dataset = xr.Dataset(
        {name: ("parcel", values) for name, values in by_parcel.items()}
        | {name: ("hour", values) for name, values in by_hour.items()},
        coords={
            "parcel": np.arange(1, len(starts) + 1),
            "hour": plan.ages / 3600,
            "time": (("parcel", "hour"), starts.time.to_numpy()[:, None] + plan.ages),
            "lat": (("parcel", "hour"), lat.T),
            "lon": (("parcel", "hour"), lon.T),
            "theta" if plan.level.unit == "K" else "pressure": level,
        },
        attrs={"Conventions": "CF-1.11", "featureType": "trajectory", **_settings(plan)},
    )
    for name, variable in dataset.variables.items():
        variable.attrs = dict(_ATTRIBUTES[str(name)])
    return dataset


def reference_paths(table: pd.DataFrame, starts: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
    """Reference positions (time, parcel, 3) at the parcels' own times; NaN outside their record."""
    count = table.parcel.max()
    if count not in (1, len(starts)):
        raise InputError(
            f"The reference has {count:,} trajectories and the ensemble {len(starts):,}. Give one "
            "for each parcel, in the same order, or one for all."
        )
    table = table.sort_values(["parcel", "time"])
    known, points = seconds(table.time), unit_vectors(table.lat, table.lon)
    edges = np.searchsorted(table.parcel, np.arange(1, count + 2))
    paths = np.empty((len(ages), len(starts), 3))
    for parcel, start in enumerate(seconds(starts.time)):
        rows = slice(edges[parcel % count], edges[parcel % count + 1])
        for axis in range(3):
            along = points[rows, axis]
            paths[:, parcel, axis] = np.interp(start + ages, known[rows], along, np.nan, np.nan)
    if np.isnan(paths[1:]).all():
        raise InputError(
            f"The reference runs from {table.time.min()} to {table.time.max()}, when the parcels "
            "are not under way. Check the start time and the sign of the hours."
        )
    return paths / np.linalg.norm(paths, axis=-1, keepdims=True)


def writer_for(path: Path) -> Callable[[xr.Dataset, Path], object]:
    """The function that writes the format which a file's name asks for."""
    if path.suffix.lower() == ".csv":
        return _write_csv
    if path.suffix.lower() == ".nc":
        return xr.Dataset.to_netcdf
    if "tdump" in path.name.lower():
        return write_as_tdump
    raise InputError(f"End the name {path} with .csv, .nc or .tdump, to say which format to write.")


def as_rows(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each position. A parcel that stopped between two times ends with that place."""
    columns = ["parcel", "time", "lat", "lon", "hour", "status"]
    columns += [name for name in ("theta", "pressure") if name in dataset and dataset[name].ndim]
    rows = dataset[["lat", "status"]].to_dataframe(["parcel", "hour"]).reset_index()
    ends = dataset[["end_time", "end_lat", "end_lon", "status"]].to_dataframe().reset_index()
    ends = ends.rename(columns=lambda name: name.removeprefix("end_"))
    ends["hour"] = (ends.time - dataset.time.values[:, 0]) / pd.Timedelta(hours=1)
    rows = pd.concat([rows.dropna(subset="lat")[columns], ends[columns]])
    rows = rows.drop_duplicates(["parcel", "time"]).sort_values("parcel", kind="stable")
    return rows.assign(status=np.array(FATES)[rows.status])


def write_as_tdump(dataset: xr.Dataset, path: Path) -> None:
    level = "theta" if "theta" in dataset.coords else "pressure"
    rows = as_rows(dataset)
    if level not in rows:
        rows[level] = float(dataset[level])
    rows = rows[rows.hour.isin(dataset.hour.values)]  # the format has no flag for an early end
    forward = dataset.hour[-1].item() > 0
    write_tdump(rows.sort_values(["time", "parcel"], ascending=[forward, True]), path)


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    with path.open("w", newline="") as file:
        for first in range(0, dataset.sizes["parcel"], _PARCELS_AT_ONCE):
            rows = as_rows(dataset.isel(parcel=slice(first, first + _PARCELS_AT_ONCE)))
            rows["time"] = np.datetime_as_string(rows.time.to_numpy(), unit="s")
            rows.round(5).to_csv(file, header=first == 0, index=False)


def _settings(plan: Plan) -> dict[str, object]:
    names = {"model", "scheme", "step_minutes"}
    if plan.model == "dynamic":
        names |= {"friction", "initial_wind"}
    return plan.model_dump(include=names, exclude_none=True)
