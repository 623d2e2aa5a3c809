"""A run from its settings to its results."""

import sys

import xarray as xr

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import InputError
from pcproxy_dask.pipeline.bystanders import mark_bystanders
from pcproxy_dask.pipeline.coverage import ShortRecordError
from pcproxy_dask.pipeline.inputs import Inputs, Sources
from pcproxy_dask.pipeline.memory import check_stages, fitted_to_memory
from pcproxy_dask.pipeline.methods import run_methods
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.results import results_of
from pcproxy_dask.pipeline.summary import summarise
from pcproxy_dask.settings.tables import Overrides, RunFile, Settings, load_settings
from pcproxy_dask.store.claim import claimed


def run(
    run_file: RunFile,
    overrides: Overrides = None,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> dict[str, xr.Dataset]:
    """Compute what the store lacks, and return each method's results, lazily.

    The tasks go to `workers` local processes or to the `scheduler`; failing those, to the current
    Dask client; failing that, to the run file's `[cluster]`. `overrides` has dotted keys, as in
    {"pc.components": 8}. `overwrite` replaces results made with other settings or inputs.
    """
    settings = load_settings(run_file, overrides)
    cluster = settings.tables.cluster
    with Runner(cluster, workers=workers, scheduler=scheduler, progress=progress) as runner:
        complete(settings, runner, overwrite=overwrite)
    if progress:
        print(summarise(settings, runner.tasks_done), file=sys.stderr)
    return {method.name: results_of(settings, method.name) for method in settings.methods}


def complete(settings: Settings, runner: Runner, *, overwrite: bool = False) -> Inputs:
    """Bring the store up to the settings. Whatever can be refused is, before any is replaced."""
    if not settings.store.exists():
        survey(settings, runner)  # so that bad input leaves no empty store behind
    with claimed(settings.store) as claim:
        outlines, sources = survey(settings, runner, overwrite=overwrite)
        sources.coverage.warn_of_clipping()
        with runner.writing(claim, sources.local_files()):
            inputs = sources.ingest(runner)
            altered = {outline: outline.input_changes(inputs) for outline in outlines}
            changes = {o: o.setting_changes() + altered[o] for o in outlines}
            if not overwrite:
                _refuse(settings, changes)
            inputs = fitted_to_memory(inputs, outlines, runner)
            mark_bystanders(inputs, [change for found in altered.values() for change in found])
            if changed := [outline for outline in outlines if changes[outline]]:
                for outline in changed:
                    outline.discard(inputs)
                outlines, sources = survey(settings, runner)
                inputs = fitted_to_memory(sources.ingest(runner), outlines, runner)
            sources.observations.adopt()
            run_methods([(outline, inputs) for outline in outlines], runner)
    return inputs


def survey(
    settings: Settings, runner: Runner, *, overwrite: bool = False
) -> tuple[list[Outline], Sources]:
    """Check all that can be checked without reading any field or writing anything."""
    outlines = [Outline(settings, method) for method in settings.methods]
    if not overwrite:
        _refuse(settings, {outline: outline.setting_changes() for outline in outlines})
    try:
        sources = Sources(settings, {o.method.name: o.needs() for o in outlines})
    except ShortRecordError:  # perhaps only for stored dates that this run does not ask for
        outlines = [Outline(settings, method, adjoin=False) for method in settings.methods]
        sources = Sources(settings, {o.method.name: o.needs() for o in outlines})
    check_stages(outlines, sources, runner)
    return outlines, sources


def _refuse(settings: Settings, changes: dict[Outline, list[str]]) -> None:
    if names := [outline.method.name for outline, found in changes.items() if found]:
        reasons = dict.fromkeys(change for found in changes.values() for change in found)
        raise InputError(
            f"{settings.store} holds results of {' and '.join(names)} that were made otherwise: "
            f"{'; '.join(reasons)}. Add --overwrite to replace them, or set `store` to a new path."
        )
