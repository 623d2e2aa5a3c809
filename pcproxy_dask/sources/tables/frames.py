"""DataFrames as tables, so that they meet the same rules as files; and text fit for CSV."""

import re

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.table import Table

_TEXT = np.dtypes.StringDType()
_FORMULA = re.compile(r"^(?=[\t\r]|\s*[=+\-@])(?![-+]?[\d.,]*(?:[eE][-+]?\d+)?$)")


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with an index that has a name, or holds times, among its columns."""
    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.name:
        frame = frame.rename_axis("time")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """The cells of a DataFrame, every number exactly. Its rows are counted from 0."""
    frame = flat(frame)
    if frame.columns.empty:
        raise InputError(f"{name} has no columns. Give it time, lon and lat.")
    labels = [_label(column) for column in frame.columns]
    cells = np.stack([_spelled(column) for _, column in frame.items()], axis=1)
    headings = [Heading.parse(index, label) for index, label in enumerate(labels)]
    widths = np.full(len(frame), len(labels))
    return Table(name, ",", headings, cells, np.arange(len(frame)), widths, counts="row")


def as_safe_text(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with an apostrophe before each text that a spreadsheet would run as a formula."""
    safe = frame.set_axis(range(frame.shape[1]), axis=1)
    for at, kind in safe.dtypes.items():
        if kind.kind == "O":
            risky = [text for text in safe[at].unique() if _defused(text) is not text]
            if risky:
                safe[at] = safe[at].astype(object).map(_defused)
    return safe.set_axis([_defused(label) for label in frame.columns], axis=1)


def _defused(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _label(column: object) -> str:
    """A second level of headings holds units."""
    if not isinstance(column, tuple):
        return str(column)
    return f"{column[0]} ({column[1]})" if column[1:] and column[1] else str(column[0])


def _spelled(column: pd.Series) -> np.ndarray:
    if column.dtype.kind == "M":
        times = (column.dt.tz_convert(None) if column.dt.tz else column).to_numpy("datetime64[ms]")
        has_hours = (times > times.astype("datetime64[D]")).any()
        return np.datetime_as_string(times, "ms" if has_hours else "D").astype(_TEXT)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return column.to_numpy().astype(_TEXT)
    cells = column.astype(object).where(column.notna(), "").tolist()
    return np.array([str(cell).strip().encode(errors="replace").decode() for cell in cells], _TEXT)
