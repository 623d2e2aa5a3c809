"""`pcproxy average`."""

from typing import Annotated

import typer
from typer import Option

from pcproxy_dask.cli.flags import Assignments, BestMethod, RunFile, TableFile, overrides
from pcproxy_dask.cli.sample import describe


def average(
    run_file: RunFile,
    region: Annotated[
        list[str],
        Option(
            metavar="REGION...",
            help="vortex-south, vortex-north, globe, or two latitudes as in -90,-60.",
            show_default=False,
        ),
    ],
    output: TableFile,
    method: BestMethod = None,
    since: Annotated[
        str | None, Option(metavar="DATE", help="Add the change since this date, with its error.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Give area means and their errors over a polar vortex, a band of latitude or the globe."""
    from pcproxy_dask.api.answers import average

    table = average(
        run_file, region, output, method=method, since=since, overrides=overrides(assignments)
    )
    typer.echo(f"Wrote {output}: {describe(table, 'mean')}")
    if found_from := table.attrs["vortex"]:
        typer.echo(f"The vortex's edge was sought in {found_from}.")
