"""Whether the maps of wind, temperature and height on a file's own levels could be true."""

from dataclasses import dataclass, field

import numpy as np

from pcproxy_dask.sources.gridded.grid import LatLon
from pcproxy_dask.sources.gridded.reading import Check, Reading
from pcproxy_dask.sources.gridded.times import show
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.sources.winds.patches import find_patch
from pcproxy_dask.sources.winds.poles import mend_pole_rows

_THERMOSPHERE = 0.005  # hPa; above it, speed and temperature are not judged
_UPPER_STRATOSPHERE = 9.0  # hPa; above it, the polar night's jet is the fastest wind there is
_IMPOSSIBLE_SPEED = 350.0  # m/s, of either component
_DOUBTFUL_SPEED = {False: 160.0, True: 250.0}  # by whether it is that high
_POSSIBLE_TEMPERATURE = (100.0, 400.0)  # K
_USUAL_TEMPERATURE = {False: (160.0, 345.0), True: (110.0, 360.0)}
_SCALE_HEIGHT = 7000.0  # m
_IMPOSSIBLE_CLIFF = 60.0  # m/s or K, from one point to the next all round a patch
_LIVELY = 5.0  # m/s or K along a circle of latitude: beside such a map, no other is constant


@dataclass(frozen=True)
class Origin:
    """Where some maps (time, lat, lon) come from."""

    label: str
    level: str
    times: np.ndarray
    grid: LatLon

    def at(self, time: int, *point: int) -> str:
        place = f", {self.grid.place(*point)}" if point else ""
        return f"on {show(self.times[time])} at {self.level}{place}"


@dataclass
class Inspector:
    """Refuses the impossible at once, and keeps the first doubt of each kind for `report`."""

    reading: Reading
    source: str
    grid: LatLon
    _doubts: dict[Check, str] = field(default_factory=dict)
    _constant: dict[Quantity, str] = field(default_factory=dict)
    _lively: set[Quantity] = field(default_factory=set)

    def doubt(self, check: Check, message: str) -> None:
        self._doubts.setdefault(check, message)

    def report(self) -> None:
        for quantity in sorted(self._lively & self._constant.keys()):
            self.doubt("patches", self._constant[quantity])
        for check, message in self._doubts.items():
            self.reading.doubt(check, message)

    def mend_poles(self, maps: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> None:
        """In place, in maps of one component of the wind, on the file's own grid."""
        if "poles" not in self.reading.trust and self.grid.wraps and mend_pole_rows(maps, lat, lon):
            self.doubt(
                "poles",
                f"{self.source} has rows at a pole whose winds are not one vector, as when they "
                "were interpolated like scalars. They were replaced from the nearest latitude.",
            )

    def inspect(
        self, quantity: Quantity, maps: np.ndarray, pressure: float, origin: Origin
    ) -> None:
        """Judge maps (time, lat, lon) of a wind, temperature or height, near a pressure in hPa."""
        if quantity == "height":
            self._judge_height(float(np.fmax.reduce(maps.ravel())), pressure, origin)
            return
        flat = maps.reshape(len(maps), -1)
        lows, highs = np.fmin.reduce(flat, axis=1), np.fmax.reduce(flat, axis=1)
        if "patches" not in self.reading.trust:
            self._inspect_patches(quantity, maps, lows == highs, origin)
        if pressure > _THERMOSPHERE:
            extremes = float(np.fmin.reduce(lows)), float(np.fmax.reduce(highs))
            judge = self._judge_temperature if quantity == "temperature" else self._judge_speed
            judge(maps, *extremes, pressure < _UPPER_STRATOSPHERE, origin)

    def _judge_height(self, highest: float, pressure: float, origin: Origin) -> None:
        if highest > _SCALE_HEIGHT * (1 + 3 * np.log(1100 / pressure)):
            self.doubt(
                "height",
                f"{origin.label} gives an implausible {highest:,.0f} m at {origin.level}. "
                'It may be geopotential: under [winds], set units = { height = "m2 s-2" }.',
            )

    def _judge_speed(
        self, maps: np.ndarray, low: float, high: float, aloft: bool, origin: Origin
    ) -> None:
        fastest = max(low, high, key=abs)
        if abs(fastest) > _DOUBTFUL_SPEED[aloft]:
            message = (
                f"{origin.label} reaches {fastest:.0f} m/s {_where(maps, fastest, origin)}, which "
                "is implausible. Its unit or scale_factor may be wrong, or that may be a fill "
                "value that it does not declare. A unit can be stated in winds.units."
            )
            if abs(fastest) > _IMPOSSIBLE_SPEED:
                self.reading.refuse("speed", message)
            self.doubt("speed", message)

    def _judge_temperature(
        self, maps: np.ndarray, low: float, high: float, aloft: bool, origin: Origin
    ) -> None:
        coldest, warmest = _USUAL_TEMPERATURE[aloft]
        if not (low < coldest or high > warmest):
            return
        worst = high if high > warmest else low
        cause = "Its unit or packing may be wrong, or it may be potential temperature."
        if low > _POSSIBLE_TEMPERATURE[1]:
            cause = (
                "It may be in kelvins though its unit says Celsius (then, under [winds], set "
                'units = { temperature = "K" }), or it may be potential temperature.'
            )
        message = (
            f"{origin.label} gives an implausible temperature of {worst:.0f} K "
            f"{_where(maps, worst, origin)}. {cause}"
        )
        if low < _POSSIBLE_TEMPERATURE[0] or high > _POSSIBLE_TEMPERATURE[1]:
            self.reading.refuse("temperature", message)
        self.doubt("temperature", message)

    def _inspect_patches(
        self, quantity: Quantity, maps: np.ndarray, constant: np.ndarray, origin: Origin
    ) -> None:
        cause = "It may be unwritten, cut short in transfer, or a fill value that is not declared."
        if constant.any() and quantity not in self._constant:
            time = int(constant.argmax())
            self._constant[quantity] = (
                f"{origin.label} is {np.nanmax(maps[time]):g} everywhere {origin.at(time)}, which "
                f"is implausible, since it varies at other times or levels. {cause}"
            )
        if (
            quantity not in self._lively
            and (np.ptp(maps[:, :: 1 + maps.shape[1] // 12], axis=2) > _LIVELY).any()
        ):
            self._lively.add(quantity)
        if not constant.all() and (patch := find_patch(maps)):
            message = (
                f"{origin.label} has an implausible patch of {patch.size:,} points that are all "
                f"{patch.value:g}, with a sharp edge, {origin.at(*patch.place)}. {cause}"
            )
            if patch.is_fleeting or patch.cliff > _IMPOSSIBLE_CLIFF:
                self.reading.refuse("patches", message)
            self.doubt("patches", message)


def _where(maps: np.ndarray, value: float, origin: Origin) -> str:
    return origin.at(*map(int, np.argwhere(maps == value)[0]))
