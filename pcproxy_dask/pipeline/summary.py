"""A run's state in words."""

from collections import Counter

import numpy as np
import pandas as pd

from pcproxy_dask.clock import seconds, spell
from pcproxy_dask.pipeline.observation_ingest import Tally
from pcproxy_dask.pipeline.publishing import published
from pcproxy_dask.pipeline.segments import Shelf
from pcproxy_dask.pipeline.status import MEANINGS, field_status
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.observations.reading import describe_dropped
from pcproxy_dask.store.observations import ObservationIndex

_STRETCHES_NAMED = 4


def summarise(settings: Settings, tasks_done: Counter[str]) -> str:
    """What a run did, where its results are, what it skipped, and which fields go negative."""
    index = ObservationIndex.current(settings.store)
    tally = Tally(index)
    counts = ", ".join(f"{stage} {count:,}" for stage, count in tasks_done.items())
    lines = [f"Tasks run: {counts}." if counts else "Nothing to compute: the store has it all."]
    read = f"Observations: {tally.rows:,} from {_count(tally.files, 'file')}."
    if tally.unreadable:
        read += f" Skipped {_count(len(tally.unreadable), 'unreadable file')}."
    lines += [f"{read} {describe_dropped(tally.dropped)}" if tally.dropped else read]
    fields = field_status(settings)
    for method in settings.methods:
        lines += describe_fields(fields[fields["method"] == method.name], settings)
        lines += describe_negative(settings, method.name, index.units)
    groups = ", ".join(f"results/{method.name}" for method in settings.methods)
    return "\n".join([*lines, f"Results are in {settings.store}, under {groups}."])


def describe_fields(fields: pd.DataFrame, settings: Settings) -> list[str]:
    """Lines on one method's rows of `status`."""
    done = int((fields["status"] == "ok").sum())
    lines = [f"{fields['method'].iloc[0]}: {done:,} of {_count(len(fields), 'field')} done"]
    for flag, rows in fields[fields["status"] != "ok"].groupby("status", observed=True):
        levels = ", ".join(f"{theta:g}" for theta in rows["theta"].unique())
        when = _stretches(np.unique(seconds(rows["time"])), settings.tables.interval)
        lines.append(f"  {len(rows):,} {MEANINGS[str(flag)]} ({levels} K; {when})")
    return lines


def describe_negative(settings: Settings, name: str, units: str) -> list[str]:
    """A line on the method's fields that go below zero, if any do."""
    asked = set(seconds(settings.times).tolist())
    lows = [
        (low, int(time))
        for entry in published(Shelf(settings.store, f"results/{name}")).entries().values()
        if entry["theta"] in settings.thetas
        for time, low in entry["negative"].items()
        if int(time) in asked
    ]
    if not lows:
        return []
    lowest, time = min(lows)
    value = f"{lowest:.3g} {units}".strip()
    return [f"  negative values in {_count(len(lows), 'field')}, down to {value} on {spell(time)}"]


def _stretches(times: np.ndarray, interval: int) -> str:
    runs = np.split(times, np.flatnonzero(np.diff(times) > interval) + 1)
    named = [" to ".join(map(spell, sorted({run[0], run[-1]}))) for run in runs[:_STRETCHES_NAMED]]
    return ", ".join(named) + (" and later" if len(runs) > _STRETCHES_NAMED else "")


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
