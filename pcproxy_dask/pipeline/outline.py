"""One method's part in a run, set against what the store already holds of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pcproxy_dask.clock import DAY, Clock
from pcproxy_dask.methods.interface import Method, Needs
from pcproxy_dask.pipeline.nights import Nights
from pcproxy_dask.pipeline.recipe import Recipe
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.segments import Shelf, is_segment

Thetas = tuple[float, ...]

_FITTED_DAYS = 64  # an update fits its parameters to at least so many of the last days


@dataclass(frozen=True, eq=False)
class Outline:
    """The period to cover on each isentrope, and what the store has of it. Times are in seconds.

    Stored dates that adjoin the run's are taken into its period, so that they are all made with
    the same fitted parameters, and a narrower run finds its segments as they were cut.
    """

    method: Method
    shelf: Shelf
    clock: Clock
    asked: range
    thetas: Thetas
    recipe: Recipe
    made_with: Recipe  # the run's own, where nothing is stored
    entries: Mapping[str, Entry]
    last_inputs: Mapping[str, Any]  # see `pipeline.last_inputs`
    outdated: Sequence[str]  # see `Shelf.outdated_key`
    nights: Nights
    revise: int | None  # how long before its last date a daily update revises; None in other runs
    adjoins: bool = True
    is_remade: bool = False  # whether all that the store holds is to be discarded

    @classmethod
    def read(cls, settings: Settings, method: Method, group: str) -> Self:
        store, recipe = settings.store, Recipe.of(settings, method)
        shelf = Shelf(store, group)
        entries, stored = shelf.ledger.entries(), store.read_json(shelf.recipe_key)
        has_results = stored and any(map(is_segment, entries.values()))
        nights = store.read_json(shelf.nights_key) if has_results else None
        update = settings.tables.update
        return cls(
            method,
            shelf,
            settings.clock,
            settings.dates,
            settings.thetas,
            recipe,
            Recipe(**stored) if has_results else recipe,
            entries,
            store.read_record(shelf.inputs_key) or {},
            store.read_record(shelf.outdated_key) or [],
            Nights(**(nights or {})),
            None if update is None else round(update.revise_days * DAY),
        )

    def with_entries(self, entries: Mapping[str, Entry]) -> Self:
        """The outline once this run has taken over the shelf, and left these entries on it."""
        return replace(self, made_with=self.recipe, entries=entries, outdated=[], is_remade=False)

    def overwritten(self) -> Self:
        """Final fields rest on inputs that are not known any more, so none of them is kept."""
        if self.segments and (self.nights.final_until or self.revise is not None):
            return replace(self, entries={}, nights=Nights(), is_remade=True)
        return self

    @cached_property
    def segments(self) -> list[Entry]:
        """All that are stored and count, in order of time."""
        segments = self.nights.in_force(filter(is_segment, self.entries.values()), self.asked.step)
        return sorted(segments, key=lambda entry: (entry["first"], entry["last"]))

    @property
    def is_same_solver(self) -> bool:
        return self.made_with.solver_stamp == self.recipe.solver_stamp

    @cached_property
    def periods(self) -> dict[float, tuple[int, int]]:
        """The first and last date on each isentrope."""
        adjoins = self.adjoins and self.is_same_solver
        return {t: _adjoined(self.asked, self._on(t) if adjoins else []) for t in self.thetas}

    def dates(self, thetas: Thetas) -> np.ndarray:
        """The days to reconstruct on isentropes that are solved together."""
        firsts, lasts = zip(*(self.periods[theta] for theta in thetas), strict=True)
        return self.clock.days(np.arange(min(firsts), max(lasts) + 1, self.asked.step))

    def spells(self, thetas: Thetas) -> list[np.ndarray]:
        """The unbroken runs of days to solve. In an update they are those that are not final."""
        if self.revise is None:
            return [self.dates(thetas)]
        due = self.unsolved(thetas)
        if self.revises(thetas):
            due = np.union1d(due, self.provisional(thetas))
        spells = np.split(due, np.flatnonzero(np.diff(due) > self.asked.step) + 1)
        return [self.clock.days(spell) for spell in spells if len(spell)]

    def fitted_dates(self, thetas: Thetas, spell: np.ndarray) -> np.ndarray:
        """The days that a spell's preparation is for. An update's few would be too few to fit.

        Those before the spell serve only as far as there are still winds.
        """
        if self.revise is None or not self.method.lasting_preparation:
            return spell
        first, last = self.clock.seconds(spell[0]), self.clock.seconds(spell[-1])
        earliest = max(last - _FITTED_DAYS * DAY, self.stored_period(thetas[0])[0])
        return self.clock.days(np.arange(last, min(first, earliest) - 1, -self.asked.step)[::-1])

    def needs(self) -> Needs:
        """Of all the segments and preparations together."""
        alike = {
            (self.periods[t], self.final_until(t), self.unsolved((t,)).size): t for t in self.thetas
        }
        each = [self.method.needs(self.clock.days([self.asked[-1]]))]
        for thetas in (*((theta,) for theta in alike.values()), self.thetas):
            for spell in self.spells(thetas):
                own = self.method.preparation_needs(spell)
                wider = self.method.preparation_needs(self.fitted_dates(thetas, spell))
                each += [replace(wider, required=own.required)] if own and wider else []
                each += map(self.method.needs, self.method.segments(spell))
        return Needs.of_all(each)

    def covers(self, entry: Entry) -> bool:
        """Whether a stored segment or preparation is of this run's dates and isentropes."""
        return any(
            entry["first"] <= self.periods[theta][1] and self.periods[theta][0] <= entry["last"]
            for theta in entry["thetas"]
            if theta in self.periods
        )

    @cached_property
    def solved(self) -> np.ndarray:
        """Whether a stored segment holds each of the run's fields (theta, date)."""
        times = np.array(self.asked)
        solved = np.zeros((len(self.thetas), len(times)), bool)
        for entry in self.segments:
            dates = slice(*np.searchsorted(times, [entry["first"], entry["last"] + 1]))
            for theta in set(entry["thetas"]).intersection(self.thetas):
                solved[self.thetas.index(theta), dates] = True
        return solved

    def unsolved(self, thetas: Thetas) -> np.ndarray:
        """The run's dates that the store lacks on any of some isentropes."""
        rows = [self.thetas.index(theta) for theta in thetas]
        return self.asked.start + self.asked.step * np.flatnonzero(~self.solved[rows].all(axis=0))

    def stored_period(self, theta: float) -> tuple[float, float]:
        """The first and last date stored; reversed and infinite if there is none."""
        stored = self._on(theta)
        last = max((entry["last"] for entry in stored), default=-math.inf)
        return stored[0]["first"] if stored else math.inf, last

    def final_until(self, theta: float) -> float:
        """The time up to which stored fields are never made again; minus infinity for none."""
        if (recorded := self.nights.final_until.get(str(theta))) is not None and self._on(theta):
            return recorded
        return -math.inf if self.revise is None else self.stored_period(theta)[1] - self.revise

    def provisional(self, thetas: Thetas) -> np.ndarray:
        """The stored dates that are not final."""
        until = self.final_until(thetas[0])
        later = (entry for entry in self._on(thetas[0]) if entry["last"] > until)
        times = {t for e in later for t in range(e["first"], e["last"] + 1, self.asked.step)}
        return np.array(sorted(time for time in times if time > until), np.int64)

    @property
    def ties(self) -> set[Thetas]:
        """The isentropes that an update has to revise together, because it solved them so."""
        if self.revise is None:
            return set()
        tied = (e for e in self.segments if len(e["thetas"]) > 1)
        return {tuple(e["thetas"]) for e in tied if e["last"] > self.final_until(e["thetas"][0])}

    def revises(self, thetas: Thetas) -> bool:
        """Whether this run, as an update, reaches stored dates that are not final."""
        return self.asked[-1] > self.final_until(thetas[0]) and bool(self.provisional(thetas).size)

    def bias_fit(self, theta: float, time: int, instruments: Sequence[str]) -> Entry:
        """The preparation nearest a time that has these instruments' biases; empty if none has."""
        wanted = ([theta], list(instruments), self.recipe.solver_stamp)
        fits = [
            e for e in self._bias_fits if (e["thetas"], e["instruments"], e["solver"]) == wanted
        ]
        return min(
            fits,
            key=lambda e: (max(e["first"] - time, time - e["last"], 0), -e["last"], e["stamp"]),
            default={},
        )

    @cached_property
    def _bias_fits(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if "biases" in entry]

    @property
    def stays_older(self) -> bool:
        """Whether the results are finished, and an earlier revision's: then they are left so."""
        return self.revise is None and self.is_older and bool(self.solved.all())

    @property
    def is_older(self) -> bool:
        """Whether an earlier revision of the method made some of the run's fields."""
        own = filter(self.covers, self.segments)
        return any(entry.get("revision", 1) < self.method.revision for entry in own)

    @property
    def stored_thetas(self) -> list[float]:
        return sorted(self._by_theta)

    def _on(self, theta: float) -> list[Entry]:
        return self._by_theta.get(theta, [])

    @cached_property
    def _by_theta(self) -> dict[float, list[Entry]]:
        by_theta: dict[float, list[Entry]] = {}
        for entry in self.segments:
            for theta in entry["thetas"]:
                by_theta.setdefault(theta, []).append(entry)
        return by_theta


def _adjoined(asked: range, stored: Sequence[Entry]) -> tuple[int, int]:
    first, last, gap = asked[0], asked[-1], asked.step
    for entry in (*stored, *reversed(stored)):
        if entry["first"] - gap <= last and first <= entry["last"] + gap:
            first, last = min(first, entry["first"]), max(last, entry["last"])
    return first, last
