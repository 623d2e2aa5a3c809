"""Surveying what a run file names as its winds. Of a catalog's files, only two are opened."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile, entry_file, entry_listing, expand
from pcproxy_dask.sources.fetching.catalog import Entry, find_entry
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.retries import NotOnServerError
from pcproxy_dask.sources.gridded.times import HOUR
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.survey import Holding, Survey

_ABSENT_FILES = 4  # at either end: a record may be still growing, or a mirror shorter

Slot = tuple[np.ndarray, dict[Quantity, SourceFile]]  # some times, and each quantity's file


def gather(
    options: WindSource, base: Path, start: np.datetime64, end: np.datetime64
) -> tuple[Survey, list[np.datetime64]]:
    """What the sources hold of a period, and the ends of records that reach beyond it."""
    entries = {source: find_entry(source, base) for source in options.source}
    sole = entries[options.source[0]] if len(entries) == 1 else None
    survey = Survey(_with_defaults(options, sole) if sole else options)
    survey.add_files(expand([source for source in entries if not entries[source]], base))
    ends = []
    for name, entry in entries.items():
        if entry is None:
            continue
        if entry.kind != "winds":
            raise InputError(f"{name} holds observations, not winds. See `pcproxy catalog`.")
        margin = max(entry.step_hours or 24, survey.options.every_hours or 0) * HOUR
        margin += (survey.options.mean_hours or 0) * HOUR
        first, last = np.clip([start, start if options.steady else end], *entry.span)
        if entry.step_hours and entry.file_variables and "*" not in entry.address:
            ends += _add_unopened(survey, name, entry, first - margin, last + margin)
        else:
            survey.add_files(entry_listing(name, entry, first - margin, last + margin))
    return survey, ends


def _with_defaults(options: WindSource, entry: Entry) -> WindSource:
    return options.model_copy(
        update={
            "variables": entry.variables | options.variables,
            "units": entry.units | options.units,
            "every_hours": options.every_hours or entry.every_hours,
            "mean_hours": entry.mean_hours if options.mean_hours is None else options.mean_hours,
        }
    )


def _add_unopened(
    survey: Survey, name: str, entry: Entry, start: np.datetime64, end: np.datetime64
) -> list[np.datetime64]:
    """Take the entry's word for every file but the first and last, which may be incomplete."""
    first, last = entry.span
    stamps = np.arange(first, last, (entry.step_hours or 1) * HOUR)
    mean_hours = survey.options.mean_hours
    shift = ((entry.mean_hours or 0) if mean_hours is None else mean_hours) * HOUR // 2
    wanted = stamps[(start <= stamps) & (stamps <= end)]
    slots = list(_slots(entry, wanted, shift))
    if not slots:
        raise InputError(
            f"{name} has no file for those dates at {redact(entry.address)}. Its record runs from "
            f"{entry.start} to {entry.end or 'the present'}. Check the dates and the entry."
        )
    opening = _sample_end(survey, slots, 0)
    closing = opening if len(slots) == 1 else _sample_end(survey, slots, -1)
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


def _sample(survey: Survey, slot: Slot) -> dict[Quantity, Holding]:
    quantity, file = next(iter(slot[1].items()))
    holdings = [h for h in survey.inspect(file) if h.quantity in slot[1]]
    if not holdings:
        raise InputError(f"{file.name} is not as its entry says. {survey.why_absent(quantity)}")
    holdings.sort(key=lambda holding: holding.layout.vertical == "pressure")  # the last one wins
    return {holding.quantity: holding for holding in holdings}


def _sample_end(survey: Survey, slots: list[Slot], end: int) -> dict[Quantity, Holding]:
    """Sample the first or last slot, after dropping a few there that the server does not have."""
    for _ in range(min(_ABSENT_FILES, len(slots) - 1)):
        try:
            return _sample(survey, slots[end])
        except NotOnServerError:
            del slots[end]
    return _sample(survey, slots[end])
