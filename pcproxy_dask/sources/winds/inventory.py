"""What a source of winds has, whatever the time, and so what can be made from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.gridded.grid import LatLon
from pcproxy_dask.sources.gridded.levels import Vertical
from pcproxy_dask.sources.gridded.units import factor
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS
from pcproxy_dask.sources.winds.survey import Holding, Layout, Survey
from pcproxy_dask.sources.winds.vertical import isentrope_pressure

_USUAL_TEMPERATURES = np.array([190.0, 240.0])  # K, on a stratospheric isentrope


@dataclass(frozen=True, eq=False)
class Inventory:
    """The layout of each quantity that a source has, and the reason for each that it lacks."""

    name: str
    options: WindSource
    layouts: dict[Quantity, Layout]  # the first sets the grid and the kind of level
    absent: dict[Quantity, str]

    @classmethod
    def of(
        cls,
        name: str,
        survey: Survey,
        holdings: Mapping[Quantity, Sequence[Holding]],
        times: np.ndarray,
    ) -> "Inventory":
        """From the holdings that reach into `times`, which must share one grid or be staggered."""
        layouts: dict[Quantity, Layout] = {}
        absent = {q: survey.why_absent(q) for q in DESCRIPTIONS}
        nearby = {
            quantity: [h for h in held if h.times.min() <= times[-1] and times[0] <= h.times.max()]
            or [held[0]]
            for quantity, held in holdings.items()
        }
        first = _setting_the_grid({quantity: near[0] for quantity, near in nearby.items()})
        for quantity, near in nearby.items():
            grids = {id(holding.layout.grid): holding for holding in near}
            odd = [
                h for h in grids.values() if not fits(quantity, h.layout.grid, first.layout.grid)
            ]
            if odd:
                absent[quantity] = (
                    f"The grids differ: {first.file.name} has {first.layout.grid}, but "
                    f"{odd[0].file.name} has {odd[0].layout.grid}. Use files on one grid."
                )
                if quantity in ("u", "v", "temperature") or not layouts:
                    raise InputError(absent[quantity])
                continue
            levels = {level for layout in {h.layout for h in near} for level in layout.levels}
            layouts[quantity] = replace(
                near[0].layout, levels=tuple(sorted(levels)), grid=first.layout.grid
            )
        _warn_of_bare_wind([h for q in ("u", "v") for h in nearby.get(q, ())])
        return cls(name, survey.options, layouts, {q: absent[q] for q in absent.keys() - layouts})

    @property
    def _first(self) -> Layout:
        return next(iter(self.layouts.values()))

    @property
    def grid(self) -> LatLon:
        return self._first.grid

    @property
    def vertical(self) -> Vertical:
        return self._first.vertical

    @property
    def levels(self) -> tuple[float, ...]:
        return self._first.levels

    def covered_by(
        self, first: np.datetime64, last: np.datetime64
    ) -> tuple[np.datetime64, np.datetime64]:
        """The stretch for which the times from `first` to `last` stand."""
        return first - self._first.timing.period // 2, last + self._first.timing.period // 2

    def require(self, quantities: Sequence[Quantity], purpose: str = "") -> None:
        for quantity in quantities:
            if quantity not in self.layouts:
                lack = DESCRIPTIONS[quantity] + purpose
                if quantity in ("u", "v") and not {"u", "v"} & self.layouts.keys():
                    lack = "winds"
                raise InputError(f"{self.name} holds no {lack}. {self.absent[quantity]}")

    def shared_levels(self, quantities: Sequence[Quantity]) -> frozenset[float]:
        aloft = [quantity for quantity in quantities if quantity != "surface_pressure"]
        levels = {DESCRIPTIONS[q]: frozenset(self.layouts[q].levels) for q in aloft}
        shared = frozenset.intersection(*levels.values())
        if not shared:
            raise InputError(
                f"In {self.name}, {' and '.join(levels)} have no level in common. Fetch them on "
                "the same levels."
            )
        return shared

    def isentrope_inputs(self, field: Quantity) -> tuple[Quantity, ...]:
        """The stored quantities from which a field on an isentrope is made."""
        stored = self.layouts
        own: tuple[Quantity, ...] = (field,)
        if self.vertical == "theta":
            if field == "pressure" and field not in stored and "temperature" in stored:
                own = ("temperature",)
            self.require(own, ", which can be computed only from winds on pressure levels")
            return own
        if field == "pv" and field not in stored:
            own = ("u", "v")
        elif field == "pressure":
            own = ()
        self.require(own)
        self.require(["temperature"], ", which is needed to find the isentropes")
        return (*own, "temperature", *self._pressure_field())

    def pressure_inputs(self, field: Quantity) -> tuple[Quantity, ...]:
        """The stored quantities from which a field at one pressure is made."""
        self.require([field])
        if self.vertical == "theta":
            raise InputError(
                f"{self.name} is on isentropes, not pressure levels. Name a level in K, such as "
                f"{self.levels[0]:g}K."
            )
        return (field, *self._pressure_field())

    def _pressure_field(self) -> tuple[Quantity, ...]:
        if self.vertical != "model":
            return ()
        if "pressure" not in self.layouts:
            self.require(["surface_pressure"])
        return ("pressure",) if "pressure" in self.layouts else ("surface_pressure",)

    def bytes_per_time(self, quantity: Quantity, thetas: Sequence[float]) -> int:
        """The size of the chunks that hold the levels between which isentropes usually lie."""
        layout = self.layouts[quantity]
        count, chunk = len(layout.levels), layout.levels_per_chunk
        if self.vertical == "pressure":
            needed: set[int] = set()
            for theta in thetas:
                pressures = isentrope_pressure(_USUAL_TEMPERATURES, theta)
                top, bottom = np.searchsorted(layout.levels, pressures)
                needed.update(range(max(0, top - 1), min(count, bottom + 1)))
        else:
            needed = set(range(len(thetas) if self.vertical == "theta" else count))
        return min(count, len({level // chunk for level in needed}) * chunk) * layout.level_bytes


def fits(quantity: Quantity, own: LatLon, grid: LatLon) -> bool:
    """Whether a quantity can be put on a grid. PV is better computed there than interpolated."""
    return own.matches(grid) or (quantity != "pv" and own.is_staggered_from(grid))


def _setting_the_grid(holdings: Mapping[Quantity, Holding]) -> Holding:
    """The winds keep their grid if they share one. Otherwise they go to the cells' centres."""
    first, *_ = holdings.values()
    if "v" in holdings and not holdings["v"].layout.grid.matches(first.layout.grid):
        return holdings.get("temperature", first)
    return first


def _warn_of_bare_wind(winds: Sequence[Holding]) -> None:
    bare = [holding for holding in winds if not holding.layout.unit]
    other = [h.layout.unit for h in winds if bare and factor(h.layout.unit or "m/s", "m/s") != 1]
    if other:
        warn(
            f"The {DESCRIPTIONS[bare[0].quantity]} in {bare[0].file.name} states no unit, and is "
            f"taken to be in m/s, though other winds are in {other[0]}. Under [winds], set "
            f'units = {{ {bare[0].quantity} = "..." }}.'
        )
