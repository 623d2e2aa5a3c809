"""A Dask scheduler that is already running, and is left running."""

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client

from pcproxy_dask.clusters.cluster import Cluster
from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.sources.fetching.redaction import redact

CONNECT_SECONDS = 30.0


@contextlib.contextmanager
def started(settings: ClusterSettings) -> Iterator[Cluster]:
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
