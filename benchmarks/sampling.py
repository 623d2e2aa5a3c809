"""The time and peak memory of `pcproxy sample` on a million points, for a short run and a year.

    python -m benchmarks.sampling [--points N] [--days 90 365] [--keep FOLDER]

The stores have seven isentropes, daily winds at 2.5° and the default grid. They are made by
`classic`, which is quick, and then given as many error draws as `kriging` keeps. Half the points
are given by theta and half by pressure, so nearly all lie between isentropes and need the draws.
The baseline is pandas alone, reading the answers' file and writing it again.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pcproxy_dask as pcproxy
from pcproxy_dask.methods.interface import ERROR_DRAWS
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.settings.tables import load_settings
from tests.job import made_observations, made_winds

THETAS = tuple(range(400, 701, 50))
START = pd.Timestamp("2001-01-02")
DRAWS = 32


def make_store(folder, days):
    """Returns the run file, for so many days."""
    period = START - pd.Timedelta("1D"), START + pd.Timedelta(days=days + 1)
    winds = made_winds(*period, THETAS).astype(np.float32)
    winds = winds.isel(lat=np.rint(np.arange(73) / 4).astype(int), lon=np.arange(144) // 4)
    winds = winds.assign_coords(lat=np.linspace(-90, 90, 73), lon=np.arange(144) * 2.5)
    pressure = xr.zeros_like(winds.u) + (1000 * (215 / winds.theta) ** 3.5).astype(np.float32)
    winds["pressure"] = pressure.drop_attrs(deep=False).assign_attrs(units="hPa")
    winds.to_netcdf(folder / "winds.nc")
    made_observations(*period, THETAS, a_day=6).to_csv(folder / "observations.csv", index=False)
    run_file = folder / "run.toml"
    run_file.write_text(
        f"store = 'store.zarr'\nstart = {START.date()}\ntheta = {list(THETAS)}\n"
        f"end = {(START + pd.Timedelta(days=days)).date()}\nmethods = ['classic']\n"
        "winds.source = 'winds.nc'\nobservations.source = 'observations.csv'\n"
        "classic.spin_up_days = 0\noutput.resolution = 30\n"
    )
    pcproxy.run(run_file, progress=False)
    settings = load_settings(run_file)
    outline = Plan.of(settings).outlines["classic"]
    draws = {ERROR_DRAWS: np.random.default_rng(0).normal(size=(DRAWS, settings.grid.node_count))}
    for segment in outline.segments:
        place = segment["stamp"], *segment["thetas"]
        drawn = [replace(e, values=e.values | draws) for e in outline.shelf.estimates(*place)]
        outline.shelf.write_estimates(*place, drawn)
    return run_file


def write_points(path, count, days):
    random, by_theta = np.random.default_rng(1), np.arange(count) % 2 == 0
    columns = {
        "time": START + pd.to_timedelta(random.integers(0, days * 86_400, count), "s"),
        "lon": random.uniform(-180, 180, count),
        "lat": np.degrees(np.arcsin(random.uniform(-1, 1, count))),
        "theta": np.where(by_theta, random.uniform(400, 700, count), np.nan),
        "pressure": np.where(by_theta, np.nan, random.uniform(17, 110, count)),
    }
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.2f")


def measured(*arguments):
    """Seconds on the clock and of CPU, and peak megabytes, of a Python process."""
    # Started from a new, small process: a child's peak begins at its parent's size.
    watcher = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr)\n"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN)\n"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    command, began = [sys.executable, "-c", watcher, sys.executable, *arguments], time.monotonic()
    cpu, peak = map(float, subprocess.check_output(command).split())
    return time.monotonic() - began, cpu, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--days", type=int, nargs="+", default=[90, 365])
    parser.add_argument("--keep", type=Path, help="a folder in which the store serves again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        run_file, points, out = (folder / name for name in ("run.toml", "points.csv", "out.csv"))
        if not run_file.exists():
            make_store(folder, max(options.days))
        rows = []
        for days in options.days:
            write_points(points, options.points, days)
            end = f"end={(START + pd.Timedelta(days=days)).date()}"
            sample = "-m", "pcproxy_dask", "sample", run_file, points, "-o", out, "--set", end
            copy = f"import pandas; pandas.read_csv({str(out)!r}).to_csv({os.devnull!r})"
            (clock, cpu, peak), (_, baseline, _) = measured(*sample), measured("-c", copy)
            rows.append(f"| {days} | {clock:.0f} | {cpu:.0f} | {cpu / baseline:.1f} | {peak:.0f} |")
    print("| Days | Seconds | CPU seconds | Times the baseline's | Peak MB |", *rows, sep="\n")


if __name__ == "__main__":
    main()
