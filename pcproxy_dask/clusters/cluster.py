"""What a run knows of a Dask cluster, and one that is already running."""

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from distributed import Client

from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.sources.fetching.redaction import redact

CONNECT_SECONDS = 30.0

# Tasks leave their results in the store, so there is nothing to spill, and a paused worker would
# wait for memory that nothing frees.
WORKER_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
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

    def __init__(self, client: Client) -> None:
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
    try:
        return Cluster(Client.current())
    except ValueError:
        return None


@contextlib.contextmanager
def joined(settings: ClusterSettings) -> Iterator[Cluster]:
    """A running scheduler, which is left running."""
    address = settings.address or _address_in(Path(str(settings.scheduler_file)))
    try:
        client = Client(address, set_as_default=False, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {redact(address)}. Check that it is running, and the "
            "address, as in tcp://host:8786."
        ) from None
    with client:
        yield Cluster(client)


def _address_in(scheduler_file: Path) -> str:
    """A scheduler that was started just before is given time to write its file."""
    deadline = time.monotonic() + CONNECT_SECONDS
    while True:
        try:
            return str(json.loads(scheduler_file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                raise InputError(
                    f"{scheduler_file} is missing, or names no scheduler. "
                    "`dask scheduler --scheduler-file` writes it."
                ) from None
            time.sleep(0.2)
