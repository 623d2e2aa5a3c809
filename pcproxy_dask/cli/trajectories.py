"""`pcproxy trajectories`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from pcproxy_dask.cli.flags import Scheduler, overrides
from pcproxy_dask.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_STARTS, _MODEL, _RESULTS = "Where parcels start", "How they move", "Results"
_PICTURES = (".png", ".pdf", ".svg")
_DEGREES = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))\s*°?\s*([NSEW]?)")
_ROWS = 10
_COLUMNS = {  # heading and format
    "hour": ("hour", "{:g}"),
    "parcel_count": ("parcels", "{:d}"),
    "mean_lat": ("mean lat", "{:.2f}"),
    "mean_lon": ("mean lon", "{:.2f}"),
    "spread": ("spread km", "{:.1f}"),
    "compared_count": ("compared", "{:d}"),
    "ahtd": ("AHTD km", "{:.1f}"),
    "rhtd": ("RHTD", "{:.3f}"),
    "ahtd_schneider": ("Schneider AHTD", "{:.1f}"),
    "rhtd_schneider": ("Schneider RHTD", "{:.3f}"),
}


def trajectories(
    winds: Annotated[list[str], typer.Argument(help="A catalog name, or paths, globs or URLs.")],
    level: Annotated[str, Option(help="A pressure level or an isentrope: 250hPa, 500K.")],
    hours: Annotated[float, Option(help="How long to go on; negative to go backward.")],
    start: Annotated[
        str | None, Option(metavar="TIME", help="UTC, as in 2022-01-01T12:00.")
    ] = None,
    points: Annotated[
        list[str] | None,
        Option("--from", metavar="LAT,LON", help="A point; repeatable.", rich_help_panel=_STARTS),
    ] = None,
    box: Annotated[
        str | None, Option(metavar="S,W,N,E", help="A grid of points.", rich_help_panel=_STARTS)
    ] = None,
    box_size: Annotated[int, Option(help="Points along each side.", rich_help_panel=_STARTS)] = 5,
    starts: Annotated[
        Path | None,
        Option(help="A table of lat, lon and perhaps time, or a tdump.", rich_help_panel=_STARTS),
    ] = None,
    model: Annotated[
        str, Option(help="kinematic or dynamic.", rich_help_panel=_MODEL)
    ] = "kinematic",
    scheme: Annotated[str, Option(help="rk4 or petterssen.", rich_help_panel=_MODEL)] = "rk4",
    step_minutes: Annotated[
        float | None,
        Option(help="The longest step. Default: to cross 0.75 of a cell.", rich_help_panel=_MODEL),
    ] = None,
    friction: Annotated[
        float, Option(help="The dynamic model's damping, per second.", rich_help_panel=_MODEL)
    ] = 1e-6,
    initial_wind: Annotated[
        str, Option(help="gridded or geostrophic, for the dynamic model.", rich_help_panel=_MODEL)
    ] = "gridded",
    steady: Annotated[
        bool, Option("--steady", help="Hold the nearest analysis fixed.", rich_help_panel=_MODEL)
    ] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Write OUT.csv, .nc or .tdump.", rich_help_panel=_RESULTS),
    ] = None,
    every_hours: Annotated[
        float, Option(help="Time between recorded positions.", rich_help_panel=_RESULTS)
    ] = 1.0,
    reference: Annotated[
        Path | None,
        Option(help="Trajectories for AHTD and RHTD: tdump, CSV, .nc.", rich_help_panel=_RESULTS),
    ] = None,
    picture: Annotated[
        Path | None, Option("--map", help="Draw OUT.png, .pdf or .svg.", rich_help_panel=_RESULTS)
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print all the statistics as JSON.", rich_help_panel=_RESULTS)
    ] = False,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="How to read the winds: winds.units.u=knots."),
    ] = None,
    workers: Annotated[int | None, Option(help="Split among so many local workers.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Follow air parcels forward or backward, and print the ensemble's mean and spread."""
    from pcproxy_dask.diagnostics.parcels.trajectories import trajectories as follow
    from pcproxy_dask.output_file import optional_output
    from pcproxy_dask.settings.run_file import overridden

    if picture and picture.suffix.lower() not in _PICTURES:
        raise InputError(f"End the map's name, {picture}, with one of {', '.join(_PICTURES)}.")
    keys = {k.removeprefix("winds."): v for k, v in overrides(assignments).items()}
    with optional_output(picture) as draft:
        result = follow(
            overridden({"source": winds, "steady": steady}, keys),
            level=level,
            hours=hours,
            start=start,
            points=[_degrees(point, "--from", "41.5,-71.5") for point in points]
            if points
            else None,
            box=_degrees(box, "--box", "41,-72,42,-71") if box else None,
            box_size=box_size,
            starts=starts,
            model=model,
            scheme=scheme,
            step_minutes=step_minutes,
            every_hours=every_hours,
            friction=friction,
            initial_wind=initial_wind,
            reference=reference,
            output=output,
            workers=workers,
            scheduler=scheduler,
        )
        if draft:
            from pcproxy_dask.views.trajectory_map import plot_trajectories

            plot_trajectories(result).savefig(draft, dpi=150)
    table = result.drop_dims("parcel").reset_coords(drop=True).to_dataframe().reset_index()
    typer.echo(table.to_json(orient="records", indent=2) if as_json else _summary(table))


def _degrees(text: str, flag: str, example: str) -> tuple:
    """Alternating latitudes and longitudes, each with a sign or a compass letter."""
    cells = re.split(r"\s*[,;]\s*|\s+(?![\s°NSEW])", text.upper().replace("−", "-").strip("() "))
    found = [_DEGREES.fullmatch(cell) for cell in cells]
    numbers = [
        -float(match[1]) if match[2] in ("S", "W") else float(match[1])
        for place, match in enumerate(found)
        if match and match[2] in ("NS", "EW")[place % 2] and not (match[2] and "-" in match[1])
    ]
    if not len(numbers) == len(cells) == example.count(",") + 1:
        raise InputError(
            f"{flag} cannot be {text!r}. Put latitude before longitude, as in {flag} {example}."
        )
    return tuple(numbers)


def _summary(table: "pd.DataFrame") -> str:
    """About ten evenly spaced rows, a round number of records apart, and the last."""
    least = (len(table) - 1) / _ROWS
    stride = next((n for n in (1, 2, 3, 6, 12) if n >= least), 24 * int(-(-least // 24)))
    rows = table.iloc[sorted({*range(0, len(table), stride), len(table) - 1})]
    return rows.to_string(
        index=False,
        na_rep="-",
        header=[f" {_COLUMNS[name][0]}" for name in rows],
        formatters={name: _COLUMNS[name][1].format for name in rows},
    )
