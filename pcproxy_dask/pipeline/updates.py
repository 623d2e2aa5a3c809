"""One night of a daily update: whether anything is due, and what is on record after it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.nights import Nights
from pcproxy_dask.pipeline.outline import Outline, Thetas
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.segments import Shelf, is_segment
from pcproxy_dask.store.stamps import stamp


def is_due(outline: Outline, inputs: Inputs, thetas: Thetas) -> bool:
    """Whether there are new dates, or other inputs for the fields that are not final."""
    if outline.unsolved(thetas).size:
        return True
    seen = outline.nights.seen.get(str(thetas[0]))
    return outline.revises(thetas) and seen != _seen(outline, inputs, thetas)


def night_keys(outline: Outline, thetas: Thetas) -> Entry:
    """What tonight's segments have in their entries, beyond those of any run."""
    if outline.revise is None:
        return {}
    revising = {"revises_after": outline.final_until(thetas[0])} if outline.revises(thetas) else {}
    return {"night": outline.nights.count + 1, **revising}


def after_night(outline: Outline, entries: Mapping[str, Entry], inputs: Inputs) -> Outline:
    """The outline once tonight's segments, which are among `entries`, are put in force."""
    before, tonight = outline.nights, outline.nights.count + 1
    count = tonight if any(e.get("night") == tonight for e in entries.values()) else before.count
    after = replace(outline.with_entries(entries), nights=replace(before, count=count))
    final_until = dict(before.final_until)
    for theta in after.stored_thetas:  # all are published with their flags, so all are bound
        if theta not in outline.thetas and str(theta) in final_until:
            continue
        settled = after.stored_period(theta)[1] - (outline.revise or 0)
        final_until[str(theta)] = int(max(settled, outline.final_until(theta)))
    after = replace(after, nights=Nights(count, final_until, before.seen))
    revised = filter(after.revises, inputs.groups(after))
    seen = {str(thetas[0]): _seen(after, inputs, thetas) for thetas in revised}
    return replace(after, nights=Nights(count, final_until, {**before.seen, **seen}))


def tidying(outline: Outline) -> Iterator[Task]:
    """The tasks that drop from stored segments the dates that a later night has revised.

    They are left until the next night, for the sake of those who are still reading.
    """
    counting = {entry["stamp"]: entry for entry in outline.segments}
    for name, entry in outline.entries.items():
        if is_segment(entry) and name in counting and counting[name]["last"] < entry["last"]:
            dates = (counting[name]["last"] - entry["first"]) // outline.asked.step + 1
            yield Task(_trim, outline.shelf, counting[name], dates)


def superseded(outline: Outline) -> set[str]:
    """The stamps of the segments of which no date counts any more."""
    past = (e for e in outline.entries.values() if e.get("night", 0) <= outline.nights.count)
    return {e["stamp"] for e in past if is_segment(e)} - {e["stamp"] for e in outline.segments}


def _trim(shelf: Shelf, entry: Entry, dates: int) -> None:
    for theta in entry["thetas"]:
        shelf.keep_first(entry["stamp"], theta, dates)
    shelf.ledger.record(entry["stamp"], entry)


def _seen(outline: Outline, inputs: Inputs, thetas: Thetas) -> str:
    """A digest of the inputs of the fields that are not final."""
    dates = outline.clock.days(outline.provisional(thetas))
    problem = inputs.problem(outline.method, thetas, outline.method.needs(np.asarray(dates)))
    labelled = inputs.instrument_digests(outline.method, replace(problem, corrections=()))
    return stamp(inputs.provenance(outline.method, problem), labelled)
