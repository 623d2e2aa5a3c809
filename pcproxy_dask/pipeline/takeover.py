"""Making a run's settings and inputs the store's own, once nothing can refuse the run."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace

from pcproxy_dask.errors import warn
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.pipeline import changes
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.last_inputs import last_inputs
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.recipe import INPUTS
from pcproxy_dask.pipeline.summary import describe_late
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.store.layout import remove_results
from pcproxy_dask.store.observations import current_batches

Changes = Mapping[str, list[str]]  # by method


def take_over(found: Survey, inputs: Inputs, changed: Changes) -> Plan:
    """Discard what has changed, and record what the results are now made from."""
    plan, store = found.plan, found.plan.settings.store
    in_use = set()
    seen = [change for each in changed.values() for change in each]
    for other in _bystanders(plan):
        _mark_outdated(other, inputs, seen, has_all_rows=found.observations.has_all_rows)
        kept = {"batches": current_batches(store), **other.last_inputs}  # it keeps its observations
        store.update_json(other.shelf.inputs_key, kept)
        in_use.update(kept["batches"])

    def adopted(outline: Outline) -> Outline:
        shelf = outline.shelf
        if changed[outline.method.name] or outline.is_remade:
            outline = _discard(outline, inputs)
        if not outline.segments:
            store.remove(shelf.nights_key)
        record, late = last_inputs(outline, found, inputs)
        for line in describe_late(late):
            warn(f"{outline.method.name}: {line}.")
        store.update_json(shelf.recipe_key, asdict(outline.recipe))
        store.update_json(shelf.inputs_key, record)
        store.remove(shelf.outdated_key)
        return replace(outline, last_inputs=record)

    if plan.biases and any(outline.is_remade for outline in plan.outlines.values()):
        store.remove(plan.biases.shelf.folder)
        plan = replace(plan, biases=replace(plan.biases, entries={}))
    plan = plan.with_outlines(adopted)
    found.observations.adopt(keep=in_use)
    return plan


def mark_refused(plan: Plan, inputs: Inputs, changed: Changes) -> None:
    """So that the commands that read the results say what this run has found."""
    for name, outline in plan.outlines.items():
        _mark_outdated(outline, inputs, changed[name], has_all_rows=False)


def _discard(outline: Outline, inputs: Inputs) -> Outline:
    """Remove the results, and every segment that is not still good."""
    shelf, good = outline.shelf, changes.still_good(outline, inputs)
    remove_results(shelf.store, shelf.group)
    shelf.ledger.fold(without=shelf.ledger.entries().keys() - good.entries.keys())
    return good


def _bystanders(plan: Plan) -> list[Outline]:
    """The stored methods that the run leaves out, as it would see them with their defaults."""
    others = (METHODS[name]() for name in METHODS if name not in plan.outlines)
    outlines = (Outline.read(plan.settings, m, f"results/{m.name}") for m in others)
    return [outline for outline in outlines if outline.segments]


def _mark_outdated(
    outline: Outline, inputs: Inputs, seen: Iterable[str], *, has_all_rows: bool
) -> None:
    """Mark results that stay, although the inputs that they name are seen to have changed.

    `seen` are the changes found for the run's own methods. With `has_all_rows`, the run has read
    its observations for every date, and not for its own alone.
    """
    recipe, old = outline.recipe, outline.made_with
    shared = {kind for kind in INPUTS if not recipe.names_other_inputs(old, kind)}
    if recipe.is_other_species(old):
        shared -= {"observations", "background"}
    if not outline.method.uses_background:
        shared -= {"background"}
    altered = {kind for kind in shared if changes.CHANGED[kind] in seen}
    if "observations" in shared and has_all_rows and _has_other_rows(outline, inputs):
        altered.add("observations")
    if altered and not outline.nights.count:  # a daily update tells of late inputs itself
        reasons = [changes.CHANGED[kind] for kind in sorted(altered)]
        outline.shelf.store.update_json(outline.shelf.outdated_key, reasons)


def _has_other_rows(outline: Outline, inputs: Inputs) -> bool:
    for entry in outline.entries.values():
        first, last, digest = entry["inputs"]["observations"]
        is_read = set(entry["thetas"]) <= set(outline.thetas)
        if is_read and inputs.observations.digest(entry["thetas"], first, last) != digest:
            return True
    return False
