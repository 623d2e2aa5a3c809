"""Ozonesondes from NDACC, in the NASA Ames format with index 2160."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources import quantities
from pcproxy_dask.sources.observations import sondes
from pcproxy_dask.sources.observations.ames_header import Declared, Records, format_index
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.ozone_column import Stated
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.tables.dates import after

_TRAILING_LINES = 10  # so many after the last level are taken for a note
_VARIABLES = {  # how their names begin; stations word them differently, and add look-alikes
    "pressure": r"(air )?pressure(?!.*(uncert|error|correction|altitude))",
    "temperature": r"(air )?temperature(?!.*(inside|box|pump|intern|uncert|error|correction))",
    "ozone": r"(ozone|o3) partial pressure(?!.*(uncert|error|sigma))",
    "ozone error": r"ozone partial pressure unc.*mpa",
    "mixing ratio": r"ozone mixing ratio.*ppm",
    "launch time": r".*launch time",
    "longitude": r".*longitude",
    "latitude": r".*latitude",
    "column": r"(total|column) ozone from sonde",
}
_SECONDS = {"second": 1, "minute": 60}  # a launch time is otherwise in hours


def recognises(document: Document) -> bool:
    return bool(format_index(document))


def read(document: Document, species: str) -> Profiles:
    if (index := format_index(document)) != "2160":
        raise InputError(
            f"{document.name} is NASA Ames or ICARTT {index}; only 1001 and 2160 are read. "
            "Convert it to a table."
        )
    sondes.require_ozone(document, species)
    with document.read_as("NASA Ames 2160"):
        records = Records(document)
        header = _Header(records)
        parts = [header.flight(records)]
        while records.left:  # the format allows further stations under one header
            rest = records.lines[records.at :]
            try:
                parts.append(header.flight(records))
            except InputError:
                if sum(bool(line.strip()) for line in rest) > _TRAILING_LINES:
                    raise sondes.several_flights(document) from None
                break
    return sondes.together([_ascent(document, header.date, *part) for part in parts])


@dataclass(frozen=True)
class _Variables:
    file: str
    names: list[str]
    values: np.ndarray  # (record, variable)

    def name_of(self, variable: str) -> str:
        """The file's own name for one of `_VARIABLES`, or "" if it has none."""
        return next((name for name in self.names if re.match(_VARIABLES[variable], name, re.I)), "")

    def values_of(self, variable: str) -> np.ndarray:
        if not (name := self.name_of(variable)):
            raise InputError(f"{self.file} gives no {variable}. Is it an ozonesonde's file?")
        return self.values[:, self.names.index(name)]

    def convert(self, variable: str, known: Callable[[str], float | None], usual: str) -> float:
        """What one of `quantities` makes of the unit in a variable's name, or of the `usual`."""
        name = self.name_of(variable)
        units = re.findall(r"[(\[]([^()\[\]]*)[)\]]", name)
        for unit in [*units, *name.split()[-1:]] if units else [*name.split()[-1:], usual]:
            if (number := known(unit)) is not None:
                return number
        raise InputError(f"{self.file}: the unit of '{name}' is not understood. Use {usual}.")


class _Header:
    def __init__(self, records: Records) -> None:
        records.texts(5)  # originator, organisation, source, mission, volume
        self.date = records.date()
        records.texts(2)  # interval, length of the station's name
        self.independent, _ = records.texts(2)
        self.primary = records.variables()
        count, self.text_count = records.count(), records.count()
        numeric = count - self.text_count
        if numeric < 1:
            raise records.fault("leaves no auxiliary variable for the number of levels")
        scales, missing = records.numbers(numeric), records.numbers(numeric)
        records.numbers(self.text_count)  # lengths
        records.texts(self.text_count)  # missing values
        self.auxiliary = Declared(scales, missing, records.texts(count)[:numeric])
        records.comments()

    def flight(self, records: Records) -> tuple[_Variables, _Variables]:
        """The next station's numeric auxiliary variables, and its variables on levels."""
        records.texts(1)  # the station's name
        extras = records.numbers(len(self.auxiliary.names))
        count, width = records.as_count(extras[0]), 1 + len(self.primary.names)
        records.texts(self.text_count)
        rows = np.array([records.numbers(width) for _ in range(count)]).reshape(-1, width)
        rows[:, 1:] = self.primary.scaled(rows[:, 1:])
        # A missing value exceeds every good one, and stations write larger ones than they declare.
        extras[(self.auxiliary.missing > 0) & (extras > self.auxiliary.missing)] = np.nan
        return (
            _Variables(records.name, self.auxiliary.names, self.auxiliary.scaled(extras[None])),
            _Variables(records.name, [self.independent, *self.primary.names], rows),
        )


def _ascent(
    document: Document, date: np.datetime64, auxiliary: _Variables, levels: _Variables
) -> Profiles:
    pressure, temperature, partial = map(levels.values_of, ("pressure", "temperature", "ozone"))
    pressure = pressure * levels.convert("pressure", quantities.in_hectopascals, "hPa")
    temperature = temperature + levels.convert("temperature", quantities.kelvin_offset, "C")
    partial = partial * levels.convert("ozone", quantities.in_millipascals, "mPa")
    if levels.name_of("mixing ratio"):
        sondes.check_mixing_ratio(document, pressure, partial, levels.values_of("mixing ratio"))
    error = levels.values_of("ozone error") if levels.name_of("ozone error") else None
    total = auxiliary.values_of("column")[0] if auxiliary.name_of("column") else np.nan
    launch = _launch(date, auxiliary)
    return sondes.ascent(
        document, launch, pressure, temperature, partial, error, Stated(total=total)
    )


def _launch(date: np.datetime64, auxiliary: _Variables) -> tuple[np.datetime64, float, float]:
    (count,), (lon,), (lat,) = map(auxiliary.values_of, ("launch time", "longitude", "latitude"))
    if np.isnan(count):
        raise sondes.no_time_of_day(auxiliary.file)
    unit = re.search("hour|minute|second", auxiliary.name_of("launch time").lower())
    seconds = count * _SECONDS.get(unit[0] if unit else "", 3600)
    east = re.search(r"(?i)east|\bE\b", name := auxiliary.name_of("longitude"))
    west = not east and re.search(r"(?i)west|\bW\b", name)
    return after(date, np.array([seconds]))[0], -lon if west else lon, lat
