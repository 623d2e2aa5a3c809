import datetime
import json

import pytest

from pcproxy_dask.clusters import machine
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.settings.tables import load_settings, parse_table
from tests.job import RUN_FILE

SLURM = {"kind": "slurm", "workers": 4, "memory": "2 GB"}


def parsed(table):
    return parse_table(ClusterSettings, table, "cluster", "run.toml")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"memory": 4}, "with its unit"),
        ({"memory": "4"}, "with its unit"),
        ({"memory": "1.2.3 GB"}, "with its unit"),
        ({"memory": "0 GB"}, "with its unit"),
        ({"queue": "short"}, """'queue' needs kind = "slurm" or "pbs\""""),
        ({"address": "tcp://host:8786"}, """'address' needs kind = "scheduler\""""),
        ({"kind": "scheduler"}, "either 'address' or 'scheduler_file'"),
        ({"kind": "pbs", "workers": 2}, "needs 'memory'"),
        ({"kind": "kubernetes"}, "needs 'manifest'"),
        (SLURM | {"walltime": "30:00"}, "04:00:00"),  # minutes to SLURM, hours to many users
        (SLURM | {"walltime": "00:00:30"}, "at least a minute"),
        (SLURM | {"workers_per_job": 3}, "a multiple of"),
        (SLURM | {"queue": "short\nrm x"}, "one word"),
        (SLURM | {"account": "a $(date)"}, "one word"),
        (SLURM | {"interface": "--wrap"}, "one word"),
        (SLURM | {"directives": ["--qos=long\nrm x"]}, "one line"),
        (SLURM | {"wall_time": "01:00:00"}, "Did you mean 'cluster.walltime'"),
    ],
)
def test_a_wrong_table_is_refused_with_its_remedy(table, message):
    with pytest.raises(InputError, match=message):
        parsed(table)


@pytest.mark.parametrize(
    ("walltime", "hours"),
    [("4:30:00", 4.5), (datetime.time(4, 30), 4.5), ("48:00:00", 48), ("2-01:00:00", 49)],
)
def test_wall_times_as_people_write_them(walltime, hours):
    assert parsed(SLURM | {"walltime": walltime}).walltime_seconds == 3600 * hours


def test_workers_on_the_command_line_are_local_whatever_the_run_file_says():
    runner = Runner(parsed(SLURM | {"workers_per_chain": 2}), workers=3)
    assert (runner.settings.kind, runner.settings.workers_per_chain) == ("local", 2)
    assert runner.capacity() == (machine.memory_limit() // 3, 3)
    assert Runner(parsed({"memory": "800 MiB"}), workers=3).capacity() == (800 * 2**20, 3)


def test_a_machine_gets_no_more_workers_than_it_has_memory_for(monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 16)
    monkeypatch.setattr(machine, "memory_limit", lambda: 8 * 10**9)
    assert machine.capacity(parsed({"memory": "1.5 GB"})) == (1_500_000_000, 5)


def test_a_scheduler_file_is_found_beside_the_run_file(tmp_path, threaded_cluster):
    (tmp_path / "dask.json").write_text(json.dumps({"address": threaded_cluster.scheduler_address}))
    table = '[cluster]\nkind = "scheduler"\nscheduler_file = "dask.json"\n'
    (tmp_path / "run.toml").write_text(RUN_FILE + table)
    for runner in (
        Runner(load_settings(tmp_path / "run.toml").tables.cluster, progress=False),
        Runner(scheduler=str(tmp_path / "dask.json"), progress=False),
    ):
        with runner:
            assert runner.run("sums", [Task(abs, -2)], 1) == [2]
            assert runner.client.scheduler.address == threaded_cluster.scheduler_address
