"""What a method is given: observations, and the transport on each isentrope."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.span import Span

if TYPE_CHECKING:
    from pcproxy_dask.transport.winds import Winds


@dataclass(frozen=True)
class Observations:
    """Measurements in order of time."""

    day: np.ndarray  # (observation,)
    points: np.ndarray  # (observation, 3) unit vectors
    value: np.ndarray  # (observation,) in the tracer's unit
    error: np.ndarray  # (observation,) one standard deviation; NaN where none is stated
    weights: np.ndarray  # (observation, isentrope); a point measurement has a single one
    # (observation,) indices into `Instruments.names`; left out, all are of one instrument
    instrument: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def __post_init__(self) -> None:
        if not len(self.instrument):
            object.__setattr__(self, "instrument", np.zeros(len(self.day), int))

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, rows: np.ndarray | slice) -> "Observations":
        return Observations(*(getattr(self, column.name)[rows] for column in fields(self)))

    def during(self, span: Span) -> "Observations":
        first = np.searchsorted(self.day, span.start, side="left")
        return self[first : np.searchsorted(self.day, span.end, side="right")]


@dataclass(frozen=True)
class Instruments:
    """All of a run's instruments, whether or not a task sees their observations."""

    names: tuple[str, ...] = ("",)
    reference: tuple[int, ...] = ()  # indices of those whose level is taken as true

    def __len__(self) -> int:
        return len(self.names)


class Isentrope(Protocol):
    """The air's motion on one surface. Every call loads afresh, so ask once and slice."""

    @property
    def theta(self) -> float:
        """Potential temperature in K."""

    def chain(self, span: Span) -> Chain:
        """The maps numbered `span.steps(step_days)`."""

    def winds(self, span: Span) -> "Winds":
        """Winds that cover the span."""

    def potential_vorticity(self, day: float) -> np.ndarray:
        """PVU (node,), for a method that declares `uses_potential_vorticity`."""

    def background(self, day: float) -> np.ndarray | None:
        """The climatology (node,) in the tracer's unit, or None if the run has none.

        It is NaN where the climatology has no value.
        """


@dataclass(frozen=True)
class Problem:
    """The inputs of one task."""

    grid: HemisphereGrid
    step_days: float
    span: Span  # what the method's `Needs` wanted, in whole steps, clipped to the winds' record
    isentropes: Sequence[Isentrope]  # several only for a `joint` method
    observations: Callable[[Span], Observations]  # loads those in a span, clipped to `span`
    instruments: Instruments = field(default_factory=Instruments)

    @property
    def isentrope(self) -> Isentrope:
        (only,) = self.isentropes
        return only
