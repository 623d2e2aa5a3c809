"""The twin experiment as arrays, and the scores of estimates made from it."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds
from tests.methods.in_memory import Air, point_observations
from tests.shared_data import shared


def days(times):
    return (np.asarray(times, "datetime64[s]") - np.datetime64("1970-01-01")) / np.timedelta64(
        1, "D"
    )


DATES = days("1998-09-26") + np.arange(53.0)
RECORD = Span(float(days("1998-05-01T12")), float(days("1998-11-21T12")))


@cache
def air(size=50):
    with xr.open_dataset(shared("twin/winds.nc")) as file:
        data = file.isel(theta=0).sortby("lat").load()
    winds = Winds.from_components(
        days(data.time), data.lat.values, data.lon.values, data.u.values, data.v.values
    )
    return Air(HemisphereGrid(size), winds)


@cache
def observations(name="occultation.csv"):
    table = pd.read_csv(shared(f"twin/{name}"))
    time = pd.to_datetime(table.time).dt.tz_localize(None)
    return point_observations(days(time), table.lat, table.lon, table.ozone, table.error)


def scores(estimates, grid):
    """Rms errors in ppmv of daily estimates on `grid`, and the share within two standard errors."""
    dates = np.array([estimate.day for estimate in estimates])
    tracer = np.stack([estimate.values["tracer"] for estimate in estimates], axis=1)
    stated = np.stack([estimate.values["standard_error"] for estimate in estimates], axis=1)

    sondes = observations("sondes.csv").during(Span(dates[0], dates[-1]))
    series = grid.stencil(sondes.points).sample(tracer)
    at_sondes = [np.interp(day, dates, row) for day, row in zip(sondes.day, series, strict=True)]

    with xr.open_dataset(shared("twin/truth.nc")) as file:
        truth = file.ozone.isel(theta=0, time=np.searchsorted(DATES, dates)).load()
    lat, lon = (mesh.ravel() for mesh in np.meshgrid(truth.lat, truth.lon, indexing="ij"))
    stencil = grid.stencil(unit_vectors(lat, lon))
    error = stencil.sample(tracer) - truth.values.reshape(len(dates), -1).T
    within = np.abs(error) <= 2 * stencil.sample(stated)

    found = {"sondes": np.sqrt(np.mean((at_sondes - sondes.value) ** 2)), "lowest": tracer.min()}
    area = np.cos(np.radians(lat))
    regions = {"polar": area * (np.abs(lat) >= 50), "north": area * (lat > 0), "globe": area}
    for region, weights in regions.items():
        found[region] = np.sqrt(np.average(np.mean(error**2, axis=1), weights=weights))
        found[f"{region}_within"] = np.average(within.mean(axis=1), weights=weights)
    return found
