"""Archives described as data: one TOML file each, shipped with the package or the user's own."""

import datetime
import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from pcproxy_dask.errors import InputError
from pcproxy_dask.options import Options
from pcproxy_dask.paths import typed_path
from pcproxy_dask.sources.fetching.login import Login
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.gridded.reading import Axis
from pcproxy_dask.sources.text import decode
from pcproxy_dask.sources.winds.options import Quantity

if TYPE_CHECKING:
    import pandas as pd

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
# Each date placeholder, from the finest, with its strftime code and its unit in NumPy.
_DATE_PARTS = {
    "HH": ("%H", "h"),
    "DD": ("%d", "D"),
    "DDD": ("%j", "D"),
    "MM": ("%m", "M"),
    "YYYY": ("%Y", "Y"),
}
_OF_THE_SERVER = ("login", "search", "max_requests", "notes")
_MAX_ENTRY_BYTES = 2**20


class Entry(Options):
    """Where an archive keeps its files, and what they hold."""

    kind: Literal["winds", "observations"]
    title: str = ""
    address: str = Field(min_length=1)
    search: str | None = None
    login: Login = "none"
    max_requests: int = Field(4, ge=1, le=256)
    start: datetime.date
    end: datetime.date | None = None
    lag_days: int = Field(0, ge=0, le=3650)
    step_hours: int | None = Field(None, ge=1, le=240)
    every_hours: int | None = Field(None, ge=1, le=240)
    mean_hours: int | None = Field(None, ge=0, le=744)
    variables: dict[Quantity | Axis, str] = Field(default_factory=dict)
    file_codes: dict[Quantity, str] = Field(default_factory=dict)
    units: dict[Quantity | Literal["time", "level"], str] = Field(default_factory=dict)
    levels: tuple[float, ...] = ()
    placeholders: dict[str, dict[datetime.date, str]] = Field(default_factory=dict)
    citation: str = ""
    notes: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = [*reversed(_DATE_PARTS), "variable", *self.placeholders]
        for name in _PLACEHOLDER.findall(self.address):
            if name not in known:
                raise ValueError(f"the address has {{{name}}}, which is not one of {known}")
        if "{variable}" in self.address and not self.file_variables:
            raise ValueError("the address has {variable}, so list the variables")
        for name, values in self.placeholders.items():
            if not values or min(values) > self.start:
                raise ValueError(f"placeholders.{name} needs a value from {self.start}")
        if self.end and self.end < self.start:
            raise ValueError("end is before start")
        return self

    @property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        """The first and last second of the record, as far as the entry knows."""
        last_day = np.datetime64(self.end) if self.end else np.datetime64("today") - self.lag_days
        return np.datetime64(self.start, "s"), (last_day + 1).astype("datetime64[s]") - 1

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

    def address_at(self, time: np.datetime64, variable: str = "") -> str:
        """The address of the file for a time, which may still have wildcards."""
        moment = time.astype("datetime64[s]").item()

        def fill(match: re.Match[str]) -> str:
            if match[1] in self.placeholders:
                values = self.placeholders[match[1]]
                return values[max(day for day in values if day <= max(moment.date(), self.start))]
            return variable if match[1] == "variable" else f"{moment:{_DATE_PARTS[match[1]][0]}}"

        return _PLACEHOLDER.sub(fill, self.address)


def catalog(name: str | None = None) -> "pd.DataFrame | pd.Series":
    """The archives that a run file can name, one to a row; or everything about one of them.

    Entries in `catalogs/` under the current folder are included.
    """
    import pandas as pd

    files = entry_files(Path())
    if name is None:
        rows = {known: load_entry(paths).model_dump() for known, paths in files.items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
        return table[["kind", "start", "end", "login", "title"]]
    if name.lower() not in files:
        near = difflib.get_close_matches(name.lower(), files, n=1)
        hint = f"Did you mean '{near[0]}'?" if near else f"The entries are {', '.join(files)}."
        raise InputError(f"The catalog has no entry '{redact(name)}'. {hint}")
    paths = files[name.lower()]
    entry = load_entry(paths)
    keys = entry.model_dump() | {"defined_in": [str(path) for path in paths]}
    return pd.Series(keys | {"address": redact(entry.address)}, name=name.lower())


def entry_files(base: Path) -> dict[str, list[Path]]:
    """For each name, the files that define it, each overriding those before."""
    package = Path(__file__).parents[2]
    shipped = (
        package / "catalogs" if (package / "catalogs").is_dir() else package.parent / "catalogs"
    )
    listed = os.environ.get("PCPROXY_CATALOGS", "").split(os.pathsep)
    site = [typed_path(folder) for folder in listed if folder]
    for folder in site:
        if not folder.is_dir():
            raise InputError(f"PCPROXY_CATALOGS names {folder}, which is not a folder. Correct it.")
    config = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser()
    folders = [shipped, *site, config / "pcproxy" / "catalogs", base / "catalogs"]
    files: dict[str, list[Path]] = {}
    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        for path in sorted(folder.glob("[!.]*.toml")):
            files.setdefault(path.stem.lower(), []).append(path)
    return dict(sorted(files.items()))


def find_entry(source: str, base: Path) -> Entry | None:
    """The entry that a source names, if any. A file or folder of that name comes first."""
    if not re.fullmatch(r"[\w.+-]{1,100}", source) or (base / source).exists():
        return None
    paths = entry_files(base).get(source.lower())
    return load_entry(paths) if paths else None


def load_entry(paths: list[Path]) -> Entry:
    keys: dict[str, Any] = {}
    for path in paths:
        overrides = _read_toml(path)
        address = overrides.get("address")
        if isinstance(address, str):  # another server, which must not be sent this one's login
            keys = {key: value for key, value in keys.items() if key not in _OF_THE_SERVER}
            if "://" not in address:
                overrides["address"] = str(path.parent / os.path.expanduser(address))  # noqa: PTH111
        keys |= overrides
    try:
        return Entry(**keys)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        reason = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            reason = f"not a key. The keys are {', '.join(Entry.model_fields)}"
        raise InputError(f"{paths[-1]}: {f'{place}: ' if place else ''}{reason}.") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_ENTRY_BYTES:
            raise InputError(f"{path} is over 1 MiB, too large for a catalog entry. Remove it.")
        return tomllib.loads(decode(path.read_bytes(), str(path)))
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} cannot be read as a catalog entry: {error}. Mend it.") from None
