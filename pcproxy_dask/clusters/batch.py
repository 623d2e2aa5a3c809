"""A scheduler in this process, and its workers in SLURM or PBS jobs.

dask-jobqueue's own clusters replace no job of several workers once it has ended, and tell nobody
when a job is refused or dies before it connects. So its jobs are used, and kept count of here.
"""

import contextlib
import itertools
import logging
import math
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, SchedulerPlugin, Security

from pcproxy_dask.clusters.batch_jobs import LIST, SUBMIT, ended, new_job
from pcproxy_dask.clusters.cluster import SCHEDULER_CONFIG, Capacity, Cluster
from pcproxy_dask.clusters.local import LOOPBACK
from pcproxy_dask.errors import InputError, RunError, import_extra, warn
from pcproxy_dask.settings.cluster import ClusterSettings

POLL_SECONDS = 20.0  # between questions to the batch system
IDLE_SECONDS = 60.0  # before an adaptive cluster gives a job up


def capacity(settings: ClusterSettings) -> Capacity:
    return Capacity(settings.memory_bytes, settings.workers)


@contextlib.contextmanager
def started(settings: ClusterSettings) -> Iterator[Cluster]:
    """Others share the network, so only holders of a key made for this run may connect."""
    for module in ("dask_jobqueue", "cryptography"):
        import_extra(module, "hpc", f'kind = "{settings.kind}"')
    if not shutil.which(SUBMIT[settings.kind]):
        raise InputError(
            f'[cluster] has kind = "{settings.kind}", but this machine has no '
            f"{SUBMIT[settings.kind]}. Run it where jobs are submitted, or add --workers N."
        )
    security = Security.temporary()
    with (
        _keys_for_workers(security, Path(settings.logs).absolute()) as key_arguments,
        dask.config.set(SCHEDULER_CONFIG),
        _scheduler(settings, security) as scheduler,
        Client(scheduler, set_as_default=False) as client,
        contextlib.closing(_Jobs(client, settings, key_arguments)) as jobs,
    ):
        yield jobs


class _Arrivals(SchedulerPlugin):
    """The jobs from which a worker has ever connected."""

    def __init__(self) -> None:
        self.jobs: set[str] = set()

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.jobs.add(_job_of(scheduler.workers[worker].name))


class _Jobs(Cluster):
    def __init__(self, client: Client, settings: ClusterSettings, extra: Sequence[str]) -> None:
        super().__init__(client)
        self._settings, self._extra = settings, extra
        self._most = (settings.workers or 1) // settings.workers_per_job
        self._jobs: dict[str, Any] = {}
        self._names = (f"job{number}" for number in itertools.count())
        self._arrivals = _Arrivals()
        self._stillborn = 0  # jobs in a row that ended before any of their workers connected
        self._polled = self._needed = time.monotonic()
        self._is_refused = False
        client.cluster.scheduler.add_plugin(self._arrivals)

    @property
    def advice(self) -> str:
        numbers = ", ".join(job.job_id for job in itertools.islice(self._jobs.values(), 5))
        more = " and more" if len(self._jobs) > 5 else ""
        return f"`{LIST[self._settings.kind]}` shows the state of their jobs: {numbers}{more}."

    def tend(self, wanted: int) -> None:
        now, jobs = time.monotonic(), self._most
        if self._settings.adaptive:
            jobs = min(jobs, math.ceil(wanted / self._settings.workers_per_job))
        if now - self._polled > POLL_SECONDS:
            self._polled, self._is_refused = now, False
            self._forget_ended()
        while len(self._jobs) < jobs and not self._is_refused:
            self._submit()
        if len(self._jobs) <= jobs:
            self._needed = now
        elif now - self._needed > IDLE_SECONDS:
            self._cancel(self._idle()[: len(self._jobs) - jobs])

    def close(self) -> None:
        self._cancel(list(self._jobs))

    def _submit(self) -> None:
        name = next(self._names)
        job = new_job(self._settings, self.client.scheduler.address, name, self._extra)
        self._jobs[name] = job  # first, so that an interrupt cannot leave a job unknown
        try:
            self.client.sync(job.start)
        except (RuntimeError, ValueError) as error:
            del self._jobs[name]
            reason = " ".join(str(error).rpartition("stderr:")[2].split())
            refusal = f"{SUBMIT[self._settings.kind]} refused a job: {reason}"
            if not self._jobs and not self._arrivals.jobs:
                raise InputError(f"{refusal}. Check [cluster].") from None
            warn(f"{refusal}. The run goes on with fewer workers, and will ask again.")
            self._is_refused = True

    def _forget_ended(self) -> None:
        names = {job.job_id: name for name, job in self._jobs.items()}
        gone = {names[job_id] for job_id in ended(self._settings.kind, names)} if names else set()
        self._cancel(sorted(gone))  # in case the listing misled: no job may go uncounted
        stillborn = gone - self._arrivals.jobs
        self._stillborn = len(stillborn) + (0 if gone - stillborn else self._stillborn)
        if stillborn:
            fault = (
                "Batch jobs ended before their workers could connect to "
                f"{self.client.scheduler.address}. Their output in {self._settings.logs} says why; "
                "check cluster.setup and cluster.interface."
            )
            if self._stillborn >= len(names) and not self.client.nthreads():
                raise RunError(fault)
            warn(fault)

    def _idle(self) -> list[str]:
        """The jobs with no task, the latest first."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        tasks = self.client.processing()
        busy = {_job_of(worker["name"]) for at, worker in workers.items() if tasks.get(at)}
        return [name for name in reversed(self._jobs) if name not in busy]

    def _cancel(self, names: Sequence[str]) -> None:
        for name in names:
            self.client.sync(self._jobs.pop(name).close)


def _job_of(worker_name: object) -> str:
    return str(worker_name).partition("-")[0]


def _scheduler(settings: ClusterSettings, security: Security) -> LocalCluster:
    """With no address of its own, Dask would look one up by way of an outside host."""
    interface = settings.interface
    try:
        return LocalCluster(
            n_workers=0,
            protocol="tls://",
            security=security,
            interface=interface,
            host=None if interface else socket.gethostbyname(socket.gethostname()),
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"Cannot listen for workers: {error}. Set cluster.interface to the network that "
            "joins this machine to the nodes."
        ) from None


@contextlib.contextmanager
def _keys_for_workers(security: Security, logs: Path) -> Iterator[list[str]]:
    """A worker's arguments that name the run's keys, in a folder that only the user can read."""
    try:
        logs.mkdir(parents=True, exist_ok=True)
        private = tempfile.TemporaryDirectory(prefix=".keys-", dir=logs)
    except OSError as error:
        raise InputError(f"Cannot write to {logs}: {error.strerror}. Set cluster.logs.") from None
    with private as folder:
        arguments = ["--protocol", "tls"]
        for part in ("ca_file", "cert", "key"):
            Path(folder, part).write_text(security.get_tls_config_for_role("worker")[part])
            arguments += [f"--tls-{part.replace('_', '-')}", str(Path(folder, part))]
        yield arguments
