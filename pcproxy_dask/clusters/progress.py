"""A progress bar for each stage, on stderr."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)


@contextlib.contextmanager
def progress_bar(title: str, total: int, *, shown: bool) -> Iterator[Callable[[], None]]:
    """Yields a function to call as each task ends. A log file gets a line for each tenth."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description:<22}", markup=False),
        BarColumn(bar_width=28),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(compact=True),
    )
    is_log = not (console.is_terminal or console.is_jupyter)
    with Progress(
        *columns,
        console=console,
        disable=not shown,
        auto_refresh=not is_log,
        refresh_per_second=4,
        redirect_stdout=False,
    ) as progress:
        bar = progress.add_task(title, total=total)
        state = progress.tasks[0]

        def advance() -> None:
            tenth = 10 * state.completed // total
            progress.advance(bar)
            is_slow = (state.elapsed or 0) > 60 and not state.finished
            if shown and is_log and is_slow and 10 * state.completed // total > tenth:
                console.print(progress.get_renderable())

        yield advance
