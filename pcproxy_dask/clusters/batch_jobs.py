"""One SLURM or PBS job of workers: its script, and whether it is still there."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from pcproxy_dask.clusters.cluster import WORKER_CONFIG, WORKER_ENVIRONMENT
from pcproxy_dask.clusters.local import LOOPBACK
from pcproxy_dask.errors import import_extra
from pcproxy_dask.settings.cluster import ClusterSettings

JOB_NAME = "pcproxy"
SUBMIT = {"slurm": "sbatch", "pbs": "qsub"}
LIST = {"slurm": "squeue", "pbs": "qstat"}

_RIVALS = {  # options that ask for the same thing; sbatch refuses --mem beside --mem-per-cpu
    "slurm": (
        *("--mem|--mem-per-cpu|--mem-per-gpu", "-c|--cpus-per-task|--cpus-per-gpu"),
        *("-p|--partition", "-A|--account", "-t|--time", "-n|--ntasks", "-J|--job-name"),
    ),
    "pbs": ("-l ?(?:select|nodes|ncpus|mem)", "-l ?walltime", "-q", "-A", "-N"),
}
_LONGEST_MARGIN = 300  # s between a worker's retirement and its job's wall time
_ANSWER_SECONDS = 60


def new_job(settings: ClusterSettings, scheduler: str, name: str, extra: Sequence[str] = ()) -> Any:
    """A dask-jobqueue job, not yet submitted. Its workers' names begin with `name`.

    dask-jobqueue quotes nothing, so all that goes into its script is quoted or checked here.
    """
    jobqueue = import_extra(f"dask_jobqueue.{settings.kind}", "hpc", f'kind = "{settings.kind}"')
    seconds, count = settings.walltime_seconds, settings.workers_per_job
    lifetime = seconds - min(seconds // 4, _LONGEST_MARGIN)
    arguments = ["--lifetime", f"{lifetime}s", "--no-dashboard"]
    arguments += ["--dashboard-address", f"{LOOPBACK}:0", *extra]
    exports = [
        f"export DASK_{key.upper().replace('.', '__')}={value}"
        for key, value in WORKER_CONFIG.items()
    ]
    exports += [f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()]
    job = getattr(jobqueue, f"{settings.kind.upper()}Job")(
        scheduler=shlex.quote(scheduler),
        name=name,
        job_name=JOB_NAME,
        cores=count,
        processes=count,
        memory=count * (settings.memory_bytes or 0),
        walltime=f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
        queue=settings.queue,
        account=settings.account,
        interface=settings.interface,
        python=shlex.quote(sys.executable),
        job_extra_directives=[_bare(line) for line in settings.directives] or None,
        job_script_prologue=[*exports, *settings.setup],
        worker_extra_args=[shlex.quote(argument) for argument in arguments],
    )
    job.job_header = _without_overruled(job.job_header, settings)
    job.submit_command = shlex.join([SUBMIT[settings.kind], *_log_options(settings)])
    return job


def ended(kind: str, job_ids: Collection[str]) -> set[str]:
    """The jobs that are known to be neither queued nor running. A busy system names none."""
    if kind == "slurm":
        command = ["squeue", "--noheader", "--all", "--format=%A", f"--user={os.getuid()}"]
    else:
        command = ["qstat", *job_ids]
    try:
        reply = subprocess.run(command, capture_output=True, text=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return set()
    complaints = reply.stderr.splitlines()
    is_about_jobs = complaints and all(
        "unknown job" in line.lower() or "has finished" in line for line in complaints
    )
    if reply.returncode and not is_about_jobs:
        return set()
    rows = [line.split() for line in reply.stdout.splitlines() if line.strip()]
    # TORQUE lists a job for a while after its end, with C as its state.
    return set(job_ids) - {row[0].partition(".")[0] for row in rows if row[4:5] != ["C"]}


def _without_overruled(header: str, settings: ClusterSettings) -> str:
    """Less each of our lines that one of the user's directives asks for in its own way."""
    theirs = [_bare(line) for line in settings.directives]
    rivals = [re.compile(rf"(?<![\w-])(?:{names})(?![a-z-])") for names in _RIVALS[settings.kind]]
    overruled = [rival for rival in rivals if any(map(rival.search, theirs))]
    return "\n".join(
        line
        for line in header.split("\n")
        if _bare(line) in theirs or not any(rival.match(_bare(line)) for rival in overruled)
    )


def _bare(directive: str) -> str:
    return directive.removeprefix("#SBATCH").removeprefix("#PBS").strip()


def _log_options(settings: ClusterSettings) -> list[str]:
    """On the command line, where a folder's name needs no quoting."""
    folder = str(Path(settings.logs).absolute())
    if settings.kind == "slurm":
        return [f"--output={folder.replace('%', '%%')}/{JOB_NAME}-%j.log"]
    return ["-j", "oe", "-o", f"{folder}/"]
