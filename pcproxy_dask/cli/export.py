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
    pressure: Annotated[
        list[float] | None,
        Option(metavar="HPA...", help="Write these pressure levels in place of the isentropes."),
    ] = None,
    column: Annotated[
        bool, Option("--column", help="Write the column between the outermost isentropes, in DU.")
    ] = False,
    assignments: Assignments = None,
) -> None:
    """Write the results as CF netCDF."""
    from pcproxy_dask.api.export import export

    path = export(
        run_file,
        output,
        method=method,
        overrides=overrides(assignments),
        pressure=pressure,
        column=column,
    )
    typer.echo(f"Wrote {path}.")
