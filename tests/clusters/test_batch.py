"""Job scripts and the upkeep of jobs, against a stand-in for PBS. test_slurm.py has a real one."""

import shlex
import sys
import time

import psutil
import pytest

import pcproxy_dask
from pcproxy_dask.clusters import batch
from pcproxy_dask.clusters.batch_jobs import ended, new_job
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.errors import InputError, InputWarning, RunError
from pcproxy_dask.settings.cluster import ClusterSettings
from tests.job import Job
from tests.processes import finished, is_gone, until, with_path

pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.filterwarnings("ignore:Waiting for workers")

AWKWARD = """my 100% "runs" $(touch hit); it's `touch hit`"""

# A job's number is that of its process group, and its script's file stands for its being listed.
PBS = {
    "qsub": """
        for script; do :; done
        grep -q -- "-q nowhere" "$script" && { echo "qsub: Unknown queue" >&2; exit 1; }
        cp "$script" "$SPOOL/$$.sh"
        setsid bash -c 'bash "$0"; rm "$SPOOL/$$.job"' "$SPOOL/$$.sh" >/dev/null 2>&1 &
        touch "$SPOOL/$!.job"; echo "$!.server"
    """,
    "qstat": """
        for job; do
            if [ -e "$SPOOL/$job.job" ]; then echo "$job.server pcproxy user 0 R workq"
            else echo "qstat: Unknown Job Id $job.server" >&2; status=153; fi
        done; exit $status
    """,
    "qdel": """rm "$SPOOL/$1.job" && kill -KILL -- "-$1" """,
}


def install(folder, commands, monkeypatch):
    for name, script in commands.items():
        (folder / name).write_text(f"#!/bin/bash\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", with_path(folder))


@pytest.fixture
def spool(tmp_path, monkeypatch):
    install(tmp_path, PBS, monkeypatch)
    monkeypatch.setenv("SPOOL", str(tmp_path))
    monkeypatch.setattr(batch, "POLL_SECONDS", 0.5)
    return tmp_path


def pbs(spool, **keys):
    table = {"kind": "pbs", "workers": 1, "memory": "1 GB", "interface": "lo"}
    return ClusterSettings(**table | {"logs": str(spool / AWKWARD)} | keys)


def listed(spool):
    return {int(path.stem) for path in spool.glob("*.job")}


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["-p short", "-A ozone", "--cpus-per-task=4", "--mem=8G", "-t 26:00:00"]),
        ("pbs", ["-q short", "-A ozone", "-l select=1:ncpus=4:mem=8192MB", "-l walltime=26:00:00"]),
    ],
)
def test_a_job_asks_for_what_the_table_says_and_retires_in_time(kind, lines):
    keys = {"queue": "short", "account": "ozone", "walltime": "1-02:00:00", "memory": "2 GiB"}
    prefix = {"slurm": "#SBATCH", "pbs": "#PBS"}[kind]
    settings = ClusterSettings(
        kind=kind, workers=8, workers_per_job=4, directives=["-x a", f"{prefix} -y b"], **keys
    )
    script = new_job(settings, "tls://127.0.0.1:1", "job0").job_script()
    assert {f"{prefix} {line}" for line in (*lines, "-x a", "-y b")} <= set(script.splitlines())
    assert "--nthreads 1 --memory-limit 2.00GiB --nworkers 4" in script
    assert f"--lifetime {26 * 3600 - 300}s" in script


@pytest.mark.parametrize(
    ("kind", "directive", "gone"),
    [
        ("slurm", "--mem-per-cpu=4G", ["--mem=1G"]),
        ("slurm", "#SBATCH --qos=long --partition big", ["-p short"]),
        ("slurm", "--mem-bind=local --time-min=10", []),
        ("pbs", "-l nodes=1:ppn=4", ["-l select=1:ncpus=1:mem=1024MB"]),
    ],
)
def test_a_directive_replaces_the_line_that_asks_for_the_same(kind, directive, gone):
    def lines(*directives):
        keys = {"workers": 1, "memory": "1 GiB", "queue": "short", "directives": directives}
        header = new_job(ClusterSettings(kind=kind, **keys), "tls://127.0.0.1:1", "job0").job_header
        return {line.partition(" ")[2] for line in header.splitlines()}

    assert lines() - lines(directive) == set(gone)
    assert lines(directive) - lines() == {directive.removeprefix("#SBATCH ")}


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_awkward_paths_stay_text_in_a_job(kind, tmp_path, monkeypatch):
    folder = tmp_path / AWKWARD
    folder.mkdir()
    install(folder, {"python": 'printf "%s\\n" "$@"'}, monkeypatch)
    monkeypatch.setattr(sys, "executable", str(folder / "python"))
    settings = ClusterSettings(kind=kind, workers=1, memory="1 GB", logs=str(folder))
    job = new_job(settings, "tls://127.0.0.1:1", "job0", ["--tls-key", str(folder / "key")])
    result = finished(["bash"], input=job.job_script(), cwd=tmp_path)
    assert result.stdout.splitlines()[-2:] == ["--tls-key", str(folder / "key")]
    assert str(folder) in shlex.split(job.submit_command)[-1].replace("%%", "%")
    assert not (tmp_path / "hit").exists()


@pytest.mark.parametrize(
    ("kind", "script", "gone"),
    [
        ("slurm", "echo 7; echo 12", {"8"}),
        ("slurm", "echo 'slurm_load_jobs error: Socket timed out' >&2; exit 1", set()),
        ("pbs", "echo '7.srv p u 0 Q q'; echo 'qstat: 8.srv Job has finished' >&2; exit 35", {"8"}),
        ("pbs", "echo '7.srv p u 0 C q'; echo '8.srv p u 0 R q'", {"7"}),
        ("pbs", "echo 'qstat: cannot connect to server' >&2; exit 1", set()),
    ],
)
def test_a_job_has_ended_only_if_the_system_says_so(kind, script, gone, tmp_path, monkeypatch):
    install(tmp_path, {"squeue": script, "qstat": script}, monkeypatch)
    assert ended(kind, ["7", "8"]) == gone


def test_a_dry_run_submits_nothing_and_judges_by_the_jobs_memory(spool):
    job = Job.made(spool / "job")
    table = {"kind": "pbs", "workers": 4, "memory": "1 GB"}
    assert pcproxy_dask.plan(job.run_file, {"cluster": table}).tasks.sum() > 0
    with pytest.raises(InputError, match=r"a worker has 286\.10 MiB"):
        pcproxy_dask.plan(job.run_file, {"cluster": table | {"memory": "300 MB"}})
    assert not [*spool.glob("*.sh"), *job.folder.glob("logs")]


def test_a_machine_without_the_batch_system_is_told_of_local_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"has no qsub.* --workers N"):
        Runner(pbs(tmp_path)).run("sums", [Task(abs, -1)], 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"queue": "nowhere"}, InputError, "qsub refused a job: qsub: Unknown queue"),
        ({"interface": "ib9"}, InputError, "Cannot listen for workers: .*'ib9' is not a valid"),
        ({"setup": "sleep 0.2; exit 1"}, RunError, "ended before their workers could connect"),
    ],
)
def test_jobs_that_cannot_start_end_the_run(spool, keys, error, message):
    with pytest.raises(error, match=message), Runner(pbs(spool, **keys)) as runner:
        runner.run("sums", [Task(abs, -1)], 1)


@pytest.mark.slow
def test_a_job_that_is_pre_empted_is_replaced_and_none_is_left(spool):
    with Runner(pbs(spool, workers=2, workers_per_job=2)) as runner:
        assert runner.run("sums", [Task(abs, -1)], 1) == [1]
        assert runner.client.scheduler.address.startswith("tls://127.0.0.1:")
        (first,) = listed(spool)
        finished(["qdel", first])
        assert runner.run("sums", [Task(abs, -2)], 1) == [2]
        (second,) = listed(spool)
        processes = psutil.Process(second).children(recursive=True)
    assert (second != first, listed(spool)) == (True, set())
    until(lambda: all(map(is_gone, processes)))
    assert not list((spool / AWKWARD).iterdir())  # the keys are gone


@pytest.mark.slow
def test_a_job_that_dies_among_good_ones_is_a_warning_and_is_replaced(spool):
    def wait_for_a_third_job():
        while len(list(spool.glob("*.sh"))) < 3:
            time.sleep(0.1)
        return "done"

    one_dies = pbs(spool, workers=2, setup='mkdir "$SPOOL/died" && exit 1')
    with pytest.warns(InputWarning) as told, Runner(one_dies, progress=False) as runner:
        assert runner.run("waits", [Task(wait_for_a_third_job)], 1) == ["done"]
    (message,) = (str(each.message) for each in told if "Batch jobs ended" in str(each.message))
    assert f"Their output in {spool / AWKWARD} says why" in message


@pytest.mark.slow
def test_a_refusal_after_the_first_job_is_a_warning(spool, monkeypatch):
    one_each = 'ls "$SPOOL"/*.job >/dev/null 2>&1 && { echo "qsub: over quota" >&2; exit 1; }'
    install(spool, {"qsub": one_each + PBS["qsub"]}, monkeypatch)
    with Runner(pbs(spool, workers=2, setup="sleep 600")) as runner:
        with pytest.warns(InputWarning, match="over quota. The run goes on with fewer workers"):
            runner.cluster.tend(2)
        assert len(listed(spool)) == 1


@pytest.mark.slow
def test_an_adaptive_cluster_follows_the_number_of_tasks(spool, monkeypatch):
    queued = pbs(spool, workers=8, workers_per_job=2, adaptive=True, setup="sleep 600")
    with Runner(queued) as runner:
        counts = []
        for tasks, idle_seconds in ((3, 600), (100, 600), (1, 600), (1, 0)):
            monkeypatch.setattr(batch, "IDLE_SECONDS", idle_seconds)
            runner.cluster.tend(tasks)
            counts.append(len(listed(spool)))
    assert counts == [2, 4, 4, 1]
