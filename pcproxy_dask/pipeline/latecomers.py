"""Inputs that reach a daily update after the fields that they bear on have become final."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from pcproxy_dask.clock import DAY
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.store.observations import MEASURED, ObservationIndex

_FILES_KEPT = 20
_DAYS_COMPARED = 60  # row by row, on each isentrope; beyond them, by their counts alone

Late = Mapping[str, Any]  # the `count` of things, their `first` and `last` time, and some `files`


def earlier_observations(outline: Outline) -> ObservationIndex:
    return ObservationIndex.of(outline.shelf.store, outline.last_inputs.get("batches"))


def altered_days(
    outline: Outline, before: ObservationIndex, now: ObservationIndex
) -> Iterator[tuple[float, list[int]]]:
    """Each isentrope, with the final days on which its rows differ. No row is read.

    Days that a rolling archive has left behind do not count.
    """
    for theta in filter(before.has_rows, outline.thetas):
        first = max(outline.stored_period(theta)[0] - DAY + 1, now.extent(outline.thetas)[0])
        until = outline.final_until(theta)
        yield theta, [day for day in now.days_unlike(before, theta) if first <= day <= until]


def late_observations(outline: Outline, now: ObservationIndex) -> Late:
    """Those that were added, corrected or withdrawn on dates that are final.

    To delete an old file is housekeeping, and withdraws nothing.
    """
    before = earlier_observations(outline)
    deleted, unscaled = before.files - now.files, replace(now.stored, scales={})
    found: list[Late] = []
    for theta, days in altered_days(outline, before, now):
        for day in days[:_DAYS_COMPARED]:
            between = [theta], day, int(min(day + DAY - 1, outline.final_until(theta)))
            old, new = before.stored.table(*between), unscaled.table(*between)
            withdrawn = _absent(old[~old["source"].isin(deleted)], new, ["time", "lon", "lat"])
            rows = pd.concat([_absent(new, old, MEASURED), withdrawn])
            found.append(tallied(len(rows), [day], rows["source"].unique()))
        for day in days[_DAYS_COMPARED:]:
            more = now.count([theta], day, day) - before.count([theta], day, day)
            if more >= 0 or not deleted:
                found.append(tallied(max(abs(more), 1), [day], ()))
    return joined(*found)


def tallied(count: int, times: Sequence[int], files: Collection[str]) -> Late:
    if not count:
        return {}
    period = {"first": min(times), "last": max(times)} if times else {}
    return {"count": count, **period, "files": sorted(files)[:_FILES_KEPT]}


def joined(*some: Late) -> Late:
    return tallied(
        sum(each.get("count", 0) for each in some),
        [each[end] for each in some for end in ("first", "last") if end in each],
        {file for each in some for file in each.get("files", ())},
    )


def _absent(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The rows whose values in some columns none of the others has."""
    marked = rows.merge(others[keys].drop_duplicates(), on=keys, how="left", indicator=True)
    return marked[marked["_merge"] == "left_only"]
