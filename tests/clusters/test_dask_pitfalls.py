"""What breaks other programs on Dask and Zarr."""

import contextlib
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed.protocol.pickle import dumps

import pcproxy_dask
from pcproxy_dask.clusters import dispatch
from tests.job import Job, made_observations, made_winds
from tests.processes import PATIENCE, loopback_cluster, running

pytestmark = pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")

ALL = ["pc", "pc-ridge", "classic", "kriging", "inversion"]

# All the threads call each kernel at once, from its first, compiling call on.
KERNELS_IN_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport import chain
from pcproxy_dask.transport.maps import MAP_WORDS

grid = HemisphereGrid(12)
maps = chain.MapChain(grid, np.ones((2, grid.node_count, MAP_WORDS), np.uint32))
with ThreadPoolExecutor(4) as pool:
    fields = list(pool.map(maps.forward, np.ones((40, grid.node_count))))
assert np.allclose(fields, 1)
"""


@pytest.mark.slow
def test_no_two_tasks_write_to_one_chunk_or_shard(tmp_path, monkeypatch):
    job, writers, write = Job.made(tmp_path), defaultdict(set), Path.replace
    with loopback_cluster(1) as cluster:

        def noting(draft, path):
            if job.store in path.parents:
                key = path.relative_to(job.store).as_posix()
                writers[key].update(task.key for task in cluster.workers[0].state.executing)
            return write(draft, path)

        monkeypatch.setattr(Path, "replace", noting)
        # Segments, shards and blocks of winds are all cut at different dates.
        settings = {"theta": [450, 500], "start": "2001-01-07", "methods": ["pc", "classic"]}
        for end in ("2001-01-18", "2001-02-08"):
            writers.clear()
            job.run(settings | {"end": end}, scheduler=cluster.scheduler_address)
            chunks = {key: tasks for key, tasks in writers.items() if "/c." in key and tasks}
            assert {"winds", "maps", "results"} <= {key.partition("/")[0] for key in chunks}
            assert {key: tasks for key, tasks in chunks.items() if len(tasks) > 1} == {}


@pytest.mark.slow
def test_tasks_are_as_small_for_large_inputs_as_for_small(job, monkeypatch):
    largest, seal = {}, dispatch.sealed

    def measuring(tasks, access):
        for task, call in zip(tasks, seal(tasks, access), strict=True):
            name = task.function.__name__
            largest[name] = max(largest.get(name, 0), len(dumps(call)))
            yield call

    monkeypatch.setattr(dispatch, "sealed", measuring)
    job.run({"methods": ["pc", "classic"]})
    small = dict(largest)
    fine = {"lat": np.linspace(-90, 90, 73), "lon": np.arange(0, 360, 2.5)}
    made_winds().reindex(fine, method="nearest").to_netcdf(job.folder / "winds.nc")
    made_observations(a_day=1000).to_csv(job.folder / "observations.csv", index=False)
    with (
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "20 kB"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("error", "Sending large graph")
        job.run({"methods": ["pc", "classic"], "grid.size": 80, "store": "large.zarr"})
    assert len(small) >= 6
    assert all(largest[name] < size + 5000 for name, size in small.items()), (small, largest)


def test_no_kernel_starts_threads_of_its_own():
    """numba's default pool aborts the process when two threads enter it."""
    for path in Path(pcproxy_dask.__file__).parent.rglob("*.py"):
        source = path.read_text()
        assert "prange" not in source, path
        assert "parallel=" not in source, path


@pytest.mark.slow
def test_every_method_runs_in_many_threads_of_one_worker(tmp_path):
    job = Job.made(tmp_path)
    settings = {"theta": [450, 500], "methods": ALL, "end": "2001-01-14", "inversion.refinement": 3}
    settings |= {"pc-ridge.integration_days": 8, "pc-ridge.components": 3}
    with loopback_cluster(1, threads=6) as cluster:
        job.run(settings, scheduler=cluster.scheduler_address)
    for method in ALL:
        assert np.isfinite(job.results(method)["tracer"]).all()


@pytest.mark.slow
def test_many_processes_load_kernels_in_many_threads():
    command = [sys.executable, "-c", KERNELS_IN_THREADS]
    with contextlib.ExitStack() as exits:
        processes = [exits.enter_context(running(command)) for _ in range(3)]
        for process in processes:
            assert (process.communicate(timeout=PATIENCE)[1], process.returncode) == ("", 0)
