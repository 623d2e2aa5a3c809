"""`pcproxy observations`."""

import sys
from typing import Annotated, Any

import typer

from pcproxy_dask.cli.flags import overrides
from pcproxy_dask.errors import InputError

_COLUMNS = ["time", "lon", "lat", "theta", "value", "error"]
_ROWS_AT_ONCE = 500_000


def observations(
    files: Annotated[list[str], typer.Argument(help="Paths, globs, folders or URLs.")],
    theta: Annotated[list[float], typer.Option(metavar="K", help="An isentrope; repeatable.")],
    species: Annotated[str, typer.Option(metavar="NAME", help="A name or formula.")] = "ozone",
    temperature: Annotated[
        list[str] | None,
        typer.Option(metavar="SOURCE", help="A reanalysis, for profiles with no temperature."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A setting, as in --set observations.units=ppmv."
        ),
    ] = None,
) -> None:
    """Print as CSV what is read from observation files, and say what was dropped and why."""
    from pcproxy_dask.sources.observations.frame import read_observations
    from pcproxy_dask.sources.observations.reading import describe_dropped
    from pcproxy_dask.sources.observations.result import count_observations
    from pcproxy_dask.sources.tables.frames import as_safe_text
    from pcproxy_dask.sources.tables.progress import telling

    settings = _settings(assignments)
    winds = settings.pop("winds", {})
    analyses = {"source": temperature, **winds} if temperature or winds else None
    with telling(_say):
        table = read_observations(files, theta, species, analyses, **settings)
    layers = ["weight", "kernel"] if (table["kernel"] >= 0).any() else []
    shown = table[[*_COLUMNS, *layers, "instrument", "source"]].assign(unit=table.attrs["units"])
    for first in range(0, len(shown), _ROWS_AT_ONCE):
        if first and not sys.stdout.isatty():
            _say(f"Written {first:,} of {len(shown):,} rows")
        as_safe_text(shown.iloc[first : first + _ROWS_AT_ONCE]).to_csv(
            sys.stdout,
            header=not first,
            index=False,
            lineterminator="\n",
            date_format="%Y-%m-%dT%H:%M:%SZ",
            float_format="%.8g",
        )
    units = table.attrs["units"] or "no unit stated"
    summary = [f"Read {count_observations(table):,} ({species}, {units})."]
    if dropped := table.attrs["dropped"]:
        summary.append(describe_dropped(dropped))
    if unreadable := table.attrs["unreadable"]:
        summary.append(f"Unreadable files skipped: {len(unreadable):,}.")
    _say(" ".join(summary))


def _say(line: str) -> None:
    typer.echo(line, err=True)


def _settings(assignments: list[str] | None) -> dict[str, Any]:
    """The keys of `[observations]`, and under "winds" those that say how to read temperature."""
    from pcproxy_dask.settings.run_file import overridden

    given = overrides(assignments)
    settings = overridden({}, {key.removeprefix("observations."): given[key] for key in given})
    if not isinstance(settings.get("winds", {}), dict):
        raise InputError("Name a key of the winds, as in --set winds.units.temperature=K.")
    for key in settings.keys() & {"source", "files", "theta", "species", "temperature"}:
        raise InputError(f"Give the {key} as an argument of the command, not with --set.")
    return settings
