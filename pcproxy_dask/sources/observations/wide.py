"""Tables with a column for each isentrope, such as `o3_475K` and `o3_500K`."""

import re
from dataclasses import replace

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.units import species_names
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.levels import theta_heading
from pcproxy_dask.sources.tables.table import Table

_LEVEL = re.compile(r"(?i)(?:[ _]at[ _]|[ _@]+)[(\[]?(\d{3,4}) ?K(?![a-z])[)\]]?")


def stacked(table: Table, species: str) -> Table:
    """Such a table with a row for each row and isentrope, and a column theta; any other as it is.

    Other columns that name an isentrope, such as `error_500K`, go with their values.
    """
    groups: dict[str, dict[str, Heading]] = {}  # by the rest of the label, and then by level
    for heading in table.headings:
        if found := _LEVEL.search(heading.label):
            label = _LEVEL.sub("", heading.label, count=1)
            groups.setdefault(label, {})[found[1]] = heading
    names = species_names(species) | {"value"}
    own = [label for label in groups if Heading.parse(0, label).key in names]
    if not own or theta_heading(table):
        return table
    if len(own) > 1:
        raise InputError(
            f"{table.name}: the columns of its isentropes are headed both '{own[0]}' and "
            f"'{own[1]}'. Give all the same name and unit."
        )
    levels = list(groups[own[0]])
    by_level = [heading for group in groups.values() for heading in group.values()]
    shared = table.without(*by_level).headings
    labels = [*groups, "theta"]
    blank = np.full(len(table), "", table.cells.dtype)
    blocks = [
        np.column_stack(
            [table.text(each[level]) if level in each else blank for each in groups.values()]
            + [blank + level]
        )
        for level in levels
    ]
    long = table.rows(np.tile(np.arange(len(table)), len(levels)))
    added = [Heading.parse(index, label) for index, label in enumerate(labels)]
    return replace(
        long,
        headings=added + [replace(each, index=each.index + len(added)) for each in shared],
        cells=np.hstack([np.vstack(blocks), long.cells]),
        widths=long.widths + len(added),
    )
