"""The `[winds]` table of a run file."""

import os
from typing import Literal

from pydantic import Field, field_validator

from pcproxy_dask.options import Options, tidy_checks
from pcproxy_dask.sources.gridded.reading import Axis, Check, Reading

Quantity = Literal["u", "v", "temperature", "pv", "height", "pressure", "surface_pressure"]


class WindSource(Options):
    """Where the winds are, and how to read them where the files do not say."""

    source: tuple[str, ...] = Field(min_length=1)
    """A catalog name, path, glob, folder or URL, or a list of them."""

    steady: bool = False
    """Hold the analysis nearest the start fixed in time, for a quick look."""

    resolution: float = Field(1.0, ge=0, le=10)
    """Average finer grids to about this spacing in degrees; 0 keeps the grid as it is."""

    every_hours: int | None = Field(None, ge=1, le=240)
    """Keep one analysis in this many hours. Default: all, or the catalog entry's choice."""

    mean_hours: int | None = Field(None, ge=0, le=744)
    """Each time starts a mean over this many hours; 0 for instants. Default: as the files say."""

    variables: dict[Quantity | Axis, str] = Field(default_factory=dict)
    """The files' names for what is not recognised, as in { u = "zonal", level = "z" }."""

    units: dict[Quantity | Literal["time", "level"], str] = Field(default_factory=dict)
    """Units that the files omit or misstate, as in { u = "knots", level = "Pa" }."""

    preliminary: bool = False
    """Go on past the final data with those that will be replaced, as ERA5T in `era5-arco`."""

    trust: tuple[Check, ...] = ()
    """The [checks](checks.md) to overrule, as in ["patches"], for winds that only look wrong."""

    @property
    def reading(self) -> Reading:
        variables, units = ({str(k): v for k, v in d.items()} for d in (self.variables, self.units))
        return Reading(variables, units, self.mean_hours, self.trust, table="winds")

    _tidy = field_validator("trust", mode="before")(tidy_checks)

    @field_validator("source", mode="before")
    @classmethod
    def _accept_one(cls, source: object) -> object:
        return (os.fspath(source),) if isinstance(source, str | os.PathLike) else source
