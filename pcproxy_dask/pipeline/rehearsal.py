"""Finding what a run would make of its inputs, without storing them."""

from collections.abc import Sequence

from pcproxy_dask.clock import DAY
from pcproxy_dask.errors import InputError, RunError, holding_warnings
from pcproxy_dask.pipeline.changes import input_changes
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.observation_ingest import ObservationIngest
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.survey import Survey
from pcproxy_dask.sources.fetching.catalog import find_entry
from pcproxy_dask.store.observations import ObservationIndex

# What this process reads in some seconds.
_OBSERVATION_BYTES = 32 * 2**20
_WIND_BYTES = 256 * 2**20


def rehearse(survey: Survey) -> tuple[Inputs, bool]:
    """The inputs as they would be stored, and whether all that stored results drew on is known.

    Files that the store lacks are read, if stored results may have drawn on them, and if they are
    local and small.
    """
    drawn = [
        time
        for outline in survey.plan.outlines.values()
        for entry in outline.entries.values()
        if outline.segments and outline.covers(entry)
        for time in entry["inputs"]["winds"][:2]
    ]
    first, last = (min(drawn) - DAY, max(drawn) + DAY) if drawn else (1, 0)
    observations, is_known = survey.observations.rehearse(_OBSERVATION_BYTES if drawn else 0)
    winds, are_known = zip(
        *(w.rehearse(first, last, _WIND_BYTES) for w in survey.winds), strict=True
    )
    return survey.inputs(observations, list(winds)), not drawn or (is_known and all(are_known))


def rehearsed_index(files: ObservationIngest) -> ObservationIndex | None:
    index, is_whole = files.rehearse(_OBSERVATION_BYTES)
    return index if is_whole else None


def objections_by_content(plan: Plan, methods: Sequence[str]) -> dict[str, list[str]]:
    """For each method, how the inputs differ from its results'. Nothing if that cannot be told."""
    tables, base = plan.settings.tables, plan.settings.base
    sources = (*tables.winds.source, *tables.observations.source)
    sources += tables.background.source if tables.background else ()
    if any("://" in source or find_entry(source, base) for source in sources):
        return {}
    try:
        with holding_warnings():
            survey = Survey.of(plan)
            inputs, is_known = rehearse(survey)
    except (InputError, RunError, OSError):
        return {}
    outlines = survey.plan.outlines
    return {name: input_changes(outlines[name], inputs) for name in methods if is_known}
