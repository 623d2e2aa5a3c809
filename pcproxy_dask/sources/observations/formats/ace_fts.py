"""ACE-FTS in netCDF: one occultation of version 2.2, or one gas of versions 3 to 5."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.container import Container, open_container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.swath import Layout, Swath, times_of_days, unknown_version
from pcproxy_dask.sources.observations.units import formula

INSTRUMENT = "ACE-FTS"
NOT_RETRIEVED = -999
A_PRIORI = -888  # in place of the uncertainty of a value that is a scaled first guess

_OCCULTATION = ("orbit", "sunset_sunrise")  # which together name one
_FLAG = "quality_flag"
_GROUP = re.compile(r"ACE-FTS-v([\d.]+)")


def recognises(file: Container) -> bool:
    return all(name in file for name in _OCCULTATION) or any(map(_GROUP.fullmatch, file.names))


def read(file: Container, species: str) -> Profiles | None:
    """The profiles of a gas. A file of flags gives none: it is read with its gas's file."""
    if group := next(filter(None, map(_GROUP.fullmatch, file.names)), None):
        if group[1] != "2.2":
            raise unknown_version(file.document, INSTRUMENT, group[1], "2.2, 3, 4 or 5")
        return _one_occultation(file, group[0], species)
    name = PurePosixPath(file.document.name).name
    named = re.search(r"ACEFTS_L2_v(\d+)p\d", name)
    if named and not 3 <= int(named[1]) <= 5:
        raise unknown_version(file.document, INSTRUMENT, named[1], "2.2, 3, 4 or 5")
    if _FLAG in file and ("_flags_" in name or "pressure" not in file):
        return None
    gas = _gas(file, species, "", "_error")
    units = {"pressure": "atm", "temperature": "K", gas: "ppv", f"{gas}_error": "ppv"}
    swath = Swath(file, Layout("hour", gas, f"{gas}_error", usual_units=units, fill=NOT_RETRIEVED))
    year, month, day, hour = map(swath.of_profiles, ("year", "month", "day", "hour"))
    flags = _flags(swath)
    # Sheese and others (2015): 0 and 1 are usable, and 4 to 7 spoil the whole profile.
    return swath.profiles(
        INSTRUMENT,
        times_of_days(year, month, day, 3600 * hour),
        good=_is_retrieved(swath) & np.isin(flags, (0, 1)),
        rejected={
            "ACE-FTS occultation not in the file of flags": np.isnan(flags).all(axis=1),
            "ACE-FTS profile flagged as an outlier": np.isin(flags, range(4, 8)).sum(axis=1) > 0,
        },
    )


def _gas(file: Container, species: str, group: str, suffix: str) -> str:
    names = (name for name in file.names if name.startswith(group) and name + suffix in file)
    held = {name.removeprefix(group): name for name in names}
    for gas, name in held.items():
        if formula(gas) == formula(species):
            return name
    raise file.document.lacks(species, ", ".join(held) or "other quantities than a gas")


def _is_retrieved(swath: Swath) -> np.ndarray:
    value, error = (
        swath.spread(name, swath.file.raw(name))
        for name in (swath.layout.value, swath.layout.error)
    )
    return (value != A_PRIORI) & ~np.isin(error, (A_PRIORI, NOT_RETRIEVED))


def _one_occultation(file: Container, group: str, species: str) -> Profiles:
    grid = f"{group}/Data-L2_1km_grid/"
    gas = _gas(file, species, grid, "_err")
    layout = Layout("", gas, f"{gas}_err", f"{grid}P", f"{grid}T", fill=NOT_RETRIEVED)
    swath = Swath(file, layout)
    lon, lat = (np.array([float(file.text(name, group))]) for name in ("longitude", "latitude"))
    time = occultation_time(file.text("date", group))
    return swath.profiles(INSTRUMENT, time, _is_retrieved(swath), place=(lon, lat))


def occultation_time(date: str) -> np.ndarray:
    """(1,) from a header's date, such as 2004-03-01 10:20:08.29+00."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:.]{5,}(\+00(:00)?)?", date):
        raise ValueError(f"its date is {date!r}")
    return np.array([date.partition("+")[0]], "datetime64[ms]")


def _flags(swath: Swath) -> np.ndarray:
    """(profile, level), from the file itself or the one beside it; NaN where that has none."""
    file, gas = swath.file, swath.layout.value
    if _FLAG in file:
        return swath.on_levels(_FLAG)
    document, old, new = file.document, f"_{gas}.nc", f"_flags_{gas}.nc"
    try:
        data = document.sibling(old, new) if old in PurePosixPath(document.name).name else None
    except InputError:
        data = None
    if data is None:
        warn(
            f"{document.name} has no quality flags, so its outliers are kept. Put its makers' "
            f"file ACEFTS_L2_v..{new} beside ACEFTS_L2_v..{old}, under those names."
        )
        return np.zeros(swath.shape)
    beside = replace(document, name=new.join(document.name.rsplit(old, 1)), data=data)
    with open_container(beside) as other:
        listed = Swath(other, Layout(_OCCULTATION[0], _FLAG, ""))
        if listed.shape[1] != swath.shape[1]:
            raise ValueError(f"its altitudes are not those of {document.name}")
        flags = pd.DataFrame(listed.on_levels(_FLAG), _occultations(listed))
    return flags[~flags.index.duplicated(keep=False)].reindex(_occultations(swath)).to_numpy()


def _occultations(swath: Swath) -> pd.Index:
    orbit, kind = map(swath.of_profiles, _OCCULTATION)
    return pd.Index(10 * orbit + kind)
