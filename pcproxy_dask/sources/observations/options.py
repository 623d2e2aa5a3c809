"""The `[observations]` table of a run file."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from pcproxy_dask.options import Options, tidy_checks

Check = Literal["range", "fills", "unit", "level", "column", "flights"]
Name = Annotated[str, Field(min_length=1)]


class ObservationSource(Options):
    """Where the observations are, and which of them to keep."""

    between_isentropes: ClassVar[bool] = False  # whether a table's rows between them are of use

    source: tuple[str, ...] = Field(min_length=1)
    """A catalog name, path, glob, folder or URL, or a list of them."""

    species: str = Field("ozone", min_length=1)
    """The tracer, by name or formula. In a table, the name of the value column."""

    theta: float | None = Field(None, gt=0, le=10_000)
    """The isentrope in K of tables that do not state their level."""

    units: str = ""
    """The unit, such as ppmv, of tables that do not state theirs."""

    strict: bool = False
    """Stop at an unreadable file. Otherwise one among several is named, counted and skipped."""

    above: float | None = None
    """Keep only values greater than this, in each file's own unit (ppmv for profiles)."""

    below: float | None = None
    """Keep only values less than this, in each file's own unit (ppmv for profiles)."""

    smooth_km: float = Field(0.0, ge=0, le=20)
    """Average each profile over this depth in km around the isentrope; 0 leaves it as it is."""

    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a table whose dates, such as 01/02/2005, could be read either way."""

    trust: tuple[Check, ...] = ()
    """The [checks](checks.md) to overrule: any of range, fills, unit, level, column, flights."""

    reference: tuple[Name, ...] = ()
    """The instrument, or a list of them, whose level is taken as true."""

    scale: dict[Name, Annotated[float, Field(gt=0, strict=True)]] = Field({})
    """Known corrections, as in `{ poam = 0.95 }`. Each multiplies an instrument's values and
    errors."""

    @field_validator("source", "reference", mode="before")
    @classmethod
    def _accept_one(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names

    _tidy = field_validator("trust", mode="before")(tidy_checks)

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(f"no value is both above {self.above:g} and below {self.below:g}")
        return self
