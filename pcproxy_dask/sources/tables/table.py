"""Find a table's header and separator, and split its text into cells."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.tables.headings import Heading
from pcproxy_dask.sources.tables.progress import counted

BLANKS = " "  # stands for any run of blanks and tabs
HEADER_LINES = 500  # the header is looked for this far down

_SEPARATORS = (",", ";", "\t", "|", BLANKS)
_CELLS_AT_ONCE = 100_000  # Python's own strings take several times the memory of NumPy's
_LONGEST_HEADER = 20_000
_MOST_PADDING = 20_000_000  # cells that rows leave out, which take memory but none of the file
MISSING = ("", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "nan", "-nan", "nat", "null", "none")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|```")  # but not a spreadsheet's #N/A or #REF!
_WORD = re.compile(r'"([^"]*)"|(\S+(?: ?[(\[][^()\[\]]*[)\]](?!\S))?)')
_CLOCK = re.compile(r"\d\d?:\d\d")


class BadRows(InputError):
    """A fault of some rows that leaves the others readable. The message is of the first."""

    lines: np.ndarray  # (row,)
    reasons: np.ndarray  # (row,) text


@dataclass(frozen=True)
class Table:
    """The cells of a table, as text with no blanks around it."""

    name: str
    separator: str
    headings: Sequence[Heading]
    cells: np.ndarray  # (row, column)
    lines: np.ndarray  # (row,) each row's line number in the file
    widths: np.ndarray  # (row,) how many cells the row had; negated if they may have shifted
    counts: str = "line"  # what `lines` counts
    title: str = ""  # the text above the header

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, chosen: np.ndarray | slice) -> "Table":
        return replace(
            self, cells=self.cells[chosen], lines=self.lines[chosen], widths=self.widths[chosen]
        )

    def padded(self) -> "Table":
        """The table of a format that lets a row leave out its last cells."""
        return replace(self, widths=np.where(self.widths < 0, self.widths, self.cells.shape[1]))

    def without(self, *headings: Heading | None) -> "Table":
        """The table in which these columns are no longer found."""
        return replace(self, headings=[each for each in self.headings if each not in headings])

    def place(self, row: int) -> str:
        return f"{self.name}, {self.counts} {self.lines[row]}"

    def find(self, keys: Collection[str]) -> Heading | None:
        """The column that has one of these names. Two such columns are refused."""
        found = [heading for heading in self.headings if heading.key in keys]
        if len(found) > 1:
            raise InputError(
                f"{self.name}: columns '{found[0].label}' and '{found[1].label}' name the same "
                "thing. Rename or remove one."
            )
        return found[0] if found else None

    def text(self, heading: Heading) -> np.ndarray:
        """A column's cells (row,), with "" for NA, null and the like."""
        if len(rows := np.flatnonzero(self.widths <= heading.index)):
            found = np.abs(self.widths[rows]).astype(self.cells.dtype)
            expected = f" fields where {self.cells.shape[1]} are expected"
            raise self._bad_rows(rows, "the row has " + found + expected, "Mend or remove it.")
        cells = self.cells[:, heading.index].copy()
        short = np.flatnonzero((np.strings.str_len(cells) <= 4) & ((cells < "0") | (cells >= ":")))
        missing = [cell.lower() in MISSING for cell in cells[short].tolist()]
        cells[short[missing]] = ""
        return cells

    def refuse(self, heading: Heading, row: int, problem: str) -> InputError:
        """The error for one cell. `problem` continues "'x' in column 'y'"."""
        cell = self.cells[row, heading.index][:60]
        return InputError(f"{self.place(row)}: {cell!r} in column '{heading.label}' {problem}")

    def require(self, heading: Heading, good: np.ndarray, problem: str) -> None:
        """Refuse the cells of a column that are not good."""
        if len(rows := np.flatnonzero(~good)):
            fault = f"{heading.label[:40]} {problem.partition('. ')[0].removesuffix('.')}"
            error = self._bad_rows(rows, np.full(len(rows), fault, object), "")
            error.args = self.refuse(heading, rows[0], problem).args
            raise error

    def list_columns(self) -> str:
        return ", ".join(f"'{heading.label[:40]}'" for heading in self.headings[:30])

    def _bad_rows(self, rows: np.ndarray, reasons: np.ndarray, remedy: str) -> BadRows:
        error = BadRows(f"{self.place(rows[0])}: {reasons[0]}. {remedy}")
        error.lines, error.reasons = self.lines[rows], reasons
        return error


def read_table(
    text: str, name: str, is_header: Callable[[set[str]], bool], first_line: int = 1
) -> Table | None:
    """The table under the first line whose column keys satisfy `is_header`, if there is one.

    Titles above it, comments, blank rows and repeats of the header are passed over, and a row of
    units under it joins the headings.
    """
    lines = text.split("\n")
    header = None
    for header in _possible_headers(lines, is_header):
        if _has_data_under(
            lines, is_header, *header
        ):  # which a title that names the columns has not
            break
    if header is None:
        return None
    at, separator, labels = header
    first = "".join(lines[at + 1 : at + 2])
    if re.match(r'"\d+"[^\w"]', first) and len(_split(first, separator)) == len(labels) + 1:
        labels = ["", *labels]  # R gives its row names no heading
    rows = counted(lines[at + 1 :], name)
    table = split_rows(rows, name, separator, labels, first_line + at + 1)
    return replace(_absorb_units(table), title="\n".join(lines[:at])[:_LONGEST_HEADER])


def split_rows(
    lines: Iterable[str], name: str, separator: str, labels: list[str], first_line: int = 1
) -> Table:
    """The table in lines whose separator and column labels are known."""
    width, numbers, widths = len(labels), [], []

    def data_rows() -> Iterator[list[str]]:
        padding = 0
        for number, cells in _numbered_rows(lines, name, separator, first_line):
            if not (cells and cells[0][:1].isdigit()) and _is_decoration(cells, labels):
                continue
            fitted = cells if len(cells) == width else _fit(cells, width, separator)
            numbers.append(number)
            widths.append(len(cells) if fitted else -len(cells))
            if len(cells) < width:
                padding += width - len(cells)
                if padding > _MOST_PADDING:
                    raise InputError(
                        f"{name}, line {number}: this and many other rows have far fewer than the "
                        f"header's {width:,} fields. Check the header and the separator."
                    )
            yield fitted or (cells + [""] * width)[:width]

    stream = map(str.strip, chain.from_iterable(data_rows()))
    blocks = iter(lambda: list(islice(stream, _CELLS_AT_ONCE)), [])
    arrays = [np.array(block, np.dtypes.StringDType()) for block in chain([[]], blocks)]
    cells = np.concatenate(arrays).reshape(-1, width)
    headings = [Heading.parse(index, label) for index, label in enumerate(labels)]
    return Table(name, separator, headings, cells, np.array(numbers, int), np.array(widths, int))


def _possible_headers(
    lines: list[str], is_header: Callable[[set[str]], bool]
) -> Iterator[tuple[int, str, list[str]]]:
    for at, line in enumerate(lines[:HEADER_LINES]):
        if len(line) > _LONGEST_HEADER or not re.search(r"[^\W\d]{3}", line):
            continue
        for separator in _SEPARATORS:
            labels = [cell.strip() for cell in _split(line.lstrip("#% "), separator)]
            while labels and not labels[-1]:
                labels.pop()
            if is_header(
                {Heading.parse(0, label).key for label in labels if not _has_number(label)}
            ):
                yield at, separator, labels
                break


def _has_data_under(
    lines: list[str],
    is_header: Callable[[set[str]], bool],
    at: int,
    separator: str,
    labels: list[str],
) -> bool:
    following = (line for line in lines[at + 1 : at + HEADER_LINES] if line.strip(" \t,;"))
    for line in islice((line for line in following if not _COMMENT.match(line)), 2):
        cells = _split(line[:_LONGEST_HEADER], separator)
        if 0 <= len(cells) - len(labels) <= 1 and sum(map(_has_number, cells)) >= 2:
            return not any(map(_has_number, labels))
        if any(_possible_headers([line], is_header)):
            return False
    return False


def _has_number(cell: str) -> bool:
    return bool(re.match(r"\s*[-+−(]?[.,]?\d", cell))


def _split(line: str, separator: str) -> list[str]:
    if separator != BLANKS:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    if '"' in line or "(" in line or "[" in line:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    return line.split()


def _numbered_rows(
    lines: Iterable[str], name: str, separator: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    if separator == BLANKS:
        yield from enumerate((_split(line, BLANKS) for line in lines), first_line)
        return
    # A quote in a comment must not swallow the rows under it.
    lines = ("" if line[:1] == "#" and _COMMENT.match(line) else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = first_line
    try:
        for cells in reader:
            last = first_line + reader.line_num - 1
            if last > number and max(cell.count(separator) for cell in cells) >= 3:
                raise csv.Error  # the quoted cell holds whole rows
            yield number, cells
            number = last + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {number}: a quotation mark is not closed, or a cell is far too long. "
            "Mend or remove the line."
        ) from error


def _is_decoration(cells: list[str], labels: list[str]) -> bool:
    whole = "".join(cells).strip()
    return (
        not whole
        or bool(_COMMENT.match(whole))
        or (len(whole) > 2 and not whole.strip("-=:|+ "))  # a rule under the header
        or [cell.strip() for cell in cells[: len(labels)]] == labels
    )


def _fit(cells: list[str], width: int, separator: str) -> list[str] | None:
    """A row cut or padded to the header's width; None if its cells may have shifted."""
    if separator != BLANKS:  # a note beyond the last column does no harm
        shifted = any(map(_has_number, cells[width:]))
        return None if shifted else cells[:width] + [""] * (width - len(cells))
    for at in range(1, len(cells)):  # a blank may have parted a date from its time of day
        if len(cells) == width + 1 and _CLOCK.match(cells[at]):
            return [*cells[: at - 1], f"{cells[at - 1]} {cells[at]}", *cells[at + 1 :]]
    return None


def _absorb_units(table: Table) -> Table:
    if not len(table) or table.widths[0] < 0:
        return table
    units = table.cells[0].tolist()
    if any(_has_number(unit) and not re.fullmatch(r"1[eE]-\d+", unit) for unit in units):
        return table
    if all(unit.lower() in MISSING for unit in units) and "-" not in units:  # a row of NA
        return table
    headings = [
        replace(heading, unit=heading.unit or unit.strip("()[]-– "))
        for heading, unit in zip(table.headings, units, strict=True)
    ]
    return replace(table.rows(slice(1, None)), headings=headings)
