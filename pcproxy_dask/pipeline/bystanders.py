"""Stored methods that a run leaves out, and whose inputs it has seen change."""

from collections.abc import Sequence

from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.segments import Shelf
from pcproxy_dask.sources.fetching.catalog import find_entry


def mark_bystanders(inputs: Inputs, changes: Sequence[str]) -> None:
    """Mark their results as outdated. `changes` are those found in the run's own inputs."""
    settings = inputs.settings
    for name in METHODS.keys() - set(settings.tables.methods):
        shelf = Shelf(settings.store, f"results/{name}")
        if shelf.ledger.entries() and (reasons := changes or _observation_changes(shelf, inputs)):
            shelf.store.write_json(shelf.outdated_key, list(dict.fromkeys(reasons)))


def _observation_changes(shelf: Shelf, inputs: Inputs) -> list[str]:
    settings = inputs.settings
    if any(find_entry(source, settings.base) for source in settings.tables.observations.source):
        return []  # an archive is read for this run's dates alone
    for entry in shelf.ledger.entries().values():
        first, last, digest = entry["inputs"]["observations"]
        is_read = set(entry["thetas"]) <= set(settings.thetas)
        if is_read and inputs.observations.digest(entry["thetas"], first, last) != digest:
            return ["the observations have changed"]
    return []
