"""Small jobs stay in the run's own process, and workers start when they would pay."""

import contextlib
import os
import signal
import threading
import time

import dask.utils
import pytest
from distributed import Client
from distributed.system import MEMORY_LIMIT

from pcproxy_dask.clusters import local, own_process
from pcproxy_dask.clusters.cluster import Cluster
from pcproxy_dask.clusters.machine import memory_limit
from pcproxy_dask.clusters.own_process import workers_would_pay
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import InputError, InputWarning, warn
from pcproxy_dask.settings.cluster import ClusterSettings
from tests.processes import until


@pytest.fixture
def starts(threaded_cluster, monkeypatch):
    """Counts the starts of local workers, for which threads stand in."""
    made = []

    @contextlib.contextmanager
    def started(settings):
        made.append(settings)
        with Client(threaded_cluster, set_as_default=False) as client:
            yield Cluster(client)

    monkeypatch.setattr(local, "started", started)
    return made


def place():
    return "here" if threading.current_thread().name == "pcproxy-tasks" else "worker"


@pytest.mark.parametrize(
    ("seconds", "done", "unfinished", "workers", "pays"),
    [
        (1.4, 0, 10_000, 8, False),  # the first task may only be importing
        (2.5, 20, 400, 2, True),
        (2.5, 20, 40, 2, False),
        (3.0, 0, 7, 8, True),  # a few long tasks
        (600, 0, 1, 8, False),  # nothing to do beside it
        (600, 20, 10_000, 1, False),
    ],
)
def test_workers_pay_if_they_save_more_than_their_start(seconds, done, unfinished, workers, pays):
    assert workers_would_pay(seconds, done, unfinished, workers) == pays


def test_warnings_faults_and_follow_ups_are_as_on_workers(starts):
    def refuse():
        raise InputError("No.")

    def halve(number):
        return [Task(abs, number // 2)] if number > 1 else []

    with Runner(workers=1, progress=False) as runner:
        assert runner.run("halves", [Task(abs, 4), Task(abs, 1)], 4, follow_up=halve) == [
            4,
            2,
            1,
            1,
        ]
        with pytest.warns(InputWarning, match="Mind") as told:
            runner.run("warnings", [Task(warn, "Mind.")] * 2, 2)
        assert len(told) == 1
        with pytest.raises(InputError, match=r"No\."):
            runner.run("faults", [Task(refuse)], 1)
        with pytest.raises(ZeroDivisionError):
            runner.run("bugs", [Task(divmod, 1, 0)], 1)
    assert not starts


def test_workers_start_beside_a_long_task_and_do_the_rest(starts, monkeypatch, tmp_path):
    def wait_for_the_others():
        until(lambda: len(list(tmp_path.iterdir())) == 5)
        return place()

    def sign(number):
        (tmp_path / str(number)).touch()
        return place()

    monkeypatch.setattr(own_process, "WARM_UP_SECONDS", 0)
    monkeypatch.setattr(own_process, "START_SECONDS", 0.1)
    tasks = [Task(wait_for_the_others), *(Task(sign, number) for number in range(5))]
    with Runner(workers=2, progress=False) as runner:
        assert sorted(runner.run("first", tasks, 6)) == ["here"] + ["worker"] * 5
        assert runner.run("second", [Task(place)], 1) == ["worker"]
    assert len(starts) == 1


def test_a_limit_on_memory_is_left_to_workers_to_enforce(starts):
    with Runner(ClusterSettings(workers=1, memory="2 GB"), progress=False) as runner:
        assert runner.run("small", [Task(place)], 1) == ["worker"]


def test_ctrl_c_stops_the_task_as_well_as_the_run(tmp_path):
    def go_on_for_ever():
        try:
            os.kill(os.getpid(), signal.SIGUSR1)
            while True:
                time.sleep(0.01)
        finally:
            (tmp_path / "stopped").touch()

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), Runner(workers=1, progress=False) as runner:
            runner.run("long", [Task(go_on_for_ever)], 1)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert (tmp_path / "stopped").exists()


def test_memory_is_measured_and_read_as_dask_does():
    assert memory_limit() == MEMORY_LIMIT
    for size in ("4 GB", "800MiB", "1.5g", ".5 Ti", "2. mb"):
        assert ClusterSettings(memory=size).memory_bytes == dask.utils.parse_bytes(size)
