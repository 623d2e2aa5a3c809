"""One run at a time writes to a store.

A run leaves a claim, then looks for others, so of two that start together at least one sees the
other. No file lock is involved: object stores have none, and parallel file systems' are unreliable.
"""

import contextlib
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from pcproxy_dask.errors import InputError, RunError, warn
from pcproxy_dask.store.retries import is_storage_fault
from pcproxy_dask.store.store import Store

HEARTBEAT_SECONDS = 15.0
EXPIRY_SECONDS = 120.0  # of a claim from another host, whose process cannot be looked up

_FOLDER = "claims"
_PATIENCE_SECONDS = 10.0  # of waiting for another run, before the user is told


@dataclass(frozen=True)
class Claim:
    store: Store
    key: str
    made_the_store: bool = False
    lost: threading.Event = field(default_factory=threading.Event)

    def check(self) -> None:
        if self.lost.is_set():
            raise RunError(
                f"This run's claim on {self.store} has gone: the store was deleted, or another "
                "run took it over while this one was suspended. Run the command again."
            )

    def renew(self) -> None:
        with _ignoring_storage_faults():  # the tasks report a failing store
            if self.store.read(self.key) is None:
                self.lost.set()
            else:
                self.store.write_record(self.key, _own_claim())


@contextlib.contextmanager
def claimed(store: Store, *, part: str = "") -> Iterator[Claim]:
    """Create the store if need be, and keep other runs out of it.

    With `part`, only that part of a shared store is claimed, and other runs are waited for.
    """
    folder = f"{_FOLDER}/{part}".rstrip("/")
    claim = Claim(store, f"{folder}/{uuid.uuid4().hex}.json", made_the_store=store.create())
    released = threading.Event()

    def beat() -> None:
        while not released.wait(HEARTBEAT_SECONDS):
            claim.renew()

    heartbeat = threading.Thread(target=beat, daemon=True)
    try:
        _stake(claim, folder, waits=bool(part))
        heartbeat.start()
        yield claim
    finally:
        released.set()
        if heartbeat.is_alive():
            heartbeat.join()
        with _ignoring_storage_faults():  # a claim left behind lapses by itself
            store.remove(claim.key)


@contextlib.contextmanager
def _ignoring_storage_faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_storage_fault(error):
            raise


def _stake(claim: Claim, folder: str, *, waits: bool) -> None:
    store, told_after = claim.store, time.monotonic() + _PATIENCE_SECONDS
    while True:
        store.write_record(claim.key, _own_claim())
        if (rival := _rival(store, folder, claim.key)) is None:
            return
        writing = (
            f"Another run is writing to {store} (process {rival['process']} on {rival['host']})."
        )
        lapses = f"If that run has died, its claim lapses within {EXPIRY_SECONDS:.0f} s."
        if not waits:
            raise InputError(f"{writing} Wait for it, or set `store` to another path. {lapses}")
        store.remove(claim.key)
        if time.monotonic() > told_after:
            told_after = float("inf")
            warn(f"{writing} This one waits for its winds and maps. {lapses}")
        time.sleep(random.uniform(0.1, 1))  # so that two who wait do not meet again


def _rival(store: Store, folder: str, own_key: str) -> dict[str, Any] | None:
    """A live claim of another run. Dead ones are removed."""
    for name in store.names(folder):
        key = f"{folder}/{name}"
        if key == own_key or not name.endswith(".json"):
            continue
        claim = store.read_record(key)
        if claim and _is_live(claim):
            return claim
        store.remove(key)
    return None


def _own_claim() -> dict[str, Any]:
    return {
        "host": socket.gethostname(),
        "process_table": _process_table(),
        "process": os.getpid(),
        "born": psutil.Process().create_time(),
        "renewed": time.time(),
    }


def _is_live(claim: dict[str, Any]) -> bool:
    is_recent = time.time() - claim["renewed"] < EXPIRY_SECONDS
    if (claim["host"], claim["process_table"]) != (socket.gethostname(), _process_table()):
        return is_recent
    try:
        process = psutil.Process(claim["process"])
        is_same = abs(process.create_time() - claim["born"]) < 2  # numbers are reused
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return is_recent


def _process_table() -> str:
    """Containers may share a host name and still number their processes apart."""
    link = Path("/proc/self/ns/pid")
    return str(link.readlink()) if link.is_symlink() else ""
