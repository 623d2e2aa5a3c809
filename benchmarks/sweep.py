"""A whole sweep of `pc`, from winds on disk to results in Zarr, against the plain baseline.

    python -m benchmarks.sweep [--dates 365] [--isentropes 10] [--size 100] [--parts] [--scaling]

Each sweep is the real `pcproxy run` on a new store, with start-up and every process counted. The
kernels are compiled beforehand. The winds are the demo's model, drawn anew for each isentrope.
`--isentropes 1` is the quick form, in which start-up weighs ten times as much.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks import baseline
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import execute
from pcproxy_dask.demo.flow import Flow, components, random_eddies
from pcproxy_dask.pipeline.run import complete
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.store import maps as stored_maps

LEAD = 60  # days
FIRST = pd.Timestamp("2001-01-01")  # of the winds
LAT, LON = np.linspace(-90, 90, 73), np.arange(144) * 2.5
SAMPLES = 12  # dates given to the baseline, before the sweep and again after it


def model_winds(seed, days):
    """u and v (2, day, lat, lon), with a reanalysis' errors."""
    random = np.random.default_rng(seed)
    flow = Flow.random(random)
    points = np.moveaxis(unit_vectors(LAT[:, None], LON), -1, 0).astype(np.float32)
    lon = np.broadcast_to(LON, points.shape[1:])
    velocities = (flow.velocity(points, day) + random_eddies(points, random, 1.5) for day in days)
    return np.stack([components(each, points, lon) for each in velocities], 1, dtype=np.float32)


def occultations(days):
    """28 a day, at high latitudes."""
    random = np.random.default_rng(0)
    day = np.arange(LEAD - 1, days[-1], 1 / 28) + 0.01
    lat = random.uniform(50, 80, len(day)) * (-1) ** np.arange(len(day))
    ozone = 3 + np.sin(np.radians(lat)) + random.normal(0, 0.2, len(day))
    return pd.DataFrame({"day": day, "lat": lat, "lon": -5100 * day % 360, "ozone": ozone})


class Case:
    def __init__(self, folder, dates, isentropes, size):
        self.folder, self.dates, self.grid = folder, dates, HemisphereGrid(size)
        self.thetas = [400.0 + 25 * level for level in range(isentropes)]
        days = np.arange(LEAD + dates + 1)
        u, v = np.stack([model_winds(seed, days) for seed in range(isentropes)], axis=2)
        dims = ("time", "theta", "lat", "lon")
        self.winds = xr.Dataset(
            {"u": (dims, u, {"units": "m s-1"}), "v": (dims, v, {"units": "m s-1"})},
            {
                "time": FIRST + pd.to_timedelta(days, "D"),
                "theta": ("theta", self.thetas, {"units": "K"}),
                "lat": LAT,
                "lon": LON,
            },
        )
        self.winds.to_netcdf(folder / "winds.nc")
        self.seen = occultations(days)
        table = self.seen.assign(time=FIRST + pd.to_timedelta(self.seen.day, "D").dt.round("s"))
        tables = [table.drop(columns="day").assign(theta=theta) for theta in self.thetas]
        pd.concat(tables).to_csv(folder / "observations.csv", index=False)
        self.runs = 0

    def run_file(self, dates, thetas=None):
        self.runs += 1
        start = FIRST + pd.Timedelta(days=LEAD)
        path = self.folder / "run.toml"
        path.write_text(
            f'store = "{self.runs}.zarr"\nstart = {start:%F}\n'
            f"end = {start + pd.Timedelta(days=dates - 1):%F}\ntheta = {thetas or self.thetas}\n"
            f'winds.source = "winds.nc"\nobservations.source = "observations.csv"\n'
            f"grid.size = {self.grid.size}\n"
        )
        return path

    def baseline(self, level, first):
        """CPU seconds for each of some consecutive dates, and their singular values."""
        winds = self.winds.isel(theta=level)
        plain = baseline.PlainWinds(
            np.arange(winds.sizes["time"]), LAT, LON, winds.u.data, winds.v.data
        )
        matrices = deque(
            (baseline.step_matrix(self.grid, plain, day) for day in range(first, first + LEAD)),
            maxlen=LEAD + 1,
        )
        seconds = []
        for date in range(LEAD + first, LEAD + first + SAMPLES):
            seen = self.seen[abs(self.seen.day - date) <= 1]
            observed = seen.day.values - date, unit_vectors(seen.lat, seen.lon), seen.ozone.values
            began = time.process_time()
            matrices.append(baseline.step_matrix(self.grid, plain, date))
            baseline.reconstruct(self.grid, list(matrices), *observed)
            seconds.append(time.process_time() - began)
        return seconds, baseline.decompose(list(matrices)[:-1])[0]


@dataclass
class Cost:
    wall: float
    cpu: float
    client_cpu: float  # with the scheduler, which is in its process
    client_bytes: int
    worker_bytes: int

    def __str__(self):
        return (
            f"{self.wall:6.1f} s wall, {self.cpu:6.1f} s CPU, {self.client_cpu:.1f} s of it the "
            "client's; peak memory of the client "
            f"{self.client_bytes / 1e6:.0f} MB and of a worker {self.worker_bytes / 1e6:.0f} MB"
        )


def sweep(run_file, workers):
    command = [sys.executable, "-m", "pcproxy_dask", "run", run_file, "--workers", str(workers)]
    began, before = time.perf_counter(), os.times()
    client = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peaks, client_cpu = Counter(), 0.0
    while client.poll() is None:
        try:
            client_cpu = sum(client.cpu_times()[:2])
            for process in (client, *client.children(recursive=True)):
                peaks[process.pid] = max(peaks[process.pid], process.memory_info().rss)
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.2)
    if client.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed")
    after = os.times()
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    wall = time.perf_counter() - began
    return Cost(wall, cpu, client_cpu, peaks.pop(client.pid), max(peaks.values(), default=0))


class InProcess(Runner):
    """Does the tasks with no cluster, and times each kind."""

    def __init__(self):
        super().__init__(progress=False)
        self.seconds, self.counts = Counter(), Counter()

    def run(self, stage, tasks, total, *, at_once=None, follow_up=lambda value: ()):
        queue = deque(tasks)
        while queue:
            task, began = queue.popleft(), time.process_time()
            value = execute(task).value
            self.seconds[task.function.__name__] += time.process_time() - began
            self.counts[task.function.__name__] += 1
            if value is not None:
                queue.extendleft(follow_up(value))
        return []


def report_parts(case, whole):
    """Kernels are timed on the main thread; Zarr's own threads count as storage."""
    kernels = Counter()

    def timed(name, function):
        def call(*arguments):
            began = time.thread_time()
            result = function(*arguments)
            result = list(result) if name == "Lanczos and fit" else result
            kernels[name] += time.thread_time() - began
            return result

        return call

    settings = load_settings(case.run_file(case.dates))
    method = type(settings.methods[0])
    with (
        mock.patch.object(stored_maps, "step_map", timed("maps", stored_maps.step_map)),
        mock.patch.object(method, "reconstruct", timed("Lanczos and fit", method.reconstruct)),
        InProcess() as runner,
    ):
        complete(settings, runner)
    in_tasks, fields = runner.seconds.total(), case.dates * len(case.thetas)
    parts = {f"kernels: {name}": seconds for name, seconds in kernels.items()}
    parts["storage and regridding"] = in_tasks - kernels.total()
    parts["scheduling and start-up"] = whole.cpu - in_tasks
    print("\nCPU time for each date and isentrope")
    for name, seconds in parts.items():
        print(f"  {name:28}{1e3 * seconds / fields:6.1f} ms {seconds / whole.cpu:5.0%}")
    print("CPU time of a task")
    for name, count in runner.counts.items():
        print(f"  {name:28}{1e3 * runner.seconds[name] / count:6.0f} ms, {count} of them")


def report_scaling(case, whole):
    alone = sweep(case.run_file(case.dates), workers=1)
    print(f"\nOne worker:          {alone}\nTwo are {alone.wall / whole.wall:.2f} times as fast")
    fewer = case.dates // 10
    short = sweep(case.run_file(fewer), workers=2)
    print(
        f"\n{fewer} dates:            {short}\n"
        f"At {case.dates / fewer:.1f} times the dates, wall time "
        f"grows {whole.wall / short.wall:.1f}-fold, the client's memory by "
        f"{whole.client_bytes / short.client_bytes - 1:.0%} and a worker's by "
        f"{whole.worker_bytes / short.worker_bytes - 1:.0%}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dates", type=int, default=365)
    parser.add_argument("--isentropes", type=int, default=10)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--parts", action="store_true", help="split the time by what takes it")
    parser.add_argument("--scaling", action="store_true", help="vary the workers and the dates")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        case = Case(Path(folder), options.dates, options.isentropes, options.size)
        sweep(case.run_file(2, case.thetas[:1]), workers=1)  # compiles
        before, expected = case.baseline(0, 0)
        whole = sweep(case.run_file(case.dates), workers=2)
        store = case.folder / f"{case.runs}.zarr"
        after, _ = case.baseline(options.isentropes - 1, case.dates - SAMPLES)

        results = xr.open_zarr(store, group="results/pc")
        values = results.singular_value.values
        files = [path for path in store.rglob("*") if path.is_file()]
        size = sum(path.stat().st_size for path in files)
        plain, fast = np.mean(before + after), whole.cpu / results.status.size
        print(
            f"{int((results.status == 0).sum())} of {results.status.size} fields done; mean "
            f"singular values {np.nanmean(values, axis=(0, 1)).round(2)}, on one date within "
            f"{np.abs(values[SAMPLES - 1, 0] / expected - 1).max():.0e} of the baseline's\n"
            f"The store has {len(files)} files, {size / 1e9:.2f} GB\n"
            f"Two workers:         {whole}\n"
            f"For each date and isentrope: baseline {1e3 * plain:.0f} ms, package "
            f"{1e3 * fast:.1f} ms, ratio {plain / fast:.1f}"
        )
        if options.parts:
            report_parts(case, whole)
        if options.scaling:
            report_scaling(case, whole)


if __name__ == "__main__":
    main()
