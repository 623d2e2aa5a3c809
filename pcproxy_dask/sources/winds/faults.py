"""Messages for an isentrope that leaves the data: where, when, why, and what would do."""

import numpy as np

from pcproxy_dask.sources.gridded.times import show
from pcproxy_dask.sources.winds.columns import Columns
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS

_GROUND_IF_PASCALS = 11  # hPa, for 1100 hPa taken as Pa


def explain_missing(
    columns: Columns, inputs: tuple[Quantity, ...], theta: float, missing: np.ndarray
) -> str:
    """Why a field made from `inputs` is missing (time, lat, lon) on an isentrope."""
    point, place = _first_place(columns, missing)
    if columns.vertical == "theta":
        return (
            f"{columns.label(inputs[0])} is missing on the {theta:g} K isentrope {place}. Missing "
            "winds are never filled in. Choose another isentrope, or other dates."
        )
    thetas = _thetas(columns, point[0])
    column = thetas[:, point[1], point[2]]
    valid = column[np.isfinite(column)]
    if valid.size and np.isfinite(column[-1]) and theta > valid.max():
        reason = f"is above the top of {columns.label('temperature')}"
    elif valid.size and theta < valid.min():
        reason = f"is below the ground or the lowest level of {columns.label('temperature')}"
        if columns.vertical == "pressure" and max(columns.levels) <= _GROUND_IF_PASCALS:
            return (
                f"The {theta:g} K isentrope is below the lowest level of "
                f"{columns.label('temperature')}, at {max(columns.levels):g} hPa. If they are "
                'in hPa though their unit says Pa, set units = { level = "hPa" } under [winds]. '
                f"{_usable(columns, inputs, thetas, point[0])}"
            )
    else:
        reason = f"meets missing values of {_first_incomplete(columns, inputs, point)}"
    return (
        f"The {theta:g} K isentrope {reason} {place}. {_usable(columns, inputs, thetas, point[0])} "
        "Missing winds are never filled in: choose another isentrope, or fetch more levels."
    )


def explain_fold(columns: Columns, theta: float, folded: np.ndarray) -> str:
    """The warning for columns (time, lat, lon) that an isentrope crosses more than once."""
    point, place = _first_place(columns, folded)
    usable = _usable(columns, ("temperature",), _thetas(columns, point[0]), point[0])
    return (
        f"Potential temperature does not rise steadily through {theta:g} K {place}, so the "
        f"highest crossing was taken. {usable}"
    )


def _first_place(columns: Columns, faulty: np.ndarray) -> tuple[tuple[int, int, int], str]:
    time, row, column = map(int, np.unravel_index(faulty.argmax(), faulty.shape))
    return (time, row, column), (
        f"on {show(columns.times[time])} at {faulty[time].sum():,} of {faulty[time].size:,} "
        f"points, such as {columns.grid.place(row, column)}"
    )


def _thetas(columns: Columns, time: int) -> np.ndarray:
    return np.exp([columns.log_theta(level)[time] for level in range(len(columns.levels))])


def _first_incomplete(
    columns: Columns, inputs: tuple[Quantity, ...], point: tuple[int, int, int]
) -> str:
    for level in reversed(range(len(columns.levels))):
        for quantity in inputs:
            if np.isnan(columns.read(quantity, level)[point]):
                return f"{DESCRIPTIONS[quantity]} ({columns.label(quantity)})"
    return "the winds near it, or has no rising layer through it,"


def _usable(columns: Columns, inputs: tuple[Quantity, ...], thetas: np.ndarray, time: int) -> str:
    """The widest range of θ that every column spans with complete, rising levels."""
    for level in range(len(thetas)):
        for quantity in inputs:
            thetas[level][np.isnan(columns.read(quantity, level)[time])] = np.nan
    columnwise = thetas.reshape(len(thetas), -1)
    with np.errstate(invalid="ignore"):
        sound = np.diff(columnwise, axis=0) > 0
    candidates = np.arange(200.0, np.nan_to_num(columnwise).max() + 1)
    changes = np.zeros(candidates.size + 1, int)  # in the count of columns that have a candidate
    for below, above, rising in zip(columnwise[:-1], columnwise[1:], sound, strict=True):
        for edge, sign in ((below, 1), (above, -1)):
            indices = np.searchsorted(candidates, edge[rising])
            changes += sign * np.bincount(indices, minlength=changes.size)
    once_everywhere = np.cumsum(changes)[:-1] == columnwise.shape[1]
    edges = np.flatnonzero(np.diff(once_everywhere, prepend=False, append=False)).reshape(-1, 2)
    if not edges.size:
        return "No isentrope is usable everywhere at that time."
    first, stop = edges[np.diff(edges).argmax()]
    return f"The usable range at that time is {candidates[first]:g} to {candidates[stop - 1]:g} K."
