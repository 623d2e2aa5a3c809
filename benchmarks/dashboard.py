"""What the dashboard reads, and its CPU time, on stores of 30 and 365 dates by 10 isentropes.

    python -m benchmarks.dashboard [--folder DIR]

The stores are real runs of `pc` on made-up data, on a coarse grid but with fields every 2.5°.
They take about 300 MB, and are kept for the next time if `--folder` is given.
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd
from bokeh.document import Document

from pcproxy_dask import run
from pcproxy_dask.views.live.explorer import Explorer
from pcproxy_dask.views.stored_run import StoredRun
from tests.job import made_observations, made_winds
from tests.views.reads import recorded_reads

THETAS = tuple(range(400, 900, 50))
START = pd.Timestamp("2001-01-12")
RUN_FILE = """\
store = "store.zarr"
start = {start:%F}
end = {end:%F}
theta = {thetas}
winds = {{ source = "winds.nc", steady = true }}
observations.source = "observations.csv"
grid.size = 12
output.resolution = 2.5
pc = {{ components = 3, integration_days = 5 }}
"""


def made_run(folder: Path, dates: int) -> Path:
    run_file, end = folder / "run.toml", START + pd.Timedelta(days=dates - 1)
    if not run_file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        made_winds(START, START, THETAS).to_netcdf(folder / "winds.nc")
        margin = pd.Timedelta(days=1)
        observations = made_observations(START - margin, end + margin, THETAS, a_day=28)
        observations.to_csv(folder / "observations.csv", index=False)
        run_file.write_text(RUN_FILE.format(start=START, end=end, thetas=list(THETAS)))
    run(run_file, workers=1, progress=False)
    return run_file


def first_view(run_file: Path) -> Explorer:
    """From the run file to the document that a browser is sent."""
    explorer, document = Explorer(StoredRun.open(run_file)), Document()
    document.add_root(explorer.layout.get_root(document))
    document.to_json()
    return explorer


def measure(action, *arguments) -> tuple[float, list[tuple[str, int]]]:
    with recorded_reads() as reads:
        began = time.process_time()
        action(*arguments)
        return time.process_time() - began, reads


def describe(seconds: float, reads: list[tuple[str, int]]) -> str:
    return f"{seconds:.3f} s, {len(reads)} reads, {sum(size for _, size in reads) / 1e3:,.0f} kB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        folder = parser.parse_args().folder or Path(scratch)
        runs = {dates: made_run(folder / f"{dates}-dates", dates) for dates in (30, 365)}
        rounds = [{n: measure(first_view, file) for n, file in runs.items()} for _ in range(5)]
        best = {dates: min(turn[dates] for turn in rounds) for dates in runs}
        for dates, cost in best.items():
            print(f"First view of {dates} dates: {describe(*cost)}")
        print(f"Ratio of CPU times: {best[365][0] / best[30][0]:.2f} (the target is at most 2)")

        explorer = first_view(runs[365])
        for name, date in ("Jump to a far date", 200), ("Step to the next date", 201):
            seconds, reads = measure(setattr, explorer.controls.date, "value", date)
            print(f"{name}: {describe(seconds, reads)}")
            by_file = sum((Counter({key: size}) for key, size in reads), Counter())
            for key, size in by_file.items():
                if key.startswith("results/"):
                    whole = (runs[365].parent / "store.zarr" / key).stat().st_size
                    print(f"  {key}: {size:,} of {whole:,} bytes")


if __name__ == "__main__":
    main()
