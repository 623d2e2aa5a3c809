"""The record of what a run drew on, against which the next one and every reader set the inputs.

| Key | Holds |
|---|---|
| `batches` | the names of the batches of observations |
| `files` | the size and time of modification of each local file |
| `preliminary_from` | the time from which the winds were preliminary |
| `superseded` | whether final winds have since replaced some of those |
| `analyses` | for some isentropes, a digest of each of the latest winds, by time |
| `ends` | the last time in each local file of winds, so that updates can leave it unopened |
| `late` | of an update: by kind, the inputs that have come too late so far |
"""

import math
from typing import Any

from pcproxy_dask.clock import seconds
from pcproxy_dask.pipeline import latecomers
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.latecomers import Late
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.store.stamps import file_marks, touched_files

Record = dict[str, Any]

_ANALYSES_KEPT = 1024


def last_inputs(outline: Outline, found: Survey, inputs: Inputs) -> tuple[Record, dict[str, Late]]:
    """The record after this run, and by kind what has just come too late for final fields."""
    record: Record = {
        "batches": list(inputs.observations.entries),
        "files": file_marks(sorted(file.address for file in found.files if not file.remote)),
        "ends": dict(sorted(found.wind_file_ends().items())),
        "analyses": _analyses(outline, found, inputs),
    }
    if (preliminary := found.preliminary_from) is not None:
        record["preliminary_from"] = int(seconds(preliminary))
    if outline.revise is None or not outline.segments:
        return record, {}

    # An update surveys only the winds of its own few dates, so it adds to the record.
    earlier, until = outline.last_inputs, max(map(outline.final_until, outline.thetas))
    record["files"] = file_marks(sorted({*earlier.get("files", ()), *record["files"]}))
    if earlier.get("preliminary_from", math.inf) <= until:  # final fields still rest on them
        now = record.get("preliminary_from", math.inf)
        record["preliminary_from"] = earlier["preliminary_from"]
        record["superseded"] = earlier["preliminary_from"] < now
    late = {
        "observations": latecomers.late_observations(outline, inputs.observations),
        "winds": _late_winds(earlier.get("analyses", {}), record["analyses"], until, found),
        "files": _late_files(outline, found),
    }
    so_far = {k: latecomers.joined(earlier.get("late", {}).get(k, {}), late[k]) for k in late}
    return record | ({"late": so_far} if any(so_far.values()) else {}), late


def _analyses(outline: Outline, found: Survey, inputs: Inputs) -> Record:
    """The stored winds cannot tell what is new to this record: others may have read them first."""
    key = str(outline.thetas)
    known = outline.last_inputs.get("analyses", {}).get(key, {}) if outline.segments else {}
    times = seconds(found.coverage.archive.times[-_ANALYSES_KEPT:]).tolist()
    digests = known | {str(t): inputs.motion.digest(outline.thetas, t, t) for t in times}
    return {key: {time: digests[time] for time in sorted(digests, key=int)[-_ANALYSES_KEPT:]}}


def _late_winds(earlier: Record, now: Record, until: float, found: Survey) -> Late:
    times = [
        int(time)
        for key, digests in now.items()
        for time, digest in digests.items()
        if int(time) <= until and earlier.get(key, {}).get(time, digest) != digest
    ]
    archive = found.coverage.archive
    by_time = next(iter(archive.files.values()))
    files = dict(zip(seconds(archive.times).tolist(), by_time, strict=True))
    return latecomers.tallied(len(times), times, {file.name for t in times for file in files[t]})


def _late_files(outline: Outline, found: Survey) -> Late:
    """Those that have been written to, and whose content is not compared."""
    compared = {file.address for file in found.files.difference(found.background_files)}
    if not outline.method.uses_background:
        compared |= {file.address for file in found.background_files}
    touched = set(touched_files(outline.last_inputs.get("files", {}))) - compared
    return latecomers.tallied(len(touched), [], touched)
