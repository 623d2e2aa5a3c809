"""A chain of maps whose parts stay on different workers, while blocks of vectors travel."""

import itertools
import threading
import weakref
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from pcproxy_dask.clusters.links import Link, kept
from pcproxy_dask.clusters.tasks import Team
from pcproxy_dask.store.maps import MapArray
from pcproxy_dask.transport.protocol import Chain
from pcproxy_dask.transport.span import Span

if TYPE_CHECKING:
    from distributed import Client

Part = tuple[Link, range]  # a worker, and some steps counted from the first that it holds

# On a worker: the parts that links hold, so that all of a team's dates use one copy.
_held = weakref.WeakValueDictionary[tuple[object, ...], Chain]()
_loading = threading.Lock()


@dataclass(frozen=True)
class SpreadChain:
    """See `Chain`. The workers let go of the maps when this, and every slice of it, is dropped."""

    node_count: int
    parts: tuple[Part, ...]  # earliest first

    @classmethod
    def load(
        cls, team: Team, maps: MapArray, theta: float, span: Span, client: "Client | None" = None
    ) -> Self:
        """Each of the team reads an equal part from the store. Outside a task, give `client`."""
        step_days, size = maps.clock.step_days, len(team.addresses)
        steps = span.steps(step_days)
        cuts = [steps.start + len(steps) * member // size for member in range(size + 1)]
        parts, loads = [], []
        for address, (first, stop) in zip(team.addresses, itertools.pairwise(cuts), strict=True):
            if first < stop:
                link, own = Link(address, client), Span(first * step_days, stop * step_days)
                parts.append((link, range(stop - first)))
                loads.append(link.start(_hold, team.name, maps, theta, own))
        for load in loads:
            load.result().unwrapped()
        return cls(maps.grid.node_count, tuple(parts))

    def __len__(self) -> int:
        return sum(len(steps) for _, steps in self.parts)

    def __getitem__(self, steps: slice) -> "SpreadChain":
        start, stop, _ = steps.indices(len(self))
        parts = []
        for link, held in self.parts:
            if wanted := held[max(start, 0) : max(stop, 0)]:
                parts.append((link, wanted))
            start, stop = start - len(held), stop - len(held)
        return SpreadChain(self.node_count, tuple(parts))

    def forward(self, block: np.ndarray) -> np.ndarray:
        return self._pass(block, self.parts, transposed=False)

    def adjoint(self, block: np.ndarray) -> np.ndarray:
        return self._pass(block, reversed(self.parts), transposed=True)

    def _pass(self, block: np.ndarray, parts: Iterable[Part], transposed: bool) -> np.ndarray:
        block = np.ascontiguousarray(block, np.float32)
        for link, steps in parts:
            block = link.call(_apply, steps, block, transposed)
        return block.copy()  # what comes off the network may be read-only, or out of alignment


def _hold(team: str, maps: MapArray, theta: float, span: Span) -> None:
    key = (team, maps.key, theta, span)
    with _loading:
        chain = _held.get(key)
        kept()["chain"] = _held[key] = maps.chain(theta, span) if chain is None else chain


def _apply(steps: range, block: np.ndarray, transposed: bool) -> np.ndarray:
    part, block = kept()["chain"][steps.start : steps.stop], np.require(block, requirements="A")
    return part.adjoint(block) if transposed else part.forward(block)
