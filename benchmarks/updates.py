"""What daily updates cost, and how accurate their final fields are.

    python -m benchmarks.updates [cost] [twin] [sync]

cost: the CPU time of `pcproxy run` for one more night, on a record of three months and on one of
      three years. Winds and observations come in a file for each day.
twin: 30 nights of `kriging` on the twin experiment, with a tenth of the observations two days late,
      against one run over everything.
sync: the time that a run spends waiting for a local disk, as a share of the whole.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pcproxy_dask
from tests.job import made_observations, made_winds
from tests.shared_data import shared

NIGHTS = 5
RUN_FILE = """\
store = "store.zarr"
start = {start:%Y-%m-%d}
end = "latest"
theta = [500]
methods = ["{method}"]
winds = {{ source = "winds*.nc" }}
observations = {{ source = "observations*.csv", units = "ppmv", theta = 500 }}
update = {{ revise_days = 10 }}
"""
DAY = pd.Timedelta("1D")


def run(folder: Path, **overrides: object) -> dict[str, xr.Dataset]:
    return pcproxy_dask.run(folder / "run.toml", overrides, workers=1, progress=False)


def command_seconds(folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    arguments = [sys.executable, "-m", "pcproxy_dask", "run", folder / "run.toml", "--workers", "1"]
    subprocess.run(arguments, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def deliver(folder: Path, day: pd.Timestamp) -> None:
    made_winds(day, day, [500]).to_netcdf(folder / f"winds-{day:%Y%m%d}.nc")
    table = made_observations(day, day + DAY, [500], a_day=25)
    table.to_csv(folder / f"observations-{day:%Y%m%d}.csv", index=False)


def cost(scratch: Path) -> None:
    last, folders = pd.Timestamp("2004-01-10"), {}
    for days in (91, 1096):
        folders[days] = folder = scratch / f"{days}-days"
        folder.mkdir()
        start = last - (days - 1) * DAY
        (folder / "run.toml").write_text(RUN_FILE.format(start=start, method="kriging"))
        for day in pd.date_range(start - 90 * DAY, last):
            deliver(folder, day)
        run(folder)
    nights = {days: [] for days in folders}
    for day in pd.date_range(last + DAY, periods=NIGHTS):
        for days, folder in folders.items():
            deliver(folder, day)
            nights[days].append(command_seconds(folder))
    short, long = (np.median(seconds) for seconds in nights.values())
    idle = command_seconds(folders[1096])
    print(f"A night: {short:.2f} s after three months, {long:.2f} s after three years")
    print(f"Ratio {long / short:.2f}; a night with nothing new {idle:.2f} s")


def twin(scratch: Path) -> None:
    winds = xr.load_dataset(shared("twin/winds.nc"))
    table = pd.read_csv(shared("twin/occultation.csv"))
    measured = pd.to_datetime(table.time).dt.tz_localize(None).dt.floor("D")
    arrives = measured.mask(np.random.default_rng(0).random(len(table)) < 0.1, measured + 2 * DAY)
    start, first_night = pd.Timestamp("1998-09-26"), pd.Timestamp("1998-10-18")
    (scratch / "run.toml").write_text(RUN_FILE.format(start=start, method="kriging"))

    final, changed = None, 0
    for night in pd.date_range(first_night, periods=31):
        winds.sel(time=slice(night + DAY)).to_netcdf(scratch / "winds.nc")
        table[arrives <= night].to_csv(scratch / "observations.csv", index=False)
        results = run(scratch)["kriging"].load(scheduler="synchronous")
        changed += final is not None and not results.sel(time=final.time).equals(final)
        final = results.isel(time=results.final.values[:, 0] == 1)
    print(f"30 nights; {final.sizes['time']} final fields, changed on {changed} nights")

    winds.to_netcdf(scratch / "winds.nc")
    table.to_csv(scratch / "observations.csv", index=False)
    whole = run(scratch, store="whole.zarr", end="1998-11-17")["kriging"].load(
        scheduler="synchronous"
    )
    for name, results in {"nightly": final, "one run": whole.sel(time=final.time)}.items():
        later = results.sel(time=slice(first_night - 9 * DAY, None))
        change = results.tracer.diff("time").std(("lat", "lon")).sel(time=later.time)
        print(f"{name}, all final dates: {scores(results)}")
        print(f"  the {later.sizes['time']} that an update made final: {scores(later)}")
        print(f"  their change in a day: {change.mean():.3f} ppmv, at most {change.max():.3f}")


def scores(results: xr.Dataset) -> str:
    truth = xr.load_dataset(shared("twin/truth.nc")).ozone.sel(time=results.time)
    wrapped = xr.concat([results, results.isel(lon=[0]).assign_coords(lon=[360])], "lon", "minimal")
    found = wrapped[["tracer", "standard_error"]].interp(lat=truth.lat, lon=truth.lon % 360)
    error = found.tracer - truth.transpose(*found.tracer.dims).values
    area, texts = np.cos(np.radians(error.lat)), []
    for region, weights in {"polar": area * (abs(error.lat) >= 50), "globe": area}.items():
        rms = np.sqrt((error**2).weighted(weights).mean())
        within = (abs(error) <= 2 * found.standard_error).weighted(weights).mean()
        texts.append(f"{region} {float(rms):.3f} ppmv, {float(within):.1%} within two errors")
    return "; ".join(texts)


def sync(scratch: Path) -> None:
    start, fsync, waits = pd.Timestamp("2001-03-05"), os.fsync, []
    made_winds(end="2001-06-30", thetas=[500]).to_netcdf(scratch / "winds.nc")
    made_observations(end="2001-06-30", thetas=[500]).to_csv(
        scratch / "observations.csv", index=False
    )
    (scratch / "run.toml").write_text(
        RUN_FILE.format(start=start, method="pc").partition("update")[0]
    )

    def timed(descriptor: int) -> None:
        began = time.perf_counter()
        fsync(descriptor)
        waits.append(time.perf_counter() - began)

    run(scratch, store="warm.zarr", end=start)
    os.fsync, began = timed, time.perf_counter()
    run(scratch, **{"grid.size": 100})
    whole, os.fsync = time.perf_counter() - began, fsync
    print(f"{len(waits):,} syncs: {sum(waits):.2f} s of {whole:.1f} s ({sum(waits) / whole:.0%})")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pcproxy_dask.InputWarning)
    for part in (cost, twin, sync):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
