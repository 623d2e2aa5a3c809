"""The `[background]` table of a run file."""

import os

from pydantic import Field, field_validator

from pcproxy_dask.options import Options


class BackgroundSource(Options):
    """A [climatology or a model's field](background.md): the prior mean where nothing is seen."""

    source: tuple[str, ...] = Field(min_length=1)
    """A path, glob, folder or URL of gridded files, or a list of them."""

    variable: str | None = None
    """The tracer's name in the files. Default: the one that is named for the species."""

    units: str | None = None
    """Its unit, if the files omit or misstate it, as in "ppbv" or "kg/kg"."""

    @field_validator("source", mode="before")
    @classmethod
    def _accept_one(cls, source: object) -> object:
        return (os.fspath(source),) if isinstance(source, str | os.PathLike) else source
