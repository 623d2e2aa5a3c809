"""Carrying out a plan."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.pipeline import changes
from pcproxy_dask.pipeline.latest import until_latest
from pcproxy_dask.pipeline.memory import check_stages, fitted_to_memory
from pcproxy_dask.pipeline.observation_ingest import ObservationIngest
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.solving import run_methods
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.pipeline.takeover import mark_refused, take_over
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.observations import ObservationIndex
from pcproxy_dask.store.store import Store


def complete(settings: Settings, runner: Runner, *, overwrite: bool = False) -> Plan:
    """Bring the store up to the settings, and return the plan as it then stands.

    Whatever can be refused is, before anything is replaced.
    """
    if settings.follows_inputs:
        read = partial(_ingest, settings.store, runner)
        settings = until_latest(settings, read, afresh=overwrite)
    with surveyed(settings.store, runner, lambda: survey(settings, runner, overwrite)) as found:
        inputs = found.ingest(runner)
        changed = changes.all_changes(found.plan, inputs)
        if not overwrite and any(changed.values()):
            mark_refused(found.plan, inputs, changed)
            changes.refuse(settings.store, changed)
        inputs = fitted_to_memory(found.plan, inputs, runner)
        plan = take_over(found, inputs, changed)
        run_methods([(plan, inputs)], runner, renew=overwrite)
    return Plan.of(settings)


def survey(settings: Settings, runner: Runner, overwrite: bool = False) -> Survey:
    """Check all that can be checked without reading any field or writing anything."""
    plan = Plan.of(settings)
    if overwrite:
        plan = plan.with_outlines(lambda outline: outline.overwritten())
    else:
        changes.refuse(settings.store, changes.setting_changes(plan))
    found = Survey.of(plan, renew=overwrite)
    check_stages(found, runner)
    return found


@contextlib.contextmanager
def surveyed(store: Store, runner: Runner, look: Callable[[], Survey]) -> Iterator[Survey]:
    """The survey that `look` makes, with the store claimed so that it stays true."""
    found = None if store.exists() else look()  # so that bad input leaves no empty store behind
    with claimed(store) as claim:
        if found is None or not claim.made_the_store:
            found = look()
        found.warn_of_clipping()
        with runner.writing(claim, found.local_files()):
            yield found


def _ingest(store: Store, runner: Runner, files: ObservationIngest) -> ObservationIndex:
    with claimed(store) as claim, runner.writing(claim):
        return files.run(runner)
