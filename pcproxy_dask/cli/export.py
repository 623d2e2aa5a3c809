"""`pcproxy export`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from pcproxy_dask.cli.flags import Assignments, RunFile, overrides


def export(
    run_file: RunFile,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.nc", help="The file to write.")],
    method: Annotated[str | None, Option(help="Only this method's results.")] = None,
    assignments: Assignments = None,
) -> None:
    """Write the results as CF netCDF."""
    from pcproxy_dask.diagnostics.export import export

    path = export(run_file, output, method=method, overrides=overrides(assignments))
    typer.echo(f"Wrote {path}.")
