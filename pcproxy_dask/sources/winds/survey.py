"""Which files hold which quantity at which times, found without reading the fields."""

import functools
import json
from dataclasses import dataclass, field, replace

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.gridded.grid import LatLon
from pcproxy_dask.sources.gridded.levels import Vertical
from pcproxy_dask.sources.gridded.opening import UnknownFormatError, is_data_name
from pcproxy_dask.sources.gridded.times import Timing
from pcproxy_dask.sources.winds.contents import open_contents
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS
from pcproxy_dask.sources.winds.stored import Contents, StoredField


@dataclass(frozen=True, eq=False)
class Layout:
    """How a quantity is laid out in a file."""

    vertical: Vertical
    levels: tuple[float, ...]
    grid: LatLon
    timing: Timing
    unit: str
    without_pressure: str  # on a model's levels, what to say if their pressure cannot be had
    is_hybrid: bool
    stored_points: int
    level_bytes: int
    levels_per_chunk: int


@dataclass(frozen=True, eq=False)
class Holding:
    """The times at which a file has a quantity."""

    quantity: Quantity
    file: SourceFile
    times: np.ndarray
    layout: Layout
    preliminary_from: np.datetime64 | None


@dataclass
class Survey:
    """The holdings of some files, and what to say about a quantity that none of them has."""

    options: WindSource
    holdings: list[Holding] = field(default_factory=list)
    rejected: dict[Quantity, str] = field(default_factory=dict)
    faulty: dict[Quantity, str] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)  # an ordered set

    def add_files(self, files: list[SourceFile]) -> None:
        """Open each file. Notes, scripts and indexes that lie among the data are passed over."""
        strays = []
        for file in files:
            try:
                self.holdings += self.inspect(file)
            except UnknownFormatError as error:
                strays.append(error)
                if is_data_name(file.name) or len(strays) == len(files):
                    raise

    def inspect(self, file: SourceFile) -> list[Holding]:
        reading = self.options.model_dump_json(include=set(WindSource.model_fields) - {"source"})
        holdings, contents = (_inspect if file.remote else _remembered)(file, reading)
        self.rejected = contents.rejected | self.rejected
        self.faulty = contents.faulty | self.faulty
        self.names |= dict.fromkeys(contents.names)
        return list(holdings)

    def why_absent(self, quantity: Quantity) -> str:
        if quantity in self.rejected:
            return self.rejected[quantity]
        named = self.options.variables.get(quantity)
        names = ", ".join(list(self.names)[:20]) or "none"
        return (
            (f"No variable is named '{named}'. " if named else "")
            + f"The variables are: {names}. Add the files that hold {DESCRIPTIONS[quantity]}, or, "
            f'under [winds], set variables = {{ {quantity} = "..." }}.'
        )

    def by_quantity(self, source_name: str) -> dict[Quantity, list[Holding]]:
        """The holdings on one kind of level, with the winds first if there are any."""
        self._settle_model_levels()
        if not self.holdings:
            raise InputError(f"{source_name} holds no winds. {self.why_absent('u')}")
        held = {(holding.quantity, holding.layout.vertical) for holding in self.holdings}
        kinds: tuple[Vertical, ...] = ("pressure", "theta", "model")
        vertical = max(
            kinds,
            key=lambda kind: (
                ("u", kind) in held,
                (kind == "theta" and ("u", kind) in held) or ("temperature", kind) in held,
                any(kind == other for _, other in held),
            ),
        )
        return {
            quantity: [
                holding
                for holding in self.holdings
                if (holding.quantity, holding.layout.vertical) == (quantity, vertical)
            ]
            for quantity in DESCRIPTIONS
            if (quantity, vertical) in held
        }

    def _settle_model_levels(self) -> None:
        """Keep one way to the pressure on a model's levels, or drop them if there is none."""
        model = [holding for holding in self.holdings if holding.layout.vertical == "model"]
        held = {holding.quantity for holding in model}
        if "pressure" in held:
            useless = [h for h in model if h.quantity == "surface_pressure"]
        else:
            at_ground = "surface_pressure" in held
            useless = [h for h in model if not (at_ground and h.layout.is_hybrid)]
            if len(useless) < len(model):
                useless = [h for h in useless if h.quantity != "surface_pressure"]
        for holding in reversed(useless):
            self.rejected[holding.quantity] = holding.layout.without_pressure
        dropped = set(useless)
        self.holdings = [holding for holding in self.holdings if holding not in dropped]


def _inspect(file: SourceFile, reading: str) -> tuple[list[Holding], Contents]:
    """`reading` is the options as JSON, since they cannot be hashed."""
    options = WindSource(source=(file.name,), **json.loads(reading))
    with open_contents(file, options) as contents:
        holdings = [_holding(stored, file, options) for stored in contents.fields]
        return holdings, replace(contents, fields=[])


# Profiles, a background and end = "latest" each ask for the same files again. A local file that
# changes is another SourceFile.
_remembered = functools.lru_cache(maxsize=50_000)(_inspect)


def _holding(stored: StoredField, file: SourceFile, options: WindSource) -> Holding:
    times, layout = stored.times, _layout(stored, options.resolution)
    if stored.preliminary_from is not None and not options.preliminary:
        times = times[times < stored.preliminary_from]
    return Holding(stored.quantity, file, times, layout, stored.preliminary_from)


def _layout(stored: StoredField, resolution: float) -> Layout:
    return Layout(
        vertical=stored.vertical,
        levels=tuple(stored.levels.values.tolist()),
        grid=stored.regridding(resolution).grid,
        timing=stored.timing,
        unit=stored.unit,
        without_pressure=_without_pressure(stored) if stored.vertical == "model" else "",
        is_hybrid=stored.levels.hybrid is not None,
        stored_points=stored.lat.size * stored.lon.size,
        level_bytes=stored.level_bytes,
        levels_per_chunk=stored.levels_per_chunk,
    )


def _without_pressure(stored: StoredField) -> str:
    if stored.levels.hybrid is not None:
        return (
            f"{stored.label} is on the hybrid or sigma coordinate '{stored.levels.name}', whose "
            "pressure needs that at the surface. Add the files that hold it, or, under [winds], "
            'set variables = { surface_pressure = "..." }.'
        )
    return (
        f"{stored.label} is on the vertical coordinate '{stored.levels.name}', which is neither "
        "pressure nor potential temperature as far as the file says, and has no field of pressure "
        "or hybrid coefficients. Interpolate to pressure levels, or, if they are pressures or "
        'isentropes, under [winds], set units = { level = "hPa" } or units = { level = "K" }.'
    )
