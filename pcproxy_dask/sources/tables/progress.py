"""How far the reading of a long table has come, for a caller that wants to say so."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

LONG = 500_000  # lines, which take a few seconds

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


@contextmanager
def telling(listener: Callable[[str], object]) -> Iterator[None]:
    """Give `listener` a line of text for each tenth of a long table that this thread reads."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(step: str, name: str, rows: int) -> None:
    """Say which part of a long table is read next. Together they take longer than its lines."""
    if (tell := _listener.get()) and rows >= LONG:
        tell(f"Checking the {step} of {name}")


def counted(lines: Sequence[str], name: str) -> Iterator[str]:
    tell, count = _listener.get(), len(lines)
    if tell is None or count < LONG:
        yield from lines
        return
    for tenth in range(10):
        tell(f"Reading {name}: {10 * tenth}% of {count:,} lines")
        yield from lines[tenth * count // 10 : (tenth + 1) * count // 10]
    announce("columns", name, count)
