"""Kills at random moments of runs and updates. PCPROXY_KILLS sets how many; CI has a few."""

import multiprocessing
import os
import random
import shutil
import signal

import dask
import pytest
import xarray as xr
from distributed import Client

from pcproxy_dask.clusters.local import KEEP_NANNIES
from tests.job import Job
from tests.killing import Writes, run_and_die
from tests.nightly import QUICK_KRIGING, UPDATE, begun, deliver, deliver_late, final_part
from tests.processes import PATIENCE, loopback_cluster

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")]

KILLS = int(os.environ.get("PCPROXY_KILLS", 8))
BOTH = QUICK_KRIGING | {"methods": ["pc", "kriging"]}
SHARED = {"transport_store": "air.zarr"}
# What the store has had, and the run that is then killed.
CASES = {
    "a first run": (None, BOTH),
    "a first update": (None, BOTH | UPDATE | SHARED),
    "a later night": (BOTH | UPDATE, BOTH | UPDATE),
    "the first night of a plain store": (BOTH, BOTH | UPDATE),
}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """For each case: the job before the run, the job after it undisturbed, and its writes."""
    cases = {}
    for name, (earlier, overrides) in CASES.items():
        job = begun(tmp_path_factory.mktemp("before"))
        if earlier:
            job.run(earlier, workers=1)
            if "update.revise_days" in earlier:
                deliver(job, "2001-01-21")
                job.run(earlier, workers=1)
            for day in ("2001-01-21", "2001-01-22", "2001-01-23")[
                "update.revise_days" in earlier :
            ]:
                deliver(job, day)
            deliver_late(job, "2001-01-19")
        after = Job(shutil.copytree(job.folder, tmp_path_factory.mktemp("after") / "job"))
        writes = Writes(after.folder)
        after.run(overrides, workers=1)
        cases[name] = job, after, writes.count
    return cases


@pytest.fixture(scope="module")
def cluster():
    with dask.config.set(KEEP_NANNIES), loopback_cluster(1, processes=True) as cluster:
        yield cluster


def kill_a_worker(job, overrides, cluster, fatal):
    """The run goes on, as the worker's nanny starts it again."""
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(1)
        before = client.run(lambda: Writes(job.folder, fatal) and os.getpid())
        job.run(overrides, scheduler=cluster.scheduler_address)
        assert client.run(os.getpid) != before


@pytest.mark.parametrize("number", range(KILLS))
def test_a_kill_and_a_rerun_end_in_the_same_fields(number, prepared, tmp_path, request):
    chance, name = random.Random(number), list(CASES)[number % len(CASES)]
    (before, after, writes), overrides = prepared[name], CASES[name][1]
    job = Job(shutil.copytree(before.folder, tmp_path / "job"))
    if number % 5 == 4:
        kill_a_worker(job, overrides, request.getfixturevalue("cluster"), chance.randint(1, 40))
    else:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.killing", "zarr", "netCDF4", "numba"])
        arguments = job.folder, overrides, chance.randint(1, writes - 1)
        (client := context.Process(target=run_and_die, args=arguments)).start()
        client.join(PATIENCE)
        assert client.exitcode == -signal.SIGKILL
    for method in BOTH["methods"] if name == "a later night" else ():
        final = final_part(before.results(method))
        xr.testing.assert_equal(job.results(method).sel(time=final.time), final)
    job.run(overrides, workers=1)
    for method in BOTH["methods"]:
        xr.testing.assert_equal(job.results(method), after.results(method))
