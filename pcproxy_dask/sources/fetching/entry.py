"""One archive, described as data."""

import calendar
import datetime
import re
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from pcproxy_dask.options import Options
from pcproxy_dask.sources.fetching.login import Login
from pcproxy_dask.sources.gridded.reading import Axis
from pcproxy_dask.sources.winds.options import Quantity

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
# Each date placeholder, from the finest, with its strftime code and its unit in NumPy.
_DATE_PARTS = {
    "HH": ("%H", "h"),
    "DD": ("%d", "D"),
    "DDD": ("%j", "D"),
    "MM": ("%m", "M"),
    "YYYY": ("%Y", "Y"),
}
_LAST_DAY = "last_day"  # of the month


def _with_minutes(moment: object) -> object:
    """A bare key of TOML has no colon, so it ends at the hour: 2021-03-22T12."""
    is_hour = isinstance(moment, str) and re.fullmatch(r"[\d-]{10}T\d\d", moment)
    return f"{moment}:00" if is_hour else moment


def _in_utc(moment: datetime.date) -> datetime.date:
    if isinstance(moment, datetime.datetime) and moment.tzinfo:
        if moment.utcoffset():
            raise ValueError("give the time in UTC")
        return moment.replace(tzinfo=None)
    return moment


Moment = Annotated[
    datetime.date | datetime.datetime, BeforeValidator(_with_minutes), AfterValidator(_in_utc)
]


class Entry(Options):
    """Where an archive keeps its files, and what they hold."""

    kind: Literal["winds", "observations"]
    title: str = ""
    address: str = Field(min_length=1)
    search: str | None = None
    login: Login = "none"
    max_requests: int = Field(4, ge=1, le=256)
    start: Moment
    end: Moment | None = None
    lag_days: int = Field(0, ge=0, le=3650)
    step_hours: int | None = Field(None, ge=1, le=240)
    every_hours: int | None = Field(None, ge=1, le=240)
    mean_hours: int | None = Field(None, ge=0, le=744)
    variables: dict[Quantity | Axis, str] = Field(default_factory=dict)
    file_codes: dict[Quantity, str] = Field(default_factory=dict)
    units: dict[Quantity | Literal["time", "level"], str] = Field(default_factory=dict)
    levels: tuple[float, ...] = ()
    placeholders: dict[str, dict[Moment, str]] = Field(default_factory=dict)
    citation: str = ""
    notes: str = ""
    _name: str = PrivateAttr("")

    @classmethod
    def named(cls, name: str, keys: dict[str, object]) -> Self:
        entry = cls.model_validate(keys)
        entry._name = name
        return entry

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = [*reversed(_DATE_PARTS), _LAST_DAY, "variable", *self.placeholders]
        for name in _PLACEHOLDER.findall(self.address):
            if name not in known:
                raise ValueError(f"the address has {{{name}}}, which is not one of {known}")
        if "{variable}" in self.address and not self.file_variables:
            raise ValueError("the address has {variable}, so list the variables")
        first, last = self.span
        for name, values in self.placeholders.items():
            if not values or min(map(_second, values)) > first:
                raise ValueError(f"placeholders.{name} needs a value from {self.start}")
        if self.end and last < first:
            raise ValueError("end is before start")
        return self

    @property
    def name(self) -> str:
        return self._name

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first and last second of the record, as far as the entry knows."""
        if isinstance(self.end, datetime.datetime):
            return _second(self.start), _second(self.end)
        last_day = np.datetime64(self.end) if self.end else np.datetime64("today") - self.lag_days
        return _second(self.start), (last_day + 1).astype("datetime64[s]") - 1

    @property
    def file_variables(self) -> dict[Quantity, str]:
        """The quantities in the archive, each with what stands for {variable} in its address."""
        axes = ("time", "level", "lat", "lon")
        named = {key: name for key, name in self.variables.items() if key not in axes}
        return named | self.file_codes  # type: ignore[return-value]

    @property
    def file_unit(self) -> str | None:
        """The stretch of time in one file, as a NumPy unit. None if the address has no date."""
        used = _PLACEHOLDER.findall(self.address)
        return next((unit for name, (_, unit) in _DATE_PARTS.items() if name in used), None)

    @property
    def any_address(self) -> str:
        """A pattern that the address of every file fits."""
        return _PLACEHOLDER.sub("*", self.address)

    def file_stamps(self, start: np.datetime64, end: np.datetime64) -> np.ndarray:
        """The time at which each file of a period begins."""
        if self.file_unit is None:
            return np.array([start])
        unit = f"datetime64[{self.file_unit}]"
        stamps = np.arange(start.astype(unit), end.astype(unit) + 1)
        if self.file_unit == "h":
            since_start = (stamps - self.span[0].astype(unit)).astype(int)
            return stamps[since_start % (self.step_hours or 1) == 0]
        return stamps

    def address_at(self, time: np.datetime64, variable: str = "") -> str:
        """The address of the file for a time, which may still have wildcards."""
        moment = time.astype("datetime64[s]").item()

        def fill(match: re.Match[str]) -> str:
            if values := self.placeholders.get(match[1]):
                now = max(time, _second(self.start))
                return values[max((t for t in values if _second(t) <= now), key=_second)]
            if match[1] == _LAST_DAY:
                return str(calendar.monthrange(moment.year, moment.month)[1])
            return variable if match[1] == "variable" else f"{moment:{_DATE_PARTS[match[1]][0]}}"

        return _PLACEHOLDER.sub(fill, self.address)


def _second(moment: datetime.date) -> np.datetime64:
    return np.datetime64(moment, "s")
