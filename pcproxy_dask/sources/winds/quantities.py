"""The quantities that winds come with: what archives call them, their units, what they can be."""

import functools
import re
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.levels import formula_terms, level_in_name
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.units import conversion
from pcproxy_dask.sources.winds.options import Quantity


@dataclass(frozen=True)
class _Kind:
    description: str
    standard_names: str  # this and the next two are patterns
    names: str
    long_names: str
    unit: str
    other_units: str
    possible: tuple[float, float]  # anything else is a fill, declared or not, or in another unit


def _wind(letter: str, direction: str, along: str, axis: str, code: int) -> _Kind:
    return _Kind(
        f"{direction} wind",
        f"{direction}_wind",
        rf"{letter}(a|{letter}|comp|m1|a_\w*plev\w*|_?wi?nd|_?grd|.component_of_wind.*|_velocity)?|var{code}"
        rf"|({along}|{direction}|{axis})_wind",
        rf"({along}|{direction}|{letter}.component of)[ _]wind( component)?"
        rf"|{letter}.(wind|velocity)",
        "m/s",
        "knots, km/h",
        (-600, 600),
    )


_KINDS: dict[Quantity, _Kind] = {
    "u": _wind("u", "eastward", "zonal", "x", 131),
    "v": _wind("v", "northward", "meridional", "y", 132),
    "temperature": _Kind(
        "temperature",
        "air_temperature",
        r"t|ta|ta_\w*plev\w*|tt|tm1|air|(air_)?temp|tmp|var130|(air_)?temperature(_isobaric)?",
        r"(air[ _])?temperature",
        "K",
        "degC",
        (80, 2500),
    ),
    "pv": _Kind(
        "potential vorticity",
        "ertel_potential_vorticity",
        r"e?pv|pvort|(ertel_)?potential_vorticity",
        "",
        "PVU",
        "K m2 kg-1 s-1",
        (-1e9, 1e9),
    ),
    "height": _Kind(
        "geopotential height",
        "geopotential(_height)?",
        r"z|zg|z3|h|gh|hgt|var129|geopotential(_height(_isobaric)?)?",
        "",
        "m",
        "m2 s-2",
        (-2000, 1e6),
    ),
    "pressure": _Kind(
        "pressure",
        "air_pressure",
        r"p|pl|pres|press|(air_)?pressure",
        "",
        "hPa",
        "Pa",
        (1e-12, 1200),
    ),
    "surface_pressure": _Kind(
        "surface pressure",
        "surface_air_pressure",
        r"ps|sp|aps|lnsp|psfc|pres(sure)?_?(sfc|surface)|pres_gds\d_sfc|surface_pressure",
        "",
        "hPa",
        "Pa",
        (250, 1200),
    ),
}
DESCRIPTIONS = {quantity: kind.description for quantity, kind in _KINDS.items()}

# What GrADS, NCL and NCAR's JRA-3Q add to a name to say on which kind of level it is.
_SUFFIX = (
    r"_?prs|_l100|_(gds\d+|\d+)_(isbl|thel|hybl|hybr|sigl).*|_p\d+_l10[0457](_.*)?"
    r"|-(pres|theta|isentrop|hyb)-.*"
)
_NUMBERED = 3  # the rank of a name such as UGRD_50mb, which counts only if it gives a level
_NCEP_CODES = {"u": "var33", "v": "var34", "temperature": "var11"}  # others in ECMWF's table
_SURELY_FILL = 1e14


def candidates(raw: RawDataset, quantity: Quantity, reading: Reading) -> list[list[str]]:
    """Names of the variables that may be a quantity, in groups from the likeliest."""
    if chosen := reading.variables.get(quantity):
        by_level = [n for n in raw.maps if n.startswith(f"{chosen}_") and level_in_name(raw, n)]
        return [[name for name in raw.maps if name == chosen], by_level]
    groups: list[list[str]] = [[], [], [], [], []]
    for name in raw.maps:
        for rank in _signs(
            quantity, name, raw.text(name, "standard_name"), raw.text(name, "long_name")
        ):
            if rank != _NUMBERED or level_in_name(raw, name):
                groups[rank].append(name)
    if quantity == "surface_pressure":
        axes = [key for key, variable in raw.variables.items() if "formula_terms" in variable.attrs]
        terms = {formula_terms(raw, axis).get("ps") for axis in axes}
        groups.insert(0, [name for name in raw.maps if name in terms])
    return groups


@functools.lru_cache(maxsize=4096)
def _signs(quantity: Quantity, name: str, standard_name: str, long_name: str) -> list[int]:
    """The ranks of the signs that a variable has of being a quantity; the lower, the surer."""
    kind, name, title = _KINDS[quantity], name.lower(), long_name.lower()
    if quantity == "temperature" and re.search(r"potential.temp", f"{standard_name} {title}"):
        return []
    standard = re.fullmatch(kind.standard_names, standard_name)
    usual = re.fullmatch(rf"(avg_)?({kind.names})({_SUFFIX})?", name)
    numbered = re.match(rf"({kind.names})_?\d", name)
    titled = (title and re.fullmatch(kind.long_names, title)) or name == _NCEP_CODES.get(quantity)
    signs = (standard and usual, standard, usual, numbered, titled)
    return [rank for rank, sign in enumerate(signs) if sign]


@dataclass(frozen=True)
class Measure:
    """Turns stored numbers into float32 in a quantity's unit, NaN where missing or impossible."""

    quantity: Quantity
    unit: str  # the file's, if it states one
    decode: cf.Decoder
    is_logarithm: bool

    @classmethod
    def of(cls, raw: RawDataset, name: str, quantity: Quantity, reading: Reading) -> "Measure":
        label = raw.label(name)
        unit = reading.units.get(quantity) or raw.text(name, "units") or raw.text(name, "unit")
        titles = {raw.text(name, key).lower() for key in ("standard_name", "long_name")}
        if not unit and quantity == "height" and ("geopotential" in titles or name == "var129"):
            unit = "m2 s-2"
        taken = unit or ("Pa" if quantity == "surface_pressure" else "")
        is_logarithm = name.lower() == "lnsp"  # of pascals
        factors = conversion(taken, _KINDS[quantity].unit) if taken and not is_logarithm else (1, 0)
        if factors is None:
            raise InputError(
                f"{label} is in '{unit}', which is not a known unit of {quantity}. "
                + how_to_state(quantity, reading)
            )
        decode = cf.Decoder.of(raw.variables[name], label, reading, factors, _SURELY_FILL)
        return cls(quantity, unit, decode, is_logarithm)

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        values = self.decode(stored)
        if self.is_logarithm:
            values = np.exp(values.clip(max=20)) / 100
        low, high = _KINDS[self.quantity].possible
        if (
            self.quantity == "surface_pressure"
            and not self.unit
            and not (values > high / 100).any()
        ):
            values *= 100  # too small for Pa, so hPa
        if not (low <= values.min() and values.max() <= high):
            self._mask_impossible(values, low, high)
        if self.quantity == "pv" and not self.unit and not (np.abs(values) > 0.5).any():
            values *= 1e6  # too small for PVU, so SI
        return values

    def _mask_impossible(self, values: np.ndarray, low: float, high: float) -> None:
        impossible = (values < low) | (values > high)
        suspects = values[impossible & (np.abs(values) < _SURELY_FILL)]
        if suspects.size > values.size / 2:
            least, most = suspects.min(), suspects.max()
            if least < most or not re.fullmatch(r"-?(0|1e\+\d+|10+|[789.]+|3276\d)", f"{most:g}"):
                stated = f"its unit is given as '{self.unit}'" if self.unit else "it states no unit"
                raise InputError(
                    f"{self.decode.label} has values from {least:.4g} to {most:.4g}, which no "
                    f"atmosphere has, and {stated}. Its unit or its packing may be wrong. "
                    + how_to_state(self.quantity, self.decode.reading)
                )
        values[impossible] = np.nan


def how_to_state(quantity: Quantity, reading: Reading) -> str:
    kind = _KINDS[quantity]
    setting = f'units = {{ {quantity} = "..." }}, such as {kind.unit}, {kind.other_units}'
    return reading.remedy(setting, "Mend the attribute.")
