"""How a run's settings and inputs differ from those behind the stored results."""

from collections.abc import Mapping, Sequence

from pcproxy_dask.errors import InputError
from pcproxy_dask.pipeline import latecomers
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.recipe import INPUTS
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.observations import ObservationIndex
from pcproxy_dask.store.store import Store

CHANGED = {
    "winds": "the winds have changed",
    "observations": "the observations have changed",
    "background": "the background has changed",
}


def setting_changes(plan: Plan) -> dict[str, list[str]]:
    """By method, in words, the changes that are known before any input is read."""
    dropped = ["[update] made some of them final, and is now left out"]
    return {
        name: o.recipe.changes(o.made_with)
        + (dropped if o.nights.final_until and o.revise is None else [])
        for name, o in plan.outlines.items()
    }


def all_changes(plan: Plan, inputs: Inputs) -> dict[str, list[str]]:
    """Those, and how the inputs differ."""
    return {
        name: found + input_changes(plan.outlines[name], inputs)
        for name, found in setting_changes(plan).items()
    }


def input_changes(outline: Outline, inputs: Inputs) -> list[str]:
    if outline.revise is not None or outline.nights.count:
        return _changes_to_an_update(outline, inputs)
    checked = filter(outline.covers, outline.entries.values() if outline.segments else ())
    altered = {kind for entry in checked for kind in _altered(outline, entry, inputs)}
    # The inputs of other dates are not read, so there the settings alone can tell.
    has_others = not all(map(outline.covers, outline.segments))
    changes = []
    for kind in INPUTS:
        named = outline.recipe.input_changes(outline.made_with, kind)
        if kind == "winds" and kind in altered and "preliminary_from" in outline.last_inputs:
            changes += named or ["final winds have replaced preliminary ones"]
        elif kind in altered:
            changes += named or [CHANGED[kind]]
        elif has_others:
            changes += named
    return changes


def _changes_to_an_update(outline: Outline, inputs: Inputs) -> list[str]:
    """An update takes in whatever its sources now hold, but not other sources or readings."""
    if not outline.segments:
        return []
    named = {kind: outline.recipe.input_changes(outline.made_with, kind) for kind in INPUTS}
    if named["observations"] and _has_same_final_rows(outline, inputs.observations):
        del named["observations"]  # the same under another name
    changes = [change for found in named.values() for change in found]
    stored = outline.shelf.store.attributes(f"{outline.shelf.group}/tracer") or {}
    units = inputs.observations.units or "unknown"
    if stored.get("units", units) != units:
        changes.append(f"the observations were in {stored['units']} and are now in {units}")
    own = [entry for entry in outline.segments if set(entry["thetas"]) <= set(outline.thetas)]
    is_steady = outline.recipe.full["winds.steady"]  # then one analysis is behind every field
    if is_steady and own and not named["winds"] and "winds" in _altered(outline, own[-1], inputs):
        changes.append(CHANGED["winds"])
    return changes + _broken_ties(outline, inputs)


def _has_same_final_rows(outline: Outline, now: ObservationIndex) -> bool:
    before = latecomers.earlier_observations(outline)
    days = dict(latecomers.altered_days(outline, before, now))
    starts_alike = before.extent(list(days))[0] == now.extent(list(days))[0]
    return bool(days) and starts_alike and not any(days.values())


def _broken_ties(outline: Outline, inputs: Inputs) -> list[str]:
    """Isentropes that are solved together must all be revised, and from the same date."""
    changes = []
    for group in inputs.groups(outline):
        tied = "columns tie together " + ", ".join(f"{theta:g}" for theta in group) + " K"
        if not set(group) <= set(outline.thetas):
            changes.append(f"{tied}, of which some are now left out")
        elif len({outline.final_until(theta) for theta in group}) > 1:
            changes.append(f"{tied}, whose fields are final up to different dates")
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
        if outline.is_same_solver and not outline.is_remade and outline.covers(entry)
        if first <= entry["last"] and entry["first"] <= last
        if not _altered(outline, entry, inputs)
    }
    return outline.with_entries(kept)


def _altered(outline: Outline, entry: Entry, inputs: Inputs) -> list[str]:
    if not set(entry["thetas"]) <= set(outline.thetas):
        return ["observations"]  # the columns that tied it to a dropped isentrope are gone
    return inputs.altered(outline.method, entry)
