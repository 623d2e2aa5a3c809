"""The `pcproxy` command: argument parsing and printing only.

Commands import what they need when they run, so that `--help` answers at once.
"""

import atexit
import contextlib
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pcproxy_dask.cli.lists import CommandWithLists
from pcproxy_dask.errors import InputError, InputWarning, RunError

# Each is the function of that name, in the module of that name.
COMMANDS = (
    "demo",
    "init",
    "run",
    "status",
    "sample",
    "average",
    "export",
    "validate",
    "report",
    "dashboard",
    "lyapunov",
    "catalog",
    "observations",
    "trajectories",
    "spectral",
)


class _Commands(Mapping[str, Any]):
    """Imports a command when it is looked up."""

    def __getitem__(self, name: str) -> Any:
        if name not in COMMANDS:
            raise KeyError(name)
        alone = typer.Typer(add_completion=False)
        alone.command(cls=CommandWithLists)(
            getattr(importlib.import_module(f"{__name__}.{name}"), name)
        )
        return typer.main.get_command(alone)

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


class _Program(TyperGroup):
    def __init__(self, **options: Any) -> None:
        options["commands"] = _Commands()
        super().__init__(**options)


app = typer.Typer(
    cls=_Program,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # their local variables could show credentials
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from pcproxy_dask.version import VERSION

        typer.echo(f"pcproxy-dask {VERSION}")
        raise typer.Exit


@app.callback()
def _program(
    _: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Whole maps of stratospheric tracers, from sparse observations and the winds."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, 2 for a fault in the input, and 1 otherwise."""
    if arguments is None:
        _spare_this_process()
    try:
        with _plain_warnings(), _stopping_tidily():
            app(arguments, prog_name="pcproxy")
    except (InputError, RunError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as ending:
        if ending.code != 128 + signal.SIGINT:
            raise
        typer.echo("Interrupted. Finished work is kept: the same command goes on.", err=True)
        sys.exit(1)


def _spare_this_process() -> None:
    """Savings that would be rude in a process that is not the command's own."""
    # Imports make a million objects that all stay. Searching them for garbage as they come, and
    # again at the exit, takes a fifth of a small job's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Dask supplies the parallelism


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    show_others, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: object) -> None:
        if not issubclass(category, InputWarning):
            show_others(message, category, *place)  # type: ignore[arg-type]
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextlib.contextmanager
def _stopping_tidily() -> Iterator[None]:
    """Take a batch system's SIGTERM and a closed terminal's SIGHUP as Ctrl-C.

    So workers are closed, a cluster is removed, and the claim is lifted.
    """
    with contextlib.ExitStack() as exits:
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                previous = signal.signal(number, signal.default_int_handler)
                exits.callback(signal.signal, number, previous)
        yield
