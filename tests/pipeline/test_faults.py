"""Kills, signals and a full disk, on real processes."""

import contextlib
import os
import random
import re
import signal
import sys
from pathlib import Path

import dask
import psutil
import pytest
from distributed import Client, WorkerPlugin

import pcproxy_dask
from pcproxy_dask.clusters.local import KEEP_NANNIES
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import RunError
from pcproxy_dask.store.layout import stored_methods
from pcproxy_dask.store.store import Store
from tests.job import Job, command
from tests.processes import (
    PATIENCE,
    PCPROXY,
    assert_finished_fields_are_right,
    assert_undisturbed,
    finished,
    is_gone,
    loopback_cluster,
    running,
    until,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")]

METHODS = ["pc", "kriging"]
BOTH = ["--set", "methods=pc,kriging"]


@pytest.fixture(scope="module")
def workers():
    """The address of two processes, which their nannies start again when they die."""
    with dask.config.set(KEEP_NANNIES), loopback_cluster(2, processes=True) as cluster:
        yield cluster.scheduler_address


def plug_in(plugin, address):
    with Client(address, set_as_default=False) as client:
        client.register_plugin(plugin)


def killer(marks):
    """Kills a worker once in each stage and method, when a task has written half of a file."""

    class Killer(WorkerPlugin):
        def setup(self, worker):
            def on_write(event, arguments):
                if event != "os.rename" or str(marks.parent) not in str(arguments[0]):
                    return
                draft = Path(arguments[0])
                stage = next(iter(worker.state.executing)).key.partition("-")[0]
                method = next((name for name in ("pc", "kriging") if name in draft.parts), "")
                try:
                    (marks / f"{stage} {method}".strip()).touch(exist_ok=False)
                except FileExistsError:
                    return
                os.truncate(draft, draft.stat().st_size // 2)
                os.kill(os.getpid(), signal.SIGKILL)

            sys.addaudithook(on_write)

    marks.mkdir()
    return Killer()


def test_a_worker_killed_in_each_stage_changes_nothing(tmp_path, workers):
    job = Job.made(tmp_path)
    plug_in(killer(tmp_path / "killed"), workers)
    job.run({"methods": METHODS}, scheduler=workers)
    assert {path.name for path in (tmp_path / "killed").iterdir()} >= {
        *("ingest_observations", "ingest_winds", "build_map", "prepare kriging"),
        *("reconstruct pc", "reconstruct kriging", "publish pc", "publish kriging"),
    }
    for method in METHODS:
        assert_undisturbed(job.results(method))


def test_a_worker_killed_with_part_of_a_chain_changes_nothing(tmp_path, workers):
    mark = tmp_path / "killed"

    class Killer(WorkerPlugin):
        def setup(self, worker):
            from pcproxy_dask.transport.chain import MapChain

            adjoint = MapChain.adjoint

            def dying(chain, block):
                if not worker.state.executing and not mark.exists():  # it only holds maps
                    mark.touch()
                    os.kill(os.getpid(), signal.SIGKILL)
                return adjoint(chain, block)

            MapChain.adjoint = dying

    job = Job.made(tmp_path)
    plug_in(Killer(), workers)
    spread = {"cluster": {"kind": "scheduler", "address": workers, "workers": 2}}
    spread["cluster"]["workers_per_chain"] = 2
    pcproxy_dask.run(job.run_file, spread, progress=False)
    assert mark.exists()
    results = job.results()
    assert (results["status"] == 0).all()
    assert_finished_fields_are_right(results, tolerance=0.01)  # Lanczos starts elsewhere


def test_a_local_worker_that_is_slow_to_come_back_is_waited_for(tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    impatient = dask.config.set({"distributed.deploy.lost-worker-timeout": "10 ms"})
    with impatient, Runner(workers=1, progress=False) as runner:
        runner.client.wait_for_workers(1)  # so small a job would start none
        assert runner.run("fields", [Task(die_once)], 1) == ["done"]


def test_a_task_that_kills_every_worker_ends_the_run_with_advice(workers):
    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    with Runner(scheduler=workers) as runner, pytest.raises(RunError, match="want of memory"):
        runner.run("fields", [Task(die)], 1)


@contextlib.contextmanager
def run_until(job, place, count):
    """`pcproxy run`, once it has put so many new files in a folder of the store, or is done."""

    def files():
        walk = os.walk(job.store / place)
        return {Path(folder, name) for folder, _, names in walk for name in names}

    before = files()
    with running([*PCPROXY, "run", job.run_file, *BOTH, "--workers", 1]) as process:
        until(lambda: len(files() - before) >= count or process.poll() is not None)
        assert process.poll() in (None, 0), process.stderr.read()
        yield process


def check_and_finish(job):
    """What reads as finished is right, and a rerun here makes the rest."""
    for method in stored_methods(Store(str(job.store))):
        assert_finished_fields_are_right(job.results(method))
    done = job.run({"methods": METHODS})
    for method in METHODS:
        assert_undisturbed(job.results(method))
    return done


def kill_at_random(job, place, chance):
    with run_until(job, place, chance.randint(1, 6)) as process:
        children = psutil.Process(process.pid).children() if process.poll() is None else []
        process.kill()
        until(lambda: all(map(is_gone, children)))  # no worker outlives its client


def test_a_client_killed_again_and_again_ends_with_the_same_fields(job):
    chance = random.Random(5)
    for place in ("winds", "maps", "segments", "results"):
        kill_at_random(job, place, chance)
        for method in stored_methods(Store(str(job.store))):
            assert_finished_fields_are_right(job.results(method))
    assert not {"observations", "winds"} & check_and_finish(job).keys()


@pytest.mark.parametrize(
    "stop",
    [lambda process: os.killpg(process.pid, signal.SIGINT), lambda process: process.terminate()],
    ids=["Ctrl-C", "SIGTERM"],
)
def test_an_interrupted_run_says_so_tidies_up_and_goes_on(job, stop):
    with run_until(job, "maps", 6) as process:
        children = psutil.Process(process.pid).children()
        stop(process)
        _, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 1
    assert [line for line in err.splitlines() if not re.match(r"Warning:|.* \d+/\d+ ", line)] == [
        "Interrupted. Finished work is kept: the same command goes on."
    ]
    assert not list((job.store / "claims").iterdir())
    until(lambda: all(map(is_gone, children)))
    assert "winds" not in check_and_finish(job)


def test_a_second_process_is_refused_and_the_first_goes_on(job):
    with run_until(job, "winds", 1) as process:
        process.send_signal(signal.SIGSTOP)
        code, _, err = command("run", job.run_file)
        process.send_signal(signal.SIGCONT)
        process.communicate(timeout=PATIENCE)
    assert (code, f"process {process.pid}" in err, process.returncode) == (2, True, 0)
    assert not check_and_finish(job)


def test_a_full_disk_is_named_and_loses_no_finished_work(job):
    disk = job.folder / "disk"
    disk.mkdir()
    small = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    limit = "mount -t tmpfs -o size=800k tmpfs disk"
    if sys.platform != "linux" or finished([*small, limit], cwd=job.folder).returncode:
        small, limit = ["bash", "-c"], "ulimit -f 60"
    script = f'{limit}; "$@"; status=$?; cp -r disk/store.zarr .; exit $status'
    run = [*PCPROXY, "run", job.run_file, *BOTH, "--set", "store=disk/store.zarr", "--workers", 1]
    result = finished([*small, script, "sh", *run], cwd=job.folder)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("Error: The disk is full")
    assert "Traceback" not in result.stderr
    assert "observations" not in check_and_finish(job)
