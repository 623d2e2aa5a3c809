"""One piece of work, and how a worker does it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from pcproxy_dask.errors import InputError, RunError, holding_warnings, warn
from pcproxy_dask.store.retries import is_storage_fault, patiently


class Task:
    """A call that may be made twice. Its arguments are addresses and settings, never fields."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function = function
        self.arguments = arguments

    def __repr__(self) -> str:
        # A store's options may hold credentials.
        return f"Task({self.function.__name__})"


class Team(NamedTuple):
    """Workers that are lent to one task, and do nothing else until it ends."""

    name: str
    addresses: tuple[str, ...]


class TeamTask(NamedTuple):
    """A task that is made once `size` workers are free for it."""

    size: int
    make: Callable[[Team], Task]


@dataclass(frozen=True)
class Outcome:
    value: Any
    warnings: list[str]
    fault: Exception | None = None

    def unwrapped(self) -> Any:
        """The value, as if the task had run here."""
        for message in self.warnings:
            warn(message)
        if self.fault:
            raise self.fault
        return self.value


def execute(task: Task) -> Outcome:
    """Do a task. A fault that is no bug comes back as a value, so that no traceback is logged."""
    with holding_warnings() as warnings, _thread_pools(len(sys.modules)).limit(limits=1):
        try:
            return Outcome(patiently(task.function)(*task.arguments), warnings)
        except Exception as error:
            if isinstance(error, InputError | RunError):
                return Outcome(None, warnings, error)
            if is_storage_fault(error):  # a cloud client's own errors do not all unpickle
                return Outcome(
                    None, warnings, error if type(error) is OSError else OSError(str(error))
                )
            raise


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Looked for again after any import, which may have brought another BLAS."""
    return ThreadpoolController()
