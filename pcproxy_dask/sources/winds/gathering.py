"""Surveying what a run file names as its winds. Of a catalog's files, only two are opened."""

import functools
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import (
    SourceFile,
    entry_file,
    entry_listing,
    expand,
    no_file_for_those_dates,
)
from pcproxy_dask.sources.fetching.catalog import find_entry
from pcproxy_dask.sources.fetching.ends import held_stretch
from pcproxy_dask.sources.fetching.entry import Entry
from pcproxy_dask.sources.fetching.failures import (
    NotOnServerError,
    check_hint,
    pointing_to_check,
)
from pcproxy_dask.sources.fetching.listing import has_wildcards
from pcproxy_dask.sources.gridded.times import HOUR
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.survey import Holding, Survey

Slot = tuple[np.ndarray, dict[Quantity, SourceFile]]  # some times, and each quantity's file
Part = TypeVar("Part")


def gather(
    options: WindSource,
    base: Path,
    start: np.datetime64,
    end: np.datetime64,
    without: Container[str] = (),
) -> tuple[Survey, list[np.datetime64]]:
    """What the sources hold of a period, and the ends of records that reach beyond it."""
    entries = {source: find_entry(source, base) for source in options.source}
    sole = entries[options.source[0]] if len(entries) == 1 else None
    survey = Survey(with_defaults(options, sole) if sole else options)
    files = expand([source for source in entries if not entries[source]], base)
    survey.add_files([file for file in files if file.address not in without])
    ends = []
    for name, entry in entries.items():
        if entry is None:
            continue
        if entry.kind != "winds":
            raise InputError(f"{name} holds observations, not winds. See `pcproxy catalog`.")
        margin = max(entry.step_hours or 24, survey.options.every_hours or 0) * HOUR
        margin += (survey.options.mean_hours or 0) * HOUR
        first, last = np.clip([start, start if options.steady else end], *entry.span)
        with pointing_to_check(entry.name):
            if entry.step_hours and entry.file_variables and "*" not in entry.address:
                ends += _add_unopened(survey, entry, first - margin, last + margin)
            else:
                _add_opened(survey, entry, first - margin, last + margin)
    return survey, ends


def with_defaults(options: WindSource, entry: Entry) -> WindSource:
    return options.model_copy(
        update={
            "variables": entry.variables | options.variables,
            "units": entry.units | options.units,
            "every_hours": options.every_hours or entry.every_hours,
            "mean_hours": entry.mean_hours if options.mean_hours is None else options.mean_hours,
        }
    )


def _add_opened(survey: Survey, entry: Entry, start: np.datetime64, end: np.datetime64) -> None:
    files = entry_listing(entry, start, end)
    if files[0].remote and not (entry.search or has_wildcards(entry.address)):  # only presumed
        files = _on_server(files, lambda index: survey.inspect(files[index]))
    survey.add_files(files)


def _add_unopened(
    survey: Survey, entry: Entry, start: np.datetime64, end: np.datetime64
) -> list[np.datetime64]:
    """Take the entry's word for every file but the first and last, which may be incomplete."""
    first, last = entry.span
    stamps = np.arange(first, last + 1, (entry.step_hours or 1) * HOUR)
    mean_hours = survey.options.mean_hours
    shift = ((entry.mean_hours or 0) if mean_hours is None else mean_hours) * HOUR // 2
    wanted = stamps[(start <= stamps) & (stamps <= end)]
    presumed = list(_slots(entry, wanted, shift)) if wanted.size else []
    if not presumed:
        raise no_file_for_those_dates(entry)
    sample = functools.cache(lambda index: _sample(survey, entry, presumed[index]))
    held = _on_server(range(len(presumed)), sample)
    slots, opening, closing = [presumed[i] for i in held], sample(held[0]), sample(held[-1])
    for index, (times, files) in enumerate(slots):
        seen = closing if index == len(slots) - 1 else opening
        like = next(iter(seen.values()))
        for quantity, file in files.items():
            holding = replace(seen.get(quantity, like), quantity=quantity, file=file)
            sampled = index in (0, len(slots) - 1)
            survey.holdings.append(holding if sampled else replace(holding, times=times))
    if "://" not in entry.address or entry.file_unit is None:
        return []
    # Where the files reach as far as was asked, the record is taken to go on.
    earliest = min(holding.times.min() for holding in opening.values())
    latest = max(holding.times.max() for holding in closing.values())
    reached = [earliest <= wanted[0] + shift, latest >= wanted[-1] + shift]
    return list(stamps[[0, -1]][reached] + shift)


def _slots(entry: Entry, stamps: np.ndarray, shift: np.timedelta64) -> Iterable[Slot]:
    periods = stamps.astype(f"datetime64[{entry.file_unit}]") if entry.file_unit else stamps[:1]
    _, starts = np.unique(periods, return_index=True)
    for times in np.split(stamps, starts[1:]):
        pattern = entry.address_at(times[0], "{variable}")
        files = {
            quantity: file
            for quantity, code in entry.file_variables.items()
            if (file := entry_file(entry, pattern.replace("{variable}", code)))
        }
        if files:
            yield times + shift, files


def _sample(survey: Survey, entry: Entry, slot: Slot) -> dict[Quantity, Holding]:
    quantity, file = next(iter(slot[1].items()))
    holdings = [h for h in survey.inspect(file) if h.quantity in slot[1]]
    if not holdings:
        raise InputError(
            f"{file.name} is not as its entry says. {survey.why_absent(quantity)} "
            + check_hint(entry.name)
        )
    holdings.sort(key=lambda holding: holding.layout.vertical == "pressure")  # the last one wins
    return {holding.quantity: holding for holding in holdings}


def _on_server(parts: Sequence[Part], open_part: Callable[[int], object]) -> list[Part]:
    """Without those at either end that the server lacks: a record grows, and a mirror is short."""
    absences: dict[int, NotOnServerError] = {}

    def is_held(index: int) -> bool:
        try:
            open_part(index)
        except NotOnServerError as error:
            absences[index] = error
        return index not in absences

    held = held_stretch(len(parts), is_held)
    if not held:
        raise absences[0]
    return [parts[index] for index in held]
