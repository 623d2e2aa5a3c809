"""A plan set against its inputs: what they hold, and what of that the store lacks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import Self

import numpy as np

from pcproxy_dask.clock import seconds
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import warn
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.observation_ingest import ObservationIngest
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.wind_ingest import POTENTIAL_VORTICITY, WIND, WindIngest
from pcproxy_dask.sources.background.field import Background
from pcproxy_dask.sources.fetching.addresses import SourceFile, expand
from pcproxy_dask.sources.winds.archive import open_archive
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
    background_files: list[SourceFile]

    @classmethod
    def of(cls, plan: Plan, *, renew: bool = False) -> Self:
        """With `renew`, what an earlier release has read of the observations is read again."""
        settings = plan.settings
        wide, narrow = _needs(plan), plan.with_outlines(lambda o: replace(o, adjoins=False))
        coverage = Coverage(settings, _needs(narrow), also=wide.values(), past=plan.past_winds)
        if not all(coverage.record.covers(each.required) for each in wide.values()):
            plan = narrow  # the winds no longer reach stored dates that this run does not ask for
        uses_vorticity = any(method.uses_potential_vorticity for method in settings.methods)
        kinds = [WIND, POTENTIAL_VORTICITY] if uses_vorticity else [WIND]
        winds = tuple(WindIngest(settings, coverage.archive, fields) for fields in kinds)
        if any(each.gaps for each in winds):
            coverage.archive.check_isentropes(settings.thetas, sum(kinds, ()))
        observations = ObservationIngest.of(plan, coverage.archive, renew=renew)
        return cls(plan, coverage, observations, winds, _background_files(plan))

    def warn_of_clipping(self) -> None:
        settings = self.plan.settings
        is_growing = settings.follows_inputs or settings.tables.update is not None
        self.coverage.warn_of_clipping(_needs(self.plan), is_growing=is_growing)

    @property
    def preliminary_from(self) -> np.datetime64 | None:
        """The first of the run's winds that their makers will replace."""
        archive = self.coverage.archive
        first = archive.preliminary_from
        return None if first is None or first > archive.times[-1] else first

    @property
    def files(self) -> set[SourceFile]:
        """All that the run draws on."""
        return {*self.observations.files, *self._wind_files(), *self.background_files}

    def wind_file_ends(self) -> dict[str, int]:
        """The last time in each local file of winds that is known to have no later one."""
        times, ends = seconds(self.coverage.archive.times).tolist(), dict[str, int]()
        for by_time in self.coverage.archive.files.values():
            for group, time in dict(zip(by_time, times, strict=True)).items():
                ends |= {
                    f.address: max(time, ends.get(f.address, time)) for f in group if not f.remote
                }
        return {**self.plan.past_winds, **{file: t for file, t in ends.items() if t < times[-1]}}

    def local_files(self) -> list[str]:
        """Some that the workers will read: one from each of a few folders."""
        files = list(self.observations.files) if self.observations.lacking else []
        if any(winds.gaps for winds in self.winds):
            files += self._wind_files()
        local = {Path(file.address).parent: file.address for file in files if not file.remote}
        shared = self.plan.settings.transport_store
        is_apart = shared != self.plan.settings.store and shared.is_local and shared.exists()
        return (
            sorted(local.values())[:: len(local) // _FOLDERS_TRIED + 1]
            + [shared.address] * is_apart
        )

    def ingest(self, runner: Runner) -> Inputs:
        """Read into the store what it lacks."""
        observations = self.observations.run(runner)  # first, as it is quick and oftener wrong
        return self.inputs(observations, (winds.run(runner) for winds in self.winds))

    def inputs(self, observations: ObservationIndex, winds: Iterable[list[Checksums]]) -> Inputs:
        settings, background = self.plan.settings, self._background(observations.units)
        motion = Motion(settings, *winds)
        return Inputs(settings.clock, self.coverage, motion, observations, background)

    def _background(self, units: str) -> Background | None:
        settings = self.plan.settings
        if not (self.background_files and settings.tables.background):
            return None
        from pcproxy_dask.sources.background.reading import read_background

        span = reduce(Span.hull, map(self.coverage.span, _needs(self.plan).values()))
        return read_background(
            settings.tables.background,
            settings.base,
            settings.tables.observations.species,
            settings.thetas,
            units,
            period=(settings.clock.time(span.start), settings.clock.time(span.end)),
            temperature=partial(open_archive, settings.tables.winds, settings.base),
        )

    def _wind_files(self) -> Iterable[SourceFile]:
        by_time = self.coverage.archive.files.values()
        return dict.fromkeys(file for each in by_time for group in set(each) for file in group)


def _background_files(plan: Plan) -> list[SourceFile]:
    settings, options = plan.settings, plan.settings.tables.background
    if options and not any(map(settings.draws_on_background, settings.methods)):
        warn(f"Only {settings.fitter.name} uses [background], and it is not among the methods.")
        return []
    return expand(options.source, settings.base) if options else []


def _needs(plan: Plan) -> Mapping[str, Needs]:
    needs = {name: outline.needs() for name, outline in plan.outlines.items()}
    if plan.biases and plan.bias_outline:
        needs["Fitting the biases"] = plan.bias_outline.needs()
    return needs
