"""`pcproxy run`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from pcproxy_dask.cli.flags import Assignments, RunFile, Scheduler, Workers, overrides

if TYPE_CHECKING:
    from pcproxy_dask.pipeline.costs import Cost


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
    from pcproxy_dask.pipeline.account import summarise
    from pcproxy_dask.pipeline.run import complete
    from pcproxy_dask.settings.tables import load_settings

    settings = load_settings(run_file, overrides(assignments))
    with Runner(settings.tables.cluster, workers=workers, scheduler=scheduler) as runner:
        if dry_run:
            from pcproxy_dask.pipeline.costs import foresee

            typer.echo(_table(foresee(settings, runner, overwrite=overwrite)))
            return
        plan = complete(settings, runner, overwrite=overwrite)
    typer.echo(summarise(plan, runner.tasks_done))


def _table(costs: "list[Cost]") -> str:
    from rich.filesize import decimal

    _, tasks, fetch, store, memory, _ = zip(*costs, strict=True)
    total = ("in all", sum(tasks), sum(fetch), sum(store), max(memory))
    lines = [f"{'':<20}{'tasks':>10}{'to fetch':>12}{'to store':>12}{'memory a worker':>18}"]
    for stage, count, *sizes in [*(cost[:5] for cost in costs), total]:
        lines.append("{:<20}{:>10,}{:>12}{:>12}{:>18}".format(stage, count, *map(decimal, sizes)))
    lines += [
        f"Each chain of {cost.stage} is spread over {cost.workers_per_task} workers."
        for cost in costs
        if cost.workers_per_task > 1
    ]
    return "\n".join(lines)
