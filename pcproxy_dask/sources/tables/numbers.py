"""Columns of numbers and of positions, with either decimal mark."""

import re
import unicodedata

import numpy as np

from pcproxy_dask.sources.tables.headings import Heading, simplify
from pcproxy_dask.sources.tables.table import Table

LATITUDE = frozenset({"lat", "lats", "latitude"})
LONGITUDE = frozenset({"lon", "lons", "long", "lng", "longitude"})

_AXES = {"EW": "lon|long|longitude", "NS": "lat|latitude"}
_SAMPLE_ROWS = 1000
_DECIMAL = re.compile(r"[-+−]?\d*([.,])\d+(?:[eE][-+]?\d+)?")
_DECIMAL_OR_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_SEXAGESIMAL = re.compile(
    r"([-+−]?)(\d{1,3})[°º:] ?([0-5]?\d(?:\.\d+)?)"
    r"(?:['′’:] ?(?:([0-5]?\d(?:\.\d+)?)(?:[\"″”]|'')?)?)?"
)
_RESPELL = str.maketrans("−–dD,", "--ee.")  # typographic minus signs, Fortran's exponent

_NINES = [float(f"{'9' * whole}.{'9' * more}") for whole in range(2, 10) for more in range(5)]
_SURE_FILLS = (*(-nines for nines in _NINES if nines >= 999), -32768)
_LIKELY_FILLS = (*_NINES, 888, 7777, 8888, 9000, 32767, 1e15, 1e20)
_OTHER_RUNS = (77.77, 88.88, 777.7, 888.8, 77777, 88888, 777777, 888888)


def read_numbers(table: Table, heading: Heading, suffix: str = "") -> np.ndarray:
    """A column (row,) as float64, NaN where it is blank. Any other non-number is refused.

    The characters of `suffix`, such as a unit's, may follow a number.
    """
    return _convert(table, heading, np.strings.rstrip(table.text(heading), suffix))


def read_positions(table: Table, lon: Heading, lat: Heading) -> tuple[np.ndarray, np.ndarray]:
    """Degrees east and north, also from `85.47 S` or `lon (°W)`; NaN where blank or a fill."""
    return _degrees(table, lon, "EW", 360), _degrees(table, lat, "NS", 90)


def names_position(keys: set[str]) -> bool:
    """Whether a line with these column keys can head a table of places."""
    return bool(keys & LATITUDE and keys & LONGITUDE)


def like_fills(numbers: np.ndarray) -> np.ndarray:
    """Which numbers, such as 9999 or -99.9, are often fill values but could be real."""
    either_sign = _among(np.abs(numbers), (*_LIKELY_FILLS, 9.99, 9.999, 9.9999, *_OTHER_RUNS))
    return either_sign | _among(numbers, (-1, -9, -77, -88, -77.7, -88.8, -777))


def without_fills(numbers: np.ndarray, *, only_sure: bool = False) -> np.ndarray:
    """NaN for the usual fill values. One that could be real, like 99.9, must also stand out."""
    size = np.abs(numbers)
    likely = _among(size, () if only_sure else _LIKELY_FILLS)
    sure = _among(numbers, _SURE_FILLS) | (size >= 1e30)
    largest = np.max(size, initial=0, where=~(likely | sure | np.isnan(size)))
    return np.where(sure | (likely & (size > 3 * largest)), np.nan, numbers)


def _among(numbers: np.ndarray, values: tuple[float, ...]) -> np.ndarray:
    with np.errstate(over="ignore"):  # in single precision, as a fill may have been stored
        found = np.isin(numbers.astype(np.float32), np.array(values, np.float32))
    return found & (numbers != 1e4) & (numbers != 1e5)  # no nines, but usual levels in Pa or m


def _degrees(table: Table, heading: Heading, compass: str, limit: int) -> np.ndarray:
    cells = table.text(heading)
    backward = compass[1] + compass[1].lower()
    bare = np.strings.rstrip(cells, compass + compass.lower() + "°º ")
    flipped = np.strings.rstrip(cells, backward) != cells
    degrees = _decimal_degrees(table, heading, np.where(bare == "", cells, bare), compass)
    table.require(heading, ~(flipped & (degrees < 0)), "has both a sign and a direction.")
    table.require(
        heading,
        np.full(len(table), not heading.unit.lower().startswith("rad")),
        "is in radians. Give degrees.",
    )
    is_plural = re.fullmatch("[dD]eg(ree)?s|DEG(REE)?S", heading.unit)  # unlike degS
    if re.fullmatch(r"(degs?|degrees?)?(w|west|s|south)", simplify(heading.unit)) and not is_plural:
        if not (degrees >= 0).any():  # -60 under °S is seldom meant as 60°N
            problem = "has a sign, and its heading a direction. Remove one."
            table.require(heading, ~(without_fills(degrees) < 0), problem)
        flipped = flipped | (bare == cells)
    outside = np.abs(degrees) > limit
    degrees[outside] = without_fills(degrees[outside])
    table.require(
        heading,
        ~(np.abs(degrees) > limit),
        f"is not between -{limit} and {limit} degrees. Mend it, or check the order of the columns.",
    )
    flipped = flipped | (_sides_apart(table, compass) & (degrees > 0) & (degrees <= 180))
    return np.where(flipped, -degrees, degrees)


def _decimal_degrees(table: Table, heading: Heading, cells: np.ndarray, compass: str) -> np.ndarray:
    """With any minutes and seconds of arc: in the cell, as in 60°30', or in columns of theirs."""
    if any(map(_SEXAGESIMAL.fullmatch, cells[:_SAMPLE_ROWS].tolist())):
        found = [_SEXAGESIMAL.fullmatch(cell) for cell in cells.tolist()]
        plain = _convert(table, heading, np.where([bool(each) for each in found], "", cells))
        return np.array([_joined(f) if f else own for f, own in zip(found, plain, strict=True)])
    degrees = _convert(table, heading, cells)
    if (degrees % 1 > 0).any():  # beside which lat_min is the least latitude
        return degrees
    columns = {simplify(each.label): each for each in table.headings}
    for part, share in ("min(ute)?s?", 60), ("sec(ond)?s?", 3600):
        for label, column in columns.items():
            if (
                re.fullmatch(f"({_AXES[compass]}){part}", label)
                and f"{label[:-3]}max" not in columns
            ):
                count = read_numbers(table, column)
                table.require(column, ~((count < 0) | (count >= 60)), "is not in 0 to 60.")
                degrees = degrees + np.copysign(np.nan_to_num(count) / share, degrees)
    return degrees


def _joined(angle: re.Match[str]) -> float:
    size = int(angle[2]) + float(angle[3]) / 60 + float(angle[4] or 0) / 3600
    return size if angle[1] in "+" else -size


def _sides_apart(table: Table, compass: str) -> np.ndarray:
    """Which rows are west, or south, by a column of its own such as N/S or lat_dir."""
    axis = _AXES[compass]
    name = rf"({axis})?({compass.lower()}|hem|hemisphere)|({axis})(dir|direction)"
    backward = np.zeros(len(table), bool)
    for heading in table.headings:
        if re.fullmatch(name, simplify(heading.label)):
            backward |= np.strings.startswith(np.strings.upper(table.text(heading)), compass[1])
    return backward


def _convert(table: Table, heading: Heading, cells: np.ndarray) -> np.ndarray:
    cells = np.where(cells == "", "nan", cells)
    marks = _decimal_marks(table)
    if table.separator == ";":
        _refuse_thousands(table, heading, cells)
    try:
        numbers = cells.astype(float) if "." in marks else None
    except ValueError:
        numbers = None
    if numbers is None:
        typed = cells.tolist()
        for mark in {".", ","} - marks:
            unsure = (_DECIMAL_OR_THOUSANDS.fullmatch(cell) for cell in typed)
            table.require(
                heading,
                np.array([not found or found[1] != mark for found in unsure], bool),
                f"could be read two ways, as '{mark}' is not the table's decimal mark. "
                "Save the numbers with one decimal mark and no thousands separator.",
            )
        numbers = np.array([_parse(cell) for cell in typed], float)
    table.require(heading, ~np.isinf(numbers), "is not a number. Mend it or leave the cell blank.")
    return numbers


def _refuse_thousands(table: Table, heading: Heading, cells: np.ndarray) -> None:
    """Of 2.500 beside 950, where semicolons suggest that a point groups the thousands."""
    pointed = np.strings.find(cells, ".") >= 0
    if not pointed.any() or not all(map(_DECIMAL_OR_THOUSANDS.fullmatch, cells[pointed])):
        return
    whole = cells[np.strings.isdecimal(cells) & (np.strings.str_len(cells) == 3)].astype(float)
    if (~like_fills(whole) & (whole > 20 * np.abs([*map(_parse, cells[pointed])]).max())).any():
        problem = "could be read two ways. Save the numbers with no thousands separator."
        table.require(heading, ~pointed, problem)


def _decimal_marks(table: Table) -> set[str]:
    """The decimal marks that the table shows beyond doubt, else the usual one for its separator."""
    sample = table.cells[:: max(1, len(table) // _SAMPLE_ROWS)].ravel()
    if not (np.strings.find(sample, ",") >= 0).any():
        return {"."}
    marks = {
        decimal[1]
        for cell in sample.tolist()
        if (decimal := _DECIMAL.fullmatch(cell)) and not _DECIMAL_OR_THOUSANDS.fullmatch(cell)
    }
    return marks or {"," if table.separator == ";" else "."}


def _parse(cell: str) -> float:
    """One number in any usual spelling; infinity if it is none."""
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if (grouped := _GROUPED.fullmatch(cell)) and not _DECIMAL.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    try:
        return float(cell.translate(_RESPELL))
    except ValueError:
        return np.inf
