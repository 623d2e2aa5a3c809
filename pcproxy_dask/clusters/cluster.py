"""What a run knows of a Dask cluster."""

import sys
from typing import TYPE_CHECKING, NamedTuple

from pcproxy_dask.sources.fetching.redaction import redact

if TYPE_CHECKING:
    from distributed import Client

WORK_IS_KEPT = "Finished work is kept: the same command goes on from there."

# Tasks leave their results in the store, so there is nothing to spill, and a paused worker would
# wait for memory that nothing frees.
WORKER_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
}

# For a scheduler in the run's own process, where watching itself would be a fifth of its work.
SCHEDULER_CONFIG = {
    "distributed.admin.tick.interval": "500 ms",
    "distributed.admin.system-monitor.interval": "5 s",
}

# Under Dask's own setting, glibc gives each freed block of vectors back to the system, and to
# fault its pages in again takes a quarter of a sweep's time.
WORKER_ENVIRONMENT = {"MALLOC_MMAP_THRESHOLD_": 32 * 2**20, "MALLOC_TRIM_THRESHOLD_": 64 * 2**20}


class Capacity(NamedTuple):
    """None stands for no limit, or for one that is not known yet."""

    memory: int | None  # bytes for one task
    workers: int | None


class Cluster:
    """A client, and whatever keeps it supplied with workers."""

    is_this_machine = False

    def __init__(self, client: "Client") -> None:
        self.client = client

    @property
    def advice(self) -> str:
        """For a user who is waiting for workers."""
        address = redact(self.client.scheduler.address)
        return f"If none is on its way, start them with `dask worker {address}`."

    def tend(self, wanted: int) -> None:
        """Called every second or so during a stage, with how many workers it has tasks for."""

    def capacity(self) -> Capacity:
        """Of the workers that are there now."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        limits = [w["memory_limit"] // w["nthreads"] for w in workers if w["memory_limit"]]
        return Capacity(min(limits, default=None), len(workers) or None)


def current_cluster() -> Cluster | None:
    if "distributed" not in sys.modules:  # then the user has no client
        return None
    from distributed import Client

    try:
        return Cluster(Client.current())
    except ValueError:
        return None
