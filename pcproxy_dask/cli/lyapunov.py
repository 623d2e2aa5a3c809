"""`pcproxy lyapunov`."""

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from pcproxy_dask.cli.flags import AsJson, Assignments, RunFile, Scheduler, Workers, overrides

if TYPE_CHECKING:
    import xarray as xr

_LEGEND = """\
s1, s2, ...: singular values. Two tracers start zonally and meridionally symmetric.
r tracers: their correlation. r first: that of the zonal one with the first component."""


def lyapunov(
    run_file: RunFile,
    days: Annotated[
        float | None, Option(help="The longest integration. Default: to the run's end, or a year.")
    ] = None,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
) -> None:
    """Print the transport's singular values against time, their exponents and lifetimes."""
    from pcproxy_dask.api.transport import lyapunov as measure

    found = measure(
        run_file, overrides(assignments), days=days, workers=workers, scheduler=scheduler
    )
    levels = [found.sel(theta=theta) for theta in found.theta]
    if as_json:
        typer.echo(json.dumps(list(map(_record, levels)), indent=2))
    else:
        typer.echo("\n\n".join([*map(_table, levels), _LEGEND]))


def _record(level: "xr.Dataset") -> dict[str, Any]:
    """JSON has neither NaN nor infinity, so both become null."""
    arrays = {name: level[name].values.tolist() for name in ("theta", "day", *level.data_vars)}
    return {**level.attrs, **json.loads(json.dumps(arrays), parse_constant=lambda name: None)}


def _table(level: "xr.Dataset") -> str:
    headings = [*(f"s{number}" for number in level.component.values), "r tracers", "r first"]
    lines = [
        f"{level.theta.item():g} K, integrating from {level.attrs['start']}",
        _line("days", headings),
    ]
    for day in level.day.values:
        row = level.sel(day=day)
        correlations = _cells(
            [row.tracer_correlation.item(), row.component_correlation.item()], "z.3f"
        )
        lines.append(_line(f"{day:g}", _cells(row.singular_value.values, "#.4g") + correlations))
    lines.append(_line("exponent (1/day)", _cells(level.exponent.values, "z.5f")))
    lines.append(_line("lifetime (days)", _cells(level.lifetime.values, ".1f")))
    return "\n".join(lines)


def _cells(numbers: Iterable[float], style: str) -> list[str]:
    return ["-" if math.isnan(number) else format(number, style) for number in numbers]


def _line(label: str, cells: Iterable[str]) -> str:
    return f"{label:>16}" + "".join(f"{cell:>11}" for cell in cells)
