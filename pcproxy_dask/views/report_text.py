"""The report's words and tables: what was made, from what, and how."""

import json
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from pcproxy_dask.pipeline.observation_ingest import Tally
from pcproxy_dask.pipeline.summary import describe_fields, describe_negative
from pcproxy_dask.sources.fetching.addresses import citations
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.observations.reading import describe_dropped
from pcproxy_dask.views.page import Part, Table
from pcproxy_dask.views.stored_run import StoredRun

_MOST_LISTED = 20
_UNCITED = "Not from a catalog, so no citation is on record."


def status_parts(run: StoredRun, fields: pd.DataFrame) -> list[Part]:
    """What is done, skipped or missing among the fields, and among the observations."""
    rows = []
    for method in run.methods:
        done, *others = describe_fields(run.plan, method)
        notes = [
            line.strip() for line in others + describe_negative(run.plan, method, run.index.units)
        ]
        rows.append([method, done.partition(": ")[2], "; ".join(notes) or "none"])
    parts: list[Part] = [_table(rows, "method", "fields", "skipped, missing or negative")]
    if fields.status.eq("not_computed").any():
        parts.append("The run is not finished: `pcproxy run` makes the missing fields.")

    tally = Tally(run.index.entries)
    if tally.files:
        dropped = describe_dropped(tally.dropped) if tally.dropped else ""
        names = [name for entry in run.index.entries.values() for name in entry["files"]]
        files = _listed([name.rpartition("/")[2] for name in names])
        parts.append(f"Observations: {tally.rows:,}, from {files}. {dropped}")
    if tally.unreadable:
        listed = list(tally.unreadable.items())[:_MOST_LISTED]
        parts.append(f"Files skipped as unreadable: {len(tally.unreadable):,}.")
        parts.append(_table(listed, "file", "fault"))
    return parts


def source_parts(run: StoredRun, against: Sequence[str]) -> list[Part]:
    used = [
        (role, tuple(run.made_with(method)[f"{role}.source"]))
        for role in ("winds", "observations")
        for method in run.settings.methods
    ]
    if validation := tuple(against) or run.settings.tables.validation.source:
        used.append(("validation", validation))
    rows = [
        [role, _listed(sources), " ".join(citations(sources, run.settings.base)) or _UNCITED]
        for role, sources in dict.fromkeys(used)
    ]
    rows += [["method", method.name, method.citation] for method in run.settings.methods]
    return [_table(rows, "role", "source", "citation")]


def settings_parts(run: StoredRun) -> list[Part]:
    """Those that made the stored results, which `--set` may have made unlike the run file's."""
    users = defaultdict[tuple[str, str], list[str]](list)
    for method in run.settings.methods:
        for key, value in run.made_with(method).items():
            if value is not None:
                listed = key.endswith(".source")
                text = _listed(value) if listed else json.dumps(value, ensure_ascii=False)
                users[key, text].append(method.name)
    rows = [[*setting, ", ".join(methods)] for setting, methods in users.items()]
    note = "Defaults are included. Settings that were left for the program to choose are not."
    return [note, _table(rows, "key", "value", "for")]


def _listed(sources: Sequence[str]) -> str:
    more = f" and {len(sources) - _MOST_LISTED:,} more" if len(sources) > _MOST_LISTED else ""
    return ", ".join(map(redact, sources[:_MOST_LISTED])) + more


def _table(rows: list, *columns: str) -> Table:
    return Table.of(pd.DataFrame(rows, columns=columns))
