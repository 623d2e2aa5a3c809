"""What a reconstruction method declares and returns. `pipeline` turns that into Dask tasks.

Dates are ascending arrays of days (see `transport.span`), each on the boundary between two maps.

A run file is checked against these declarations, so a method's module imports neither numba nor
SciPy. `prepare` and `reconstruct` import its numerics when they are called.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import reduce
from typing import ClassVar, NamedTuple

import numpy as np

from pcproxy_dask.methods.problem import Problem
from pcproxy_dask.options import Options
from pcproxy_dask.sphere.geometry import Grid
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.span import Span

Arrays = Mapping[str, np.ndarray]

NODE = "node"  # the dimension that becomes (lat, lon) in the results
INSTRUMENT = "instrument"  # a dimension that the results have only with several instruments
ERROR_DRAWS = "error_draws"  # see `Method.reconstruct`
TRACER_UNIT = "{tracer}"  # stands for the observations' unit


class Status(IntEnum):
    """Why a field is, or is not, there. The numbers are part of the store's format."""

    OK = 0
    NOT_COMPUTED = 1
    TOO_FEW_OBSERVATIONS = 2
    NOT_CONVERGED = 3
    SINGULAR_FIT = 4


class Variable(NamedTuple):
    """Something stored for each date and isentrope."""

    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ()  # `NODE`, if there, comes last


@dataclass(frozen=True)
class Estimate:
    """One date on one isentrope. A variable left out of `values` is stored as NaN."""

    day: float
    theta: float
    status: Status
    observation_count: int
    values: Mapping[str, np.ndarray | float] = field(default_factory=dict)


@dataclass(frozen=True)
class Needs:
    """The time that some dates draw on."""

    required: Span  # the run is refused unless the winds cover this
    observations: Span  # clipped to the winds' record, with a warning
    spin_up_days: float = 0.0  # earlier winds, used as far as there are any

    @property
    def wanted(self) -> Span:
        return self.required.hull(self.observations).widened(self.spin_up_days, 0)

    @classmethod
    def of_all(cls, each: Sequence["Needs"]) -> "Needs":
        required = reduce(Span.hull, (needs.required for needs in each))
        observations = reduce(Span.hull, (needs.observations for needs in each))
        earliest = min(needs.wanted.start for needs in each)
        return cls(required, observations, required.hull(observations).start - earliest)


class Method(Options):
    """A way to reconstruct the tracer. Its fields are its table in the run file."""

    name: ClassVar[str]
    citation: ClassVar[str]
    segment_days: ClassVar[float] = 32.0

    revision: ClassVar[int] = 1
    """Raised whenever the same settings and inputs would give other results."""

    uses_background: ClassVar[bool] = False

    joint: ClassVar[bool] = False
    """Whether isentropes that share a column observation are solved together. Otherwise each
    is solved alone, from its point observations."""

    date_by_date: ClassVar[bool] = False
    """Whether any part of a segment's dates can be solved without the rest."""

    lasting_preparation: ClassVar[bool] = True
    """Whether a segment's share of the preparation also serves dates somewhat after its own."""

    uses_maps: ClassVar[bool] = True

    @property
    def uses_potential_vorticity(self) -> bool:
        return False

    @property
    def fits_biases(self) -> bool:
        """Whether it estimates each instrument's bias. The others get corrected observations."""
        return any(INSTRUMENT in variable.dims for variable in self.diagnostics().values())

    @abstractmethod
    def needs(self, dates: np.ndarray) -> Needs:
        """What `reconstruct` reads for one segment's dates."""

    @abstractmethod
    def reconstruct(
        self, problem: Problem, dates: np.ndarray, prepared: Arrays
    ) -> Iterator[Estimate]:
        """An estimate for each date of one segment on each of the problem's isentropes.

        `values` holds `tracer` and `standard_error` (node,), and the `diagnostics`. It may hold
        `ERROR_DRAWS` (draw, node): possible errors of the field, in units of `standard_error`.
        Draws of one number belong together on every date and isentrope.
        """

    @abstractmethod
    def working_bytes(
        self, grid: HemisphereGrid, step_days: float, dates: np.ndarray, observation_count: int
    ) -> int:
        """Peak memory of a task on one isentrope, less the chain and the estimates returned."""

    def check(self, grid: HemisphereGrid, step_days: float) -> None:
        """Raise `InputError` if these settings do not suit the grid or the step."""

    def diagnostics(self) -> Mapping[str, Variable]:
        """What is stored beside the tracer and its standard error."""
        return {}

    def dimensions(self) -> Mapping[str, int]:
        """The length of each dimension that the diagnostics add."""
        return {}

    def nodes(self, grid: HemisphereGrid) -> Grid:
        """The grid that the estimates are on."""
        return grid

    def segments(self, dates: np.ndarray) -> list[np.ndarray]:
        """The runs of neighbouring dates that each make one task. They may overlap.

        Cuts fall on fixed days, so that a longer run keeps the segments of a shorter one.
        """
        cuts = np.flatnonzero(np.diff(np.floor(dates / self.segment_days + 1e-9))) + 1
        return np.split(dates, cuts)

    def merge(self, estimates: Sequence[Estimate]) -> Estimate:
        """The final estimate for a date, from each segment that holds it, earliest first."""
        return estimates[0]

    def preparation_needs(self, dates: np.ndarray) -> Needs | None:
        """What `prepare` reads for the whole run's dates, or None if nothing is prepared."""
        return None

    def prepare(self, problem: Problem, dates: np.ndarray) -> Arrays:
        """Work done once before the segments, such as a spin-up or fitting parameters.

        The run may be decades long: load a bounded stretch at a time.
        """
        return {}

    def share(self, prepared: Arrays, dates: np.ndarray) -> Arrays:
        """The part of `prepared` that one segment gets. The segment is redone if it changes."""
        return prepared
