"""One method's part in a run, set against what the store already holds of it."""

from dataclasses import asdict

import numpy as np

from pcproxy_dask.clock import seconds
from pcproxy_dask.methods.interface import Method, Needs
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.recipe import Recipe
from pcproxy_dask.pipeline.segments import Shelf
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.layout import remove_results
from pcproxy_dask.store.ledger import Entry


class Outline:
    """The period to cover on each isentrope, and what has changed since the stored results.

    Stored dates that adjoin the run's are taken into its period, so that they are all made with
    the same fitted parameters, and a narrower run finds its segments as they were cut.
    """

    def __init__(
        self, settings: Settings, method: Method, *, group: str = "", adjoin: bool = True
    ) -> None:
        self.settings, self.method = settings, method
        self.shelf = Shelf(settings.store, group or f"results/{method.name}")
        self.recipe = Recipe.of(settings, method)
        self.entries = self.shelf.ledger.entries()
        stored = settings.store.read_json(self._recipe_key)
        has_results = any(map(is_segment, self.entries.values()))
        self._old = Recipe(**stored) if stored and has_results else self.recipe
        self._asked = tuple(seconds(settings.times[[0, -1]]).tolist())
        adjoin = adjoin and self._old.solver_stamp == self.recipe.solver_stamp
        self.periods = {
            theta: self._adjoined(theta) if adjoin else self._asked for theta in settings.thetas
        }

    def dates(self, thetas: tuple[float, ...]) -> np.ndarray:
        """The days to reconstruct on isentropes that are solved together."""
        firsts, lasts = zip(*(self.periods[theta] for theta in thetas), strict=True)
        times = np.arange(min(firsts), max(lasts) + 1, self.settings.tables.interval)
        return self.settings.clock.days(times)

    def needs(self) -> Needs:
        """Of all the segments and preparations together."""
        periods = {period: (theta,) for theta, period in self.periods.items()}
        each: list[Needs | None] = []
        for thetas in (*periods.values(), self.settings.thetas):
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

    def setting_changes(self) -> list[str]:
        return self.recipe.changes(self._old)

    def input_changes(self, inputs: Inputs) -> list[str]:
        """In words, how the winds or observations differ from those behind the stored results."""
        segments = list(filter(is_segment, self.entries.values()))
        checked = [entry for entry in self.entries.values() if segments and self.covers(entry)]
        altered = {kind for entry in checked for kind in self._altered(entry, inputs)}
        # The inputs of other dates are not read, so there the settings alone can tell.
        has_others = not all(map(self.covers, segments))
        changes = []
        for kind in ("winds", "observations"):
            named = self.recipe.input_changes(self._old, kind)
            if kind in altered:
                changes += named or [f"the {kind} have changed"]
            elif has_others:
                changes += named
        return changes

    def discard(self, inputs: Inputs) -> None:
        """Remove the results, and every segment that is not known to be still good."""
        remove_results(self.shelf.store, self.shelf.group)
        is_same_solver = self._old.solver_stamp == self.recipe.solver_stamp
        first, last = self._asked
        self.shelf.ledger.fold(
            without=[
                name
                for name, entry in self.entries.items()
                if not (is_same_solver and self.covers(entry))
                or entry["last"] < first
                or entry["first"] > last
                or self._altered(entry, inputs)
            ]
        )
        self.adopt()

    def adopt(self) -> None:
        """Record that the shelf is now filled by this run's settings."""
        if self.shelf.store.read_json(self._recipe_key) != asdict(self.recipe):
            self.shelf.store.write_json(self._recipe_key, asdict(self.recipe))
        self.shelf.store.remove(self.shelf.outdated_key)

    @property
    def _recipe_key(self) -> str:
        return f"{self.shelf.folder}/recipe.json"

    def _altered(self, entry: Entry, inputs: Inputs) -> list[str]:
        if not self.periods.keys() >= set(entry["thetas"]):
            return ["observations"]  # the columns that tied it to a dropped isentrope are gone
        return inputs.altered(self.method, entry)

    def _adjoined(self, theta: float) -> tuple[int, ...]:
        first, last = self._asked
        gap = self.settings.tables.interval
        stored = sorted(
            (entry["first"], entry["last"])
            for entry in self.entries.values()
            if is_segment(entry) and theta in entry["thetas"]
        )
        for start, end in (*stored, *reversed(stored)):
            if start - gap <= last and first <= end + gap:
                first, last = min(first, start), max(last, end)
        return first, last


def is_segment(entry: Entry) -> bool:
    return "share" in entry
