"""The sheets of an .xlsx workbook, as the text of tables."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable

from pcproxy_dask.errors import InputError, import_extra
from pcproxy_dask.sources.tables.numbers import names_position
from pcproxy_dask.sources.tables.table import HEADER_LINES, read_table

MAX_CELLS = 20_000_000
MAX_UNPACKED_BYTES = 500_000_000

_HALF_SECOND = datetime.timedelta(milliseconds=500)


def is_workbook(data: bytes) -> bool:
    """Of any spreadsheet program whose files are ZIP archives."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK") else []
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    return bool({"[Content_Types].xml", "mimetype"} & set(names))


def read_sheets(data: bytes, name: str) -> dict[str, str]:
    """The sheets that hold places, or else the first, as CSV whose lines are the sheet's rows.

    Each has the workbook's name, and its own after a slash if there are several.
    """
    entries = {
        entry.filename: entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).filelist
    }
    if "xl/workbook.xml" not in entries:
        raise InputError(f"{name} is a document, but no .xlsx workbook. Save its sheet as CSV.")
    if sum(entries.values()) > MAX_UNPACKED_BYTES:
        raise _too_large(name)
    openpyxl = import_extra("openpyxl", "excel", f"Reading the workbook {name}")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it lacks
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets, room = {}, MAX_CELLS
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # which some programs misstate
                sheets[sheet.title], room = _as_csv(sheet.iter_rows(), room, name)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{name} is a damaged workbook ({str(error)[:200]}). Save it again, or as CSV."
        ) from error
    chosen = {title: text for title, text in sheets.items() if _holds_places(text, name)}
    if len(chosen) > 1:
        return {f"{name}/{title}": text for title, text in chosen.items()}
    return {name: next(iter((chosen or sheets).values()), "")}


def only_sheet(data: bytes, name: str) -> str:
    text, *others = read_sheets(data, name).values()
    if others:
        raise InputError(
            f"{name} has places on several sheets. Save one sheet to a file of its own."
        )
    return text


def _holds_places(text: str, name: str) -> bool:
    head = "\n".join(text.split("\n", HEADER_LINES)[:HEADER_LINES])
    return read_table(head, name, names_position) is not None


def _as_csv(rows: Iterable[tuple], room: int, name: str) -> tuple[str, int]:
    """The text, and how many more cells may be read."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    width = 0
    for row in rows:
        cells = [_spelled(cell.value, cell.number_format or "") for cell in row]
        width = max(width, len(cells))  # a row ends at its last value, which may be early
        room -= width + 1 if any(cells) else len(cells) + 1
        if room < 0 or text.tell() > MAX_UNPACKED_BYTES:
            raise _too_large(name)
        writer.writerow(cells + [""] * (width - len(cells)) if any(cells) else [])
    return text.getvalue(), room


def _spelled(cell: object, style: str = "") -> str:
    """5% is stored as 0.05; a time as a share of a day, which may fall just short of its second."""
    if isinstance(cell, int | float) and re.search(r"[0#] ?%", style):
        return f"{100 * cell:.12g}%"
    if isinstance(cell, datetime.time):
        return _spelled(datetime.datetime.combine(datetime.date(2000, 1, 1), cell))[11:]
    if isinstance(cell, datetime.datetime):
        return (cell + _HALF_SECOND).isoformat(" ", "seconds")
    return "" if cell is None else re.sub(r"[\r\n]+", " ", str(cell))


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is over the limit of {MAX_CELLS:,} cells or {MAX_UNPACKED_BYTES / 1e6:g} MB for "
        "a workbook. Save its sheet as CSV."
    )
