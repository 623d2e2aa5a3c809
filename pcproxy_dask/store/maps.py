"""Transport maps in the store, and the task that builds one step's."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pcproxy_dask.clock import Clock, Ticks
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.store.ledger import Ledger
from pcproxy_dask.store.plain_shards import PlainShards
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.store.winds import WindArray, digest_of
from pcproxy_dask.transport.chain import MapChain
from pcproxy_dask.transport.maps import MAP_WORDS, step_map
from pcproxy_dask.transport.span import Span

_UNWRITTEN = np.iinfo(np.uint32).max
_grid = lru_cache(maxsize=2)(HemisphereGrid)  # a worker's tasks share its cached arrays


@dataclass(frozen=True)
class MapArray:
    """The address of an array (step, theta, node, word) of the maps made from some winds."""

    winds: WindArray
    size: int  # of the grid
    clock: Clock
    lagrangian_days: float
    steady: bool  # then step 0 serves for every step

    @cached_property
    def key(self) -> str:
        recipe = (self.size, self.clock.origin, self.clock.step, self.lagrangian_days, self.steady)
        # A store of one run has one set of winds. A shared one keeps each set's maps apart.
        whose = [self.winds.key, self.steady and self.winds.held.start] * self.winds.is_shared
        return f"maps/{stamp(recipe, self.winds.thetas, *whose)}"

    @property
    def grid(self) -> HemisphereGrid:
        return _grid(self.size)

    @property
    def ledger(self) -> Ledger:
        """For each step, a digest of the winds that made its maps."""
        return Ledger(self.winds.store, self.key)

    def steps(self, span: Span) -> range:
        """The distinct maps of a span."""
        return range(1) if self.steady else span.steps(self.clock.step_days)

    def span(self, step: int) -> Span:
        return Span(step * self.clock.step_days, (step + 1) * self.clock.step_days)

    def create(self) -> None:
        store, thetas = self.winds.store, self.winds.thetas
        if store.attributes(self.key) is not None:
            return
        one_map = (self.grid.node_count, MAP_WORDS)
        store.create_array(
            self.key,
            shape=(self._ticks.count, len(thetas), *one_map),
            shards=(1, len(thetas), *one_map),
            chunks=(1, 1, *one_map),
            dtype="uint32",
            fill_value=_UNWRITTEN,
            compressors=None,
            dimension_names=("step", "theta", "node", "word"),
            attributes={"theta": thetas, "grid_size": self.size, "step": self._ticks.description},
        )

    def build_map(self, step: int) -> None:
        span, grid = self.span(step), self.grid
        fields = self.winds.read(self.clock, span)
        maps = [
            step_map(grid, fields.winds(level), span, self.lagrangian_days)
            for level in range(len(self.winds.thetas))
        ]
        self._shards.write(self._row(step), np.stack(maps)[None])
        first = self.winds.bracket(self.clock, span).start
        self.ledger.record(str(step), {"winds": stamp(digest_of(self.winds, first, fields.values))})

    def chain(self, theta: float, span: Span) -> MapChain:
        store, steps = self.winds.store, self.steps(span)
        rows = range(self._row(steps.start), self._row(steps.stop))
        stored = self._shards.read(rows, [self.winds.thetas.index(theta)])
        if stored is None:
            raise store.damaged(self.key, folder="maps")
        maps = stored[:, 0]
        length = len(span.steps(self.clock.step_days))
        return MapChain(self.grid, np.broadcast_to(maps, (length, *maps.shape[1:])))

    @property
    def _shards(self) -> PlainShards:
        one_map = (self.grid.node_count, MAP_WORDS)
        return PlainShards(self.winds.store, self.key, 1, len(self.winds.thetas), one_map, "<u4")

    @property
    def _ticks(self) -> Ticks:
        return Ticks.through(self.clock.origin, self.clock.step)

    def _row(self, step: int) -> int:
        return round(self._ticks.position(self.clock.origin)) + step
