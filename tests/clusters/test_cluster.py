"""Local clusters, running schedulers, and workers that are unfit or absent."""

import json
import logging
import os
import signal
import socket
import sys
import time
import warnings
from pathlib import Path

import dask
import psutil
import pytest
from distributed import get_worker

from pcproxy_dask.clusters import dispatch, joining
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import InputError, InputWarning, RunError
from pcproxy_dask.pipeline.run import survey
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.store import Store
from tests.job import Job
from tests.processes import PATIENCE, finished, is_gone, loopback_cluster, running, until

# Every process of the cluster notes where it connects to, and goes no further if that is outside.
NOTE_CONNECTIONS = """
import os, sys

def note(event, arguments):
    if event == "socket.connect" and isinstance(arguments[1], tuple):
        with open(os.environ["CONNECTIONS"], "a") as file:
            print(os.getpid(), arguments[1][0], file=file)
        if arguments[1][0] != "127.0.0.1":
            raise PermissionError

sys.addaudithook(note)
"""

# It has no main guard, as users' scripts often have none.
LIST_SOCKETS = """
import json, psutil
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task

with Runner(workers=2, progress=False) as runner:
    runner.client.wait_for_workers(2)  # so small a job would start none
    assert runner.run("sums", [Task(abs, -1)] * 4, 4) == [1] * 4
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in family for each in process.net_connections()]
print(json.dumps([each.laddr.ip for each in sockets if each.status == "LISTEN"]))
"""


@pytest.mark.slow
def test_a_local_cluster_stays_on_loopback_and_says_nothing(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(NOTE_CONNECTIONS)
    (tmp_path / "script.py").write_text(LIST_SOCKETS)
    noting = {"PYTHONPATH": str(tmp_path), "CONNECTIONS": str(tmp_path / "connections")}
    result = finished([sys.executable, tmp_path / "script.py"], env=os.environ | noting)
    assert (result.returncode, result.stderr) == (0, "")
    listening = json.loads(result.stdout)
    assert len(listening) >= 6  # the scheduler and its HTTP server, two nannies, two workers
    assert set(listening) == {"127.0.0.1"}
    lines = (tmp_path / "connections").read_text().splitlines()
    processes, hosts = map(set, zip(*map(str.split, lines), strict=True))
    assert (len(processes), hosts) == (3, {"127.0.0.1"})


def test_a_scheduler_that_is_not_there(tmp_path, monkeypatch):
    monkeypatch.setattr(joining, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            Runner(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}").capacity()
    with pytest.raises(InputError, match=r"dask\.json is missing"):
        Runner(scheduler=str(tmp_path / "dask.json")).capacity()


def on_waiting(monkeypatch, action):
    """Calls `action` when the user is told that the run waits. Returns what the user is told."""
    told = []
    monkeypatch.setattr(dispatch, "PATIENCE_SECONDS", -1)
    monkeypatch.setattr(dispatch, "warn", lambda message: (told.append(message), action()))
    return told


def test_a_run_says_that_it_waits_for_workers_and_then_uses_them(monkeypatch):
    with loopback_cluster(0) as empty, Runner(scheduler=empty.scheduler_address) as runner:
        told = on_waiting(monkeypatch, lambda: empty.scale(1))
        assert runner.run("sums", [Task(abs, -1)], 1) == [1]
        (message,) = told
        assert f"dask worker {empty.scheduler_address}" in message


@pytest.mark.slow
def test_a_scheduler_that_goes_away_ends_the_run(monkeypatch):
    with loopback_cluster(0) as empty, Runner(scheduler=empty.scheduler_address) as runner:
        on_waiting(monkeypatch, empty.close)
        with pytest.raises(RunError, match=r"scheduler has gone\. Finished work is kept"):
            runner.run("sums", [Task(abs, -1)], 1)


def worker(address, folder):
    """One that finds `folder` before the installed packages."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
    command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return running(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)})


@pytest.mark.slow
def test_a_worker_without_this_package_is_named_whenever_it_joins(tmp_path, monkeypatch):
    job, package = Job.made(tmp_path / "job"), tmp_path / "pcproxy_dask"
    package.mkdir()
    (package / "__init__.py").write_text(
        "raise ModuleNotFoundError('No module named pcproxy_dask')"
    )
    with (
        loopback_cluster(0) as empty,
        warnings.catch_warnings(action="ignore", category=InputWarning),
    ):
        address = empty.scheduler_address
        with worker(address, tmp_path):
            # Its imports take seconds, so the run's first look finds no worker.
            with (
                Runner(scheduler=address) as runner,
                pytest.raises(InputError, match="lacks pcproxy-dask"),
            ):
                runner.run("sums", [Task(abs, -1)], 1)

            (package / "__init__.py").write_text("")
            (package / "version.py").write_text("VERSION = '0.0.1'")
            monkeypatch.setattr(dispatch.Dispatcher, "outcomes", None)  # no task may be sent
            with pytest.raises(InputError, match=r"A worker on .* has pcproxy-dask 0\.0\.1"):
                job.run(scheduler=address)


@pytest.mark.slow
def test_a_worker_that_cannot_see_the_store_is_named_before_any_work(tmp_path):
    job = Job.made(tmp_path)
    store = f"memory://{tmp_path.name}"  # each process has its own, like a node's local disk
    with loopback_cluster(1) as one, worker(one.scheduler_address, tmp_path):
        until(lambda: len(one.scheduler.workers) == 2)
        with pytest.raises(InputError, match=f"cannot see the store {store}"):
            job.run({"store": store}, scheduler=one.scheduler_address)
    assert "observations" not in Store(store).names("")


def test_a_worker_that_cannot_see_the_inputs_is_named(job):
    settings = load_settings(job.run_file)
    with Runner(progress=False) as runner, claimed(settings.store) as claim:
        files = survey(settings, runner).local_files()
        Path(files[0]).unlink()
        with runner.writing(claim, files), pytest.raises(InputError, match="cannot see the input"):
            runner.run("sums", [Task(abs, -1)], 1)


def test_inputs_that_are_already_stored_need_not_be_seen(job):
    job.run()
    assert survey(load_settings(job.run_file), Runner()).local_files() == []


def test_only_a_bounded_number_of_tasks_is_drawn_ahead(client):
    drawn, ahead = [], []

    def tasks():
        for number in range(100):
            drawn.append(number)
            ahead.append(len(drawn) - runner.tasks_done["sums"])
            yield Task(abs, -number)

    with Runner(progress=False) as runner:
        assert sorted(runner.run("sums", tasks(), 100)) == list(range(100))
    assert max(ahead) <= 33


def test_tasks_start_in_their_order_and_follow_ups_go_first(tmp_path):
    def note(name):
        with (tmp_path / "order").open("a") as file:
            print(name, file=file)
        time.sleep(0.005)
        return name == 0 or None

    with loopback_cluster(1) as one, Runner(scheduler=one.scheduler_address) as runner:
        tasks = (Task(note, number) for number in range(60))
        runner.run("notes", tasks, 61, follow_up=lambda _: [Task(note, -1)])
    order = list(map(int, (tmp_path / "order").read_text().split()))
    assert order.index(-1) < 31  # ahead of some that were sent before it
    assert [number for number in order if number >= 0] == list(range(60))


@pytest.mark.slow
def test_a_task_that_dask_does_again_ends_within_its_stage(tmp_path, monkeypatch):
    """Its reply is lost with its worker, after it was collected."""

    def first():
        if (tmp_path / "once").exists():
            time.sleep(1)
            (tmp_path / "twice").touch()
        (tmp_path / "once").touch()
        return get_worker().address

    def lose(address):
        two.sync(two.scheduler.remove_worker, address, stimulus_id="test")
        return [Task(time.sleep, 0.2)]

    monkeypatch.setattr(dispatch, "MANY_WORKERS", 1)
    with loopback_cluster(2, threads=2) as two, Runner(scheduler=two.scheduler_address) as runner:
        runner.run("twice", [Task(first)], 2, follow_up=lose)
        assert (tmp_path / "twice").exists()


def divide(store, by):
    return 1 / by


def test_a_bug_in_a_task_comes_back_and_logs_no_credentials(client, caplog):
    store = Store("s3://bucket/store", {"secret": "s3cr3t-value"})
    logging.getLogger("distributed").addHandler(caplog.handler)
    try:
        with Runner(progress=False) as runner, pytest.raises(ZeroDivisionError):
            runner.run("sums", [Task(divide, store, 0), Task(divide, store.options, 0)], 2)
    finally:
        logging.getLogger("distributed").removeHandler(caplog.handler)
    assert "ZeroDivisionError" in caplog.text
    assert "s3cr3t-value" not in caplog.text


def test_a_workers_profiler_is_stopped_where_it_could_deadlock_python():
    with dask.config.set({"distributed.worker.profile.enabled": True}), loopback_cluster(1) as own:
        with Runner(scheduler=own.scheduler_address, progress=False) as runner:
            runner.run("sums", [Task(abs, -1)], 1)
        profiler = own.workers[0].periodic_callbacks["profile"]
        assert profiler.is_running() == (sys.version_info >= (3, 12))


# The first task stays in the run's own process, and the others wait on real workers.
WORKERS_BESIDE_A_LONG_TASK = """
import os, sys, time
from pathlib import Path
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task

def sign_and_wait(folder):
    Path(folder, str(os.getpid())).touch()
    while True:
        time.sleep(0.05)

try:
    with Runner(workers=2, progress=False) as runner:
        runner.run("waits", [Task(sign_and_wait, sys.argv[1])] * 50, 50)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["Ctrl-C", "kill"])
def test_workers_that_start_in_mid_stage_end_with_the_run(tmp_path, stop):
    with running([sys.executable, "-c", WORKERS_BESIDE_A_LONG_TASK, tmp_path]) as process:
        until(lambda: len(list(tmp_path.iterdir())) == 2 or process.poll() is not None)
        assert (tmp_path / str(process.pid)).exists()
        children = psutil.Process(process.pid).children()
        if stop == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=PATIENCE) == ("interrupted\n", "")
    until(lambda: all(map(is_gone, children)))
