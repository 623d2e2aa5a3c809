"""A plan set against its inputs: what they hold, and what of that the store lacks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Self

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.observation_ingest import ObservationIngest
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.wind_ingest import POTENTIAL_VORTICITY, WIND, WindIngest
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.observations.reading import list_files
from pcproxy_dask.store.observations import ObservationIndex
from pcproxy_dask.store.winds import Checksums
from pcproxy_dask.transport.span import Span

_FOLDERS_TRIED = 8


@dataclass(frozen=True)
class Survey:
    """Making one opens each input once, checks all that it can, and writes nothing."""

    plan: Plan
    coverage: Coverage
    observations: ObservationIngest
    winds: tuple[WindIngest, ...]  # and potential vorticity, if a method uses it

    @classmethod
    def of(cls, plan: Plan) -> Self:
        settings = plan.settings
        wide, narrow = _needs(plan), plan.with_outlines(lambda o: replace(o, adjoins=False))
        observed = reduce(Span.hull, (each.observations for each in wide.values()))
        start, end = map(settings.clock.time, observed.widened(1, 1))  # digests are of whole days
        files = list_files(settings.tables.observations, settings.base, start, end)

        coverage = Coverage(settings, _needs(narrow), also=wide.values())
        if not all(coverage.record.covers(each.required) for each in wide.values()):
            plan = narrow  # the winds no longer reach stored dates that this run does not ask for
        uses_vorticity = any(method.uses_potential_vorticity for method in settings.methods)
        kinds = [WIND, POTENTIAL_VORTICITY] if uses_vorticity else [WIND]
        coverage.archive.check_isentropes(settings.thetas, sum(kinds, ()))
        winds = tuple(WindIngest(settings, coverage.archive, fields) for fields in kinds)
        return cls(plan, coverage, ObservationIngest(settings, files, coverage.archive), winds)

    def warn_of_clipping(self) -> None:
        self.coverage.warn_of_clipping(_needs(self.plan))

    @property
    def files(self) -> set[SourceFile]:
        """All that the run draws on."""
        return {*self.observations.files, *self._wind_files()}

    def local_files(self) -> list[str]:
        """Some that the workers will read: one from each of a few folders."""
        files = list(self.observations.files) if self.observations.lacking else []
        if any(winds.gaps for winds in self.winds):
            files += self._wind_files()
        local = {Path(file.address).parent: file.address for file in files if not file.remote}
        return sorted(local.values())[:: len(local) // _FOLDERS_TRIED + 1]

    def ingest(self, runner: Runner) -> Inputs:
        """Read into the store what it lacks."""
        observations = self.observations.run(runner)  # first, as it is quick and oftener wrong
        return self.inputs(observations, [winds.run(runner) for winds in self.winds])

    def inputs(self, observations: ObservationIndex, winds: list[list[Checksums]]) -> Inputs:
        settings = self.plan.settings
        return Inputs(settings.clock, self.coverage, Motion(settings, *winds), observations)

    def _wind_files(self) -> Iterable[SourceFile]:
        by_time = self.coverage.archive.files.values()
        return dict.fromkeys(file for each in by_time for group in set(each) for file in group)


def _needs(plan: Plan) -> Mapping[str, Needs]:
    return {name: outline.needs() for name, outline in plan.outlines.items()}
