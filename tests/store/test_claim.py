import json
import signal
import sys
import threading
import time
from pathlib import Path

import pytest

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import InputError, RunError
from pcproxy_dask.store import claim as claims
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.store import Store
from tests.job import command, contents
from tests.processes import PATIENCE, finished, until

DIE_AT_A_WRITE = """
import itertools, os, sys
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.store import Store

writes = itertools.count()
def die(event, arguments):
    if event == "os.rename" and next(writes) == int(sys.argv[2]):
        os.kill(os.getpid(), 9)

sys.addaudithook(die)
with claimed(Store(sys.argv[1])):
    Store(sys.argv[1]).write("work", b"")
"""


@pytest.fixture
def store(tmp_path):
    return Store(str(tmp_path / "store.zarr"))


def leave_claim(store, **changes):
    with claimed(store) as claim:
        record = store.read_json(claim.key)
    store.write_json("claims/other.json", record | changes)


def test_a_second_run_is_refused_and_changes_nothing(job):
    with claimed(Store(str(job.store))):
        before = contents(job.store).keys()
        code, _, err = command("run", job.run_file)
        assert (code, contents(job.store).keys()) == (2, before)
        assert "Another run is writing" in err
    assert command("run", job.run_file)[0] == 0


def test_of_runs_that_start_together_no_two_get_in(store):
    start, tried = threading.Barrier(6), threading.Barrier(6)
    inside, refusals = [], []

    def enter():
        start.wait(PATIENCE)
        try:
            with claimed(store):
                inside.append(True)
                tried.wait(PATIENCE)
        except InputError as error:
            refusals.append(str(error))
            tried.wait(PATIENCE)

    threads = [threading.Thread(target=enter) for _ in range(6)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert (len(inside) <= 1, len(inside) + len(refusals)) == (True, 6)
    assert all(refusal.startswith("Another run") for refusal in refusals)


@pytest.mark.slow
@pytest.mark.parametrize("write", range(3), ids=["the root", "the claim", "the first work"])
def test_after_a_kill_while_the_store_is_made_a_rerun_starts_at_once(store, write):
    killed = finished([sys.executable, "-c", DIE_AT_A_WRITE, store.address, write])
    assert killed.returncode == -signal.SIGKILL
    with claimed(store):
        assert sum(name.endswith(".json") for name in store.names("claims")) == 1


def test_a_claim_from_another_host_holds_until_it_lapses(store):
    leave_claim(store, host="node7", renewed=time.time() - claims.EXPIRY_SECONDS / 2)
    with pytest.raises(InputError, match="on node7"), claimed(store):
        pass
    record = store.read_json("claims/other.json")
    store.write_json("claims/other.json", record | {"renewed": time.time() - 121})
    with claimed(store):
        assert "other.json" not in store.names("claims")


def test_a_dead_runs_process_number_may_be_in_use_again(store):
    leave_claim(store, born=1.0)
    with claimed(store):
        assert "other.json" not in store.names("claims")


def test_a_claim_left_empty_by_a_power_cut_is_cleared(store):
    store.create()
    store.write("claims/other.json", b"")
    with claimed(store):
        assert "other.json" not in store.names("claims")


def test_a_claim_is_renewed_while_its_run_lives(store, monkeypatch):
    monkeypatch.setattr(claims, "HEARTBEAT_SECONDS", 0.01)
    with claimed(store) as claim:
        path = Path(store.address, claim.key)
        first = json.loads(path.read_text())["renewed"]
        until(lambda: json.loads(path.read_text())["renewed"] > first)
    assert not path.exists()


def test_a_run_whose_claim_was_taken_over_stops(store, client):
    with Runner(progress=False) as runner, claimed(store) as claim, runner.writing(claim):
        assert runner.run("sums", [Task(abs, -1)], 1) == [1]
        store.remove(claim.key)
        claim.renew()
        with pytest.raises(RunError, match=r"claim on .* has gone"):
            runner.run("sums", [Task(abs, -1)], 1)
        assert store.names("claims") == []
