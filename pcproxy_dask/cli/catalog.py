"""`pcproxy catalog`."""

import textwrap
from typing import Annotated

import typer


def catalog(
    name: Annotated[str | None, typer.Argument(help="An archive to describe in full.")] = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check",
            help="Ask the archive's server for a little, and judge what the entry assumes.",
        ),
    ] = False,
) -> None:
    """List the archives that a run file can name, or describe or check one."""
    from pcproxy_dask.api.catalog import catalog as look_up

    if check:
        verdicts = look_up(name, check=True)
        typer.echo(f"{verdicts.attrs['heading']}\n")
        for subject, row in verdicts.iterrows():
            label = f"{subject:<13}{row.verdict}"
            typer.echo(_paragraph(label, row.finding, indent=26) or label)
        if (verdicts.verdict == "failed").any():
            raise typer.Exit(2)
        return
    if name is not None:
        for key, value in look_up(name).items():
            if value:
                typer.echo(_paragraph(str(key), value))
        return
    rows = [("name", "kind", "period", "login", "title")] + [
        (str(known), row.kind, f"{row.start} to {row.end or 'now'}", row.login, row.title)
        for known, row in look_up().iterrows()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for cells in rows:
        typer.echo("  ".join(map(str.ljust, cells, widths)).rstrip())


def _paragraph(key: str, value: object, indent: int = 14) -> str:
    return textwrap.fill(
        _spelled(value),
        width=100,
        initial_indent=key.ljust(indent),
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _spelled(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key}: {_spelled(item)}" if isinstance(item, dict) else f'{key} = "{item}"'
            for key, item in value.items()
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(_spelled, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
