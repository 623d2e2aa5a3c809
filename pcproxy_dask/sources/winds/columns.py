"""The atmosphere at a few times, read a level at a time as the levels are needed."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.gridded.grid import unstagger
from pcproxy_dask.sources.gridded.levels import list_levels
from pcproxy_dask.sources.gridded.times import show
from pcproxy_dask.sources.winds.checks import Inspector, Origin
from pcproxy_dask.sources.winds.inventory import Inventory
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS
from pcproxy_dask.sources.winds.stored import StoredField
from pcproxy_dask.sources.winds.vertical import (
    Surface,
    enclosing_isentropes,
    isentrope_pressure,
    potential_temperature,
)
from pcproxy_dask.sources.winds.vorticity import potential_vorticity

_TYPICAL_TEMPERATURE = 220.0  # K; says where to start looking for an isentrope
_LEVEL_UNITS = {"pressure": "{:g} hPa", "theta": "{:g} K", "model": "level {:g}"}

Place = tuple[StoredField, np.ndarray, int]  # a field, and indices of its times and of a level


class Columns:
    """Fields (time, lat, lon) on the levels that some quantities share, counted upward."""

    def __init__(
        self,
        fields: Mapping[Quantity, Sequence[StoredField]],
        times: np.ndarray,
        levels: Collection[float],
        inventory: Inventory,
        inspector: Inspector,
    ) -> None:
        self.times, self.grid, self.vertical = times, inventory.grid, inventory.vertical
        self._inventory, self._inspector = inventory, inspector
        self._places = {quantity: self._locate(quantity, fields[quantity]) for quantity in fields}
        self._maps: dict[tuple[str, float], np.ndarray] = {}
        self.levels = sorted(levels, reverse=self.vertical == "pressure")
        if self.vertical == "model" and self._typical_pressure(0) < self._typical_pressure(-1):
            self.levels.reverse()

    def _locate(self, quantity: Quantity, fields: Sequence[StoredField]) -> dict[float, Place]:
        """For each level, which field has it at these times, and at which indices."""
        places: dict[float, Place] = {}
        for field in fields:
            order = np.argsort(field.times, kind="stable")
            indices = order[np.searchsorted(field.times, self.times, sorter=order) % order.size]
            if (field.times[indices] == self.times).all():
                for index, level in enumerate(field.levels.values.tolist()):
                    places.setdefault(level, (field, indices, index))
        if not places:
            field = fields[0]
            absent = np.setdiff1d(self.times, field.times)[0]
            raise InputError(
                f"There is no {DESCRIPTIONS[quantity]} for {show(absent)}: {field.label} runs from "
                f"{show(field.times.min())} to {show(field.times.max())} without it. Missing winds "
                "are never filled in. Fetch that time, or choose other dates."
            )
        return places

    def label(self, quantity: Quantity) -> str:
        return next(iter(self._places[quantity].values()))[0].label

    def _place(self, quantity: Quantity, value: float) -> Place:
        if value not in self._places[quantity]:
            raise InputError(
                f"{self.label(quantity)} lacks level {value:g} at {show(self.times[0])}, which "
                "other times have. Missing winds are never filled in. Fetch that level, or choose "
                "other dates."
            )
        return self._places[quantity][value]

    def read(self, quantity: Quantity, level: int) -> np.ndarray:
        """The maps on `grid`, once they have been checked against nature."""
        value = 0.0 if quantity == "surface_pressure" else self.levels[level]
        if (quantity, value) not in self._maps:
            field, times, index = self._place(quantity, value)
            maps, is_wind = field.read(times, index), quantity in ("u", "v")
            for twin in np.flatnonzero(field.levels.values == value)[1:].tolist():
                if not np.array_equal(maps, field.read(times, twin), equal_nan=True):
                    raise InputError(
                        f"{field.label} has level {value:g} twice, with different values. Leave "
                        "one of them out."
                    )
            if is_wind:
                self._inspector.mend_poles(maps, field.lat, field.lon)
            regrid = field.regridding(self._inventory.options.resolution)
            maps = regrid(maps)
            if is_wind or quantity in ("temperature", "height"):
                name = _LEVEL_UNITS[self.vertical].format(value)
                origin = Origin(field.label, name, self.times, regrid.grid)
                self._inspector.inspect(quantity, maps, self._typical_pressure(level), origin)
            if not regrid.grid.matches(self.grid):
                maps = unstagger(maps, regrid.grid, self.grid, is_wind)
            self._maps[quantity, value] = maps
        return self._maps[quantity, value]

    def _typical_pressure(self, level: int) -> float:
        if self.vertical == "theta":
            return float(isentrope_pressure(_TYPICAL_TEMPERATURE, self.levels[level]))
        return float(np.fmax.reduce(np.ravel(self.pressure(level))))

    def pressure(self, level: int) -> np.ndarray | float:
        """In hPa, on a pressure level or a model level."""
        if self.vertical != "model":
            return self.levels[level]
        if "pressure" in self._places:
            return self.read("pressure", level)
        field, _, index = self._place(next(iter(self._places)), self.levels[level])
        assert field.levels.hybrid is not None
        a, b = field.levels.hybrid[index].astype(np.float32)
        return a + b * self.read("surface_pressure", level)

    def log_pressure(self, level: int) -> np.ndarray:
        key = ("log_pressure", self.levels[level])
        if key not in self._maps:
            shape = (self.times.size, self.grid.lat.size, self.grid.lon.size)
            self._maps[key] = np.full(shape, np.log(self.pressure(level)), np.float32)
        return self._maps[key]

    def log_theta(self, level: int) -> np.ndarray:
        key = ("log_theta", self.levels[level])
        if key not in self._maps:
            theta = potential_temperature(self.read("temperature", level), self.pressure(level))
            self._maps[key] = np.log(theta)
        return self._maps[key]

    def _lapse(self, level: int) -> np.ndarray:
        """−∂ ln θ / ∂ ln p: the slopes below and above, the thinner layer counting for more."""
        total = weights = np.zeros_like(self.log_theta(level))
        for other in (level - 1, level + 1):
            if 0 <= other < len(self.levels):
                depth = self.log_pressure(level) - self.log_pressure(other)
                slope = (self.log_theta(other) - self.log_theta(level)) / depth
                weight = np.isfinite(slope) / np.abs(depth)
                total, weights = total + np.nan_to_num(slope) * weight, weights + weight
        return total / np.where(weights > 0, weights, np.nan)

    def _nearest_level(self, pressure: float) -> int:
        if self.vertical == "model":
            return len(self.levels) // 2
        return int(np.abs(np.log(np.array(self.levels) / pressure)).argmin())

    def isentrope(self, theta: float) -> Surface:
        guess = self._nearest_level(float(isentrope_pressure(_TYPICAL_TEMPERATURE, theta)))
        return Surface.find(self.log_theta, len(self.levels), np.log(theta), guess)

    def note_skipped_levels(self, inputs: Sequence[Quantity], surface: Surface) -> None:
        """Warn of levels near a surface that go unused, because only some inputs have them."""
        for level, *_ in surface.layers:
            low, high = sorted(self.levels[level : level + 2])
            for quantity in inputs:
                skipped = [value for value in self._places[quantity] if low < value < high]
                if skipped and quantity != "surface_pressure":
                    self._inspector.doubt(
                        "levels",
                        f"{self._inventory.name} has {DESCRIPTIONS[quantity]} at level "
                        f"{list_levels(skipped)}, which is not used, because the winds and "
                        "temperature do not all have it. Fetch them on the same levels.",
                    )

    def on_isentrope(self, quantity: Quantity, theta: float, surface: Surface) -> np.ndarray:
        """A quantity on `surface`, linear in ln θ. PV is computed if the files have none."""
        if quantity == "pressure":
            return np.exp(surface.interpolate(self.log_pressure))
        if quantity == "pv" and "pv" not in self._places:
            u, v, pressure = (self.on_isentrope(q, theta, surface) for q in ("u", "v", "pressure"))
            stability = surface.interpolate(self._lapse) * theta / pressure
            return potential_vorticity(u, v, stability, self.grid)
        return surface.interpolate(partial(self.read, quantity))

    def on_stored_isentrope(self, quantity: Quantity, theta: float) -> np.ndarray:
        """A quantity from files that are on isentropes already, linear in ln θ between them."""
        label = self.label(next(iter(self._places)))
        level, share = enclosing_isentropes(self.levels, theta, label)
        below = self._on_own_isentrope(quantity, level, None if share else theta)
        if not share:
            return below
        above = self._on_own_isentrope(quantity, level + 1, None)
        if quantity == "pressure":
            return below * (above / below) ** share
        return below + share * (above - below)

    def _on_own_isentrope(self, quantity: Quantity, level: int, theta: float | None) -> np.ndarray:
        if quantity == "pressure" and "pressure" not in self._places:
            temperature = self.read("temperature", level)
            return np.asarray(isentrope_pressure(temperature, theta or self.levels[level]))
        return self.read(quantity, level)

    def on_pressure(self, quantity: Quantity, pressure: float) -> np.ndarray:
        """A quantity at a pressure in hPa, linear in ln p."""
        guess = self._nearest_level(pressure)
        if self.vertical == "pressure":
            if np.isclose(self.levels[guess], pressure):
                return self.read(quantity, guess)
            if not self.levels[-1] < pressure < self.levels[0]:
                raise InputError(
                    f"{pressure:g} hPa is outside the levels of {self.label(quantity)}. Choose "
                    f"from {self.levels[-1]:g} to {self.levels[0]:g} hPa."
                )
        surface = Surface.find(
            lambda level: -self.log_pressure(level), len(self.levels), -np.log(pressure), guess
        )
        return surface.interpolate(partial(self.read, quantity))
