"""Columns that hold another column's unit, as `pressure_unit` does."""

import re
from dataclasses import replace

from pcproxy_dask.sources.tables.table import Table

_UNIT_OF = re.compile(r"(?:units?(?:of)?(?P<after>.+)|(?P<before>.+?)units?)")


def with_units_in_headings(table: Table) -> Table:
    """The table with each such column, if it has one unit throughout, in the other's heading.

    A level or an error whose unit varies is refused.
    """
    for heading in table.headings:
        found = _UNIT_OF.fullmatch(heading.key)
        owners = [h for h in table.headings if found and h.key in found.groups() and not h.unit]
        if not owners or not len(table):
            continue
        cells = table.cells[:, heading.index]
        unit = next((cell for cell in cells if cell), "")
        same = (cells == unit) | (cells == "")
        if re.search("lev|pres|temp|alt|height|err|unc|sigma", owners[0].key):
            table.require(heading, same, f"is not {unit}, as above it. Give all in one unit.")
        if same.all():
            others = table.without(heading).headings
            headings = [replace(h, unit=unit) if h == owners[0] else h for h in others]
            table = replace(table, headings=headings)
    return table
