"""One method's part in a run, set against what the store already holds of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pcproxy_dask.clock import Clock
from pcproxy_dask.methods.interface import Method, Needs
from pcproxy_dask.pipeline.recipe import Recipe
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.ledger import Entry
from pcproxy_dask.store.segments import Shelf, is_segment

Thetas = tuple[float, ...]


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
    last_inputs: Mapping[str, Any]  # see `Shelf.inputs_key`
    outdated: Sequence[str]  # see `Shelf.outdated_key`
    adjoins: bool = True

    @classmethod
    def read(cls, settings: Settings, method: Method, group: str) -> Self:
        store, recipe = settings.store, Recipe.of(settings, method)
        shelf = Shelf(store, group)
        entries, stored = shelf.ledger.entries(), store.read_json(shelf.recipe_key)
        has_results = stored and any(map(is_segment, entries.values()))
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
        )

    def with_entries(self, entries: Mapping[str, Entry]) -> Self:
        """The outline once this run has taken over the shelf, and left these entries on it."""
        return replace(self, made_with=self.recipe, entries=entries, outdated=[])

    @cached_property
    def segments(self) -> list[Entry]:
        """All that are stored, in order of time."""
        segments = filter(is_segment, self.entries.values())
        return sorted(segments, key=lambda entry: (entry["first"], entry["last"]))

    @property
    def is_same_solver(self) -> bool:
        return self.made_with.solver_stamp == self.recipe.solver_stamp

    @cached_property
    def periods(self) -> dict[float, tuple[int, int]]:
        """The first and last date on each isentrope."""
        stored = self.segments if self.adjoins and self.is_same_solver else []
        return {
            theta: _adjoined(self.asked, [entry for entry in stored if theta in entry["thetas"]])
            for theta in self.thetas
        }

    def dates(self, thetas: Thetas) -> np.ndarray:
        """The days to reconstruct on isentropes that are solved together."""
        firsts, lasts = zip(*(self.periods[theta] for theta in thetas), strict=True)
        return self.clock.days(np.arange(min(firsts), max(lasts) + 1, self.asked.step))

    def needs(self) -> Needs:
        """Of all the segments and preparations together."""
        periods = {period: (theta,) for theta, period in self.periods.items()}
        each: list[Needs | None] = []
        for thetas in (*periods.values(), self.thetas):
            dates = self.dates(thetas)
            each += [self.method.preparation_needs(dates)]
            each += map(self.method.needs, self.method.segments(dates))
        return Needs.of_all([needs for needs in each if needs])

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

    @property
    def is_older(self) -> bool:
        """Whether an earlier revision of the method made some of the run's fields."""
        own = filter(self.covers, self.segments)
        return any(entry.get("revision", 1) < self.method.revision for entry in own)


def _adjoined(asked: range, stored: Sequence[Entry]) -> tuple[int, int]:
    first, last, gap = asked[0], asked[-1], asked.step
    for entry in (*stored, *reversed(stored)):
        if entry["first"] - gap <= last and first <= entry["last"] + gap:
            first, last = min(first, entry["first"]), max(last, entry["last"])
    return first, last
