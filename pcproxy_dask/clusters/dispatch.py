"""Feeding one stage's tasks to a cluster, in batches, with a bounded number in flight."""

import concurrent.futures
import contextlib
import itertools
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from types import NoneType
from typing import Any

from dask.highlevelgraph import HighLevelGraph
from distributed import Future, KilledWorker
from distributed.comm import CommClosedError

from pcproxy_dask.clusters.backlog import Backlog, Ticket
from pcproxy_dask.clusters.cluster import WORK_IS_KEPT, Cluster
from pcproxy_dask.clusters.links import WorkerLostError
from pcproxy_dask.clusters.readiness import Access, check_workers, opened, sealed
from pcproxy_dask.clusters.tasks import Outcome, Task, Team, TeamTask
from pcproxy_dask.errors import RunError, warn

PATIENCE_SECONDS = 10.0  # without workers, before the user is told
MANY_WORKERS = 32  # from which the scheduler's messages are worth saving

_LEAST_IN_FLIGHT = 32  # enough of a queue for an adaptive cluster to see that it should grow
_IN_FLIGHT_A_THREAD = 6
_LOOK_SECONDS = 1.0
_TIDY_SECONDS = 5.0
_PAUSES = (0.002, 0.05)  # s, the shortest and the longest between two collections
_MOST_LOSSES = 3  # as many as Dask allows a task of one worker


class Dispatcher:
    """Dask places the tasks, until one wants a team. From then on each is lent its own workers,
    as the memory of a team has no room for other work.
    """

    def __init__(
        self,
        cluster: Cluster,
        backlog: Backlog,
        access: Access | None,
        begun_here: concurrent.futures.Future[Outcome] | None = None,
    ) -> None:
        self._cluster, self._client = cluster, cluster.client
        self._backlog, self._access, self._begun_here = backlog, access, begun_here
        self._in_flight: dict[Future, Ticket] = {}
        self._spent: list[Future] = []  # collected, and not yet let go
        run = uuid.uuid4().hex[:24]
        # Of a batch, Dask starts with the last name in the alphabet.
        self._names = (f"{run}{number:08x}" for number in itertools.count(2**32 - 1, -1))
        self._threads: dict[str, int] = {}  # by worker
        self._checked: set[str] = set()
        self._team_size = 0  # the largest so far
        self._looked = -_LOOK_SECONDS
        self._began = self._tidied = time.monotonic()
        self._supplied: float | None = self._began  # None once the user has been told

    def outcomes(self, watch: Callable[[], None]) -> Generator[Outcome, None, None]:
        """Of all the tasks, as they end. `watch` is called every second, and may raise."""
        try:
            while self._backlog.peek() or self._in_flight or self._begun_here or self._let_go():
                if time.monotonic() - self._looked >= _LOOK_SECONDS:
                    watch()
                    self._look_around()
                self._fill()
                # A callback on each future would cost more than all the rest of the client's work.
                time.sleep(min(_PAUSES[0] + (time.monotonic() - self._began) / 20, _PAUSES[1]))
                yield from self._collect()
        except KilledWorker:
            raise self._keep_dying() from None
        except Exception as error:
            is_lost = isinstance(error, CommClosedError | concurrent.futures.CancelledError)
            if not is_lost and self._client.status == "running":
                raise
            raise RunError(f"The Dask scheduler has gone. {WORK_IS_KEPT}") from error
        finally:
            self._spent.clear()
            if self._in_flight and self._client.status == "running":
                with contextlib.suppress(OSError):
                    self._client.cancel(list(self._in_flight))

    def _look_around(self) -> None:
        if self._client.status != "running":
            raise CommClosedError
        tasks = self._backlog.width
        # A worker that only holds maps looks idle, so with teams out the cluster does not shrink.
        teamed = max(tasks * self._team_size, len(self._threads))
        self._cluster.tend(teamed if self._team_size else tasks)
        self._threads, self._looked = self._client.nthreads(), time.monotonic()
        for future, ticket in list(self._in_flight.items()):
            if not all(address in self._threads for address in ticket.lent):
                future.cancel()
                self._try_again(self._in_flight.pop(future))

        needed = max(self._team_size, 1)
        if len(self._threads) >= needed:
            self._supplied = self._looked
        elif self._supplied is not None and self._looked - self._supplied > PATIENCE_SECONDS:
            self._supplied = None
            few = f"{needed} workers to share a chain, of which there are {len(self._threads)}"
            warn(f"Waiting for {few if needed > 1 else 'workers'}. {self._cluster.advice}")

    @property
    def _room(self) -> int:
        return max(_LEAST_IN_FLIGHT, _IN_FLIGHT_A_THREAD * sum(self._threads.values()))

    def _fill(self) -> None:
        """Submit what there is room for. While a queue lasts, room is saved up for a batch."""
        ticket = self._backlog.peek()
        if not (ticket and ticket.priority) and len(self._in_flight) > self._room // 2:
            return
        most = min(self._room, self._backlog.at_once or self._room)
        if self._begun_here:  # it has a worker's share of the memory, and of a server's requests
            most = min(most, sum(self._threads.values())) - 1
        batch: list[Ticket] = []
        while len(self._in_flight) + len(batch) < most and (ticket := self._backlog.peek()):
            if isinstance(ticket.task, TeamTask):
                self._team_size = max(self._team_size, ticket.size)
            if not self._team_size:
                batch.append(self._backlog.take())
            elif not batch and self._lend(ticket):
                self._submit([self._backlog.take()], ticket.priority, ticket.lent[:1])
            else:
                break
        for priority, tickets in itertools.groupby(batch, lambda ticket: ticket.priority):
            self._submit(list(tickets), priority)

    def _lend(self, ticket: Ticket) -> bool:
        lent = [other.lent for other in self._in_flight.values()]
        free = sorted(set(self._threads).difference(*lent))
        if self._begun_here or not all(lent) or len(free) < ticket.size:
            return False
        ticket.lent = tuple(free[: ticket.size])
        if newcomers := sorted(set(ticket.lent) - self._checked):
            check_workers(self._client, self._access, newcomers)
            self._checked.update(newcomers)
        return True

    def _submit(self, tickets: list[Ticket], priority: int, workers: tuple[str, ...] = ()) -> None:
        tasks: dict[str, Task] = {}
        for ticket, name in zip(tickets, self._names, strict=False):
            task = ticket.task
            task = task.make(Team(name, ticket.lent)) if isinstance(task, TeamTask) else task
            tasks[f"{task.function.__name__.strip('_')}-{name}"] = task
        graph: dict[Any, Any] = dict(zip(tasks, sealed(tasks.values(), self._access), strict=True))
        futures = self._client.get(
            HighLevelGraph.from_collections(next(iter(tasks)), graph),  # Dask would hash a dict
            list(tasks),
            sync=False,
            priority=priority,
            workers=list(workers) or None,
            fifo_timeout=0,
        )
        self._in_flight.update(zip(futures, tickets, strict=True))

    def _collect(self) -> Iterator[Outcome]:
        if self._begun_here and self._begun_here.done():
            finished, self._begun_here = self._begun_here, None
            yield finished.result()
        done = [future for future in self._in_flight if future.done()]
        # The scheduler reports the type of each reply, and most are None and need no fetching.
        telling = [f for f in done if f.status != "finished" or f.type is not NoneType]
        replies = dict(zip(telling, self._client.gather(telling) if telling else (), strict=True))
        for future in done:
            ticket, outcome = self._in_flight.pop(future), opened(replies.get(future))
            if isinstance(outcome.fault, WorkerLostError):
                self._threads = {}  # until the next look, by when the scheduler knows too
                self._looked = time.monotonic()
                self._try_again(ticket)
            else:
                if len(self._threads) >= MANY_WORKERS and not ticket.lent:
                    self._spent.append(future)
                yield outcome
        if len(self._spent) > self._room or time.monotonic() - self._tidied > _TIDY_SECONDS:
            self._let_go()

    def _let_go(self) -> list[Future]:
        """Of many replies at once, so that a worker gets one message and not one for each.

        Returns the rest. Dask does again a task whose reply it has lost, and the stage must wait.
        """
        self._spent = [future for future in self._spent if not future.done()]
        self._tidied = time.monotonic()
        return self._spent

    def _try_again(self, ticket: Ticket) -> None:
        ticket.losses += 1
        if ticket.losses > _MOST_LOSSES:
            raise self._keep_dying()
        self._backlog.put_back(ticket)

    def _keep_dying(self) -> RunError:
        return RunError(
            f"Workers keep dying on one task of the stage '{self._backlog.stage}', most likely for "
            f"want of memory. Use fewer workers, or give each more. {WORK_IS_KEPT}"
        )
