"""The small job as a record that grows by a day each night."""

import pandas as pd

from tests.job import Job, made_observations, made_winds

UPDATE = {"end": "latest", "update.revise_days": 4}
QUICK_KRIGING = {"methods": "kriging", "kriging.margin_days": 6}


def begun(folder, until="2001-01-20"):
    """The job with its inputs up to the start of a day."""
    job = Job.made(folder)
    made_winds(end=until).to_netcdf(folder / "winds.nc")
    before = pd.Timestamp(until) + pd.Timedelta("1D")
    made_observations(end=before).to_csv(folder / "observations.csv", index=False)
    return job


def deliver(job, day):
    """One more day's winds and observations, each in a file of its own."""
    made_winds(day, day).to_netcdf(job.folder / f"winds-{day}.nc")
    table = made_observations(day, pd.Timestamp(day) + pd.Timedelta("1D"))
    table.to_csv(job.folder / f"observations-{day}.csv", index=False)


def deliver_late(job, day, count=3):
    """More observations of a past day."""
    table = made_observations(day, pd.Timestamp(day) + pd.Timedelta("1D"), (500,), count)
    table["ozone (ppmv)"] += 0.2
    table.to_csv(job.folder / f"observations-late-{day}.csv", index=False)


def final_part(results):
    return results.isel(time=results["final"].values.all(axis=1))
