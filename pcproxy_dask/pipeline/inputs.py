"""Everything that the methods read: found and checked, then brought into the store."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.methods.interface import Method, Needs
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.observation_ingest import ObservationIngest
from pcproxy_dask.pipeline.problem import StoredProblem
from pcproxy_dask.pipeline.wind_ingest import POTENTIAL_VORTICITY, WIND, WindIngest
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.observations.reading import list_files
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.observations import Keep, ObservationIndex
from pcproxy_dask.transport.span import Span

_FOLDERS_TRIED = 8


class Sources:
    """A run's sources, checked against its methods' needs. Making one writes nothing."""

    def __init__(self, settings: Settings, needs: Mapping[str, Needs]) -> None:
        self._settings = settings
        observed = reduce(Span.hull, (each.observations for each in needs.values()))
        start, end = map(settings.clock.time, observed.widened(1, 1))  # digests are of whole days
        files = list_files(settings.tables.observations, settings.base, start, end)

        self.coverage = Coverage(settings, needs)
        archive = self.coverage.archive
        uses_vorticity = any(method.uses_potential_vorticity for method in settings.methods)
        kinds = [WIND, POTENTIAL_VORTICITY] if uses_vorticity else [WIND]
        archive.check_isentropes(settings.thetas, sum(kinds, ()))
        self.winds = [WindIngest(settings, archive, fields) for fields in kinds]
        self.observations = ObservationIngest(settings, files, archive)
        self._observation_files = files

    def local_files(self) -> list[str]:
        """Some that the workers will read: one from each of a few folders."""
        files = list(self._observation_files) if self.observations.lacking else []
        if any(winds.gaps for winds in self.winds):
            by_time = self.coverage.archive.files.values()
            files += [file for each in by_time for file in (*each[0], *each[-1])]
        return _one_a_folder(files)

    def ingest(self, runner: Runner) -> "Inputs":
        observations = self.observations.run(runner)  # first, as it is quick and oftener wrong
        for winds in self.winds:
            winds.run(runner)
        return Inputs(self._settings, self.coverage, self.motion(), observations)

    def motion(self) -> Motion:
        return Motion(self._settings, *(winds.arrays for winds in self.winds))


@dataclass(frozen=True)
class Inputs:
    """A run's inputs in the store."""

    settings: Settings
    coverage: Coverage
    motion: Motion
    observations: ObservationIndex
    keep: Keep | None = None  # picks the observations that a trial may see
    team_sizes: Mapping[str, int] = field(default_factory=dict)  # workers for a chain, by method

    def problem(self, method: Method, thetas: Sequence[float], needs: Needs) -> StoredProblem:
        span = self.coverage.span(needs)
        observed = needs.observations.clipped(span)
        first, last = map(self.settings.clock.seconds, observed)
        return StoredProblem(
            tuple(map(self.motion.isentrope, thetas)),
            span,
            observed,
            replace(self.observations.stored.during(first, last), keep=self.keep),
            self.observations.count(thetas, first, last),
            takes_columns=method.joint,
            team_size=self.team_sizes.get(method.name, 1),
        )

    def provenance(self, method: Method, problem: StoredProblem) -> Entry:
        """For winds and for observations: the first and last time used, and their digest.

        The times stop where the records now do, so what is later added beyond is no change.
        """
        first, last = map(self.settings.clock.seconds, problem.observed)
        earliest, latest = self.observations.extent(problem.thetas)
        times = {
            "winds": self.motion.times(problem.span),
            "observations": (max(first, earliest), min(last, latest)),
        }
        return {
            kind: [*between, self._digest(kind, method, problem.thetas, *between)]
            for kind, between in times.items()
        }

    def altered(self, method: Method, entry: Entry) -> list[str]:
        """Which of `winds` and `observations` are no longer what a stored result was made from."""
        return [
            kind
            for kind, (first, last, digest) in entry["inputs"].items()
            if self._digest(kind, method, entry["thetas"], first, last) != digest
        ]

    def _digest(
        self, kind: str, method: Method, thetas: Sequence[float], first: int, last: int
    ) -> str:
        if kind == "observations":
            return self.observations.digest(thetas, first, last)
        return self.motion.digest(thetas, first, last, vorticity=method.uses_potential_vorticity)


def _one_a_folder(files: Iterable[SourceFile]) -> list[str]:
    local = {Path(file.address).parent: file.address for file in files if not file.remote}
    return sorted(local.values())[:: len(local) // _FOLDERS_TRIED + 1]
