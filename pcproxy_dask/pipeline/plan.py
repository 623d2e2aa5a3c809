"""The plan of a run: what its store holds, whether that is this run's, and what is left to do.

This much the store alone can tell, so it is quick, and works when the inputs are gone. A `Survey`
adds what needs the inputs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.interface import Status
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.observations.units import formula
from pcproxy_dask.store.layout import read_flags, stored_methods
from pcproxy_dask.store.stamps import file_marks, stamp, touched_files

OTHER_SETTINGS = len(Status)  # a flag beside those of `Status`
FLAG_NAMES = (*(status.name.lower() for status in Status), "other_settings")


@dataclass(frozen=True)
class Plan:
    settings: Settings
    outlines: Mapping[str, Outline]  # by method
    laid_out: frozenset[str]  # the methods that have results in the store, finished or not
    objections: Mapping[str, list[str]]  # why a method's stored results are not this run's
    biases: Outline | None = None  # where they are fitted, if no method of the run fits them

    @classmethod
    def of(cls, settings: Settings, group: Callable[[str], str] = "results/{}".format) -> Self:
        """`group` gives the place of each method's results."""
        laid_out = frozenset(stored_methods(settings.store))
        outlines = {m.name: Outline.read(settings, m, group(m.name)) for m in settings.methods}
        objections = {name: o.recipe.all_changes(o.made_with) for name, o in outlines.items()}
        needs_fit = settings.tables.observations.reference and settings.fitter.name not in outlines
        shelf = group(f"biases-{stamp(formula(settings.tables.observations.species))}")
        biases = Outline.read(settings, settings.fitter, shelf) if needs_fit else None
        return cls(settings, outlines, laid_out, objections, biases)

    @cached_property
    def bias_outline(self) -> Outline | None:
        """Of the preparations whose biases correct the observations of the other methods."""
        others = [outline for outline in self.outlines.values() if not outline.method.fits_biases]
        if not (others and self.settings.tables.observations.reference):
            return None
        if self.biases is None:
            return self.outlines[self.settings.fitter.name]
        served = others[0]  # whose segments stand in for its own, so that the dates are the same
        return replace(
            self.biases,
            entries={**self.biases.entries, **{s["stamp"]: s for s in served.segments}},
            nights=served.nights,
            adjoins=served.adjoins and served.is_same_solver,
        )

    def with_outlines(self, change: Callable[[Outline], Outline]) -> Self:
        return replace(self, outlines={name: change(o) for name, o in self.outlines.items()})

    @cached_property
    def flags(self) -> dict[str, np.ndarray]:
        """By method, the state of each of the run's fields (theta, date); see `FLAG_NAMES`."""
        return {name: self._flags(name) for name in self.outlines}

    @cached_property
    def past_winds(self) -> dict[str, int]:
        """The last time in each local file of winds that an update follows on, if untouched."""
        records = [o.last_inputs for o in self.outlines.values() if "ends" in o.last_inputs]
        goes_on = all(o.revise is not None and not o.is_remade for o in self.outlines.values())
        if not (records and goes_on) or any(self.objections.values()):
            return {}
        record = max(records, key=lambda each: len(each["ends"]))
        marks = file_marks(record["ends"])
        same = (file for file, mark in marks.items() if record["files"].get(file) == mark)
        return {file: record["ends"][file] for file in same}

    def require(self, *methods: str) -> None:
        """Refuse results that are absent or not this run's, and warn of what else is amiss."""
        store = self.settings.store
        for name in methods:
            self.require_any(name)
            if self.objections[name]:
                raise InputError(
                    f"{self.describe_objections(name)} Give the settings that made them, or run "
                    "again with --overwrite."
                )
        self.warn_of_inputs(*methods)
        flags = np.array([self.flags[name] for name in methods])
        if missing := np.count_nonzero(flags == Status.NOT_COMPUTED):
            warn(
                f"{missing:,} of the run's {flags.size:,} fields are not computed yet in {store}. "
                "`pcproxy run` makes them."
            )

    def require_any(self, method: str) -> None:
        """Refuse a method of which the store has no results at all."""
        if method not in self.laid_out:
            raise no_results(str(self.settings.store), method, sorted(self.laid_out))

    def describe_objections(self, method: str) -> str:
        return (
            f"The results of {method} in {self.settings.store} are not this run's. They were made "
            f"with other settings: {'; '.join(self.objections[method])}."
        )

    def warn_of_inputs(self, *methods: str) -> None:
        """Warn where the inputs are known, or seem, to have changed since the results were made."""
        touched: set[str] = set()
        for name in self.laid_out.intersection(methods):
            outline = self.outlines[name]
            if outline.outdated:
                warn(describe_outdated(name, outline.outdated))
            elif not self.objections[name]:
                touched.update(touched_files(outline.last_inputs.get("files", {})))
        if touched:
            others = f" and {len(touched) - 1:,} more files have" if len(touched) > 1 else " has"
            warn(
                f"{min(touched)}{others} been written to since the last run. `pcproxy run "
                "--dry-run` tells whether the results still stand."
            )

    def _flags(self, method: str) -> np.ndarray:
        outline = self.outlines[method]
        if method in self.laid_out and not self.objections[method]:
            return read_flags(
                outline.shelf.store, outline.shelf.group, outline.asked, outline.thetas
            )
        flag = OTHER_SETTINGS if self.objections[method] else Status.NOT_COMPUTED
        return np.full((len(outline.thetas), len(outline.asked)), flag)


def plan_for_reading(settings: Settings) -> Plan:
    """The plan, for those who only look at results.

    Inputs that are named otherwise than in the last run may hold the same. Only then are they
    read, if they are at hand and small.
    """
    plan = Plan.of(settings)
    doubted = [
        name
        for name, o in plan.outlines.items()
        if o.recipe.names_other_inputs(o.made_with) and not o.recipe.changes(o.made_with)
    ]
    if not doubted:
        return plan
    from pcproxy_dask.pipeline.rehearsal import objections_by_content

    return replace(plan, objections={**plan.objections, **objections_by_content(plan, doubted)})


def no_results(store: str, method: str, stored: list[str]) -> InputError:
    others = f" It has those of {' and '.join(stored)}." if stored else ""
    return InputError(f"{store} has no results of {method}.{others} `pcproxy run` makes them.")


def describe_outdated(method: str, reasons: Sequence[str]) -> str:
    return (
        f"The results of {method} were made before a later run found that "
        f"{'; '.join(reasons)}. Run {method} again, with --overwrite if it asks."
    )
