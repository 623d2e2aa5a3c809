"""`pcproxy status`."""

import typer

from pcproxy_dask.cli.flags import Assignments, RunFile, overrides


def status(run_file: RunFile, assignments: Assignments = None) -> None:
    """Say what is done, skipped (and why) or missing."""
    from pcproxy_dask.pipeline.status import field_status
    from pcproxy_dask.pipeline.summary import describe_fields
    from pcproxy_dask.settings.tables import load_settings

    settings = load_settings(run_file, overrides(assignments))
    typer.echo(f"{settings.store}{'' if settings.store.exists() else ' is not there yet'}")
    for _, fields in field_status(settings).groupby("method", sort=False):
        typer.echo("\n".join(describe_fields(fields, settings)))
