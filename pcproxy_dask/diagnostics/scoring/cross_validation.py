"""Cross-validation: each method run afresh on each fold's training observations."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pcproxy_dask.clock import seconds, spell
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.diagnostics.scoring.matching import Matcher, scored_period
from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import Method
from pcproxy_dask.pipeline.inputs import Sources
from pcproxy_dask.pipeline.memory import fitted_to_memory
from pcproxy_dask.pipeline.methods import run_methods
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.layout import remove_results
from pcproxy_dask.store.observations import StoredObservations
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.validation.splits import Fold, folds

Trials = dict[Fold, list[Outline]]

_SCRATCH = "validation"  # the trials' results; an interrupted job leaves them, to go on from


def cross_validate(settings: Settings, runner: Runner) -> tuple[list[pd.DataFrame], str]:
    """The withheld observations with their estimates, and their unit. Results are left alone."""
    if not settings.store.exists():
        _survey(settings)  # so that bad input leaves no empty store behind
    with claimed(settings.store) as claim:
        trials, sources = _survey(settings)
        sources.coverage.warn_of_clipping()
        with runner.writing(claim, sources.local_files()):
            inputs = fitted_to_memory(sources.ingest(runner), next(iter(trials.values())), runner)
            matching = list(_matching(settings, trials, inputs.observations.stored))
            work = [
                (outline, replace(inputs, keep=fold.kept))
                for fold, outlines in trials.items()
                for outline in outlines
            ]
            run_methods(work, runner)
            parts = runner.run("matching", matching, len(matching))
        remove_results(settings.store, _SCRATCH)
        settings.store.remove(f"segments/{_SCRATCH}")
    return parts, inputs.observations.units


def _matching(settings: Settings, trials: Trials, stored: StoredObservations) -> Iterator[Task]:
    """The tasks that set each trial's fields beside the observations that it was not shown."""
    period = scored_period(settings)
    table = stored.table(settings.thetas, *seconds(period).tolist())
    if table.empty:
        raise InputError(
            f"There is no observation from {spell(period[0])} to {spell(period[1])} to withhold. "
            "Check `start`, `end` and [observations]."
        )
    for fold, outlines in trials.items():
        groups = {outline.method.name: outline.shelf.group for outline in outlines}
        known = replace(stored, keep=fold.kept)
        matcher = Matcher(fold.split, groups, known, settings.clock, settings.tables.validation)
        yield from matcher.tasks(table[fold.withheld(table)], settings.times)


def _survey(settings: Settings) -> tuple[Trials, Sources]:
    options = settings.tables.validation
    trials = {
        fold: [
            Outline(settings, method, group=_group(settings, method, fold))
            for method in settings.methods
        ]
        for fold in folds(options.seed, options.block_days)
    }
    first, *_ = trials.values()
    return trials, Sources(settings, {outline.method.name: outline.needs() for outline in first})


def _group(settings: Settings, method: Method, fold: Fold) -> str:
    """Named after all that makes the trial, so that nothing left by another can mix with it."""
    made_by = settings.shareable(method), seconds(settings.times), settings.thetas, repr(fold)
    return f"{_SCRATCH}/{method.name}-{stamp(made_by)}"
