"""`pcproxy validate`."""

import json
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from pcproxy_dask.cli.flags import AsJson, Assignments, RunFile, Scheduler, Workers, overrides

if TYPE_CHECKING:
    import pandas as pd

_TITLES = {
    "against": "Against other observations",
    "halves": "Cross-validation, random halves withheld",
    "days": "Cross-validation, whole days withheld",
}
_COLUMNS = {  # heading and format
    "count": ("count", "d"),
    "missing": ("missing", "d"),
    "r": ("r", ".3f"),
    "bias": ("bias", "#.3g"),
    "sigma": ("sigma", "#.3g"),
    "normalised_bias": ("bias/sd", ".3f"),
    "normalised_sigma": ("sigma/sd", ".3f"),
    "fac2": ("FAC2", ".3f"),
    "rms": ("rms", "#.3g"),
    "within_2se": ("in 2 SE", ".0%"),
}


def validate(
    run_file: RunFile,
    against: Annotated[
        list[str] | None,
        Option(metavar="SOURCE", help="Observations to compare with: catalog, path, glob or URL."),
    ] = None,
    cross: Annotated[
        bool, Option("--cross", help="Withhold the run's own: random halves, then whole days.")
    ] = False,
    by: Annotated[
        list[str] | None,
        Option(metavar="instrument|latitude", help="Score instruments, or latitude bands, apart."),
    ] = None,
    pairing: Annotated[
        list[str] | None,
        Option(metavar="colocation|trajectory", help="Also compare observations with no analysis."),
    ] = None,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
) -> None:
    """Score the methods against observations that they have not seen."""
    from pcproxy_dask.api.validate import validate as score
    from pcproxy_dask.diagnostics.scoring.source import describe_left_out

    table = score(
        run_file,
        overrides(assignments),
        against=against,
        cross=cross,
        by=by or (),
        pairing=pairing or (),
        workers=workers,
        scheduler=scheduler,
    )
    if as_json:
        rows = table.astype(object).where(table.notna(), None).to_dict("records")
        typer.echo(json.dumps(rows, indent=2))
    else:
        typer.echo(_tables(table))
    if left_out := table.attrs["left_out"]:
        typer.echo(describe_left_out(left_out), err=as_json)


def _tables(scores: "pd.DataFrame") -> str:
    blocks = []
    for (test, theta), rows in scores.groupby(["test", "theta"], dropna=False, sort=False):
        level = f"at {theta:g} K" if theta > 0 else "column observations"
        blocks.append(f"{_TITLES[test]}, {level}\n{_aligned(rows)}")
    unit = f", in {scores.attrs['units']}" if scores.attrs["units"] else ""
    blocks.append(
        f"Differences are estimated minus observed{unit}. sd is the observations' own spread.\n"
        "The baselines ignore the winds: the hemisphere's mean, and a mean of nearby observations."
    )
    return "\n\n".join(blocks)


def _aligned(rows: "pd.DataFrame") -> str:
    columns = [
        _padded([name, *rows[name]], str.ljust)
        for name in ("instrument", "region", "method")
        if name in rows
    ]
    for name, (heading, style) in _COLUMNS.items():
        cells = ["-" if math.isnan(value) else format(value, style) for value in rows[name]]
        columns.append(_padded([heading, *cells], str.rjust))
    return "\n".join("  ".join(line) for line in zip(*columns, strict=True))


def _padded(cells: list[str], justify: Callable[[str, int], str]) -> list[str]:
    width = max(map(len, cells))
    return [justify(cell, width) for cell in cells]
