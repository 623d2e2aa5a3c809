"""A real SLURM of one node, in its own network namespace. It needs root, slurm-wlm and munge."""

import contextlib
import os
import shutil
import socket
import sys
import tempfile
from pathlib import Path

import pytest

from tests.job import Job
from tests.processes import PCPROXY, assert_undisturbed, finished, running, until, with_path

pytestmark = pytest.mark.slow

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MessageTimeout=100
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=short Nodes=ALL Default=YES State=UP
"""
# SLURM resolves no name on a host whose only address is 127.0.0.1.
NETWORK = "ip link set lo up && ip address add 127.0.0.2/8 dev lo && echo up && exec sleep infinity"


@contextlib.contextmanager
def one_node():
    """Yields a function that runs a command on the node."""
    tools = ("unshare", "nsenter", "ip", "munged", "slurmctld", "slurmd", "sbatch")
    if not all(map(shutil.which, tools)) or os.geteuid() != 0:
        pytest.skip("SLURM needs root, slurm-wlm, munge and iproute2")
    with contextlib.ExitStack() as exits:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory()))  # short, for the sockets
        network = exits.enter_context(running(["unshare", "--net", "sh", "-c", NETWORK]))
        if network.stdout.readline() != "up\n":
            pytest.skip("no network namespace can be made here")
        host = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        inside = ["nsenter", f"--net=/proc/{network.pid}/ns/net"]
        environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
        environment["PATH"] = with_path(Path(sys.executable).parent)
        log = exits.enter_context((folder / "daemons.log").open("w"))

        def daemon(*command):
            options = {"env": environment, "stdout": log, "stderr": log}
            return exits.enter_context(running([*inside, *command], **options))

        def on_node(*command, **options):
            return finished([*inside, *command], env=environment, **options)

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        munge = daemon(
            "munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files
        )
        until(lambda: (folder / "munge.socket").exists() or munge.poll() is not None)
        daemons = [munge, daemon("slurmctld", "-D", "-c"), daemon("slurmd", "-D")]

        def has_failed():
            return any(each.poll() is not None for each in daemons)

        until(lambda: has_failed() or on_node("sinfo", "-h", "-o", "%t").stdout == "idle\n")
        if has_failed():
            pytest.skip(f"SLURM cannot start here: {(folder / 'daemons.log').read_text()[-300:]}")
        try:
            yield on_node
        finally:
            on_node("scancel", "--user=root")
            until(lambda: not on_node("squeue", "-h").stdout)


@pytest.fixture(scope="module")
def on_node():
    with one_node() as run:
        yield run


def slurm_job(folder, queue="short"):
    job = Job.made(folder)
    table = f'kind = "slurm"\nworkers = 2\nworkers_per_job = 2\nmemory = "1 GB"\nqueue = "{queue}"'
    job.run_file.write_text(f'{job.run_file.read_text()}\n[cluster]\n{table}\ninterface = "lo"\n')
    return job


def test_the_batch_script_runs_the_job_on_workers_that_it_submits(on_node, tmp_path):
    job = slurm_job(tmp_path / "my 100%j $(runs)")
    script = Path(__file__).parents[2] / "deploy" / "slurm.sh"
    submitted = on_node("sbatch", script, job.run_file, cwd=tmp_path)
    assert submitted.returncode == 0, submitted.stderr
    until(lambda: "pcproxy-run" not in on_node("squeue", "-h", "-o", "%j").stdout)
    (log,) = tmp_path.glob("pcproxy-run-*.log")
    assert "pc: 9 of 9 fields done" in log.read_text()
    assert_undisturbed(job.results())
    (workers_log,) = (job.folder / "logs").iterdir()
    assert workers_log.read_text().count("Registered to:") == 2
    assert not on_node("squeue", "-h", "--states=PENDING,RUNNING").stdout


def test_a_partition_that_does_not_exist_is_one_message(on_node, tmp_path):
    result = on_node(*PCPROXY, "run", slurm_job(tmp_path, queue="nowhere").run_file)
    assert result.returncode == 2
    assert "sbatch refused a job: sbatch: error: invalid partition" in result.stderr
