"""A method's work as pieces, each of which is one task: preparations, then segments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcproxy_dask.clock import DAY
from pcproxy_dask.clusters.tasks import Task, TeamTask
from pcproxy_dask.methods.interface import Method, Needs
from pcproxy_dask.pipeline import updates
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.motion import Demand
from pcproxy_dask.pipeline.outline import Outline, Thetas
from pcproxy_dask.pipeline.problem import BIASES, StoredProblem
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.segments import Shelf, is_segment
from pcproxy_dask.store.stamps import stamp

# An update fits its parameters again once the record has grown by this much.
_RENEWAL_DAYS, _RENEWAL_SHARE = 16, 0.25


@dataclass(frozen=True)
class Piece:
    """A preparation or a segment: what it reads, and the entry that it will have when done."""

    method: Method
    shelf: Shelf
    problem: StoredProblem
    dates: np.ndarray
    entry: Entry
    runs: Sequence[np.ndarray] = ()  # the dates of each segment that a preparation is for

    @property
    def stamp(self) -> str:
        return self.entry["stamp"]

    def demands(self) -> list[Demand]:
        thetas = self.problem.thetas if self.method.uses_maps else ()
        return [(theta, self.problem.span) for theta in thetas]

    def task(self) -> Task | TeamTask:
        common = self.method, self.shelf, self.dates, self.entry
        if is_segment(self.entry):
            return self.problem.task(reconstruct, *common)
        return self.problem.task(prepare, *common, self.runs)


@dataclass(frozen=True)
class _Spell:
    """Neighbouring dates that are solved with the same fitted parameters."""

    thetas: Thetas
    runs: list[np.ndarray]
    preparation: Piece | None
    carried: str  # the share of an earlier preparation, where there is none of its own


class Pieces:
    """One method's pieces, for each group of isentropes that it solves together.

    Finished results of an earlier revision have none, unless they are to be renewed.
    """

    def __init__(self, outline: Outline, inputs: Inputs, *, renew: bool = False) -> None:
        self.outline, self.inputs = outline, inputs
        self.is_kept = outline.stays_older and not renew
        self._spells = [
            self._spell(group, dates)
            for group in ([] if self.is_kept else inputs.groups(outline))
            if outline.revise is None or updates.is_due(outline, inputs, group)
            for dates in outline.spells(group)
        ]
        self.preparations = [spell.preparation for spell in self._spells if spell.preparation]

    def segments(self, entries: Mapping[str, Entry]) -> Iterator[Piece]:
        """Each is tied to its share of a preparation among `entries`, if that is done."""
        for spell in self._spells:
            shares = [spell.carried] * len(spell.runs)
            if spell.preparation:
                shares = entries.get(spell.preparation.stamp, {}).get("shares", shares)
            night = updates.night_keys(self.outline, spell.thetas)
            for run, share in zip(spell.runs, shares, strict=True):
                needs = self.outline.method.needs(run)
                yield self._piece(spell.thetas, run, needs, share=share, **night)

    def replaced(self, entries: Mapping[str, Entry], segments: Sequence[Piece] = ()) -> set[str]:
        """The stamps of those entries whose place the pieces take."""
        outline, planned = self.outline, {p.stamp for p in (*segments, *self.preparations)}
        if outline.revise is not None:  # only what a killed night has left
            return {
                n for n, e in entries.items() if e.get("night", 0) > outline.nights.count
            } - planned
        covered = {name for name, entry in entries.items() if outline.covers(entry)}
        return set() if self.is_kept else covered - planned

    def spent(self) -> set[str]:
        """The stamps of the entries that earlier nights have left, and no later one will use."""
        outline = self.outline
        names = updates.superseded(outline)
        if not outline.method.lasting_preparation:
            names |= {name for name, entry in outline.entries.items() if not is_segment(entry)}
        return names - {piece.stamp for piece in self.preparations}

    def _spell(self, thetas: Thetas, dates: np.ndarray) -> _Spell:
        outline, runs = self.outline, self.outline.method.segments(dates)
        fitted = outline.fitted_dates(thetas, dates)
        fitted = fitted[fitted >= min(self.inputs.coverage.record.start, dates[0])]
        if not (needs := outline.method.preparation_needs(fitted)):
            return _Spell(thetas, runs, None, "")
        own = {"from": outline.clock.seconds(dates[0])} if len(fitted) > len(dates) else {}
        preparation = replace(self._piece(thetas, fitted, needs, **own), runs=runs)
        if preparation.stamp not in outline.entries and (fresh := self._fresh(preparation.entry)):
            return _Spell(thetas, runs, None, fresh["shares"][-1])
        return _Spell(thetas, runs, preparation, "")

    def _fresh(self, wanted: Entry) -> Entry | None:
        """The latest stored preparation that an update may use in place of this one."""
        if self.outline.revise is None or not self.outline.method.lasting_preparation:
            return None

        def is_fresh(entry: Entry) -> bool:
            alike = ("thetas", "revision", "instruments", "solver")
            lasts = min(_RENEWAL_DAYS * DAY, _RENEWAL_SHARE * (entry["last"] - entry["first"]))
            return (
                "shares" in entry
                and all(entry.get(key) == wanted.get(key) for key in alike)
                and entry["first"] <= wanted.get("from", wanted["first"])
                and 0 <= wanted["last"] - entry["last"] <= lasts
            )

        fresh = filter(is_fresh, self.outline.entries.values())
        return max(fresh, key=lambda entry: (entry["last"], entry["stamp"]), default=None)

    def _piece(self, thetas: Thetas, dates: np.ndarray, needs: Needs, **keys: Any) -> Piece:
        outline, method, inputs = self.outline, self.outline.method, self.inputs
        problem = inputs.problem(method, thetas, needs)
        provenance = inputs.provenance(method, problem)
        first, last = outline.clock.seconds(dates[0]), outline.clock.seconds(dates[-1])
        entry: Entry = {"thetas": list(thetas), "first": first, "last": last, **keys}
        if method.revision > 1:
            entry["revision"] = method.revision
        if method.fits_biases and len(problem.instruments) > 1:
            entry["instruments"] = list(problem.instruments.names)
        digests = [digest for _, _, digest in provenance.values()]
        digests += inputs.instrument_digests(method, problem)
        solver = outline.recipe.solver_stamp
        entry["stamp"] = stamp(solver, entry, problem.span, digests)
        entry["inputs"] = provenance
        if not is_segment(entry):
            entry["solver"] = solver
        return Piece(method, outline.shelf, problem, dates, entry)


def prepare(
    method: Method,
    problem: StoredProblem,
    shelf: Shelf,
    dates: np.ndarray,
    entry: Entry,
    runs: Sequence[np.ndarray],
) -> None:
    """Do a method's preparation, and keep each segment's share under its own digest."""
    prepared = method.prepare(problem.load(), dates)
    entry = entry | {"shares": [shelf.write_share(method.share(prepared, run)) for run in runs]}
    if "instruments" in entry and prepared.keys() >= set(BIASES):
        entry["biases"] = shelf.write_share({name: prepared[name] for name in BIASES})
    shelf.ledger.record(entry["stamp"], entry)


def reconstruct(
    method: Method, problem: StoredProblem, shelf: Shelf, dates: np.ndarray, entry: Entry
) -> tuple[str, str]:
    """Solve one segment. Returns the group of its results, and its stamp."""
    estimates = problem.solve(method, dates, shelf.share(entry["share"]))
    for theta in problem.thetas:
        shelf.write_estimates(entry["stamp"], theta, [e for e in estimates if e.theta == theta])
    shelf.ledger.record(entry["stamp"], entry)
    return shelf.group, entry["stamp"]
