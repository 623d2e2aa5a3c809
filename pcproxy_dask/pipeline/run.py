"""Carrying out a plan."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.pipeline import changes
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.memory import check_stages, fitted_to_memory
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.solving import run_methods
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.observations import current_batches
from pcproxy_dask.store.stamps import file_marks
from pcproxy_dask.store.store import Store


def complete(settings: Settings, runner: Runner, *, overwrite: bool = False) -> Plan:
    """Bring the store up to the settings, and return the plan as it then stands.

    Whatever can be refused is, before anything is replaced.
    """
    with surveyed(settings.store, runner, lambda: survey(settings, runner, overwrite)) as found:
        plan, inputs = found.plan, found.ingest(runner)
        changed = changes.all_changes(plan, inputs)
        if not overwrite and any(changed.values()):
            _mark_refused(plan, inputs, changed)
            changes.refuse(settings.store, changed)
        inputs = fitted_to_memory(plan, inputs, runner)
        plan = _take_over(found, inputs, changed)
        run_methods([(plan, inputs)], runner, renew=overwrite)
    return Plan.of(settings)


def survey(settings: Settings, runner: Runner, overwrite: bool = False) -> Survey:
    """Check all that can be checked without reading any field or writing anything."""
    plan = Plan.of(settings)
    if not overwrite:
        changes.refuse(settings.store, changes.setting_changes(plan))
    found = Survey.of(plan)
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


def _mark_refused(plan: Plan, inputs: Inputs, changed: Mapping[str, list[str]]) -> None:
    """So that the commands that read the results say what this run has found."""
    for name, outline in plan.outlines.items():
        changes.mark_outdated([outline], inputs, changed[name], has_all_rows=False)


def _take_over(found: Survey, inputs: Inputs, changed: Mapping[str, list[str]]) -> Plan:
    """Discard what has changed, and record the run's settings and inputs as the store's."""
    plan, store = found.plan, found.plan.settings.store
    others, seen = changes.bystanders(plan), [c for each in changed.values() for c in each]
    changes.mark_outdated(others, inputs, seen, has_all_rows=found.observations.has_all_rows)
    in_use = set()
    for other in others:  # each keeps the observations that it was made from
        kept = {"batches": current_batches(store), **other.last_inputs}
        store.update_json(other.shelf.inputs_key, kept)
        in_use.update(kept["batches"])

    plan = plan.with_outlines(lambda o: changes.discard(o, inputs) if changed[o.method.name] else o)
    local = sorted(file.address for file in found.files if not file.remote)
    last_inputs = {"batches": list(inputs.observations.entries), "files": file_marks(local)}
    for outline in plan.outlines.values():
        changes.adopt(outline, last_inputs)
    found.observations.adopt(keep=in_use)
    return plan
