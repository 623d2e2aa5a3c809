"""Running stages of tasks on whichever cluster the user has chosen."""

import contextlib
import importlib
import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

from pcproxy_dask.clusters import machine
from pcproxy_dask.clusters.backlog import Backlog
from pcproxy_dask.clusters.cluster import WORK_IS_KEPT, Capacity, Cluster, current_cluster
from pcproxy_dask.clusters.own_process import OwnProcess
from pcproxy_dask.clusters.progress import progress_bar
from pcproxy_dask.clusters.readiness import Access, check_workers
from pcproxy_dask.clusters.tasks import Outcome, Task, TeamTask
from pcproxy_dask.errors import InputError, RunError, warn
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.store.claim import Claim
from pcproxy_dask.store.retries import is_full_disk, is_storage_fault

if TYPE_CHECKING:
    from distributed import Client

# The module for each `kind`, with its `started`. Each imports `distributed`, which takes time.
_PLATFORMS = {
    "local": "local",
    "scheduler": "joining",
    "slurm": "batch",
    "pbs": "batch",
    "kubernetes": "kubernetes",
}


class Runner:
    """Runs stages of tasks. A cluster starts when it is first needed, and closes on leaving.

    `workers` or `scheduler` come first, then the current Dask client, then `settings`.
    """

    def __init__(
        self,
        settings: ClusterSettings | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> None:
        if workers is not None and scheduler:
            raise InputError("Give --workers or --scheduler, not both.")
        if workers is not None and workers < 1:
            raise InputError(f"--workers cannot be {workers}: it should be at least 1.")
        self.settings = (settings or ClusterSettings()).chosen(workers, scheduler)
        self.tasks_done: Counter[str] = Counter()
        self._cluster = None if workers or scheduler else current_cluster()
        self._owns_workers = not self._cluster and self.settings.kind != "scheduler"
        self._progress = progress
        self._warned: set[str] = set()
        self._access: Access | None = None
        self._checked: set[Access | None] = set()
        self._watch: Callable[[], None] = lambda: None
        self._without_secrets: Callable[[str], str] = redact
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._exits.close()
        if error is not None and is_storage_fault(error):
            reason = self._without_secrets(str(error))
            if is_full_disk(error):
                raise RunError(f"The disk is full ({reason}). Make room. {WORK_IS_KEPT}") from None
            raise RunError(f"Reading or writing failed ({reason}). {WORK_IS_KEPT}") from None

    @property
    def cluster(self) -> Cluster:
        if self._cluster is None:
            # A message to a worker that has just closed would be logged, with its traceback.
            logging.getLogger("distributed.batched").setLevel(logging.WARNING)
            self._cluster = self._exits.enter_context(self._platform.started(self.settings))
        return self._cluster

    @property
    def client(self) -> "Client":
        return self.cluster.client

    def capacity(self) -> Capacity:
        """No worker is started, and no job submitted, to find this out."""
        if self._owns_workers:
            platform = machine if self.settings.kind == "local" else self._platform
            return platform.capacity(self.settings)
        memory, present = self.cluster.capacity()
        expected = self.settings.workers if self.settings.kind == "scheduler" else None
        return Capacity(memory, max(present or 0, expected or 0) or None)

    def task_memory(self) -> int | None:
        """Bytes that one task may use, or None if there is no limit."""
        return self.capacity().memory

    @contextlib.contextmanager
    def writing(self, claim: Claim, files: Sequence[str] = ()) -> Iterator[None]:
        """Within this, a worker must see the claimed store and these local files."""
        before = self._access, self._watch
        self._access, self._watch = Access(claim.store, claim.key, tuple(files)), claim.check
        self._without_secrets = claim.store.without_secrets
        try:
            yield
        except BaseException:
            if self._owns_workers:  # no task of ours may outlive the claim
                self._cluster = None
                self._exits.close()
            raise
        finally:
            self._access, self._watch = before

    def keep_cluster(self) -> Callable[[], None]:
        """Leave the cluster running after this runner. Returns the function that closes it."""
        return self._exits.pop_all().close

    def run(
        self,
        stage: str,
        tasks: Iterable[Task | TeamTask],
        total: int,
        *,
        at_once: int | None = None,
        follow_up: Callable[[Any], Iterable[Task]] = lambda value: (),
    ) -> list[Any]:
        """Do `total` tasks, and return those of their values that are not None, in any order.

        `follow_up` is given each such value, and its tasks go to the head of the queue.
        """
        if total == 0:
            return []
        backlog = Backlog(stage, tasks, total, at_once)
        values = []
        with (
            progress_bar(stage, total, shown=self._progress) as advance,
            contextlib.closing(self._outcomes(backlog)) as outcomes,
        ):
            for outcome in outcomes:
                self._warn_once(outcome.warnings)
                if outcome.fault:
                    raise outcome.fault
                self.tasks_done[stage] += 1
                backlog.unfinished -= 1
                advance()
                if outcome.value is not None:
                    values.append(outcome.value)
                    backlog.hurry(follow_up(outcome.value))
        return values

    @property
    def _platform(self) -> ModuleType:
        return importlib.import_module(f"{__package__}.{_PLATFORMS[self.settings.kind]}")

    def _outcomes(self, backlog: Backlog) -> Generator[Outcome, None, None]:
        with contextlib.closing(OwnProcess()) as here:
            # Only a worker can be held to a limit on its memory.
            if not self._cluster and self.settings.kind == "local" and not self.settings.memory:
                yield from here.outcomes(backlog, self.capacity().workers or 1, self._watch)
            if backlog.peek() or here.under_way:
                from pcproxy_dask.clusters.dispatch import Dispatcher

                self._check_workers()
                dispatcher = Dispatcher(self.cluster, backlog, self._access, here.under_way)
                yield from dispatcher.outcomes(self._watch)

    def _check_workers(self) -> None:
        if not self.cluster.is_this_machine and self._access not in self._checked:
            check_workers(self.client, self._access)
            self._checked.add(self._access)

    def _warn_once(self, messages: list[str]) -> None:
        for message in messages:
            if message not in self._warned:
                self._warned.add(message)
                warn(message)
