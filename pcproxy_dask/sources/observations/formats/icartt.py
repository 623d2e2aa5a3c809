"""Time series from aircraft and balloons in ICARTT, and in NASA Ames 1001, which it extends."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources import quantities
from pcproxy_dask.sources.observations import sondes
from pcproxy_dask.sources.observations.ames_header import Records, format_index
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.track import Track
from pcproxy_dask.sources.observations.units import conversion, formula, species_names
from pcproxy_dask.sources.tables.dates import after
from pcproxy_dask.sources.tables.headings import Heading, simplify

_NAMES = {  # simplified, in order of preference; an instrument's name may come before or after
    "longitude": ("longitude", "lon", "long", "gglon"),
    "latitude": ("latitude", "lat", "gglat"),
    "theta": ("theta", "potentialtemperature", "potentialtemp", "pottemp", "pot"),
    "pressure": ("pressure", "staticpressure", "airpressure", "press", "pres", "p", "psxc"),
    "temperature": (
        "temperature",
        "staticairtemp",
        "airtemperature",
        "airtemp",
        "temp",
        "t",
        "atx",
    ),
    "middle": ("timemid", "midtime", "midutc", "utcmid"),
}
_ERROR = re.compile(r"(?i)unc|err|sigma|prec|std")
_LOOK_ALIKE = re.compile(
    r"(?i)flag|column|cabin|pump|box|cell|total|dew|frost|vapor.?press|surf|equiv|diff|dynamic|^j"
)
_SECONDS = {"day": 86400, "hour": 3600, "minute": 60}  # a time is otherwise in seconds
_LIMIT_FLAG = re.compile(r"[UL]LOD_FLAG *: *(-\d+)")  # beyond the limits of detection
_ABOVE_AIRCRAFT = 40  # hPa
_LEAST_RISE = (
    0.5  # scale heights; a balloon that floats has a track, and no one launch stands for it
)
_LONGEST_ASCENT = 6 * 3600  # s, likewise


def recognises(document: Document) -> bool:
    return format_index(document) == "1001"


def read(document: Document, species: str) -> Track | Profiles:
    """An ozonesonde's ascent, or any other platform's track."""
    with document.read_as("ICARTT or NASA Ames 1001"):
        file = _File(document)
    gas = file.gas(species)
    seconds = file.seconds()
    lon, lat = (file.required(name).degrees() for name in ("longitude", "latitude"))
    pressure, temperature = file.air()
    in_mpa, in_ppmv = quantities.in_millipascals(gas.unit), conversion(gas.unit, "ppmv")
    is_sonde = in_mpa or "sonde" in file.source.lower() or (pressure < _ABOVE_AIRCRAFT).any()
    aloft = np.isfinite(pressure + temperature)
    is_ascent = aloft.sum() > 2 and np.ptp(np.log(pressure[aloft])) > _LEAST_RISE
    is_ascent &= np.ptp(seconds) < _LONGEST_ASCENT
    if formula(species) == "o3" and is_sonde and is_ascent and (in_mpa or in_ppmv):
        to_mpa = in_mpa or (in_ppmv or 0) * pressure / 10
        first = np.argmax(np.isfinite(seconds + lon + lat))
        launch = (after(file.date, seconds[[first]])[0], lon[first], lat[first])
        ozone, error = gas.values * to_mpa, file.error(gas) * to_mpa
        return sondes.ascent(document, launch, pressure, temperature, ozone, error)
    if stated := file.find("theta"):
        theta = stated.values + file.convert(stated, quantities.kelvin_offset, "K")
    elif file.find("pressure") and file.find("temperature"):
        theta = temperature * (1000 / pressure) ** (2 / 7)
    else:
        raise file.lacks("potential temperature, nor pressure and temperature")
    error = file.error(gas)
    return Track(file.mission, file.date, seconds, lon, lat, theta, gas.values, error, gas.unit)


@dataclass(frozen=True)
class _Variable:
    name: str
    unit: str
    values: np.ndarray

    @classmethod
    def parse(cls, line: str, values: np.ndarray) -> Self:
        """From ICARTT's `O3, ppbv, more`, or NASA Ames' `Ozone (ppbv)`."""
        name, _, rest = line.partition(",")
        if bracketed := re.match(r"([^(\[]+)[(\[]([^)\]]*)[)\]]", name):
            return cls(bracketed[1].strip(), bracketed[2].strip(), values)
        unit = rest.partition(",")[0].strip(" ()[]") or Heading.parse(0, name).unit
        return cls(name.strip(), "" if unit.lower() in ("none", "n/a") else unit, values)

    def has_word(self, words: tuple[str, ...] | set[str]) -> bool:
        """Whether one word of its name, or a few that follow each other, is among these."""
        own = [simplify(word) for word in re.split(r"[\W_]+", self.name)[:12]]
        return any("".join(own[a : a + n]) in words for a in range(len(own)) for n in (1, 2, 3))

    def degrees(self) -> np.ndarray:
        backward = re.search(r"(?i:west|south|(^|[\s_°])[ws]$)|deg[WS]$", self.unit)  # not degs
        return -self.values if backward else self.values


class _File:
    def __init__(self, document: Document) -> None:
        self.document, records = document, Records(document)
        _, _, self.source, mission, _ = records.texts(5)
        self.mission, self.date = mission[:60] or "ICARTT", records.date()
        _, self.time_name = records.texts(2)
        declared = records.variables()
        flags = [-7777, -8888, *map(float, _LIMIT_FLAG.findall("\n".join(records.comments())))]
        while records.at < records.header_end and not re.match(
            r"\s*[-+.\d]", records.lines[records.at]
        ):
            records.texts(1)  # comments that were added without being counted
        rows = []
        while records.left:
            rows.append(records.numbers(1 + len(declared.names)))
        if not rows:
            raise InputError(f"{document.name} has a header but no rows of data.")
        self.time, stored = np.hsplit(np.array(rows), [1])
        values = np.where(
            np.isin(stored, flags) | np.isinf(stored), np.nan, declared.scaled(stored)
        )
        self.variables = list(map(_Variable.parse, declared.names, values.T))

    def find(self, quantity: str) -> _Variable | None:
        names = _NAMES[quantity]
        plain = [each for each in self.variables if not _LOOK_ALIKE.search(each.name)]
        exact = (each for name in names for each in plain if simplify(each.name) == name)
        worded = (
            each
            for each in plain
            if each.has_word({name for name in names if len(name) > 1})
            and not _ERROR.search(each.name)
            and not (quantity == "temperature" and each.has_word(_NAMES["theta"]))
            and not (quantity == "pressure" and re.search("(?i)alt|partial|o3|ozone", each.name))
        )
        return next(exact, None) or next(worded, None)

    def required(self, quantity: str) -> _Variable:
        if found := self.find(quantity):
            return found
        raise self.lacks(quantity)

    def lacks(self, what: str) -> InputError:
        return InputError(
            f"{self.document.name} is ICARTT or NASA Ames 1001, and has no {what}. Use the "
            "campaign's merged file, which has the platform's position and air."
        )

    def convert(self, of: _Variable, known: Callable[[str], float | None], usual: str) -> float:
        if (number := known(of.unit or usual)) is None:
            raise InputError(
                f"{self.document.name}: the unit '{of.unit}' of {of.name} is not understood. "
                f"Convert it to {usual}."
            )
        return number

    def seconds(self) -> np.ndarray:
        """After the date's midnight in UTC, at the middle of each sample if that is given."""
        middle = self.find("middle")
        name = f"{middle.name} {middle.unit}" if middle else self.time_name
        if re.search(
            r"(?i)local|since +\d{4}|(after|since|from) (launch|take)|of (the )?year", name
        ):
            raise InputError(
                f"{self.document.name}: its time is '{name[:80]}'. Give seconds from 00:00 UTC."
            )
        unit = re.search(r"(?<![a-z])(sec|s\b|day|hour|minute)", name.lower())
        counts = middle.values if middle else self.time[:, 0]
        return counts * _SECONDS.get(unit[0] if unit else "", 1)

    def air(self) -> tuple[np.ndarray, np.ndarray]:
        """Pressure in hPa and temperature in K; all NaN if the file lacks either."""
        pressure, temperature = self.find("pressure"), self.find("temperature")
        if not (pressure and temperature):
            return np.full((2, len(self.time)), np.nan)  # type: ignore[return-value]
        hpa = pressure.values * self.convert(pressure, quantities.in_hectopascals, "hPa")
        kelvin = temperature.values + self.convert(temperature, quantities.kelvin_offset, "K")
        sondes.check_units(self.document, hpa, kelvin)
        return np.where(hpa > 0, hpa, np.nan), kelvin

    def gas(self, species: str) -> _Variable:
        names = species_names(species)
        found = [each for each in self.variables if simplify(each.name) in names] or [
            each
            for each in self.variables
            if each.has_word(names)
            and not (_ERROR.search(each.name) or _LOOK_ALIKE.search(each.name))
            and (conversion(each.unit, "ppmv") or quantities.in_millipascals(each.unit))
        ]
        found = [each for each in found if quantities.in_millipascals(each.unit)] or found
        if not found:
            raise self.document.lacks(species, ", ".join(each.name for each in self.variables[:40]))
        if len(found) > 1:
            raise InputError(
                f"{self.document.name} has {species} in {found[0].name} and in {found[1].name}. "
                "Set the species to the name of the one to use."
            )
        return found[0]

    def error(self, gas: _Variable) -> np.ndarray:
        """One standard deviation in the gas's unit, if a variable named after the gas gives it."""
        for each in self.variables:
            rest = simplify(each.name).removeprefix(simplify(gas.name))
            if rest != simplify(each.name) and re.fullmatch(
                r"unc(ert(ainty)?)?|err(or)?|1?sigma", rest
            ):
                factor = conversion(each.unit or gas.unit, gas.unit)
                if each.unit in ("%", "percent"):
                    return each.values * np.abs(gas.values) / 100
                if factor:
                    return each.values * factor
        return np.full(len(self.time), np.nan)
