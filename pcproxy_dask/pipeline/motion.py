"""A run's winds and maps: what they were made from, and the stage that builds the maps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.pipeline.bookkeeping import in_bulk
from pcproxy_dask.pipeline.problem import StoredIsentrope
from pcproxy_dask.pipeline.sharing import extending
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.maps import MapArray
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.store.winds import Checksums
from pcproxy_dask.transport.span import Span

Demand = tuple[float, Span]  # an isentrope, and the time for which its maps are wanted


class Motion:
    """The stored winds, and potential vorticity if any method uses it, on each isentrope."""

    def __init__(
        self, settings: Settings, winds: Sequence[Checksums], vorticity: Sequence[Checksums] = ()
    ) -> None:
        tables = settings.tables
        self._clock = settings.clock
        self._winds, self._vorticity = _by_theta(winds), _by_theta(vorticity)
        lagrangian_days = tables.transport.lagrangian_hours / 24
        self._maps = {
            theta: MapArray(
                checksums.array, tables.grid.size, self._clock, lagrangian_days, tables.winds.steady
            )
            for theta, checksums in self._winds.items()
        }

    def isentrope(self, theta: float) -> StoredIsentrope:
        vorticity = self._vorticity.get(theta)
        return StoredIsentrope(theta, self._maps[theta], vorticity.array if vorticity else None)

    def times(self, span: Span) -> tuple[int, int]:
        """The first and last analysis that a span draws on, in seconds since 1970."""
        array = next(iter(self._winds.values())).array
        ticks = array.bracket(self._clock, span)
        return array.ticks.seconds(ticks[0]), array.ticks.seconds(ticks[-1])

    def digest(
        self, thetas: Sequence[float], first: int, last: int, *, vorticity: bool = False
    ) -> str:
        """Of the winds, and on request the potential vorticity, between two analyses."""
        fields = [self._winds, self._vorticity] if vorticity else [self._winds]
        return stamp(
            [field[theta].digest(theta, first, last) for field in fields for theta in thetas]
        )

    def lacking_maps(self, demands: Iterable[Demand]) -> dict[MapArray, list[int]]:
        """The steps to build in each array: those that it lacks, or has from other winds."""
        spans = defaultdict[MapArray, set[Span]](set)
        for theta, span in demands:
            spans[self._maps[theta]].add(span)
        wanted = {maps: set().union(*map(maps.steps, each)) for maps, each in spans.items()}
        return {maps: self._lacking(maps, sorted(steps)) for maps, steps in wanted.items()}

    def build_maps(self, runner: Runner, demands: Iterable[Demand]) -> None:
        for maps, steps in self.lacking_maps(demands).items():
            if not steps:
                continue
            with extending(maps.winds, maps.key, "maps"):
                steps = self._lacking(maps, steps) if maps.winds.is_shared else steps
                maps.create()
                maps.ledger.fold(without=map(str, steps))
                runner.run("maps", (Task(maps.build_map, step) for step in steps), len(steps))
                in_bulk(runner, [maps.ledger.fold], len(steps))

    def _lacking(self, maps: MapArray, steps: Sequence[int]) -> list[int]:
        def digest(step: int) -> str:
            return self.digest(maps.winds.thetas, *self.times(maps.span(step)))

        entries = maps.ledger.entries()
        return [n for n in steps if str(n) not in entries or entries[str(n)]["winds"] != digest(n)]


def _by_theta(arrays: Sequence[Checksums]) -> dict[float, Checksums]:
    return {theta: each for each in arrays for theta in each.array.thetas}
