"""`pcproxy status`."""

import typer

from pcproxy_dask.cli.flags import Assignments, RunFile, overrides


def status(run_file: RunFile, assignments: Assignments = None) -> None:
    """Say what is done, skipped (and why) or missing."""
    from pcproxy_dask.pipeline.plan import plan_for_reading
    from pcproxy_dask.pipeline.summary import describe_fields
    from pcproxy_dask.settings.tables import load_settings

    plan = plan_for_reading(load_settings(run_file, overrides(assignments)))
    store = plan.settings.store
    typer.echo(f"{store}{'' if store.exists() else ' is not there yet'}")
    plan.warn_of_inputs(*plan.outlines)
    for name in plan.outlines:
        typer.echo("\n".join(describe_fields(plan, name)))
