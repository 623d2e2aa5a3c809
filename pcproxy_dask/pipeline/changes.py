"""How a run's inputs differ from those behind the stored results, and what is done about it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.recipe import INPUTS
from pcproxy_dask.store.layout import remove_results
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.store import Store

_CHANGED = {
    "winds": "the winds have changed",
    "observations": "the observations have changed",
    "background": "the background has changed",
}


def setting_changes(plan: Plan) -> dict[str, list[str]]:
    """By method, in words, the changes that are known before any input is read."""
    return {name: o.recipe.changes(o.made_with) for name, o in plan.outlines.items()}


def all_changes(plan: Plan, inputs: Inputs) -> dict[str, list[str]]:
    """Those, and how the inputs differ."""
    return {
        name: found + input_changes(plan.outlines[name], inputs)
        for name, found in setting_changes(plan).items()
    }


def input_changes(outline: Outline, inputs: Inputs) -> list[str]:
    checked = filter(outline.covers, outline.entries.values() if outline.segments else ())
    altered = {kind for entry in checked for kind in _altered(outline, entry, inputs)}
    # The inputs of other dates are not read, so there the settings alone can tell.
    has_others = not all(map(outline.covers, outline.segments))
    changes = []
    for kind in INPUTS:
        named = outline.recipe.input_changes(outline.made_with, kind)
        if kind in altered:
            changes += named or [_CHANGED[kind]]
        elif has_others:
            changes += named
    return changes


def refuse(store: Store, changes: Mapping[str, Sequence[str]]) -> None:
    if names := [name for name, found in changes.items() if found]:
        reasons = dict.fromkeys(change for found in changes.values() for change in found)
        raise InputError(
            f"{store} holds results of {' and '.join(names)} that were made otherwise: "
            f"{'; '.join(reasons)}. Add --overwrite to replace them, or set `store` to a new path."
        )


def still_good(outline: Outline, inputs: Inputs) -> Outline:
    """The outline with only those entries that are known to outlast a change."""
    first, last = outline.asked[0], outline.asked[-1]
    kept = {
        name: entry
        for name, entry in outline.entries.items()
        if outline.is_same_solver and outline.covers(entry)
        if first <= entry["last"] and entry["first"] <= last
        if not _altered(outline, entry, inputs)
    }
    return outline.with_entries(kept)


def discard(outline: Outline, inputs: Inputs) -> Outline:
    """Remove the results, and every segment that is not still good."""
    remove_results(outline.shelf.store, outline.shelf.group)
    good = still_good(outline, inputs)
    outline.shelf.ledger.fold(without=outline.entries.keys() - good.entries.keys())
    return good


def adopt(outline: Outline, last_inputs: Mapping[str, Any]) -> None:
    """Record that the shelf is now filled by this run's settings and inputs."""
    shelf = outline.shelf
    shelf.store.update_json(shelf.recipe_key, asdict(outline.recipe))
    shelf.store.update_json(shelf.inputs_key, last_inputs)
    shelf.store.remove(shelf.outdated_key)


def bystanders(plan: Plan) -> list[Outline]:
    """The stored methods that the run leaves out, as it would see them with their defaults."""
    others = (METHODS[name]() for name in METHODS if name not in plan.outlines)
    outlines = (Outline.read(plan.settings, m, f"results/{m.name}") for m in others)
    return [outline for outline in outlines if outline.segments]


def mark_outdated(
    outlines: Iterable[Outline], inputs: Inputs, changes: Iterable[str], *, has_all_rows: bool
) -> None:
    """Mark results that stay, although the inputs that they name are seen to have changed.

    `changes` are those found for the run's own methods. With `has_all_rows`, the run has read its
    observations for every date, and not for its own alone.
    """
    seen = set(changes)
    for outline in outlines:
        reasons = []
        for kind in INPUTS:
            if outline.recipe.names_other_inputs(outline.made_with, kind):
                continue
            if kind == "background" and not outline.method.uses_background:
                continue
            if kind == "observations" and outline.recipe.is_other_species(outline.made_with):
                continue
            is_checked = kind == "observations" and has_all_rows
            if _CHANGED[kind] in seen or (is_checked and _has_other_rows(outline, inputs)):
                reasons.append(_CHANGED[kind])
        if reasons:
            outline.shelf.store.update_json(outline.shelf.outdated_key, reasons)


def _has_other_rows(outline: Outline, inputs: Inputs) -> bool:
    for entry in outline.entries.values():
        first, last, digest = entry["inputs"]["observations"]
        is_read = set(entry["thetas"]) <= set(outline.thetas)
        if is_read and inputs.observations.digest(entry["thetas"], first, last) != digest:
            return True
    return False


def _altered(outline: Outline, entry: Entry, inputs: Inputs) -> list[str]:
    if not set(entry["thetas"]) <= set(outline.thetas):
        return ["observations"]  # the columns that tied it to a dropped isentrope are gone
    return inputs.altered(outline.method, entry)
