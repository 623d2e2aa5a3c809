"""Inputs that reach a daily update after the fields that they bear on have become final."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from pcproxy_dask.clock import DAY
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.store.observations import MEASURED, ObservationIndex

_FILES_KEPT = 20
_DAYS_COMPARED = 60  # row by row, on each isentrope; beyond them, by their counts alone

Late = Mapping[str, Any]  # the `count` of things, their `first` and `last` time, and some `files`


def late_observations(outline: Outline, before: ObservationIndex, now: ObservationIndex) -> Late:
    """Those that were added, corrected or withdrawn on dates that are final."""
    found: Late = {}
    for theta in filter(before.has_rows, outline.thetas):
        first, until = outline.stored_period(theta)[0], outline.final_until(theta)
        days = [day for day in now.days_unlike(before, theta) if first - DAY < day <= until]
        for day in days[:_DAYS_COMPARED]:
            between = [theta], day, int(min(day + DAY - 1, until))
            rows = _differing(before.stored.table(*between), now.stored.table(*between))
            found = joined(found, tallied(len(rows), [day], rows["source"].unique()))
        for day in days[_DAYS_COMPARED:]:
            count = abs(now.count([theta], day, day) - before.count([theta], day, day))
            found = joined(found, tallied(max(count, 1), [day], ()))
    return found


def tallied(count: int, times: Sequence[int], files: Collection[str]) -> Late:
    if not count:
        return {}
    period = {"first": min(times), "last": max(times)} if times else {}
    return {"count": count, **period, "files": sorted(files)[:_FILES_KEPT]}


def joined(earlier: Late, later: Late) -> Late:
    both = (earlier, later)
    return tallied(
        sum(each.get("count", 0) for each in both),
        [each[end] for each in both for end in ("first", "last") if end in each],
        {file for each in both for file in each.get("files", ())},
    )


def _differing(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The new rows, and the old ones whose time and place have none now."""

    def absent(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        marked = rows.merge(others[keys].drop_duplicates(), on=keys, how="left", indicator=True)
        return marked[marked["_merge"] == "left_only"]

    return pd.concat([absent(new, old, MEASURED), absent(old, new, ["time", "lon", "lat"])])
