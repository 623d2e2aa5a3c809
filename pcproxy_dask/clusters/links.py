"""Direct connections to workers, for calls too many and too small to pass through the scheduler.

A link has a thread of its own on the worker, outside Dask's pool, so a task that waits on links
cannot starve them. What the worker keeps for a link goes when the link closes, or its owner dies.
"""

import asyncio
import pickle
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

from pcproxy_dask.clusters.tasks import Outcome, Task, execute
from pcproxy_dask.errors import RunError

if TYPE_CHECKING:  # a small job passes by here, and has no use for `distributed`
    from distributed import Client, Worker
    from distributed.comm import Comm

_OPERATION = "pcproxy_link"

_thread = threading.local()  # of a link, on its worker


class WorkerLostError(RunError):
    """A worker at the other end of a link has gone."""


class Link:
    """From this task's worker, or from `client`, to the worker at `address`."""

    def __init__(self, address: str, client: "Client | None" = None) -> None:
        from distributed import get_worker

        self._address, self._client = address, client
        self._home: Any = client or getattr(_thread, "worker", None) or get_worker()
        self._comm: Comm | None = None
        self._turn = asyncio.Lock()

    def start(self, function: Callable[..., Any], *arguments: Any) -> Future[Outcome]:
        if self._client and self._client.status != "running":
            raise RunError("The Dask client whose workers held the chain has been closed.")
        exchange = self._exchange(Task(function, *arguments))
        return asyncio.run_coroutine_threadsafe(exchange, self._home.loop.asyncio_loop)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.start(function, *arguments).result().unwrapped()

    async def _exchange(self, task: Task) -> Outcome:
        from distributed.protocol.serialize import ToPickle

        async with self._turn:
            try:
                self._comm = self._comm or await self._open()
                await self._comm.write([ToPickle(task)])
                (outcome,) = await self._comm.read()
            except OSError:
                raise WorkerLostError(
                    f"The worker at {self._address}, which holds part of the chain of maps, has "
                    "gone or cannot be reached. Ask for the operator again."
                ) from None
        return outcome

    async def _open(self) -> "Comm":
        from distributed.comm import connect
        from distributed.core import send_recv

        comm = await connect(self._address, **self._home.connection_args)
        weakref.finalize(self, self._home.loop.add_callback, comm.abort)
        await send_recv(comm, op="run", function=pickle.dumps(_accept_links))
        await comm.write({"op": _OPERATION, "reply": False})
        return comm


def kept() -> dict[str, Any]:
    """For a function called through a link: what earlier calls on that link have left."""
    return _thread.kept


def _accept_links(dask_worker: "Worker") -> None:
    from distributed.protocol.serialize import ToPickle
    from distributed.threadpoolexecutor import ThreadPoolExecutor

    async def serve(comm: "Comm") -> None:
        left: dict[str, Any] = {}

        def answer(task: Task) -> Outcome:
            _thread.worker, _thread.kept = dask_worker, left
            try:
                return execute(task)
            except Exception as bug:  # for the caller to raise
                return Outcome(None, [], bug)

        thread = ThreadPoolExecutor(1)
        try:
            while True:
                (task,) = await comm.read()
                outcome = await asyncio.wrap_future(thread.submit(answer, task))
                await comm.write([ToPickle(outcome)])
        except OSError:
            comm.abort()
        finally:
            left.clear()
            thread.shutdown(wait=False)

    dask_worker.handlers[_OPERATION] = serve
