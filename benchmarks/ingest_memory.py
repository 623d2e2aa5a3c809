"""Peak memory of a worker that ingests winds, for short and long periods and for large fields.

    python -m benchmarks.ingest_memory

Each case runs the pipeline's own ingest on a new worker process. Every day of a case is a link to
the same bytes, so little disk is needed. Linux only, as the peak is read from /proc.
"""

import os
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from distributed import Client, LocalCluster

from pcproxy_dask import catalog
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.pipeline.run import survey
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.store.claim import claimed

FIRST_DAY = pd.Timestamp("2001-01-01")
MOST_GROWTH = 1.1
MOST_BYTES = 2e9
RUN_FILE = """\
store = "{days}.zarr"
start = {first:%Y-%m-%d}
end = {last:%Y-%m-%d}
theta = [450, 500, 550]
methods = ["pc"]
winds = {{ source = "winds*" }}
observations = {{ source = "table.csv" }}
pc = {{ integration_days = 1, window_days = 0.5 }}
"""


def one_day(step: float, levels: tuple[float, ...]) -> xr.Dataset:
    lat, lon = np.linspace(90, -90, round(180 / step) + 1), np.arange(0, 360, step)
    wave = (np.cos(np.radians(lat))[:, None] * np.sin(np.radians(lon))).astype("f4")
    field = np.broadcast_to(wave, (1, len(levels), *wave.shape))
    dims = ("time", "level", "lat", "lon")
    return xr.Dataset(
        {"u": (dims, 20 * field), "v": (dims, 9 * field), "t": (dims, 215 + 15 * field)},
        {"time": [FIRST_DAY], "level": list(levels), "lat": lat, "lon": lon},
    )


def save_ncep_size(folder: Path, days: int) -> None:
    """One compressed netCDF file of 6-hourly winds, with a map to a chunk."""
    times = pd.date_range(FIRST_DAY, periods=4 * days, freq="6h")
    winds = one_day(2.5, catalog("ncep-r1").levels).isel(time=0, drop=True).expand_dims(time=times)
    layout = {"chunksizes": (1, 1, 73, 144), "zlib": True, "complevel": 1}
    winds.to_netcdf(folder / "winds.nc", encoding=dict.fromkeys(winds, layout))


def save_era5_size_zarr(folder: Path, days: int) -> None:
    """Daily winds with all levels in one chunk, as ARCO has them."""
    winds, path = one_day(0.25, catalog("era5-arco").levels), folder / "winds.zarr"
    layout = {name: {"chunks": winds[name].shape} for name in winds}
    winds.to_zarr(path, zarr_format=2, consolidated=False, encoding=layout)
    group = zarr.open_group(path, mode="r+")
    group["time"].resize((days,))
    group["time"][:] = np.arange(days)
    for name in winds:
        group[name].resize((days, *winds[name].shape[1:]))
        for day in range(1, days):
            os.link(path / name / "0.0.0.0", path / name / f"{day}.0.0.0")


def save_era5_size_netcdf(folder: Path, days: int) -> None:
    """Compressed, with all levels in one chunk, as NSF NCAR has them."""
    winds = one_day(0.25, catalog("era5-ncar").levels)
    for name in winds:
        times = pd.date_range(FIRST_DAY, periods=days)
        series = winds[[name]].isel(time=0, drop=True).expand_dims(time=times)
        layout = {"chunksizes": winds[name].shape, "zlib": True, "complevel": 1, "shuffle": False}
        series.to_netcdf(folder / f"winds_{name}.nc", encoding={name: layout})


def peak_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def ingest(folder: Path, days: int) -> tuple[int, float]:
    """The worker's peak memory, and its CPU seconds for each time in the files."""
    first, last = FIRST_DAY + pd.Timedelta(days=1), FIRST_DAY + pd.Timedelta(days=days - 2)
    (folder / "table.csv").write_text(f"time,lon,lat,theta,ozone\n{first},0,0,500,3\n")
    (folder / "run.toml").write_text(RUN_FILE.format(days=days, first=first, last=last))
    settings = load_settings(folder / "run.toml")
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, Runner(progress=False) as runner:
        with claimed(settings.store):
            sources = survey(settings, runner)
            sources.observations.run(runner)  # which also makes the worker import the package
            (before,) = client.run(time.process_time).values()
            sources.winds[0].run(runner)
        (after,), (peak,) = client.run(time.process_time).values(), client.run(peak_bytes).values()
    return peak, (after - before) / sources.coverage.archive.times.size


def main() -> None:
    cases = [
        ("17 x 73 x 144, netCDF", save_ncep_size, (10, 100)),
        ("37 x 721 x 1440, Zarr", save_era5_size_zarr, (10, 100)),
        ("37 x 721 x 1440, netCDF", save_era5_size_netcdf, (3,)),
    ]
    met = True
    for title, save, periods in cases:
        with tempfile.TemporaryDirectory() as name:
            save(Path(name), max(periods))
            peaks = []
            for days in periods:
                peak, seconds = ingest(Path(name), days)
                peaks.append(peak)
                print(
                    f"{title:<24} {days:>3} days: peak {peak / 1e6:4.0f} MB, "
                    f"{peak / peaks[0]:.2f} of the first; {seconds:.3f} CPU s a time",
                    flush=True,
                )
        met &= max(peaks) < MOST_BYTES and peaks[-1] < MOST_GROWTH * peaks[0]
    raise SystemExit(0 if met else "Memory grew with the period, or passed 2 GB.")


if __name__ == "__main__":
    main()
