"""This tree against the first release, timed in the same run. It prints the speed page's tables.

    python -m benchmarks.release [start-up kriging client sweep scaling] [--release VENV]

Without `--release`, that commit is installed in a temporary environment, at the pinned versions.
It needs Linux and a machine with nothing else to do; `kriging` needs the reference data.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks import sweep
from tests.shared_data import DATA

RELEASE = "71e9c84"
ROOT = Path(__file__).parents[1]
DAYS, ISENTROPES, WORKERS = 14_610, 30, 500  # of the long record that is estimated
IDLE_WORKERS = 200

ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}


class Cost(NamedTuple):
    wall: float
    cpu: float  # of every process
    client_cpu: float  # with the scheduler, which is in its process
    printed: str

    @property
    def tasks(self):
        """By stage."""
        line = re.search(r"Tasks run: (.*)", self.printed)[1].replace(",", "")
        return {stage: int(count) for stage, count in re.findall(r"([a-z][a-z ]*) (\d+)", line)}


def timed(python, *arguments):
    """It runs outside the repository, so that each Python finds its own package."""
    with tempfile.TemporaryDirectory() as elsewhere, tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = psutil.Popen(
            [python, *map(str, arguments)],
            cwd=elsewhere,
            env=ENVIRONMENT,
            stdout=output,
            stderr=output,
        )
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)  # its times can still be read
        wall, times = time.perf_counter() - began, process.cpu_times()
        output.seek(0)
        if process.wait():
            sys.exit(output.read())
        return Cost(wall, sum(times[:4]), sum(times[:2]), output.read())


def pcproxy(python, command, run_file, *options, **settings):
    assignments = [f"--set={key}={value}" for key, value in settings.items()]
    return timed(python, "-m", "pcproxy_dask", command, run_file, *options, *assignments)


def installed(folder):
    source, python = folder / "release", folder / "venv" / "bin" / "python"
    subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", RELEASE], check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    install = ["install", "--quiet", "--constraint", ROOT / "requirements.lock", source]
    subprocess.run([python, "-m", "pip", *install], check=True)
    return python


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(*heading):
    print()
    row(*heading)
    print("|---|" + "--:|" * (len(heading) - 1))


def compare(what, before, now, digits=2):
    row(what, f"{before:.{digits}f}", f"{now:.{digits}f}", f"{before / now:.2f}")


def errors_where_both_have_fields(results, truth):
    """For each result, the rms error poleward of 50° and on the globe."""
    errors = [each.tracer.interp(lat=truth.lat, lon=truth.lon) - truth for each in results]
    area = np.cos(np.radians(truth.lat)) * sum(errors).notnull()
    regions = area * (abs(truth.lat) >= 50), area
    return [[float((error**2).weighted(w).mean()) ** 0.5 for w in regions] for error in errors]


@dataclass
class Benchmark:
    folder: Path
    pythons: tuple  # the release's, and this tree's
    dispatch_seconds: float | None = None
    client_seconds: float | None = None
    jobs: dict = field(default_factory=dict)  # a job's Cost and its number of fields, by its name

    def case(self, name, dates, isentropes, size):
        (self.folder / name).mkdir()
        return sweep.Case(self.folder / name, dates, isentropes, size)

    @cached_property
    def small(self):
        """One isentrope at size 100, for which both have compiled their kernels."""
        case = self.case("small", 360, 1, 100)
        for python in self.pythons:
            pcproxy(python, "run", case.run_file(2), "--workers=1")
        return case

    def start_up(self):
        """Of two tries, the faster counts."""
        case = self.case("start", 53, 1, 100)
        assert self.small

        def job(python, dates):
            return pcproxy(python, "run", case.run_file(dates), "--workers=1").wall

        def walls(python):
            one, many = job(python, 1), job(python, 53)
            return pcproxy(python, "status", case.folder / "run.toml").wall, one, many

        before, now = np.min([list(map(walls, self.pythons)) for _ in range(2)], axis=0)
        jobs = (f"`pc` at size 100 on one worker, {dates}" for dates in ("one date", "53 dates"))
        for name, *seconds in zip(
            ("`status` on a finished store", *jobs), before, now, strict=True
        ):
            compare(f"{name}, wall s", *seconds)

    def kriging(self):
        twin = DATA / "twin-3d"
        if not twin.exists():
            return row(f"`kriging` was left out: there is no {twin}", "", "", "")
        run_file, costs, results = self.folder / "twin.toml", [], []
        run_file.write_text(
            "start = 1998-09-26\nend = 1998-11-05\ntheta = [400, 450, 500, 550, 600, 650, 700]\n"
            f"methods = ['kriging']\nwinds.source = '{twin / 'winds.nc'}'\n"
            f"observations.source = ['{twin / 'polar.csv.gz'}', '{twin / 'inclined.csv.gz'}']\n"
            "observations.units = 'ppmv'\ngrid.size = 50\n"
        )
        brief = {"theta": 500, "end": "1998-09-26", "grid.size": 12}
        for number, python in enumerate(self.pythons):
            store = self.folder / f"twin{number}.zarr"
            pcproxy(python, "run", run_file, "--workers=1", store=f"{store}.compiling", **brief)
            costs.append(pcproxy(python, "run", run_file, "--workers=2", store=store))
            results.append(xr.open_zarr(store, group="results/kriging", chunks=None))
        errors = errors_where_both_have_fields(results, xr.load_dataset(twin / "truth.nc").ozone)
        fields = results[1].status.size
        what = "`kriging` on seven isentropes and two instruments"
        compare(f"{what}, CPU s a field", *(cost.cpu / fields for cost in costs), digits=3)
        for region, *rms in zip(("poleward of 50°", "on the globe"), *errors, strict=True):
            compare(f"Its rms error {region}, ppmv", *rms, digits=3)
        self.jobs["`kriging`, size 50"] = costs[1], fields
        return None

    def client(self):
        def dispatch(python):
            script = Path(__file__).with_name("dispatch.py")
            cost = timed(python, script, self.small.run_file(1), f"--workers={IDLE_WORKERS}")
            return float(re.search(r"([\d.]+) ms", cost.printed)[1])

        before, now = map(dispatch, self.pythons)
        compare(
            f"Client and scheduler with {IDLE_WORKERS} idle workers, CPU ms a task", before, now
        )
        case = self.case("long", 800, 1, 8)

        def whole(python):
            """What more dates add. A limit on memory makes even a small job use its workers."""
            options = ("--workers=2", "--set=cluster.memory=2GB")
            few, many = (pcproxy(python, "run", case.run_file(n), *options) for n in (1, 800))
            tasks = sum(many.tasks.values()) - sum(few.tasks.values())
            return 1e3 * (many.client_cpu - few.client_cpu) / tasks

        self.dispatch_seconds, (before, now) = now / 1e3, map(whole, self.pythons)
        compare("The same in a real run, with its planning and ledgers", before, now)
        self.client_seconds = now / 1e3

    def sweep(self):
        assert self.small
        case = self.case("year", 365, 10, 100)
        cost, fields = pcproxy(self.pythons[1], "run", case.run_file(365), "--workers=2"), 3650
        plain = np.mean(case.baseline(0, 0)[0])
        table("CPU ms a field", "Plain baseline", "Now", "Ratio")
        compare("A year of `pc` on ten isentropes", 1e3 * plain, 1e3 * cost.cpu / fields, digits=1)
        self.jobs["`pc`, size 100"] = cost, fields

    def scaling(self):
        table("Ten times the dates, on one worker", "CPU time", "Peak memory")
        for method, dates, size in (("pc", 36, 100), ("kriging", 30, 24)):
            case = self.small if method == "pc" else self.case(method, 10 * dates, 1, size)
            costs = []
            for count in (1, dates, 10 * dates)[method == "pc" :]:  # one date compiles
                run_file = case.run_file(count)
                run_file.write_text(f"methods = ['{method}']\n{run_file.read_text()}")
                costs.append(sweep.sweep(run_file, workers=1))
            few, many = costs[-2:]
            growth = many.client_bytes / few.client_bytes - 1
            what = f"`{method}` at size {size}, from {dates} dates"
            row(what, f"× {many.cpu / few.cpu:.1f}", f"{growth:+.0%}")

    def estimate(self):
        """Winds and maps are tasks for all isentropes at once; the others' grow with the fields."""
        client = max(self.client_seconds, self.dispatch_seconds)
        heading = ("CPU hours", "Tasks", "CPU s a task", "Workers kept busy")
        table(f"40 years × {ISENTROPES} isentropes", *heading, f"Minutes on {WORKERS}")
        for name, (cost, fields) in self.jobs.items():
            scale, done = DAYS * ISENTROPES / fields, cost.tasks
            cpu = cost.cpu * scale
            tasks = DAYS * (1 + done["winds"] / done["maps"])
            tasks += scale * (done["fields"] + done.get("preparations", 0))
            minutes = max(cpu / WORKERS, tasks * client) / 60
            each = cpu / tasks
            cells = (f"{round(tasks, -3):,.0f}", f"{each:.2f}", f"{round(each / client, -1):,.0f}")
            row(name, f"{cpu / 3600:.1f}", *cells, f"{minutes:.1f}")


def main():
    parts = ("start-up", "kriging", "client", "sweep", "scaling")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("--release", type=Path, metavar="VENV", help=f"with {RELEASE} installed")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")

    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        given = options.release and options.release.absolute() / "bin" / "python"
        is_compared = set(options.parts) & set(parts[:3])
        release = given or (installed(folder) if is_compared else sys.executable)
        benchmark = Benchmark(folder, (release, sys.executable))
        if is_compared:
            table("", "First release", "Now", "Ratio")
        for part in parts:
            if part in options.parts:
                getattr(benchmark, part.replace("-", "_"))()
        if benchmark.client_seconds and benchmark.jobs:
            benchmark.estimate()


if __name__ == "__main__":
    main()
