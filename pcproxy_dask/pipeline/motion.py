"""A run's winds and maps: what they were made from, and the stage that builds the maps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.pipeline.problem import StoredIsentrope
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

    def lacking_maps(self, demands: Iterable[Demand]) -> dict[MapArray, dict[int, str]]:
        """The steps to build in each array, with the digest of their winds."""
        steps = defaultdict[MapArray, set[int]](set)
        for theta, span in demands:
            steps[self._maps[theta]].update(self._maps[theta].steps(span))
        lacking = {}
        for maps, wanted in steps.items():
            entries = maps.ledger.entries()
            lacking[maps] = {
                step: digest
                for step in sorted(wanted)
                if (digest := self.digest(maps.winds.thetas, *self.times(maps.span(step))))
                != entries.get(str(step), {}).get("winds")
            }
        return lacking

    def build_maps(self, runner: Runner, demands: Iterable[Demand]) -> None:
        lacking = self.lacking_maps(demands)
        for maps, steps in lacking.items():
            maps.create()
            maps.ledger.fold(without=map(str, steps))
        tasks = (
            Task(maps.build_map, step, digest)
            for maps, steps in lacking.items()
            for step, digest in steps.items()
        )
        runner.run("maps", tasks, sum(map(len, lacking.values())))
        for maps in lacking:
            maps.ledger.fold()


def _by_theta(arrays: Sequence[Checksums]) -> dict[float, Checksums]:
    return {theta: each for each in arrays for theta in each.array.thetas}
