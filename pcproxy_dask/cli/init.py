"""`pcproxy init`."""

import shlex

import typer

from pcproxy_dask.cli.flags import RunFile


def init(run_file: RunFile) -> None:
    """Write a commented run file."""
    from pcproxy_dask.settings.template import write_run_file

    path = write_run_file(run_file)
    typer.echo(f"Wrote {path}. Name your winds and observations in it, then run:")
    typer.echo(f"  pcproxy run {shlex.quote(str(path))}")
