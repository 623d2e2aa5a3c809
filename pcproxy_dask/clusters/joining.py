"""A Dask scheduler that is already running, and is left running."""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client

from pcproxy_dask.clusters.cluster import Cluster
from pcproxy_dask.errors import InputError, RunError, warn
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.sources.fetching.redaction import redact

CONNECT_SECONDS = 30.0
PROMISED_SECONDS = 1800.0  # for a scheduler that is known to be on its way


@contextlib.contextmanager
def started(settings: ClusterSettings) -> Iterator[Cluster]:
    address = settings.address or _address_in(Path(str(settings.scheduler_file)))
    client = connected(address)
    # The Dask operator names it so to a DaskJob's runner, whose pod may be the first to start.
    if not client and address == os.environ.get("DASK_SCHEDULER_ADDRESS"):
        client = _awaited(address)
    if not client:
        raise InputError(
            f"No Dask scheduler answers at {redact(address)}. Check that it is running, and the "
            "address, as in tcp://host:8786."
        )
    with client:
        yield Cluster(client)


def connected(address: str) -> Client | None:
    """None if nothing answers in time."""
    try:
        return Client(address, set_as_default=False, timeout=CONNECT_SECONDS)
    except OSError:
        return None
    except (ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {redact(address)}: it is no address such as "
            "tcp://host:8786."
        ) from None


def _awaited(address: str) -> Client:
    within = f"{PROMISED_SECONDS / 60:.0f} minutes"
    warn(f"Waiting for the Dask scheduler at {redact(address)} to start, for up to {within}.")
    deadline = time.monotonic() + PROMISED_SECONDS
    while not (client := connected(address)):
        if time.monotonic() > deadline:
            raise RunError(
                f"The Dask scheduler at {redact(address)} did not start within {within}. On "
                "Kubernetes, `kubectl get events` says what kept its pod."
            )
        time.sleep(1)
    return client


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
