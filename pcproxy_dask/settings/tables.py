"""The settings of a run, checked."""

import datetime
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from pcproxy_dask.clock import DAY, Clock, seconds, spell
from pcproxy_dask.errors import InputError
from pcproxy_dask.methods.interface import Method
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.options import Options
from pcproxy_dask.paths import typed_path
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.settings.run_file import (
    Tables,
    explain,
    flattened,
    overridden,
    read_tables,
)
from pcproxy_dask.settings.validation import ValidationSettings
from pcproxy_dask.sources.background.options import BackgroundSource
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.winds.options import WindSource
from pcproxy_dask.sphere.hemispheres import LARGEST_SIZE, SMALLEST_SIZE, HemisphereGrid
from pcproxy_dask.sphere.truncation import Truncation
from pcproxy_dask.store.layout import stored_axes
from pcproxy_dask.store.store import Store

MOST_DATES = 200_000

RunFile = str | os.PathLike[str]
Overrides = Mapping[str, Any] | None
Table = TypeVar("Table", bound=Options)


def _as_utc(value: object) -> datetime.datetime:
    try:  # through text, or a number would pass for seconds since 1970
        text = re.sub(
            r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)",
            lambda date: f"{date[1]}-{date[2]:0>2}-{date[3]:0>2}",
            str(value).strip(),
        )
        time = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("write a date as 1998-09-26, or a time as 1998-09-26T12:00:00") from None
    return time.astimezone(datetime.UTC).replace(tzinfo=None) if time.tzinfo else time


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return [item.strip().lower() for item in value.split(",")]
    return [value] if np.isscalar(value) else value


Time = Annotated[datetime.datetime, BeforeValidator(_as_utc)]
Theta = Annotated[float, Field(ge=150, le=10_000)]


class WindSettings(WindSource):
    """Where the winds are, and how they are prepared."""

    truncation: str | None = None
    """Keep only the spherical harmonics within this truncation, such as "T21" or "R30"."""

    nondivergent: bool = False
    """Remove the winds' divergent part."""

    @property
    def recipe(self) -> dict[str, Any]:
        """The settings that bear on the values read from a file, but for those at their default."""
        others = {"source", "trust", "preliminary"}
        return self.model_dump(mode="json", exclude=others, exclude_defaults=True)

    @field_validator("truncation")
    @classmethod
    def _check_truncation(cls, text: str | None) -> str | None:
        if text is not None:
            Truncation.parse(text)
        return text


class GridSettings(Options):
    """The grid on which the tracer is carried."""

    size: int = Field(50, ge=SMALLEST_SIZE, le=LARGEST_SIZE)
    """Nodes along a side of each hemisphere; 50 puts them about 400 km apart."""


class TransportSettings(Options):
    """The time steps."""

    eulerian_hours: float = Field(24.0, ge=0.25, le=240)
    """The time that one map spans."""

    lagrangian_hours: float = Field(1.2, ge=0.01, le=24)
    """The longest Runge–Kutta step of the trajectories that make a map."""


class OutputSettings(Options):
    """When and where the fields are given."""

    every_hours: float | None = Field(None, gt=0, le=8784)
    """Time between fields, in whole Eulerian steps; unless given, the fewest that fill a day."""

    resolution: float | None = Field(None, ge=0.05, le=30)
    """Degrees between output points; unless given, a round number finer than the method's grid."""

    @field_validator("resolution")
    @classmethod
    def _check_resolution(cls, degrees: float | None) -> float | None:
        if degrees and not np.isclose(180 / degrees, round(180 / degrees)):
            raise ValueError("it should divide 180 evenly, as 2.5 and 1 do")
        return degrees


class UpdateSettings(Options):
    """With this table, a run takes in new, late and corrected inputs with no flag."""

    revise_days: float = Field(10.0, ge=0, le=3660)
    """Fields within so many days of the store's last date are revised. Earlier ones are final."""


class RunSettings(Options):
    """The run file, less the methods' tables."""

    store: str = Field(min_length=1, repr=False)
    """The Zarr store for inputs and results: a path, or any fsspec URL."""

    start: Time
    """The first date. A date means 00:00 UTC; a date-time is allowed."""

    end: Time
    """The last date, or "latest" for as far as both the winds and the observations reach."""

    theta: Annotated[tuple[Theta, ...], BeforeValidator(_as_list)] = Field(
        min_length=1, max_length=200
    )
    """The isentropes, in K."""

    methods: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = Field(("pc",), min_length=1)
    """Any of pc, pc-ridge, classic, kriging and inversion. They share winds and maps."""

    transport_store: str | None = Field(None, min_length=1, repr=False)
    """A store for the winds and maps, which any number of runs may share. Default: `store`."""

    storage_options: dict[str, Any] = Field({}, repr=False)
    """A table passed to fsspec with the stores' URLs, such as `endpoint_url` or `profile`."""

    winds: WindSettings
    observations: ObservationSource
    background: BackgroundSource | None = None
    validation: ValidationSettings = ValidationSettings()
    grid: GridSettings = GridSettings()
    transport: TransportSettings = TransportSettings()
    output: OutputSettings = OutputSettings()
    update: UpdateSettings | None = None
    cluster: ClusterSettings = ClusterSettings()

    @field_validator("theta")
    @classmethod
    def _sort(cls, thetas: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(thetas)))

    @field_validator("methods")
    @classmethod
    def _check_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(name.lower().replace("_", "-") for name in names))
        if unknown := [name for name in names if name not in METHODS]:
            raise ValueError(f"'{unknown[0]}' is no method; choose from {', '.join(METHODS)}")
        return names

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.end < self.start:
            first, last = (spell(np.datetime64(time)) for time in (self.start, self.end))
            raise ValueError(f"end ({last}) is before start ({first}); swap them")
        if self.interval < self.step or self.interval % self.step:
            raise ValueError("make output.every_hours a multiple of transport.eulerian_hours")
        if (self.end - self.start).total_seconds() > MOST_DATES * self.interval:
            raise ValueError(f"a run has at most {MOST_DATES:,} dates; check start and end")
        return self

    @property
    def step(self) -> int:
        """Seconds that one map spans."""
        return round(self.transport.eulerian_hours * 3600)

    @property
    def interval(self) -> int:
        """Seconds between fields."""
        hours = self.output.every_hours
        return round(hours * 3600) if hours else -(-DAY // self.step) * self.step


TABLES: dict[str, type[Options]] = {
    "": RunSettings,
    "winds": WindSettings,
    "observations": ObservationSource,
    "background": BackgroundSource,
    "validation": ValidationSettings,
    "grid": GridSettings,
    "transport": TransportSettings,
    "output": OutputSettings,
    "update": UpdateSettings,
    "cluster": ClusterSettings,
    **METHODS,
}


@dataclass(frozen=True)
class Settings:
    """A run file's tables, and what follows from them."""

    tables: RunSettings
    methods: tuple[Method, ...]
    base: Path  # where relative paths start
    fitter: Method  # the method that fits the instruments' biases, whether or not it is run
    follows_inputs: bool = False  # end = "latest"; until a run has looked, `end` is the store's
    winds_end: np.datetime64 | None = None  # their last whole analysis, once a run has looked

    def until(self, time: int) -> Self:
        """The same run with another end, in seconds since 1970."""
        end = np.datetime64(time, "s").item()
        return replace(self, tables=self.tables.model_copy(update={"end": end}))

    @property
    def thetas(self) -> tuple[float, ...]:
        return self.tables.theta

    @property
    def store(self) -> Store:
        return Store.at(self.tables.store, self.base, self.tables.storage_options)

    @property
    def transport_store(self) -> Store:
        """Where the winds and maps are: the shared store, or else the run's own."""
        if (address := self.tables.transport_store) is None:
            return self.store
        return Store.at(address, self.base, self.tables.storage_options, "transport_store")

    @property
    def shares_transport(self) -> bool:
        return self.transport_store != self.store

    @property
    def grid(self) -> HemisphereGrid:
        return HemisphereGrid(self.tables.grid.size)

    @property
    def clock(self) -> Clock:
        return Clock(self.dates.start % self.tables.step, self.tables.step)

    @property
    def dates(self) -> range:
        """The dates asked for, in seconds since 1970."""
        first, last = seconds([np.datetime64(self.tables.start), np.datetime64(self.tables.end)])
        return range(int(first), int(last) + 1, self.tables.interval)

    @property
    def times(self) -> np.ndarray:
        """The dates asked for, as datetime64[s]."""
        dates = self.dates
        return np.arange(dates.start, dates.stop, dates.step).astype("datetime64[s]")

    def draws_on_background(self, method: Method) -> bool:
        """Itself, or through the biases that correct its observations."""
        return method.uses_background or bool(self.tables.observations.reference)

    def shareable(self, method: Method, *, exclude_defaults: bool = False) -> Tables:
        """The tables that bear on a method's results, as JSON values and without credentials."""
        names = {"winds", "observations", "grid", "transport", "output"}
        names |= (
            {"background"} if self.tables.background and self.draws_on_background(method) else set()
        )
        tables = self.tables.model_dump(
            mode="json", include=names, exclude_defaults=exclude_defaults
        )
        for name in names & {"winds", "observations", "background"}:
            tables[name]["source"] = [redact(source) for source in tables[name]["source"]]
        own = method.model_dump(mode="json", exclude_defaults=exclude_defaults)
        return {**tables, method.name: own}


def load_settings(run_file: RunFile, overrides: Overrides = None) -> Settings:
    """Read and check a run file. `overrides` has dotted keys, as in {"pc.components": 8}."""
    path = typed_path(run_file)
    name = f"{path}, with the settings given beside it" if overrides else str(path)
    tables = overridden(read_tables(path), overrides or {})
    return parse_settings(tables, path.absolute().parent, name)


def parse_settings(tables: Tables, base: Path, name: str) -> Settings:
    """Check a run file's tables. `name` is for messages."""
    _check_paths(tables, name)
    common = {key: value for key, value in tables.items() if key not in METHODS}
    follows_inputs = str(common.get("end")).strip().lower() == "latest"
    if follows_inputs:
        common["end"] = common.get("start")
    run = parse_table(RunSettings, common, "", name)
    run = run.model_copy(update={"cluster": run.cluster.based_at(base)})
    methods = {key: parse_table(METHODS[key], tables.get(key, {}), key, name) for key in METHODS}
    fitter = methods["kriging"]
    settings = Settings(
        run, tuple(methods[key] for key in run.methods), base, fitter, follows_inputs
    )
    for method in settings.methods:
        try:
            method.check(settings.grid, settings.clock.step_days)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    return until_stored(settings) if follows_inputs else settings


def until_stored(settings: Settings) -> Settings:
    """The same run, as far as its store now goes."""
    store = settings.store
    groups = [f"results/{method.name}" for method in settings.methods] if store.exists() else []
    lasts = [axes[1] for group in groups if (axes := stored_axes(store, group))]
    return settings.until(max([settings.dates[0], *lasts]))


def parse_table(model: type[Table], values: object, table: str, name: str) -> Table:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        known = [
            f"{title}.{key}".lstrip(".")
            for title, options in TABLES.items()
            for key in options.model_fields
        ]
        message = explain(fault, table, [*known, *METHODS])
        raise InputError(f"{name}: {redact(message)}") from None


def _check_paths(tables: Tables, name: str) -> None:
    for key, value in flattened(tables).items():
        if not (key in ("store", "transport_store") or key.endswith(".source")):
            continue
        text = "".join(map(str, value if isinstance(value, list) else [value]))
        # In "data\new.csv" TOML reads a line end where a Windows user meant a folder.
        if re.search(r"[\x00-\x1f]", text):
            raise InputError(
                f"{name}: a backslash in '{key}' was read as an escape. Put the path in "
                "single quotes, or write it with /."
            )
        try:
            os.fsencode(text)
        except UnicodeEncodeError:
            raise InputError(
                f"{name}: '{key}' has letters that this locale cannot put in a path. Set "
                "PYTHONUTF8=1, or use a UTF-8 locale."
            ) from None
