"""The records of NASA Ames files (Gaines and Hipskind, 1998), on which ICARTT builds."""

import re
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.document import Document

# The header's length and the format index, perhaps under one line that names the file.
_FIRST_LINE = re.compile(
    r"\A\s*+(?:.*\n)??[ \t]*(\d{1,6})(?:[ \t]*,[ \t]*|[ \t]+)"
    r"(10[012][01]|2010|21[16]0|2310|[34]010)(?:[ \t,]++(?:[^\d\s.+-].*)?)?\n"
)


def format_index(document: Document) -> str:
    """Such as "1001"; "" if the file is not NASA Ames."""
    first = _FIRST_LINE.match(document.head)
    if not first or int(first[1]) < 14:
        return ""
    lines = document.head[first.end() :].split("\n", 6)
    return first[2] if re.match(r"\s*\d+[\s,]+\d+[\s,]+\d+[\s,]+\d", "".join(lines[5:6])) else ""


@dataclass(frozen=True)
class Declared:
    """A list of variables as a header declares it."""

    scales: np.ndarray
    missing: np.ndarray
    names: list[str]

    def scaled(self, records: np.ndarray) -> np.ndarray:
        """(record, variable) in the stated units; missing values are given before scaling."""
        return np.where(records == self.missing, np.nan, records * self.scales)


class Records:
    """Reads lines and lists of numbers in turn, from the header's second line."""

    def __init__(self, document: Document) -> None:
        first = _FIRST_LINE.match(document.text)
        if not first:
            raise InputError(f"{document.name} does not begin as NASA Ames does. Fetch it again.")
        self.name, self.lines = document.name, document.text.rstrip("\x1a \t\n").split("\n")
        self.at = first[0].count("\n")
        self.header_end = self.at - 1 + int(first[1])

    @property
    def left(self) -> int:
        return len(self.lines) - self.at

    def texts(self, count: int) -> list[str]:
        if count > self.left:
            raise InputError(f"{self.name} ends before its last record. Fetch it again.")
        self.at += count
        return [line.strip() for line in self.lines[self.at - count : self.at]]

    def numbers(self, count: int) -> np.ndarray:
        """A list may wrap over several lines, and an annotation may follow it."""
        numbers: list[float] = []
        while (wanted := count - len(numbers)) > 0:
            line = self.texts(1)[0]
            words = line.replace(",", " ").split()
            if re.search(r"^,|,\s*,\s*[^\s,]", line):
                raise self.fault("has an empty field")
            try:
                numbers += map(float, words[:wanted])
            except ValueError:
                raise self.fault("holds text where numbers are expected") from None
            if len(words) > wanted and re.match(r"[-+]?\.?\d", words[wanted]):
                raise self.fault("or the one before it has too many or too few numbers")
        return np.array(numbers)

    def count(self) -> int:
        return self.as_count(self.numbers(1)[0])

    def as_count(self, number: float) -> int:
        if not (0 <= number < 1e9 and number % 1 == 0):
            raise self.fault(f"has {number:g} where a count is expected")
        return int(number)

    def date(self) -> np.datetime64:
        """The date on which the data begin, in UTC."""
        year, month, day = map(self.as_count, self.numbers(6)[:3])
        if not 1900 <= year < 2200:
            raise self.fault(f"has {year} where a year of four digits is expected")
        return np.datetime64(f"{year}-{month:02}-{day:02}")

    def variables(self) -> Declared:
        count = self.count()
        return Declared(self.numbers(count), self.numbers(count), self.texts(count))

    def comments(self) -> list[str]:
        """The special comments, and then the normal ones."""
        return self.texts(self.count()) + self.texts(self.count())

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.name}: line {self.at} {problem}. Mend it.")
