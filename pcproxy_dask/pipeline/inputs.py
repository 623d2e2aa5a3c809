"""A run's inputs in the store, and the digests that tie results to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from pcproxy_dask.clock import Clock
from pcproxy_dask.methods.interface import Method, Needs
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.outline import Outline, Thetas
from pcproxy_dask.pipeline.problem import StoredProblem
from pcproxy_dask.sources.background.field import Background
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.observations import Keep, ObservationIndex
from pcproxy_dask.store.segments import Shelf


@dataclass(frozen=True)
class Inputs:
    clock: Clock
    coverage: Coverage
    motion: Motion
    observations: ObservationIndex
    background: Background | None = None
    keep: Keep | None = None  # picks the observations that a trial may see
    team_sizes: Mapping[str, int] = field(default_factory=dict)  # workers for a chain, by method
    fitter: Outline | None = None  # whose preparations correct the other methods' observations

    def groups(self, outline: Outline) -> list[Thetas]:
        """A method's isentropes, as they are solved together."""
        if outline.method.joint:
            return self.observations.linked(outline.thetas, outline.ties)
        return [(theta,) for theta in outline.thetas]

    def problem(self, method: Method, thetas: Sequence[float], needs: Needs) -> StoredProblem:
        span = self.coverage.span(needs)
        observed = needs.observations.clipped(span)
        first, last = map(self.clock.seconds, observed)
        background = self.background if method.uses_background else None
        return StoredProblem(
            tuple(
                replace(self.motion.isentrope(theta), climatology=background) for theta in thetas
            ),
            span,
            observed,
            replace(self.observations.stored.during(first, last), keep=self.keep),
            self.observations.count(thetas, first, last),
            takes_columns=method.joint,
            instruments=self.observations.instruments,
            team_size=self.team_sizes.get(method.name, 1),
            corrections=() if method.fits_biases else self._corrections(thetas, needs),
        )

    def provenance(self, method: Method, problem: StoredProblem) -> Entry:
        """For each kind of input: the first and last time used, and their digest.

        The times stop where the records now do, so what is later added beyond is no change.
        """
        first, last = map(self.clock.seconds, problem.observed)
        earliest, latest = self.observations.extent(problem.thetas)
        times = {
            "winds": self.motion.times(problem.span),
            "observations": (max(first, earliest), min(last, latest)),
        }
        if self.background and method.uses_background:
            times["background"] = (
                self.clock.seconds(problem.span.start),
                self.clock.seconds(problem.span.end),
            )
        return {
            kind: [*between, self._digest(kind, method, problem.thetas, *between)]
            for kind, between in times.items()
        }

    def instrument_digests(self, method: Method, problem: StoredProblem) -> list[str]:
        """Of what telling the instruments apart adds to a problem, if it adds anything."""
        matters = method.fits_biases or problem.corrections or problem.observations.scales
        if len(problem.instruments) < 2 or not matters:
            return []
        between = map(self.clock.seconds, problem.observed)
        labelled = self.observations.labelled_digest(problem.thetas, *between)
        return [labelled, *(digest for _, digest in problem.corrections)]

    def altered(self, method: Method, entry: Entry) -> list[str]:
        """The kinds of input that are no longer what a stored result was made from."""
        return [
            kind
            for kind, (first, last, digest) in entry["inputs"].items()
            if self._digest(kind, method, entry["thetas"], first, last) != digest
        ]

    def _corrections(self, thetas: Sequence[float], needs: Needs) -> tuple[tuple[Shelf, str], ...]:
        if (fitter := self.fitter) is None:
            return ()
        time, names = self.clock.seconds(needs.required.end), self.observations.instruments.names
        fits = (fitter.bias_fit(theta, time, names) for theta in thetas)
        return tuple((fitter.shelf, fit.get("biases", "")) for fit in fits)

    def _digest(
        self, kind: str, method: Method, thetas: Sequence[float], first: int, last: int
    ) -> str:
        if kind == "observations":
            return self.observations.digest(thetas, first, last)
        if kind == "background":
            return self.background.select(thetas, first, last).digest if self.background else ""
        return self.motion.digest(thetas, first, last, vorticity=method.uses_potential_vorticity)
