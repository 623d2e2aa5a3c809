"""A method's work as pieces, each of which is one task: preparations, then segments."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.clusters.tasks import Task, TeamTask
from pcproxy_dask.methods.interface import Method, Needs
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.motion import Demand
from pcproxy_dask.pipeline.outline import Outline, Thetas
from pcproxy_dask.pipeline.problem import StoredProblem
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.segments import Shelf, is_segment
from pcproxy_dask.store.stamps import stamp


@dataclass(frozen=True)
class Piece:
    """A preparation or a segment: what it reads, and the entry that it will have when done."""

    method: Method
    shelf: Shelf
    problem: StoredProblem
    dates: np.ndarray
    entry: Entry

    @property
    def stamp(self) -> str:
        return self.entry["stamp"]

    def demands(self) -> list[Demand]:
        thetas = self.problem.thetas if self.method.uses_maps else ()
        return [(theta, self.problem.span) for theta in thetas]

    def task(self) -> Task | TeamTask:
        function = reconstruct if is_segment(self.entry) else prepare
        return self.problem.task(function, self.method, self.shelf, self.dates, self.entry)


class Pieces:
    """One method's pieces, for each group of isentropes that it solves together.

    Finished results of an earlier revision have none, unless they are to be renewed.
    """

    def __init__(self, outline: Outline, inputs: Inputs, *, renew: bool = False) -> None:
        self.outline, self.inputs = outline, inputs
        method, thetas = outline.method, outline.thetas
        self.is_kept = outline.is_older and outline.solved.all() and not renew
        groups = inputs.observations.linked(thetas) if method.joint else [(t,) for t in thetas]
        self._dates = {} if self.is_kept else {group: outline.dates(group) for group in groups}
        self.preparations = {
            group: self._piece(group, dates, needs)
            for group, dates in self._dates.items()
            if (needs := method.preparation_needs(dates))
        }

    def segments(self, entries: Mapping[str, Entry]) -> Iterator[Piece]:
        """Each is tied to its share of a preparation among `entries`, if that is done."""
        method = self.outline.method
        for group, dates in self._dates.items():
            runs = method.segments(dates)
            shares = [""] * len(runs)
            if preparation := self.preparations.get(group):
                shares = entries.get(preparation.stamp, {}).get("shares", shares)
            for run, share in zip(runs, shares, strict=True):
                yield self._piece(group, run, method.needs(run), share=share)

    def replaced(self, entries: Mapping[str, Entry], segments: list[Piece]) -> set[str]:
        """The stamps of those entries whose place the pieces take."""
        planned = {piece.stamp for piece in (*segments, *self.preparations.values())}
        covered = {name for name, entry in entries.items() if self.outline.covers(entry)}
        return set() if self.is_kept else covered - planned

    def _piece(self, thetas: Thetas, dates: np.ndarray, needs: Needs, **share: str) -> Piece:
        outline, method = self.outline, self.outline.method
        problem = self.inputs.problem(method, thetas, needs)
        provenance = self.inputs.provenance(method, problem)
        first, last = outline.clock.seconds(dates[0]), outline.clock.seconds(dates[-1])
        entry: Entry = {"thetas": list(thetas), "first": first, "last": last, **share}
        if method.revision > 1:
            entry["revision"] = method.revision
        digests = [digest for _, _, digest in provenance.values()]
        name = stamp(outline.recipe.solver_stamp, entry, problem.span, digests)
        entry |= {"stamp": name, "inputs": provenance}
        return Piece(method, outline.shelf, problem, dates, entry)


def prepare(
    method: Method, problem: StoredProblem, shelf: Shelf, dates: np.ndarray, entry: Entry
) -> None:
    """Do a method's preparation, and keep each segment's share under its own digest."""
    prepared = method.prepare(problem.load(), dates)
    shares = [shelf.write_share(method.share(prepared, run)) for run in method.segments(dates)]
    shelf.ledger.record(entry["stamp"], entry | {"shares": shares})


def reconstruct(
    method: Method, problem: StoredProblem, shelf: Shelf, dates: np.ndarray, entry: Entry
) -> tuple[str, str]:
    """Solve one segment. Returns the group of its results, and its stamp."""
    estimates = problem.solve(method, dates, shelf.share(entry["share"]))
    for theta in problem.thetas:
        shelf.write_estimates(entry["stamp"], theta, [e for e in estimates if e.theta == theta])
    shelf.ledger.record(entry["stamp"], entry)
    return shelf.group, entry["stamp"]
