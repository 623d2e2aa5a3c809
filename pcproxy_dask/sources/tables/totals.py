"""The rows of totals and means that a spreadsheet puts among its data."""

import re

import numpy as np

from pcproxy_dask.sources.tables.table import Table

_SUMMARY = re.compile(
    r"(?i)(?:(?:.{0,40} )?(?:(?:sub-?|grand )?totals?|sum|mean|average)|avg|median|count|std|stdev"
    r"|min(?:imum)?|max(?:imum)?|summe|gesamt|mittelwert|somme|moyenne|totale|σ)"
    r"(?: ?[(\[].{0,40})? ?[:.]?"
)
_NUMBER = re.compile(r"[-+−]?\.?\d")
_SAMPLE_ROWS = 200
_LEADING = 3  # columns in which the word may stand


def are_totals(table: Table) -> np.ndarray:
    """Which rows (row,) begin with a word like Total, and could not be data.

    Either the word stands in a column of numbers or dates, or the row leaves one of those blank.
    """
    first = np.full(len(table), "", table.cells.dtype)
    column = np.zeros(len(table), int)
    for index in reversed(range(min(_LEADING, table.cells.shape[1]))):
        filled = table.cells[:, index] != ""
        first[filled], column[filled] = table.cells[filled, index], index
    words = {cell for cell in set(first[first >= "A"].tolist()) if _SUMMARY.fullmatch(cell)}
    worded = np.strings.endswith(first, "otal")  # a subtotal's, as in "2005-01-23 Total"
    worded |= np.array([cell in words for cell in first.tolist()], bool) if words else False
    if not worded.any() or worded.all():
        return np.zeros(len(table), bool)
    data = table.cells[~worded][:_SAMPLE_ROWS]
    numbers = np.array([sum(bool(_NUMBER.match(cell)) for cell in cells) for cells in data.T])
    numeric = (numbers > 0) & (numbers == (data != "").sum(axis=0))
    always = numbers == len(data)
    lacking = (table.cells[worded][:, always] == "").any(axis=1) | (table.widths[worded] < 0)
    worded[worded] = numeric[column[worded]] | lacking
    return worded
