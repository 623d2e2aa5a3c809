"""The stages that turn methods into tasks: preparations, then segments and their results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task, TeamTask
from pcproxy_dask.errors import warn
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.motion import Demand
from pcproxy_dask.pipeline.outline import Outline, is_segment
from pcproxy_dask.pipeline.problem import StoredProblem
from pcproxy_dask.pipeline.publishing import Publisher
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.stamps import stamp


@dataclass(frozen=True)
class Piece:
    """A preparation or a segment: what it reads, and the entry that it will have when done."""

    outline: Outline
    problem: StoredProblem
    dates: np.ndarray
    entry: Entry

    @property
    def is_done(self) -> bool:
        return self.entry["stamp"] in self.outline.entries

    def demands(self) -> list[Demand]:
        thetas = self.problem.thetas if self.outline.method.uses_maps else ()
        return [(theta, self.problem.span) for theta in thetas]

    def task(self) -> Task | TeamTask:
        shelf = self.outline.shelf
        function = shelf.reconstruct if is_segment(self.entry) else shelf.prepare
        return self.problem.task(function, self.outline.method, self.dates, self.entry)


class MethodPlan:
    """One method's pieces, for each group of isentropes that it solves together."""

    def __init__(self, outline: Outline, inputs: Inputs) -> None:
        self.outline, self._inputs = outline, inputs
        method, thetas = outline.method, outline.settings.thetas
        groups = inputs.observations.linked(thetas) if method.joint else [(t,) for t in thetas]
        self._dates = {group: outline.dates(group) for group in groups}
        self.preparations = {
            group: self._piece(group, dates, needs)
            for group, dates in self._dates.items()
            if (needs := method.preparation_needs(dates))
        }

    def segments(self) -> Iterator[Piece]:
        """Each is tied to its share of the preparation, so to none that is stored before that."""
        method, entries = self.outline.method, self.outline.entries
        for group, dates in self._dates.items():
            runs = method.segments(dates)
            shares = [""] * len(runs)
            if preparation := self.preparations.get(group):
                shares = entries.get(preparation.entry["stamp"], {}).get("shares", shares)
            for run, share in zip(runs, shares, strict=True):
                yield self._piece(group, run, method.needs(run), share=share)

    def _piece(
        self, thetas: tuple[float, ...], dates: np.ndarray, needs: Needs, **share: str
    ) -> Piece:
        outline, clock = self.outline, self.outline.settings.clock
        problem = self._inputs.problem(outline.method, thetas, needs)
        provenance = self._inputs.provenance(outline.method, problem)
        first, last = clock.seconds(dates[0]), clock.seconds(dates[-1])
        entry = {"thetas": list(thetas), "first": first, "last": last, **share}
        digests = [digest for _, _, digest in provenance.values()]
        name = stamp(outline.recipe.solver_stamp, entry, problem.span, digests)
        return Piece(outline, problem, dates, entry | {"stamp": name, "inputs": provenance})


def run_methods(work: Sequence[tuple[Outline, Inputs]], runner: Runner) -> None:
    """Compute and publish what the store lacks of each outline. The inputs share their winds."""
    plans = [MethodPlan(outline, inputs) for outline, inputs in work]
    motion = work[0][1].motion
    for outline, inputs in work:
        outline.adopt()
        if inputs.observations.has_columns and not outline.method.joint:
            warn(
                f"{outline.method.name} takes point observations only, and leaves out the columns."
            )

    preparing = [p for plan in plans for p in plan.preparations.values() if not p.is_done]
    motion.build_maps(runner, (demand for piece in preparing for demand in piece.demands()))
    runner.run("preparations", (piece.task() for piece in preparing), len(preparing))

    solving: list[Piece] = []
    publishers = {}
    for plan, (outline, inputs) in zip(plans, work, strict=True):
        segments = _renew(plan)
        lacking = [piece for piece in segments if not piece.is_done]
        solving += lacking
        publishers[outline.shelf.group] = Publisher(
            outline, [piece.entry for piece in lacking], inputs.observations.units
        )
    solving.sort(key=lambda piece: piece.entry["first"])  # so that results fill in date by date
    motion.build_maps(runner, (demand for piece in solving for demand in piece.demands()))
    ready = [publisher.tasks_ready() for publisher in publishers.values()]
    runner.run(
        "fields",
        chain(*ready, (piece.task() for piece in solving)),
        len(solving) + sum(publisher.task_count for publisher in publishers.values()),
        follow_up=lambda solved: publishers[solved[0]].tasks_after(solved[1]),
    )
    for publisher in publishers.values():
        publisher.finish()


def _renew(plan: MethodPlan) -> list[Piece]:
    """The plan's segments, once the entries that they replace are struck out."""
    outline, ledger = plan.outline, plan.outline.shelf.ledger
    outline.entries = ledger.entries()
    segments = list(plan.segments())
    planned = {piece.entry["stamp"] for piece in (*segments, *plan.preparations.values())}
    outline.entries = ledger.fold(
        without=[
            name
            for name, entry in outline.entries.items()
            if name not in planned and outline.covers(entry)
        ]
    )
    return segments
