"""A sonde as SHADOZ and NOAA write it: lines of `key : value`, a row of units, and columns."""

import re

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations import sondes
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.ozone_column import Stated
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.quantities import CELSIUS
from pcproxy_dask.sources.tables.headings import simplify
from pcproxy_dask.sources.tables.numbers import read_numbers, read_positions
from pcproxy_dask.sources.tables.table import BLANKS, Table, split_rows

LAUNCH_DATE = re.compile(r"(?im)^ *Launch Date *:")

_UNITS = ("hpa", "c", "mpa", "ppmv")  # several columns are named Ozone, so go by the units
_RUN_TOGETHER = re.compile(r"(?<=\d)-(?=\d)")  # where a negative number fills its column


class SondeText:
    def __init__(self, document: Document) -> None:
        self.document, lines = document, document.text.split("\n")
        if len(LAUNCH_DATE.findall(document.text)) > 1:
            raise sondes.several_flights(document)
        rows = (at for at, line in enumerate(lines) if set(_UNITS[:3]) <= set(line.lower().split()))
        at = next(rows, None)
        if at is None:
            raise InputError(
                f"{document.name} has no row of units with hPa, C and mPa. Fetch it again."
            )
        self.header = lines[:at]
        data = (_RUN_TOGETHER.sub(" -", line) if "-" in line else line for line in lines[at + 1 :])
        self.table = split_rows(data, document.name, BLANKS, lines[at].split(), at + 2)

    def find(self, key: str) -> tuple[int, str] | None:
        """The number and the value of the first header line whose key begins so."""
        for number, line in enumerate(self.header, 1):
            label, colon, value = line.partition(":")
            if colon and simplify(label).startswith(simplify(key)):
                return number, value.strip()
        return None

    def value(self, key: str) -> str:
        return (self.find(key) or (0, ""))[1]

    def ascent(self, fills: list[float], stated: Stated, percent: np.ndarray | None) -> Profiles:
        """The flight, without the `fills`. `percent` is the ozone's uncertainty."""
        by_unit = {each.key: each for each in reversed(self.table.headings)}  # air before pump
        if by_unit["c"].index > by_unit["mpa"].index:
            raise InputError(
                f"{self.document.name} has no air temperature in the unit C before its ozone. "
                "Use the archive's own file."
            )
        columns = np.array(
            [read_numbers(self.table, by_unit[unit]) for unit in _UNITS if unit in by_unit]
        )
        columns[1:][np.isin(columns[1:], fills)] = np.nan
        pressure, celsius, partial, *ppmv = columns
        if ppmv:
            possible = np.where(pressure < 2000, pressure, np.nan)
            sondes.check_mixing_ratio(self.document, possible, partial, ppmv[0])
        when, where = self._row("Launch Date", "Launch Time"), self._row("Longitude", "Latitude")
        lon, lat = read_positions(where, *where.headings)
        return sondes.ascent(
            self.document,
            (sondes.launch_time(when, when.headings[0], when.headings[1]), lon[0], lat[0]),
            pressure,
            celsius + CELSIUS,
            partial,
            None if percent is None else partial * percent / 100,
            stated,
        )

    def _row(self, *keys: str) -> Table:
        """Header lines as a table of one row, so that they may be spelled as a table's cells."""
        found = [each for key in keys if (each := self.find(key))]
        if len(found) == len(keys):
            row = "|".join(value for _, value in found)
            table = split_rows([row], self.document.name, "|", list(keys), found[0][0])
            if len(table):
                return table
        raise InputError(
            f"{self.document.name} does not give both '{keys[0]}' and '{keys[1]}' in its header. "
            "Add them."
        )
