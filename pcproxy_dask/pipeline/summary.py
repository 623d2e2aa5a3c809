"""A plan in words."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pcproxy_dask.clock import spell
from pcproxy_dask.methods.interface import Status
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.plan import OTHER_SETTINGS, Plan

_STRETCHES_NAMED = 4
_LATE = {"observations": "observation", "winds": "wind field", "files": "older input file"}
_MEANINGS = {
    Status.NOT_COMPUTED: "missing",
    Status.TOO_FEW_OBSERVATIONS: "skipped: too few observations",
    Status.NOT_CONVERGED: "skipped: the solver did not converge",
    Status.SINGULAR_FIT: "skipped: the observations or winds do not determine the fit",
    OTHER_SETTINGS: "missing: the store's were made with other settings",
}


def describe_fields(plan: Plan, method: str) -> list[str]:
    """A line on how many of a method's fields are done, and others on the rest."""
    outline, flags = plan.outlines[method], plan.flags[method]
    done = np.count_nonzero(flags == Status.OK)
    lines = [f"{method}: {done:,} of {count(flags.size, 'field')} done"]
    for flag, meaning in _MEANINGS.items():
        if (found := flags == flag).any():
            levels = ", ".join(f"{theta:g}" for theta in np.array(outline.thetas)[found.any(1)])
            when = _stretches(np.array(outline.asked)[found.any(0)], outline.asked.step)
            lines.append(f"  {found.sum():,} {meaning} ({levels} K; {when})")
    if objections := plan.objections[method]:
        return [*lines, f"  the stored results are not this run's: {'; '.join(objections)}"]
    return lines + [f"  {note}" for note in _notes(outline)]


def describe_late(late: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """A line for each kind of input that came too late for an update's final fields."""
    lines = []
    for kind, found in late.items():
        if found:
            when = sorted({found[end] for end in ("first", "last") if end in found})
            names = [file.rpartition("/")[2] for file in found["files"]]
            where = [" to ".join(map(spell, when)), ", ".join(names)]
            lines.append(
                f"{count(found['count'], _LATE[kind])} came or changed too late for the final "
                f"fields ({'; '.join(filter(None, where))}); --overwrite uses them"
            )
    return lines


def _notes(outline: Outline) -> list[str]:
    notes, inputs = [], outline.last_inputs
    if outline.nights.final_until:
        begun = set(outline.thetas).intersection(outline.stored_thetas)
        until = min(map(outline.final_until, begun), default=-math.inf)
        final = [time for time in outline.asked if time <= until]
        notes.append(f"final up to {spell(final[-1])}" if final else "none is final yet")
    if outline.is_older:
        notes.append("made by an earlier revision of the method: --overwrite would improve them")
    if first := inputs.get("preliminary_from"):
        notes.append(f"made with preliminary winds from {spell(first)}")
    if inputs.get("superseded"):
        notes.append("final winds have since replaced some of those: --overwrite uses them")
    return notes + describe_late(inputs.get("late", {}))


def describe_negative(plan: Plan, method: str, units: str) -> list[str]:
    """A line on the method's fields that go below zero, if any do."""
    outline = plan.outlines[method]
    lows = [
        (low, int(time))
        for entry in outline.shelf.published.entries().values()
        if entry["theta"] in outline.thetas and not plan.objections[method]
        for time, low in entry["negative"].items()
        if int(time) in outline.asked
    ]
    if not lows:
        return []
    lowest, time = min(lows)
    value = f"{lowest:.3g} {units}".strip()
    return [f"  negative values in {count(len(lows), 'field')}, down to {value} on {spell(time)}"]


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def _stretches(times: np.ndarray, interval: int) -> str:
    runs = np.split(times, np.flatnonzero(np.diff(times) > interval) + 1)
    named = [" to ".join(map(spell, sorted({run[0], run[-1]}))) for run in runs[:_STRETCHES_NAMED]]
    return ", ".join(named) + (" and later" if len(runs) > _STRETCHES_NAMED else "")
