"""Reading a period in batches of times, so that memory is bounded and small maps are cheap."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.winds.checks import Inspector
from pcproxy_dask.sources.winds.columns import Columns
from pcproxy_dask.sources.winds.contents import open_contents
from pcproxy_dask.sources.winds.inventory import Inventory, fits
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS
from pcproxy_dask.sources.winds.stored import StoredField
from pcproxy_dask.sources.winds.vertical import Surface

_POINTS_PER_BATCH = 2**18  # in one level: 24 times at 2.5°, one at 0.5°

Fields = dict[Quantity, list[StoredField]]


@dataclass
class Batch:
    """Neighbouring times that lie in the same open files."""

    place: slice  # among the archive's times
    times: np.ndarray
    fields: Fields
    inventory: Inventory
    inspector: Inspector
    _columns: dict[frozenset[float], Columns] = field(default_factory=dict)
    _surface: tuple[Columns, float, Surface] | None = None

    def columns(self, inputs: Sequence[Quantity]) -> Columns:
        """The levels that `inputs` share. Quantities on the same levels share their maps."""
        shared = self.inventory.shared_levels(inputs)
        if shared not in self._columns:
            chosen = {
                quantity: fields
                for quantity, fields in self.fields.items()
                if shared.issubset(self.inventory.layouts[quantity].levels)
                or quantity == "surface_pressure"
            }
            self._columns[shared] = Columns(
                chosen, self.times, shared, self.inventory, self.inspector
            )
        return self._columns[shared]

    def on_isentrope(
        self, quantity: Quantity, inputs: Sequence[Quantity], theta: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Maps (time, lat, lon) of a quantity, and where the isentrope is folded."""
        columns = self.columns(inputs)
        if columns.vertical == "theta":
            return columns.on_stored_isentrope(quantity, theta), np.zeros(0, bool)
        if self._surface is None or self._surface[:2] != (columns, theta):
            self._surface = (columns, theta, columns.isentrope(theta))
        surface = self._surface[2]
        if quantity in ("u", "v"):
            columns.note_skipped_levels(inputs, surface)
        return columns.on_isentrope(quantity, theta, surface), surface.folded

    def release(self) -> None:
        self._columns, self._surface, self.fields = {}, None, {}


def read_batches(
    times: np.ndarray,
    files: Mapping[Quantity, Sequence[tuple[SourceFile, ...]]],
    inventory: Inventory,
) -> Generator[Batch, None, None]:
    """Each batch can be read until the next is asked for."""
    points = max(inventory.layouts[quantity].stored_points for quantity in files)
    size = max(1, _POINTS_PER_BATCH // points)
    start, inspector = 0, Inspector(inventory.options.reading, inventory.name, inventory.grid)
    for groups, run in groupby(zip(*files.values(), strict=True)):
        stop = start + len(list(run))
        with ExitStack() as stack:
            fields = _open(dict(zip(files, groups, strict=True)), inventory, stack)
            for place in _split(times, start, stop, size, fields):
                batch = Batch(place, times[place], fields, inventory, inspector)
                yield batch
                batch.release()
        start = stop
        del fields  # and with them the chunks that they keep
    inspector.report()


def _split(times: np.ndarray, start: int, stop: int, size: int, fields: Fields) -> Iterator[slice]:
    """Cut also where one member of a ZIP archive gives way to the next."""
    held = [np.isin(times[start:stop], f.times) for stored in fields.values() for f in stored]
    for _, run in groupby(zip(*held, strict=True)):
        end = start + len(list(run))
        yield from (slice(first, min(first + size, end)) for first in range(start, end, size))
        start = end


def _open(
    files: Mapping[Quantity, tuple[SourceFile, ...]],
    inventory: Inventory,
    stack: ExitStack,
) -> Fields:
    distinct = dict.fromkeys(file for group in files.values() for file in group)
    wanted = {file: [q for q, group in files.items() if file in group] for file in distinct}
    opened = {
        f: stack.enter_context(open_contents(f, inventory.options, wanted[f])) for f in wanted
    }
    fields: Fields = {quantity: [] for quantity in files}
    for quantity, group in files.items():
        for stored in (stored for file in group for stored in opened[file].fields):
            if (stored.quantity, stored.vertical) != (quantity, inventory.vertical):
                continue
            regridding = stored.regridding(inventory.options.resolution)
            if not fits(quantity, regridding.grid, inventory.grid):
                raise InputError(
                    f"The grids differ: {stored.label} has {regridding.grid}, but other "
                    f"files have {inventory.grid}. Use files on one grid."
                )
            fields[quantity].append(stored)
        if not fields[quantity]:
            contents = opened[group[0]]
            reason = contents.rejected.get(quantity, f"It has: {', '.join(contents.names[:20])}.")
            raise InputError(f"{group[0].name} holds no {DESCRIPTIONS[quantity]}. {reason}")
    return fields
