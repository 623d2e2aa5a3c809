"""Checking an archive of winds, on its newest files."""

from contextlib import ExitStack

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.checkup.newest import Newest, newest_file
from pcproxy_dask.sources.checkup.verdicts import Verdict, Verdicts, subject_of
from pcproxy_dask.sources.fetching.addresses import SourceFile, entry_addresses, entry_file
from pcproxy_dask.sources.fetching.ends import last_held
from pcproxy_dask.sources.fetching.entry import Entry
from pcproxy_dask.sources.fetching.failures import FetchError, NotOnServerError
from pcproxy_dask.sources.gridded.units import factor
from pcproxy_dask.sources.winds.contents import open_contents
from pcproxy_dask.sources.winds.gathering import with_defaults
from pcproxy_dask.sources.winds.latest import sample_map
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS
from pcproxy_dask.sources.winds.stored import Contents, StoredField

_PATIENCE_DAYS = 45
_STRATOSPHERE = (10, 200)  # hPa: a run needs at least two levels in it
# For each quantity that a run needs: the unit that an entry assumes unless it states another, and
# what the largest magnitude in a map of the lower stratosphere can be in that unit.
_NEEDED: dict[Quantity, tuple[str, float, float]] = {
    "u": ("m/s", 1, 200),
    "v": ("m/s", 0.1, 200),
    "temperature": ("K", 170, 330),
}


def check_winds(verdicts: Verdicts) -> None:
    entry = verdicts.entry
    options = with_defaults(WindSource(source=(entry.name,)), entry)
    with ExitStack() as stack:
        opened: dict[SourceFile, Contents] = {}

        def exists(file: SourceFile) -> bool:
            try:
                if file not in opened:
                    opened[file] = stack.enter_context(open_contents(file, options))
            except NotOnServerError:
                return False
            return True

        newest = newest_file(verdicts, exists)
        if newest is None:
            return
        contents = Contents()
        for file in _files_beside(newest, entry):
            if exists(file):
                contents.fields += opened[file].fields
                contents.rejected |= opened[file].rejected
                contents.names += opened[file].names
            else:
                verdicts.add("address", "warning", f"{file.name} is not on the server.")
        verdicts.add_found(newest.file.name)
        for field in _fields(verdicts, contents):
            _judge_levels(verdicts, field)
            if field.quantity in _NEEDED:
                _judge_values(verdicts, field, is_remote=newest.file.remote is not None)


def _files_beside(newest: Newest, entry: Entry) -> list[SourceFile]:
    """The newest file, and those of the other variables for its period."""
    if "{variable}" not in entry.address or entry.search:
        return [newest.file]
    stamp = entry.span[0] if newest.stamp is None else newest.stamp
    files = (entry_file(entry, address) for address in entry_addresses(entry, stamp, stamp))
    return list(filter(None, files))


def _fields(verdicts: Verdicts, contents: Contents) -> list[StoredField]:
    """The fields that the entry promises, with a verdict on each that is not there."""
    by_kind = sorted(contents.fields, key=lambda field: field.vertical == "pressure")
    found = {field.quantity: field for field in by_kind}
    needed = list(_NEEDED)[: 2 if "u" in found and found["u"].vertical == "theta" else 3]
    promised = list(dict.fromkeys([*needed, *verdicts.entry.file_variables]))
    names = verdicts.entry.variables
    for quantity in (quantity for quantity in promised if quantity not in found):
        verdict: Verdict = "failed" if quantity in needed else "warning"
        if reason := contents.rejected.get(quantity):
            verdicts.add(subject_of(reason), verdict, reason)
            continue
        named = f" named '{names[quantity]}'" if quantity in names else ""
        verdicts.add("variables", verdict, f"There is no {DESCRIPTIONS[quantity]}{named}.")
    if any(q not in found and q not in contents.rejected for q in promised):
        verdicts.add(
            "variables",
            "failed" if set(needed) - found.keys() - contents.rejected.keys() else "warning",
            f"The files have {', '.join(list(dict.fromkeys(contents.names))[:30]) or 'no maps'}. "
            f"If one was renamed, {verdicts.restate('all of `variables`')}.",
        )
    there = [q for q in promised if q in found or q in contents.rejected]
    verdicts.add("variables", "ok", ", ".join(names.get(q, q) for q in there) + ".")
    return [found[quantity] for quantity in promised if quantity in found]


def _judge_levels(verdicts: Verdicts, field: StoredField) -> None:
    levels, stated = field.levels.values, np.array(verdicts.entry.levels)
    unit = {"pressure": "hPa", "theta": "K", "model": "(model levels)"}[field.vertical]
    held = f"{levels.size}, from {levels.max():g} to {levels.min():g} {unit}"
    lacking = stated[~np.isclose(stated[:, None], levels, rtol=1e-4).any(axis=1)]
    aloft = np.count_nonzero((_STRATOSPHERE[0] <= levels) & (levels <= _STRATOSPHERE[1]))
    if field.vertical == "pressure" and aloft < 2:
        verdicts.add(
            "levels",
            "failed",
            f"{held}, which do not span the lower stratosphere. If their unit "
            f"is misstated, {verdicts.restate('`units.level`')}.",
        )
    elif lacking.size and field.quantity in _NEEDED:
        verdicts.add(
            "levels",
            "warning",
            f"{held}, without {', '.join(f'{level:g}' for level in lacking)}. Isentropes near "
            "those are less exact, or out of reach.",
        )
    elif field.quantity == "u":
        verdicts.add("levels", "ok", f"{held}.")


def _judge_values(verdicts: Verdicts, field: StoredField, is_remote: bool) -> None:
    """Judge the unit, and the last time that has values."""
    quantity, entry = field.quantity, verdicts.entry
    usual, least, most = _NEEDED[quantity]
    remedy = verdicts.restate(f"`units.{quantity}` to the true unit")
    order = np.argsort(field.times)
    maps: dict[int, np.ndarray | None] = {}

    def is_filled(place: int) -> bool:
        values = maps[place] = sample_map(field, int(order[place]), is_remote)
        return values is None or bool(np.isfinite(values).any())

    try:
        last = last_held(order.size, is_filled)
    except FetchError:
        raise
    except InputError as error:  # values that no atmosphere has
        verdicts.add("units", "failed", str(error))
        return
    if last is None:
        verdicts.add("variables", "failed", f"{field.label} has nothing but missing values.")
        return
    verdicts.add_latest(field.times[order[last]], _PATIENCE_DAYS)
    values = maps[last]
    peak = None if values is None else float(np.nanmax(np.abs(values)))
    if quantity not in entry.units and factor(field.unit or usual, usual) != 1:
        finding = f"{field.label} is in '{field.unit}', where the entry assumes {usual}."
        verdicts.add("units", "failed", f"{finding} Check its values, and {remedy}.")
    elif peak is not None and not least <= peak <= most:
        finding = f"{field.label} reaches {peak:.4g} {usual} if it is in '{field.unit or usual}'."
        verdicts.add("units", "failed", f"{finding} No stratosphere does: {remedy}.")
    else:
        seen = "values not fetched" if peak is None else f"up to {peak:.0f} {usual}"
        verdicts.add("units", "ok", f"{quantity}: '{field.unit or usual}', {seen}.")
