"""A plan in words."""

import numpy as np

from pcproxy_dask.clock import spell
from pcproxy_dask.methods.interface import Status
from pcproxy_dask.pipeline.plan import OTHER_SETTINGS, Plan

_STRETCHES_NAMED = 4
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
        lines.append(f"  the stored results are not this run's: {'; '.join(objections)}")
    elif outline.is_older:
        lines.append(f"  made by an earlier revision of {method}: --overwrite would improve them")
    return lines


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
