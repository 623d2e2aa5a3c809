"""Results whose values and errors are known exactly."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from pcproxy_dask.clock import DAY, Clock
from pcproxy_dask.diagnostics.sampling.sampler import Sampler
from pcproxy_dask.methods.interface import ERROR_DRAWS, Estimate, Status
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.surfaces import Surfaces
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.store.winds import Fields
from pcproxy_dask.transport.span import Span
from tests.job import RUN_FILE, Job, made_observations, made_winds

THETAS = (450, 500, 550)
CLOCK = Clock(0, DAY)


@dataclass(frozen=True)
class HeldSurfaces(Surfaces):
    fields: Fields

    def read(self, span, thetas):
        return self.fields


@dataclass(frozen=True)
class MadeEstimates:
    make: object  # (theta, day) -> Estimate

    def read(self, theta, times, draws=False):
        return [self.make(theta, time / DAY) for time in times]


def held_winds(days, lat, lon, u, v):
    values = np.stack([u, v], axis=1)[:, None]
    return HeldSurfaces(CLOCK, Span(-np.inf, np.inf), Fields(days, lat, lon, values))


def sampler_of(make, grid, days, winds=None, thetas=(500.0,)):
    dates = range(days.start * DAY, days.stop * DAY, DAY)
    return Sampler(MadeEstimates(make), grid, dates, thetas, CLOCK, winds, 0.05)


def tracer(theta, lat):
    """In ppmv."""
    return theta / 100 - 2 + np.sin(np.radians(lat))


def pressure(theta, lat):
    """In hPa. It halves every 100 K, and is highest in the north."""
    return (50 + 10 * np.sin(np.radians(lat))) * 2 ** ((500 - theta) / 100)


def draws(theta, day, z):
    """Four draws (draw, ...) of unit rms. Half the variance is shared by everything; a quarter by
    one hemisphere on one date; and a quarter by one isentrope, with the opposite sign on the next.
    """
    parts = np.sqrt(0.5), 0.5 * np.sign(z) * (-1) ** day, 0.5 * (-1) ** (theta // 50)
    patterns = [[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1]]
    return np.tensordot(np.transpose(patterns), np.array(np.broadcast_arrays(*parts)), 1)


def layered_job(folder):
    """A run of `classic` on three isentropes with pressure, and with a vortex at 60°S in its PV."""
    job = Job(folder)
    winds = made_winds("2001-01-08", "2001-01-17", THETAS).interp(lat=np.linspace(-90, 90, 37))
    zonal = xr.zeros_like(winds.u)
    winds["u"] = winds.u.copy(data=zonal + 40 * np.exp(-(((winds.lat + 60) / 15) ** 2)))
    winds["v"] = winds.v.copy(data=zonal)
    winds["pv"] = zonal + winds.lat / 9 + 20 * np.tanh((winds.lat + 60) / 6)
    winds["pressure"] = zonal + pressure(winds.theta, winds.lat)
    winds.pv.attrs, winds.pressure.attrs = {"units": "PVU"}, {"units": "hPa"}
    winds.to_netcdf(folder / "winds.nc")
    observations = made_observations("2001-01-10", "2001-01-16", THETAS)
    observations.to_csv(folder / "observations.csv", index=False)
    text = RUN_FILE.replace("[500]", str(list(THETAS))).replace("01-20", "01-14")
    text = text.replace('["pc"]', '["classic"]').replace("size = 12", "size = 30")
    job.run_file.write_text(f"{text}\n[classic]\nspin_up_days = 0\n")
    job.run()
    return job


def plant(job, *, with_draws=True, failed=()):
    """Put `tracer`, an error of 0.2 and `draws` in place of the run's own estimates."""
    settings = load_settings(job.run_file)
    outline, z = Plan.of(settings).outlines["classic"], settings.grid.points[:, 2]
    for segment in outline.segments:
        (theta,) = segment["thetas"]
        planted = []
        for own in outline.shelf.estimates(segment["stamp"], theta):
            values = {
                "tracer": tracer(theta, np.degrees(np.arcsin(z))),
                "standard_error": 0.2 + 0 * z,
            }
            if with_draws:
                values[ERROR_DRAWS] = draws(theta, round(own.day), z)
            planted.append(Estimate(own.day, theta, Status.OK, 9, values))
            if (theta, str(settings.clock.time(own.day))[:10]) in failed:
                planted[-1] = Estimate(own.day, theta, Status.NOT_CONVERGED, 9)
        outline.shelf.write_estimates(segment["stamp"], theta, planted)


def first_release(folder):
    """The run file of a store of all five methods, as the first release wrote it."""
    shutil.unpack_archive(Path(__file__).parents[1] / "stores" / "format-1.zip", folder)
    return folder / "run.toml"


def copied(job, folder):
    return Job(shutil.copytree(job.folder, folder))
