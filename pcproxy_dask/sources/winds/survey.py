"""Which files hold which quantity at which times, found without reading the fields."""

import functools
import json
from dataclasses import dataclass, field

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.winds.grid import LatLon, regridding_of
from pcproxy_dask.sources.winds.opening import UnknownFormatError, open_contents
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.stored import DESCRIPTIONS, StoredField, Vertical

_DATA_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".grb", ".grb2", ".grib", ".grib2", ".zip")


@dataclass(frozen=True, eq=False)
class Layout:
    """How a quantity is laid out in a file."""

    vertical: Vertical
    levels: tuple[float, ...]
    grid: LatLon
    period: np.timedelta64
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


@dataclass
class Survey:
    """The holdings of some files, and what to say about a quantity that none of them has."""

    options: WindSource
    holdings: list[Holding] = field(default_factory=list)
    rejected: dict[Quantity, str] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)  # an ordered set

    def add_files(self, files: list[SourceFile]) -> None:
        """Open each file. Notes, scripts and indexes that lie among the data are passed over."""
        strays = []
        for file in files:
            try:
                self.holdings += self.inspect(file)
            except UnknownFormatError as error:
                strays.append(error)
                is_data = file.name.lower().removesuffix(".gz").endswith(_DATA_SUFFIXES)
                if is_data or len(strays) == len(files):
                    raise

    def inspect(self, file: SourceFile) -> list[Holding]:
        reading = self.options.model_dump_json(include=set(WindSource.model_fields) - {"source"})
        holdings, rejected, names = (_inspect if file.remote else _remembered)(file, reading)
        self.rejected = rejected | self.rejected
        self.names |= dict.fromkeys(names)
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


def _inspect(
    file: SourceFile, reading: str
) -> tuple[list[Holding], dict[Quantity, str], list[str]]:
    """`reading` is the options as JSON, since they cannot be hashed."""
    options = WindSource(source=(file.name,), **json.loads(reading))
    with open_contents(file, options) as contents:
        holdings = [
            Holding(stored.quantity, file, stored.times, _layout(stored, options.resolution))
            for stored in contents.fields
        ]
        return holdings, contents.rejected, contents.names


# A run surveys its files several times. A local file that changes is another SourceFile.
_remembered = functools.lru_cache(maxsize=50_000)(_inspect)


def _layout(stored: StoredField, resolution: float) -> Layout:
    return Layout(
        vertical=stored.vertical,
        levels=tuple(stored.levels.tolist()),
        grid=regridding_of(stored, resolution).grid,
        period=stored.period,
        stored_points=stored.lat.size * stored.lon.size,
        level_bytes=stored.level_bytes,
        levels_per_chunk=stored.levels_per_chunk,
    )
