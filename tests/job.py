"""A small job on made-up files: two isentropes, a coarse grid and a known tracer."""

import contextlib
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask.cli import main
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.pipeline.run import complete
from pcproxy_dask.settings.tables import load_settings

RUN_FILE = """\
store = "store.zarr"
start = 2001-01-12
end = 2001-01-20
theta = [500]
methods = ["pc"]

[winds]
source = "winds*.nc"

[observations]
source = "observations*.csv"

[grid]
size = 12

[transport]
lagrangian_hours = 4

[pc]
components = 3
integration_days = 5
"""


def made_winds(start="2001-01-01", end="2001-02-10", thetas=(450, 500), every="1D"):
    """A jet with a travelling wave, on a 10° grid. A day's winds are the same in any period."""
    time = pd.date_range(start, end, freq=every)
    lat, lon = np.linspace(-90, 90, 19), np.arange(0.0, 360, 10)
    day, theta, phi, lam = np.meshgrid(
        (time - pd.Timestamp("2001-01-01")) / pd.Timedelta("1D"),
        np.array(thetas, float),
        np.radians(lat),
        np.radians(lon),
        indexing="ij",
    )
    wave = 2 * lam - 0.3 * day + theta / 100
    u = np.cos(phi) * (10 + 25 * np.sin(phi) ** 2 + 12 * np.sin(phi) * np.cos(wave))
    v = -9 * np.cos(phi) * (1.3 + np.sin(phi)) * np.sin(wave)
    dims = ("time", "theta", "lat", "lon")
    return xr.Dataset(
        {"u": (dims, u, {"units": "m s-1"}), "v": (dims, v, {"units": "m s-1"})},
        {"time": time, "theta": ("theta", list(thetas), {"units": "K"}), "lat": lat, "lon": lon},
    )


def made_tracer(lat):
    return 3 + np.sin(np.radians(lat))


def made_observations(start="2001-01-01", end="2001-02-10", thetas=(450, 500), a_day=12):
    """Samples of `made_tracer`. A day's rows are the same in any period."""
    tables = []
    for day in pd.date_range(start, end, inclusive="left"):
        for theta in thetas:
            random = np.random.default_rng([day.toordinal(), theta])
            lat = np.degrees(np.arcsin(random.uniform(-1, 1, a_day))).round(2)
            columns = {
                "time": day + pd.to_timedelta(random.integers(1, 86_400, a_day), "s"),
                "lon": random.uniform(0, 360, a_day).round(2),
                "lat": lat,
                "theta": theta,
                "ozone (ppmv)": (made_tracer(lat) + random.normal(0, 0.05, a_day)).round(4),
                "error": 0.05,
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True)
class Job:
    folder: Path

    @classmethod
    def made(cls, folder):
        folder.mkdir(parents=True, exist_ok=True)
        made_winds().to_netcdf(folder / "winds.nc")
        made_observations().to_csv(folder / "observations.csv", index=False)
        (folder / "run.toml").write_text(RUN_FILE)
        return cls(folder)

    @property
    def run_file(self):
        return self.folder / "run.toml"

    @property
    def store(self):
        return self.folder / "store.zarr"

    def run(self, overrides=None, overwrite=False, **cluster):
        """The number of tasks done in each stage. Use the `client` fixture, or name a cluster."""
        with Runner(progress=False, **cluster) as runner:
            complete(load_settings(self.run_file, overrides), runner, overwrite=overwrite)
        return runner.tasks_done

    def results(self, method="pc", store="store.zarr"):
        """Opened as a user without the package would."""
        return xr.open_zarr(self.folder / store, group=f"results/{method}", chunks=None).load()


def command(*arguments):
    """Exit status, stdout and stderr of `pcproxy`, run in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ending,
    ):
        main([str(argument) for argument in arguments])
    return ending.value.code, out.getvalue(), err.getvalue()


def flags(overrides):
    """The same settings as the command line takes them."""
    return [part for key, value in overrides.items() for part in ("--set", f"{key}={value}")]


def contents(folder):
    """Every file under a folder, with its bytes."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
