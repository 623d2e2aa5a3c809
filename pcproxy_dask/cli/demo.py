"""`pcproxy demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from pcproxy_dask.cli.flags import Workers


def demo(
    directory: Annotated[Path, Argument(metavar="[DIR]", help="Where it leaves its files.")] = Path(
        "pcproxy-demo"
    ),
    workers: Workers = None,
) -> None:
    """Do the whole job on a built-in model stratosphere. It needs no network and no data."""
    from pcproxy_dask.demo.run import PICTURE, REPORT, RUN_FILE, run_demo

    errors = run_demo(directory, workers=workers)
    typer.echo("\nError against the model's true ozone, in ppmv (rms over all the dates):\n")
    typer.echo(f"{'':<16}{'poleward of 50°':>17}{'globe':>9}{'within 2 standard errors':>27}")
    for row in errors.itertuples():
        within = f"{row.within_2se:.0%}".replace("nan%", "-")
        typer.echo(f"{row.Index:<16}{row.polar_rms:>17.3f}{row.global_rms:>9.3f}{within:>27}")
    bias = errors.attrs["bias"]
    typer.echo(
        "\nThe last row ignores the winds.\n\n"
        f"The second satellite's bias: {bias['found']:+.1%} ± {bias['error']:.1%} found, "
        f"{bias['true']:+.1%} true.\n\n"
        f"Truth beside the reconstructions: {directory / PICTURE}\n"
        f"Report:  {directory / REPORT}\n"
        f"Explore: pcproxy dashboard {shlex.quote(str(directory / RUN_FILE))}"
    )
