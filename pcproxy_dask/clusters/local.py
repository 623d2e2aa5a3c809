"""Worker processes on this machine."""

import contextlib
import logging
import multiprocessing.resource_tracker
import os
import signal
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec

import dask
from distributed import Client, LocalCluster

from pcproxy_dask.clusters.cluster import (
    SCHEDULER_CONFIG,
    WORKER_CONFIG,
    WORKER_ENVIRONMENT,
    Cluster,
)
from pcproxy_dask.clusters.machine import capacity
from pcproxy_dask.settings.cluster import ClusterSettings

LOOPBACK = "127.0.0.1"

# Dask would close for good the nanny of a worker that is away 15 s after any of its deaths.
KEEP_NANNIES = {"distributed.deploy.lost-worker-timeout": "3650 days"}


class _ThisMachine(Cluster):
    is_this_machine = True

    @property
    def advice(self) -> str:
        return "A worker of this machine has died, and is being started again."


@contextlib.contextmanager
def started(settings: ClusterSettings) -> Iterator[Cluster]:
    memory, workers = capacity(settings)
    environment = {
        f"distributed.nanny.pre-spawn-environ.{name}": value
        for name, value in WORKER_ENVIRONMENT.items()
    }
    config = {**SCHEDULER_CONFIG, **WORKER_CONFIG, **KEEP_NANNIES, **environment}
    with _main_script_hidden(), dask.config.set(config), contextlib.ExitStack() as exits:
        with _interrupts_held():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=memory,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            exits.enter_context(cluster)
            exits.callback(cluster.sync, _end_workers, cluster)
            client = exits.enter_context(Client(cluster, set_as_default=False))
        yield _ThisMachine(client)


async def _end_workers(cluster: LocalCluster) -> None:
    """Workers hold nothing worth keeping, and asked politely they would wait for their tasks."""
    for nanny in cluster.workers.values():
        nanny.close_gracefully()  # so that it starts no other
        if nanny.process and nanny.process.process:
            await nanny.process.process.kill()


@contextlib.contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, as it may have no main guard."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers inherit this deafness to Ctrl-C, which would have each print a traceback."""
    if sys.platform == "win32":
        yield
        return
    _start_resource_tracker()  # now, as its start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_resource_tracker() -> None:
    """It clears up the semaphore that numba leaves in a killed worker, and need not say so."""
    before = os.environ.get("PYTHONWARNINGS")
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"
    try:
        multiprocessing.resource_tracker.ensure_running()
    finally:
        if before is None:
            del os.environ["PYTHONWARNINGS"]
        else:
            os.environ["PYTHONWARNINGS"] = before
