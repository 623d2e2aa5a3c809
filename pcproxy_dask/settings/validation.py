"""The `[validation]` table of a run file."""

from typing import ClassVar

from pydantic import Field

from pcproxy_dask.sources.observations.options import ObservationSource


class ValidationSettings(ObservationSource):
    """Independent observations, and how they are paired and grouped. No result depends on it.

    `species`, `theta` and `trust` are those of `[observations]` unless they are given here.
    """

    between_isentropes: ClassVar[bool] = True

    source: tuple[str, ...] = ()
    """What `validate` and `report` compare with, unless `--against` names something else."""

    band_degrees: float = Field(30.0, ge=1, le=90)
    """The width of the bands of `--by latitude`, counted from the equator."""

    pair_degrees: float = Field(2.5, gt=0, le=30)
    """The greatest great-circle distance within a pair of observations."""

    colocation_hours: float = Field(6.0, gt=0, le=240)
    """The greatest time between colocated observations."""

    trajectory_days: float = Field(5.0, gt=0, le=30)
    """The greatest time between observations paired along a trajectory."""

    block_days: int = Field(1, ge=1, le=366)
    """The days in a row that `--cross` withholds. A method's window must be longer than this."""

    seed: int = Field(0, ge=0, lt=2**32)
    """Picks the random halves of `--cross`."""
