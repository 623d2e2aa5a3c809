"""Feeding one stage's tasks to a cluster, a bounded number at a time."""

import contextlib
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass

from distributed import Future, KilledWorker
from distributed.comm import CommClosedError

from pcproxy_dask.clusters.cluster import Cluster
from pcproxy_dask.clusters.links import WorkerLostError
from pcproxy_dask.clusters.readiness import Access, check_workers, opened, sealed
from pcproxy_dask.clusters.tasks import Outcome, Task, Team, TeamTask
from pcproxy_dask.errors import RunError, warn

PATIENCE_SECONDS = 10.0  # without workers, before the user is told
WORK_IS_KEPT = "Finished work is kept: the same command goes on from there."

_LEAST_IN_FLIGHT = 32  # enough of a queue for an adaptive cluster to see that it should grow
_IN_FLIGHT_A_THREAD = 4
_LOOK_SECONDS = 1.0
_MOST_LOSSES = 3  # as many as Dask allows a task of one worker


@dataclass
class _Ticket:
    task: Task | TeamTask
    priority: int = 0
    losses: int = 0
    lent: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return self.task.size if isinstance(self.task, TeamTask) else 1


class Dispatcher:
    """Dask places the tasks, until one wants a team. From then on each is lent its own workers,
    as the memory of a team has no room for other work.
    """

    def __init__(
        self,
        cluster: Cluster,
        stage: str,
        tasks: Iterable[Task | TeamTask],
        total: int,
        at_once: int | None,
        access: Access | None,
    ) -> None:
        self._cluster, self._client = cluster, cluster.client
        self._stage, self._at_once, self._access = stage, at_once, access
        self._tasks, self._remaining = map(_Ticket, tasks), total
        self._next = deque[_Ticket]()
        self._in_flight: dict[Future, _Ticket] = {}
        self._finished = queue.SimpleQueue[Future]()
        self._threads: dict[str, int] = {}  # by worker
        self._checked: set[str] = set()
        self._team_size = 0  # the largest so far
        self._looked = -_LOOK_SECONDS
        self._supplied: float | None = time.monotonic()  # None once the user has been told

    def hurry(self, tasks: Iterable[Task]) -> None:
        self._next.extendleft(_Ticket(task, priority=1) for task in tasks)

    def outcomes(self, watch: Callable[[], None]) -> Generator[Outcome, None, None]:
        """Of all the tasks, as they end. `watch` is called every second, and may raise."""
        try:
            while self._peek() or self._in_flight:
                if time.monotonic() - self._looked >= _LOOK_SECONDS:
                    watch()
                    self._look_around()
                while (ticket := self._peek()) and self._find_room(ticket):
                    self._submit(self._next.popleft())
                yield from self._collect()
        except KilledWorker:
            raise self._keep_dying() from None
        except (CommClosedError, CancelledError) as error:
            raise RunError(f"The Dask scheduler has gone. {WORK_IS_KEPT}") from error
        finally:
            if self._in_flight and self._client.status == "running":
                with contextlib.suppress(OSError):
                    self._client.cancel(list(self._in_flight))

    def _peek(self) -> _Ticket | None:
        if not self._next and (ticket := next(self._tasks, None)):
            self._next.append(ticket)
        return self._next[0] if self._next else None

    def _look_around(self) -> None:
        if self._client.status != "running":
            raise CommClosedError
        tasks = min(self._remaining, self._at_once or self._remaining)
        # A worker that only holds maps looks idle, so with teams out the cluster does not shrink.
        teamed = max(tasks * self._team_size, len(self._threads))
        self._cluster.tend(teamed if self._team_size else tasks)
        self._threads, self._looked = self._client.nthreads(), time.monotonic()
        for future, ticket in list(self._in_flight.items()):
            if not self._threads.keys() >= set(ticket.lent):
                future.cancel()
                self._try_again(self._in_flight.pop(future))

        needed = max(self._team_size, 1)
        if len(self._threads) >= needed:
            self._supplied = self._looked
        elif self._supplied is not None and self._looked - self._supplied > PATIENCE_SECONDS:
            self._supplied = None
            few = f"{needed} workers to share a chain, of which there are {len(self._threads)}"
            warn(f"Waiting for {few if needed > 1 else 'workers'}. {self._cluster.advice}")

    def _find_room(self, ticket: _Ticket) -> bool:
        if isinstance(ticket.task, TeamTask):
            self._team_size = max(self._team_size, ticket.size)
        room = max(_LEAST_IN_FLIGHT, _IN_FLIGHT_A_THREAD * sum(self._threads.values()))
        if len(self._in_flight) >= (self._at_once or room):
            return False
        if not self._team_size:
            return True
        lent = [other.lent for other in self._in_flight.values()]
        free = sorted(set(self._threads).difference(*lent))
        if not all(lent) or len(free) < ticket.size:
            return False
        ticket.lent = tuple(free[: ticket.size])
        if newcomers := sorted(set(ticket.lent) - self._checked):
            check_workers(self._client, self._access, newcomers)
            self._checked.update(newcomers)
        return True

    def _submit(self, ticket: _Ticket) -> None:
        task, name = ticket.task, uuid.uuid4().hex
        if isinstance(task, TeamTask):
            task = task.make(Team(name, ticket.lent))
        future = self._client.submit(
            sealed(task, self._access),
            key=f"{task.function.__name__.strip('_')}-{name}",
            priority=ticket.priority,
            workers=list(ticket.lent[:1]) or None,
        )
        self._in_flight[future] = ticket
        future.add_done_callback(self._finished.put)

    def _collect(self) -> Iterator[Outcome]:
        done = []
        with contextlib.suppress(queue.Empty):
            done.append(self._finished.get(timeout=_LOOK_SECONDS))
            while True:
                done.append(self._finished.get_nowait())
        done = [future for future in done if future in self._in_flight]
        tickets = [self._in_flight.pop(future) for future in done]
        for ticket, reply in zip(tickets, self._client.gather(done) if done else (), strict=True):
            outcome = opened(reply)
            if isinstance(outcome.fault, WorkerLostError):
                self._threads = {}  # until the next look, by when the scheduler knows too
                self._looked = time.monotonic()
                self._try_again(ticket)
            else:
                self._remaining -= 1
                yield outcome

    def _try_again(self, ticket: _Ticket) -> None:
        ticket.losses += 1
        if ticket.losses > _MOST_LOSSES:
            raise self._keep_dying()
        self._next.appendleft(ticket)

    def _keep_dying(self) -> RunError:
        return RunError(
            f"Workers keep dying on one task of the stage '{self._stage}', most likely for want "
            f"of memory. Use fewer workers, or give each more. {WORK_IS_KEPT}"
        )
