"""Folding ledgers, which reads a file for each task of a stage, and so is no work for a client."""

from collections.abc import Callable, Sequence

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task

_FEW = 200  # entries, which take less time here than a round trip to a worker


def in_bulk(runner: Runner, chores: Sequence[Callable[[], object]], entry_count: int) -> None:
    """Do the chores that follow a stage whose tasks have recorded so many entries."""
    if entry_count <= _FEW:
        for chore in chores:
            chore()
    else:
        runner.run("ledgers", [Task(_keep_books, chore) for chore in chores], len(chores))


def _keep_books(chore: Callable[[], object]) -> None:
    chore()
