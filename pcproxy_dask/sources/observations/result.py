"""What reading gives, and how the readings of several files are joined."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.instruments import label_in_run
from pcproxy_dask.sources.observations.units import conversion

COLUMNS = {
    "time": "datetime64[s]",  # UTC
    "lon": "float64",  # 0 to 360
    "lat": "float64",
    "theta": "float64",
    "value": "float64",
    "error": "float64",  # one standard deviation; NaN if unstated
    "source": "str",
    "instrument": "str",
    "weight": "float64",  # 1 for a point
    "kernel": "int64",  # -1 for a point; the rows of one column observation share a number
}
_LARGEST_RATIO = 100  # between typical values in one unit; the next unit is 1000 times as large


def make_table(**columns: object) -> pd.DataFrame:
    """A table with all of `COLUMNS`. Weight and kernel are those of points unless given."""
    table = pd.DataFrame({"weight": 1.0, "kernel": -1, **columns})[list(COLUMNS)].astype(COLUMNS)
    table["lon"] = (table["lon"] % 360).round(10) % 360
    return table


def labelled_in_run(table: pd.DataFrame, base: Path) -> pd.DataFrame:
    """The table with its instruments as the run in the folder `base` calls them."""
    if table.empty:
        return table
    codes, pairs = pd.MultiIndex.from_frame(table[["instrument", "source"]]).factorize()
    labels = np.array([label_in_run(name, file, base.resolve()) for name, file in pairs], object)
    return table.assign(instrument=labels[codes])


def count_observations(table: pd.DataFrame) -> int:
    """A column counts once, though it has a row for each isentrope."""
    in_columns = table["kernel"] >= 0
    return int((~in_columns).sum() + table["kernel"][in_columns].nunique())


def _no_rows() -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in COLUMNS.items()})


@dataclass(frozen=True)
class Reading:
    """Observations on isentropes, and an account of what was left out."""

    table: pd.DataFrame = field(default_factory=_no_rows)
    units: str = ""
    dropped: Counter[str] = field(default_factory=Counter)  # reason: number of observations
    unreadable: dict[str, str] = field(default_factory=dict)  # file name: message


class Sieve:
    """Drops observations, and counts each under the first reason that applies to it."""

    def __init__(self, size: int) -> None:
        self.kept = np.ones(size, bool)
        self.dropped: Counter[str] = Counter()

    def drop(self, reason: str, where: np.ndarray) -> None:
        if count := int(np.count_nonzero(self.kept & where)):
            self.dropped[reason] += count
            self.kept &= ~where

    def drop_outside(self, value: np.ndarray, above: float | None, below: float | None) -> None:
        if above is not None:
            self.drop(f"not above {above:g}", value <= above)
        if below is not None:
            self.drop(f"not below {below:g}", value >= below)


def combine(readings: Sequence[Reading]) -> Reading:
    """One reading from several, in one unit. Different units of mixing ratio become ppmv."""
    filled = [reading for reading in readings if len(reading.table)]
    stated = [reading for reading in filled if reading.units]
    units = _common_unit(stated)
    tables = [_converted(reading, units) for reading in filled]
    if 0 < len(stated) < len(filled):
        _check_unstated(filled, tables, units)
    elif not stated and filled:
        _warn_of_scales(filled)
    kernels = 0
    for index, table in enumerate(tables):
        if (last := table["kernel"].max()) >= 0:
            tables[index] = table.assign(kernel=table["kernel"] + kernels * (table["kernel"] >= 0))
            kernels += last + 1
    return Reading(
        pd.concat(tables, ignore_index=True) if tables else _no_rows(),
        units,
        sum((reading.dropped for reading in readings), Counter()),
        {name: why for reading in readings for name, why in reading.unreadable.items()},
    )


def _source(reading: Reading) -> str:
    return reading.table["source"].iloc[0]


def _common_unit(stated: Sequence[Reading]) -> str:
    for reading in stated:
        if conversion(reading.units, stated[0].units) is None:
            raise InputError(
                f"{_source(stated[0])} is in {stated[0].units} but {_source(reading)} is in "
                f"{reading.units}. Convert one of them, or leave it out."
            )
    units = {reading.units for reading in stated}
    return "ppmv" if len(units) > 1 else next(iter(units), "")


def _converted(reading: Reading, units: str) -> pd.DataFrame:
    table, factor = reading.table, conversion(reading.units, units)
    if factor in (None, 1):
        return table
    return table.assign(value=table["value"] * factor, error=table["error"] * factor)


def _check_unstated(readings: list[Reading], tables: list[pd.DataFrame], units: str) -> None:
    """Take a table with no unit to be in that of the other files, if its values look so."""
    pairs = list(zip(readings, tables, strict=True))
    typical = pd.concat([table["value"] for each, table in pairs if each.units]).abs().median()
    unstated = [reading for reading in readings if not reading.units]
    remedy = "State its unit in the header, as in 'ozone (ppbv)', or in observations.units."
    for reading in unstated:
        size = reading.table["value"].abs().median()
        if not typical / _LARGEST_RATIO <= size <= typical * _LARGEST_RATIO:
            raise InputError(
                f"{_source(reading)} states no unit, and its values (about {size:.3g}) are far "
                f"from those of the other files (about {typical:.3g} {units}). {remedy}"
            )
    warn(f"{_source(unstated[0])} states no unit, and is taken to be in {units}. {remedy}")


def _warn_of_scales(readings: list[Reading]) -> None:
    sizes = {_source(each): each.table["value"].abs().median() for each in readings}
    small, large = min(sizes, key=sizes.__getitem__), max(sizes, key=sizes.__getitem__)
    if sizes[large] > _LARGEST_RATIO * sizes[small] > 0:
        warn(
            f"{small} (about {sizes[small]:.3g}) and {large} (about {sizes[large]:.3g}) state no "
            "unit, and are taken to share one. If not, state each, as in 'ozone (ppbv)'."
        )
