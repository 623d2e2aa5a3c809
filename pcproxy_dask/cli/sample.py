"""`pcproxy sample`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from pcproxy_dask.cli.flags import Assignments, BestMethod, RunFile, TableFile, overrides

if TYPE_CHECKING:
    import pandas as pd

_MOST_REASONS = 6


def sample(
    run_file: RunFile,
    points: Annotated[
        list[str],
        typer.Argument(
            metavar="POINTS...",
            help="A table with time, lon, lat and theta or pressure, or any observation source.",
            show_default=False,
        ),
    ],
    output: TableFile,
    method: BestMethod = None,
    assignments: Assignments = None,
) -> None:
    """Give the tracer and its error at any times and places, such as along a flight."""
    from pcproxy_dask.api.answers import sample
    from pcproxy_dask.sources.tables.progress import telling

    with telling(partial(typer.echo, err=True)):
        table = sample(run_file, points, output, method=method, overrides=overrides(assignments))
    typer.echo(f"Wrote {output}: {describe(table, 'value')}")


def describe(table: "pd.DataFrame", noun: str) -> str:
    """What a table of answers holds, and why some of its rows have none."""
    counts, about = table["status"].value_counts(), table.attrs
    unit = f" in {about['units']}" if about["units"] else ""
    text = (
        f"{about['species']}{unit} from the method {about['method']}, with a {noun} in "
        f"{counts.get('ok', 0):,} of {len(table):,} rows."
    )
    reasons = [f"{why}: {count:,}" for why, count in counts.items() if why != "ok"]
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = ["and others"]
    return f"{text} The rest: {'; '.join(reasons)}." if reasons else text
