"""What a run did, in words."""

from collections import Counter

from pcproxy_dask.pipeline.biases import describe_biases
from pcproxy_dask.pipeline.observation_ingest import Tally
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.results import observations_of
from pcproxy_dask.pipeline.summary import count, describe_fields, describe_negative
from pcproxy_dask.sources.observations.reading import describe_dropped


def summarise(plan: Plan, tasks_done: Counter[str]) -> str:
    """The tasks, the observations, what was skipped or goes negative, and where the results are."""
    index = observations_of(plan, next(iter(plan.outlines)))
    tally = Tally(index.entries)
    counts = ", ".join(f"{stage} {number:,}" for stage, number in tasks_done.items())
    lines = [f"Tasks run: {counts}." if counts else "Nothing to compute: the store has it all."]
    read = f"Observations: {tally.rows:,} from {count(tally.files, 'file')}."
    if tally.unreadable:
        read += f" Skipped {count(len(tally.unreadable), 'unreadable file')}."
    lines += [f"{read} {describe_dropped(tally.dropped)}" if tally.dropped else read]
    for name in plan.outlines:
        lines += describe_fields(plan, name) + describe_negative(plan, name, index.units)
    lines += describe_biases(plan)
    groups = ", ".join(outline.shelf.group for outline in plan.outlines.values())
    return "\n".join([*lines, f"Results are in {plan.settings.store}, under {groups}."])
