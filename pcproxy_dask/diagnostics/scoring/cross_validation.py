"""Cross-validation: each method run afresh on each fold's training observations."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pcproxy_dask.clock import seconds, spell
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.diagnostics.sampling.sampler import Sampler
from pcproxy_dask.diagnostics.scoring.matching import Matcher, scored_period
from pcproxy_dask.errors import InputError
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.memory import fitted_to_memory
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.run import surveyed
from pcproxy_dask.pipeline.solving import run_methods
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.layout import remove_results
from pcproxy_dask.store.observations import StoredObservations
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.validation.splits import Fold, folds

_SCRATCH = "validation"  # the trials' results; an interrupted job leaves them, to go on from


def cross_validate(settings: Settings, runner: Runner) -> tuple[list[pd.DataFrame], str]:
    """The withheld observations with their estimates, and their unit. Results are left alone."""
    options = settings.tables.validation
    splits = list(folds(options.seed, options.block_days))
    with surveyed(settings.store, runner, lambda: Survey.of(_trial(settings, splits[0]))) as found:
        trials = {fold: _trial(settings, fold) for fold in splits}
        inputs = fitted_to_memory(found.plan, found.ingest(runner), runner)
        table = _to_withhold(settings, inputs.observations.stored)
        work = [(plan, replace(inputs, keep=fold.kept)) for fold, plan in trials.items()]
        run_methods(work, runner)
        matching = list(_matching(settings, splits, table, inputs.observations.stored))
        parts = runner.run("matching", matching, len(matching))
        remove_results(settings.store, _SCRATCH)
        settings.store.remove(f"segments/{_SCRATCH}")
    return parts, inputs.observations.units


def _to_withhold(settings: Settings, stored: StoredObservations) -> pd.DataFrame:
    period = scored_period(settings)
    table = stored.table(settings.thetas, *seconds(period).tolist())
    if table.empty:
        raise InputError(
            f"There is no observation from {spell(period[0])} to {spell(period[1])} to withhold. "
            "Check `start`, `end` and [observations]."
        )
    return table


def _matching(
    settings: Settings, splits: list[Fold], table: pd.DataFrame, stored: StoredObservations
) -> Iterator[Task]:
    """The tasks that set each finished trial beside the observations that it was not shown."""
    for fold in splits:
        plan = _trial(settings, fold)
        samplers = {name: Sampler.of(plan, Air(settings, o)) for name, o in plan.outlines.items()}
        known = replace(stored, keep=fold.kept)
        matcher = Matcher(fold.split, samplers, known, settings.clock, settings.tables.validation)
        yield from matcher.tasks(table[fold.withheld(table)], settings.thetas, settings.dates)


def _trial(settings: Settings, fold: Fold) -> Plan:
    """Its groups are named after all that makes it, so that nothing left by another mixes in."""
    settings = replace(settings, tables=settings.tables.model_copy(update={"update": None}))
    tables = [settings.shareable(method) for method in settings.methods]
    made_by = stamp(tables, seconds(settings.times), settings.thetas, repr(fold))
    return Plan.of(settings, lambda method: f"{_SCRATCH}/{method}-{made_by}")
