"""The reconstructions' errors against the model's true ozone."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.clock import DAY, seconds
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.validation.baselines import local_mean
from pcproxy_dask.validation.samples import Samples

BASELINE = "local-baseline"


def errors_against(
    truth: xr.Dataset, results: Mapping[str, xr.Dataset], observations: pd.DataFrame
) -> pd.DataFrame:
    """Area-weighted scores of each result, and of a weighted mean of nearby observations."""
    # Every third cell is plenty. The last column is left out, as the results end short of 360°.
    true = truth.tracer.isel(theta=0, lat=slice(1, None, 3), lon=slice(0, -1, 3), drop=True)
    fields = {
        name: result[["tracer", "standard_error"]].isel(theta=0).interp(lat=true.lat, lon=true.lon)
        for name, result in results.items()
    }
    fields[BASELINE] = _ignoring_the_winds(true, observations)
    area = np.cos(np.radians(true.lat))
    rows = {}
    for name, field in fields.items():
        error = field.tracer - true
        within = (abs(error) <= 2 * field.standard_error).where(field.standard_error.notnull())
        rows[name] = {
            "polar_rms": float((error**2).weighted(area * (abs(true.lat) >= 50)).mean() ** 0.5),
            "global_rms": float((error**2).weighted(area).mean() ** 0.5),
            "within_2se": float(within.weighted(area).mean()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _ignoring_the_winds(true: xr.DataArray, observations: pd.DataFrame) -> xr.Dataset:
    cells = true.rename("value").to_dataframe().reset_index().assign(value=np.nan)
    estimates = local_mean(_samples(observations), _samples(cells))
    tracer, error = (true.copy(data=values.reshape(true.shape)) for values in estimates)
    return xr.Dataset({"tracer": tracer, "standard_error": error})


def _samples(table: pd.DataFrame) -> Samples:
    day = seconds(pd.to_datetime(table.time, utc=True).dt.tz_localize(None)) / DAY
    unstated = np.full(len(table), np.nan)
    return Samples(day, unit_vectors(table.lat, table.lon), table.value.to_numpy(), unstated)
