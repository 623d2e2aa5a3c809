"""A stage's tasks that wait their turn. They are drawn one by one, so a long stage is no burden."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from pcproxy_dask.clusters.tasks import Task, TeamTask


@dataclass
class Ticket:
    task: Task | TeamTask
    priority: int = 0
    losses: int = 0  # of a member of its team
    lent: tuple[str, ...] = ()  # the addresses of its team

    @property
    def size(self) -> int:
        return self.task.size if isinstance(self.task, TeamTask) else 1


class Backlog:
    def __init__(
        self, stage: str, tasks: Iterable[Task | TeamTask], total: int, at_once: int | None
    ) -> None:
        self.stage = stage
        self.at_once = at_once  # the most tasks that may be under way, if there is a limit
        self.unfinished = total
        self._undrawn = map(Ticket, tasks)
        self._next = deque[Ticket]()

    @property
    def width(self) -> int:
        """How many tasks could be under way now."""
        return min(self.unfinished, self.at_once or self.unfinished)

    def peek(self) -> Ticket | None:
        if not self._next and (ticket := next(self._undrawn, None)):
            self._next.append(ticket)
        return self._next[0] if self._next else None

    def take(self) -> Ticket:
        """The ticket that `peek` has shown."""
        return self._next.popleft()

    def put_back(self, ticket: Ticket) -> None:
        self._next.appendleft(ticket)

    def hurry(self, tasks: Iterable[Task]) -> None:
        self._next.extendleft(Ticket(task, priority=1) for task in tasks)
