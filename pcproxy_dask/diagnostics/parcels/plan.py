"""What a set of trajectories is to be: its level, its model and its starts, checked."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.options import Options
from pcproxy_dask.settings.tables import Time
from pcproxy_dask.sources.parcels import ParcelSource, read_starts

MAX_POSITIONS = 25_000_000  # parcels times output times; the result then takes 600 MB
MAX_LEVELS = 200  # the winds are read once for each

Point = tuple[float, float]
Box = tuple[float, float, float, float]


class Level(NamedTuple):
    value: float
    unit: str  # hPa or K

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit}"


class Plan(Options):
    """The arguments of `trajectories` that say how parcels move."""

    level: Level
    start: Time | None
    hours: float = Field(ge=-1e6, le=1e6)
    every_hours: float = Field(ge=1 / 60)
    model: Literal["kinematic", "dynamic"]
    scheme: Literal["rk4", "petterssen"]
    step_minutes: float | None = Field(ge=0.01)
    friction: float = Field(ge=0, le=0.01)
    initial_wind: Literal["gridded", "geostrophic"]
    box_size: int = Field(ge=1, le=3000)

    @field_validator("level", mode="before")
    @classmethod
    def _parse_level(cls, text: object) -> Level:
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(hpa|mb|mbar|pa|k)\s*", str(text).lower())
        if not match or float(match[1]) == 0:
            raise ValueError("give a pressure or an isentrope with its unit, as in 250hPa or 500K")
        value = float(match[1]) / (100 if match[2] == "pa" else 1)
        return Level(value, "K" if match[2] == "k" else "hPa")

    @field_validator("model", "scheme", "initial_wind", mode="before")
    @classmethod
    def _lower(cls, word: object) -> str:
        return str(word).strip().lower()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if round(self.hours * 3600) == 0:
            raise ValueError("hours cannot be 0: make it positive, or negative to go backward")
        if self.model == "dynamic" and self.level.unit == "K":
            raise ValueError(
                "the dynamic model is driven by geopotential height on a pressure level. Give a "
                "level in hPa, or use the kinematic model"
            )
        longest = min(60, 1 / (120 * self.friction)) if self.friction else 60
        if self.model == "dynamic" and (self.step_minutes or 0) > longest:
            warn(
                f"Steps over {longest:.3g} minutes are too long for the dynamic model, whose "
                "inertial oscillations may then grow. Shorten the step, or leave it out."
            )
        return self

    @property
    def ages(self) -> np.ndarray:
        """Seconds from a parcel's start at which it is recorded; the last is always there."""
        last = round(abs(self.hours) * 3600)
        ages = np.append(np.arange(0, last, round(min(self.every_hours * 3600, last))), last)
        return ages if self.hours > 0 else -ages


def gather_starts(
    plan: Plan, points: Sequence[Point] | None, box: Box | None, table: ParcelSource | None
) -> pd.DataFrame:
    """`time`, `lat`, `lon` and `level`, in the unit of the plan's, of each parcel."""
    if sum(given is not None for given in (points, box, table)) != 1:
        raise InputError(
            "Say where the parcels start in one way: points (--from LAT,LON), a box "
            "(--box SOUTH,WEST,NORTH,EAST) or a table (--starts FILE)."
        )
    if table is not None:
        starts = read_starts(table)
    else:
        places = _positions(points) if box is None else _fill(box, plan.box_size)
        starts = pd.DataFrame(places, columns=["lat", "lon"])
    if "time" not in starts:
        if plan.start is None:
            raise InputError("Say when the parcels start: --start TIME, or a time in the table.")
        starts["time"] = plan.start
    elif plan.start is not None and (starts.time != plan.start).any():
        warn("The starts have times of their own, which are used in place of --start.")
    if len(starts) * (abs(plan.hours) / plan.every_hours + 1) > MAX_POSITIONS:
        raise InputError(
            f"{len(starts):,} parcels, recorded every {plan.every_hours:g} h for "
            f"{abs(plan.hours):g} h, pass the limit of {MAX_POSITIONS:,} positions. Raise "
            "--every-hours, or split the parcels among several runs."
        )
    return starts.astype({"time": "datetime64[s]"}).assign(level=_levels(plan, starts))


def _levels(plan: Plan, starts: pd.DataFrame) -> pd.Series | float:
    own, other = ("theta", "pressure") if plan.level.unit == "K" else ("pressure", "theta")
    if own not in starts:
        if other in starts:
            warn(
                f"The starts' {other} is not used: every parcel moves on {plan.level}. To use it, "
                f"give --level in {'hPa' if other == 'pressure' else 'K'}."
            )
        return plan.level.value
    levels = starts[own].fillna(plan.level.value)
    if levels.nunique() > MAX_LEVELS:
        raise InputError(
            f"The starts are on {levels.nunique():,} levels, over the limit of {MAX_LEVELS}. Round "
            f"their {own}, or remove that column."
        )
    if (levels != plan.level.value).any():
        warn("The starts have levels of their own, which are used in place of --level.")
    return levels


def _positions(points: object) -> np.ndarray:
    try:
        places = np.atleast_2d(np.asarray(points, dtype=float))
    except (TypeError, ValueError):
        places = np.empty(0)
    if places.ndim != 2 or places.shape[1] != 2 or not places.size:
        raise InputError("Give each start as two numbers, latitude then longitude.")
    for lat, lon in places[~(np.abs(places) <= (90, 360)).all(axis=1)][:1]:
        raise InputError(
            f"{lat:g},{lon:g} is no place. Give the latitude (-90 to 90) first, then the "
            "longitude (-360 to 360)."
        )
    return places


def _fill(box: Box, size: int) -> np.ndarray:
    """Rows of points from south to north, each running east, over the date line if need be."""
    if np.shape(box) != (4,):
        raise InputError("Give a box as four numbers: south, west, north, east.")
    (south, west), (north, east) = _positions(np.reshape(box, (2, 2)))
    if south > north:
        raise InputError(f"The box's south ({south:g}) is above its north ({north:g}). Swap them.")
    width = east - west if east >= west else (east - west) % 360
    if east < west and width > 180:
        warn(f"The box runs {width:g}° east from {west:g} to {east:g}. West comes before east.")
    shares = np.linspace(0, 1, size) if size > 1 else np.array([0.5])
    lon = west + shares * width
    mesh = np.meshgrid(south + shares * (north - south), lon - 360 * (lon > east), indexing="ij")
    return np.column_stack([axis.ravel() for axis in mesh])
