"""`pcproxy run`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from pcproxy_dask.cli.flags import Assignments, RunFile, Scheduler, Workers, overrides

if TYPE_CHECKING:
    import pandas as pd


def run(
    run_file: RunFile,
    workers: Workers = None,
    scheduler: Scheduler = None,
    assignments: Assignments = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace results made with other settings or inputs.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only list the tasks, bytes and memory that it would take.")
    ] = False,
) -> None:
    """Compute what the store lacks."""
    from pcproxy_dask.clusters.runner import Runner
    from pcproxy_dask.pipeline.costs import plan
    from pcproxy_dask.pipeline.run import complete
    from pcproxy_dask.pipeline.summary import summarise
    from pcproxy_dask.settings.tables import load_settings

    changed = overrides(assignments)
    if dry_run:
        stages = plan(run_file, changed, overwrite=overwrite, workers=workers, scheduler=scheduler)
        typer.echo(_table(stages))
        return
    settings = load_settings(run_file, changed)
    with Runner(settings.tables.cluster, workers=workers, scheduler=scheduler) as runner:
        complete(settings, runner, overwrite=overwrite)
    typer.echo(summarise(settings, runner.tasks_done))


def _table(stages: "pd.DataFrame") -> str:
    from rich.filesize import decimal

    total = stages.sum()
    total["memory_bytes"] = stages["memory_bytes"].max()
    lines = [f"{'':<20}{'tasks':>10}{'to fetch':>12}{'to store':>12}{'memory a worker':>18}"]
    for stage, (tasks, fetch, store, memory, _) in [*stages.iterrows(), ("in all", total)]:
        sizes = f"{decimal(fetch):>12}{decimal(store):>12}{decimal(memory):>18}"
        lines.append(f"{stage:<20}{tasks:>10,}{sizes}")
    for stage, size in stages["workers_per_task"].items():
        lines += [f"Each chain of {stage} is spread over {size} workers."] if size > 1 else []
    return "\n".join(lines)
