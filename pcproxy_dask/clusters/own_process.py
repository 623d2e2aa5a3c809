"""Doing a stage's tasks in this process, until local workers would be worth their start."""

import ctypes
import math
import pickle
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait

import cloudpickle

from pcproxy_dask.clusters.backlog import Backlog
from pcproxy_dask.clusters.tasks import Outcome, Task, execute

START_SECONDS = 4.0  # of local workers, which import everything again
WARM_UP_SECONDS = 1.5  # of a stage: its imports and kernels say nothing of its pace

_LOOK_SECONDS = 0.25
_STOP_SECONDS = 10


def workers_would_pay(seconds: float, done: int, unfinished: int, workers: int) -> bool:
    """For a stage that has done some tasks in some seconds, and is at work on the next."""
    pace = (seconds - WARM_UP_SECONDS) / (done + 1)
    return pace * (unfinished - math.ceil(unfinished / workers)) > START_SECONDS


class OwnProcess:
    """Tasks run on a thread, so that workers can be started beside one that turns out long."""

    def __init__(self) -> None:
        self.under_way: Future[Outcome] | None = None
        self._orders = queue.SimpleQueue[tuple[Task, Future[Outcome]] | None]()
        self._thread = threading.Thread(target=self._serve, name="pcproxy-tasks", daemon=True)
        self._thread.start()

    def outcomes(
        self, backlog: Backlog, workers: int, watch: Callable[[], None]
    ) -> Iterator[Outcome]:
        """Of the tasks in turn. It ends early, perhaps with one under way, if workers should start.

        `watch` is called often, and may raise.
        """
        began, done = time.monotonic(), 0
        workers = min(workers, backlog.at_once or workers)
        while (ticket := backlog.peek()) and isinstance(ticket.task, Task):
            self.under_way = Future()
            # A copy, as a worker would get: a task keeps nothing alive here, and alters nothing.
            self._orders.put((pickle.loads(cloudpickle.dumps(backlog.take().task)), self.under_way))
            while True:
                watch()
                if workers_would_pay(time.monotonic() - began, done, backlog.unfinished, workers):
                    return
                if wait([self.under_way], _LOOK_SECONDS).done:
                    break
            finished, self.under_way, done = self.under_way, None, done + 1
            yield finished.result()

    def close(self) -> None:
        """Stop a task that is under way, as Ctrl-C would: none may outlive its run's claim."""
        self._orders.put(None)
        for _ in range(_STOP_SECONDS):  # code that was called back from C swallows an exception
            if self.under_way is None or self.under_way.done():
                return
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(SystemExit))
            self._thread.join(1)
            if not self._thread.is_alive():
                return

    def _serve(self) -> None:
        while order := self._orders.get():
            task, outcome = order
            try:
                outcome.set_result(execute(task))
            except BaseException as error:  # for the stage's own thread to raise
                outcome.set_exception(error)
