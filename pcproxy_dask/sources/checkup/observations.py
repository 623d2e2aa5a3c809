"""Checking an archive of observations, on its newest file."""

from contextlib import suppress
from itertools import islice

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.checkup.newest import Newest, newest_file
from pcproxy_dask.sources.checkup.verdicts import Verdicts, subject_of
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.fetching.failures import (
    FetchError,
    NotOnServerError,
    RangesIgnoredError,
)
from pcproxy_dask.sources.fetching.listing import has_wildcards
from pcproxy_dask.sources.fetching.retries import with_retries
from pcproxy_dask.sources.observations.document import documents
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.reading import read_content

_PATIENCE_DAYS = 120  # teams release their data every few months
_MEMBERS_TRIED = 5  # of a ZIP archive, which may begin with notes
_STRATOSPHERE = (10, 100)  # hPa
_OZONE = (0.05, 15)  # ppmv: the median there, from the deepest hole to the tropics
_PPMV_PER_DENSITY = 1.380649e-13 * 220  # times cm-3 over hPa, at a usual temperature


def check_observations(verdicts: Verdicts) -> None:
    entry = verdicts.entry
    newest = newest_file(verdicts, lambda file: has_wildcards(entry.address) or _exists(file))
    if newest is None:
        return
    try:
        profiles = _first_profiles(newest.file)
    except FetchError:
        raise
    except InputError as error:
        verdicts.add_found(newest.file.name)
        verdicts.add(subject_of(str(error)), "failed", str(error))
        _judge_period(verdicts, newest)
        return
    verdicts.add_found(newest.file.name)
    if profiles:
        _judge_profiles(verdicts, profiles)
        times = profiles.time[~np.isnat(profiles.time)]
        if newest.stamp is None and times.size:
            verdicts.add_latest(times.max(), _PATIENCE_DAYS)
    else:
        advice = "`pcproxy observations` shows how its columns are read."
        verdicts.add("variables", "not checked", f"The file is a table or a track. {advice}")
    _judge_period(verdicts, newest)


def _exists(file: SourceFile) -> bool:
    def ask() -> None:
        with suppress(RangesIgnoredError):
            if file.remote:
                file.remote.read_start(1)

    try:
        with_retries(ask, file.address)
    except NotOnServerError:
        return False
    return True


def _first_profiles(file: SourceFile) -> Profiles | None:
    """The first profiles in a file or among its members. None for other kinds of observation."""
    faults = []
    for _, load in islice(documents(file), _MEMBERS_TRIED):
        try:
            content = read_content(load(), "ozone")
        except InputError as error:
            faults.append(error)
            continue
        if isinstance(content, Profiles):
            return content
    if faults:
        raise faults[0]
    return None


def _judge_profiles(verdicts: Verdicts, profiles: Profiles) -> None:
    verdicts.add("variables", "ok", f"Ozone from {profiles.instrument}, with times and places.")
    pressure = np.broadcast_to(profiles.pressure, profiles.value.shape)
    valid = np.isfinite(profiles.value) & (pressure > 0)
    aloft = valid & (_STRATOSPHERE[0] <= pressure) & (pressure <= _STRATOSPHERE[1])
    layer = f"from {_STRATOSPHERE[1]} to {_STRATOSPHERE[0]} hPa"
    if not aloft.any():
        verdicts.add(
            "levels",
            "warning",
            f"This file has no valid value {layer}. Try others with `pcproxy observations`.",
        )
        return
    held = pressure[valid]
    verdicts.add("levels", "ok", f"Valid values from {held.max():.4g} to {held.min():.3g} hPa.")
    to_ppmv = _PPMV_PER_DENSITY / pressure[aloft] if profiles.is_density else 1
    median = float(np.median(profiles.value[aloft] * to_ppmv))
    finding = f"The median {layer} is {median:.3g} ppmv"
    if _OZONE[0] <= median <= _OZONE[1]:
        verdicts.add("units", "ok", f"{finding}.")
    else:
        verdicts.add(
            "units",
            "failed",
            f"{finding}, which ozone never is. Unless this one file is faulty, the unit has "
            "changed: do not use the archive, and report this.",
        )


def _judge_period(verdicts: Verdicts, newest: Newest) -> None:
    """Where addresses are dated, other files of the newest period may reach to its end."""
    if newest.stamp is not None:
        end = min((newest.stamp + 1).astype("datetime64[s]") - 1, np.datetime64("now", "s"))
        yearly = verdicts.entry.file_unit == "Y"  # a new year's first file may come a year late
        patience = _PATIENCE_DAYS + 365 * yearly
        verdicts.add_latest(end, patience, shown=f"Files for {newest.stamp}")
