"""Whether a worker can do a run's tasks.

The workers that are there are asked before work starts. Others may join at any time, so every task
also travels sealed, and is opened only by a worker that has passed the same test.
"""

import asyncio
import operator
import pickle
import socket
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

from pcproxy_dask.clusters.tasks import Outcome, Task, execute
from pcproxy_dask.errors import InputError
from pcproxy_dask.store.retries import is_storage_fault
from pcproxy_dask.store.store import Store
from pcproxy_dask.version import VERSION

if TYPE_CHECKING:
    from distributed import Client, Worker

# None stands for the usual outcome: no value, and nothing to say. Words say why a worker is unfit.
Reply = Outcome | str | None


@dataclass(frozen=True)
class Access:
    """What a worker must see."""

    store: Store
    claim: str  # its key, which tells this store from another at the same path on another disk
    files: tuple[str, ...] = ()  # local inputs


def sealed(tasks: Iterable[Task], access: Access | None) -> Iterator[tuple[Any, ...]]:
    """Each task as an entry of a Dask graph, whose result is a `Reply`.

    The scheduler sees only bytes: it needs no package, has nothing to unpickle, and cannot log the
    credentials inside. Tasks with one function, and so with the settings that it is bound to, share
    one copy of it.
    """
    openers: dict[Callable[..., Any], bytes] = {}
    for task in tasks:
        if task.function not in openers:
            openers[task.function] = cloudpickle.dumps(_opener(task.function, access))
        opener = (pickle.loads, openers[task.function])
        yield operator.call, opener, cloudpickle.dumps(task.arguments)


def _opener(function: Callable[..., Any], access: Access | None) -> Callable[[bytes], Reply]:
    """Being nested, it is sent as code, and needs no package to arrive."""
    shared, wanted = cloudpickle.dumps((_admit, function, access)), VERSION

    def open_sealed(own: bytes) -> "Reply":
        worker = f"A worker on {socket.gethostname()}"
        remedy = f"Install pcproxy-dask {wanted} for every worker."
        try:
            from pcproxy_dask.version import VERSION as found

            if found != wanted:
                return f"{worker} has pcproxy-dask {found}, which is not this run's. {remedy}"
            (admit, *rest), arguments = pickle.loads(shared), pickle.loads(own)
        except ImportError as error:
            return f"{worker} lacks pcproxy-dask, or part of it ({error}). {remedy}"
        return admit(worker, *rest, arguments)

    return open_sealed


def opened(reply: Reply) -> Outcome:
    if isinstance(reply, str):
        raise InputError(reply)
    return reply or Outcome(None, [])


def check_workers(
    client: "Client", access: Access | None, addresses: list[str] | None = None
) -> None:
    """Refuse if any of these workers, or of all, is unfit. One that has just gone is let go."""
    trial = _opener(bool, access)

    async def try_aside(dask_worker: "Worker") -> "str | None":
        # Dask's profiler can deadlock Python 3.11 (CPython's gh-106883).
        if sys.version_info < (3, 12) and "profile" in dask_worker.periodic_callbacks:
            dask_worker.periodic_callbacks["profile"].stop()
        # The worker's heart must beat while it imports.
        reply = await asyncio.to_thread(trial, pickle.dumps(()))
        return reply if isinstance(reply, str) else None

    replies = client.run(try_aside, workers=addresses, on_error="ignore")
    if faults := [reply for reply in replies.values() if reply]:
        others = f" {len(faults)} of the {len(replies)} workers are unfit." * (len(faults) > 1)
        raise InputError(faults[0] + others)


def _admit(
    worker: str, function: Callable[..., Any], access: Access | None, arguments: tuple[Any, ...]
) -> Reply:
    try:
        _check_access(access)
    except InputError as error:
        return f"{worker} {error}"
    outcome = execute(Task(function, *arguments))
    return None if outcome.value is None and not (outcome.warnings or outcome.fault) else outcome


@lru_cache(maxsize=8)
def _check_access(access: Access | None) -> None:
    """Raises the end of a sentence. Only a pass is remembered."""
    if access is None:
        return
    store = access.store
    try:
        reason = "" if store.read(access.claim) else "it is not there, or is another"
    except Exception as error:
        if not (isinstance(error, InputError) or is_storage_fault(error)):
            raise
        reason = store.without_secrets(str(error)).rstrip(".")
    if reason:
        raise InputError(
            f"cannot see the store {store}: {reason}. Keep the store on a shared file system or "
            "in a bucket, and give the workers the same right to it."
        )
    for file in access.files:
        try:
            Path(file).stat()
        except OSError as error:
            raise InputError(
                f"cannot see the input {file}: {error.strerror}. Put the inputs where every "
                "worker finds them under the same path."
            ) from None
