"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

RunFile = Annotated[Path, Argument(metavar="RUN.toml", help="The run file.", show_default=False)]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a setting, as in --set pc.components=8."),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local workers, in place of the run file's cluster.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A running Dask scheduler to use instead.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
TableFile = Annotated[Path, Option("--output", "-o", metavar="OUT.csv", help="The file to write.")]
BestMethod = Annotated[
    str | None, Option(help="Whose results to use; unless given, the run's most accurate method's.")
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from pcproxy_dask.settings.run_file import parse_assignments

    return parse_assignments(assignments or ())
