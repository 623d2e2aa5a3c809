import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask.errors import InputWarning
from tests.job import Job, made_observations, made_winds
from tests.views.browser import MARKUP


@pytest.fixture(scope="session")
def finished(tmp_path_factory, threaded_cluster):
    """A run of pc and classic at 450 and 500 K. Nothing was observed near 19 January, and there
    is markup in the names of the run file and of the observations' file."""
    job = Job.made(tmp_path_factory.mktemp("finished"))
    (job.folder / "observations.csv").unlink()
    table = made_observations()
    table = table[~table.time.between("2001-01-18", "2001-01-20")]
    table.to_csv(job.folder / f"observations{MARKUP}.csv", index=False)
    text = job.run_file.read_text().replace("[500]", "[450, 500]")
    job.run_file.write_text(text.replace('["pc"]', '["pc", "classic"]'))
    with (
        threaded_cluster.get_client(),
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):  # of a short spin-up
        job.run()
    return job.run_file.rename(job.folder / f"run{MARKUP}.toml")


@pytest.fixture(scope="session")
def merged(tmp_path_factory, threaded_cluster):
    """A run of kriging at 450 and 500 K, with a second instrument that reads 6% high, and a jet
    that makes a vortex in the south alone."""
    job = Job.made(tmp_path_factory.mktemp("merged"))
    winds = made_winds()
    jet = 45 * np.exp(-(((winds.lat + 60) / 15) ** 2)) - 25 * np.cos(np.radians(winds.lat))
    winds["u"].values += jet.values[:, None]
    winds.to_netcdf(job.folder / "winds.nc")
    table = made_observations()
    is_second = table.index % 2 == 1
    table.loc[is_second, "ozone (ppmv)"] *= 1.06
    table["instrument"] = np.where(is_second, "<b>$x^$", "polar")
    table.to_csv(job.folder / "observations.csv", index=False)
    text = job.run_file.read_text().replace("[500]", "[450, 500]").replace('["pc"]', '["kriging"]')
    text = text.replace("[observations]", '[observations]\nreference = "polar"')
    job.run_file.write_text(f"{text}\n[kriging]\nmargin_days = 6\n")
    with (
        threaded_cluster.get_client(),
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        job.run()
    return job.run_file


@pytest.fixture
def result():
    """Ozone of 2 + sin(latitude), but wild and known to be so within 15° of the equator.
    The last of its four dates was skipped."""
    time = pd.date_range("2001-03-01", periods=4)
    lat, lon = np.linspace(-90, 90, 37), np.arange(0.0, 360, 5)
    tropics = (np.abs(lat) < 15)[:, None]
    field = np.where(tropics, 500 * np.cos(np.radians(lon)), 2 + np.sin(np.radians(lat))[:, None])
    made = np.array([1, 1, 1, np.nan])[:, None, None, None] * np.ones((1, 2, *field.shape))
    dims = ("time", "theta", "lat", "lon")
    flags = {"flag_values": [0, 1, 2], "flag_meanings": "ok not_computed too_few_observations"}
    return xr.Dataset(
        {
            "tracer": (dims, made * field, {"long_name": "ozone", "units": "ppmv"}),
            "standard_error": (dims, made * np.where(tropics, 50, 0.1), {"units": "ppmv"}),
            "status": (dims[:2], [[0, 0]] * 3 + [[2, 2]], flags),
            "singular_value": ((*dims[:2], "component"), made[..., 0, :3] * [1.2, 0.9, 0.5]),
        },
        coords={"time": time, "theta": [450.0, 500.0], "lat": lat, "lon": lon},
        attrs={"method": "pc", "settings": '{"pc": {"window_days": 2}}'},
    )


@pytest.fixture
def observations():
    """Ten a day at 450 K, alternately north and south."""
    time = pd.date_range("2001-02-27T01:00", periods=80, freq="144min")
    lat = np.tile([70.0, -65.0, 50.0, -45.0], 20)
    value = 2 + np.sin(np.radians(lat))
    lon = np.arange(80) * 37.0 % 360
    return pd.DataFrame({"time": time, "lon": lon, "lat": lat, "theta": 450.0, "value": value})
