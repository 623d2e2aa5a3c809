"""SAGE III/ISS solar occultations, versions 5.2 and 5.3: one HDF5 file for each event."""

import re

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.swath import (
    Layout,
    Swath,
    seconds_of_clock,
    times_of_packed_days,
    unknown_version,
)
from pcproxy_dask.sources.observations.units import formula

INSTRUMENT = "SAGE III/ISS"

_PROFILES, _EVENT = "Altitude Based Data/", "Event Information/"
_GASES = {
    "o3": f"{_PROFILES}Aerosol Ozone Profiles/Ozone_AO3",
    "h2o": f"{_PROFILES}Water Vapor Profiles/H2O",
    "no2": f"{_PROFILES}Nitrogen Dioxide Profiles/NO2",
}
_OTHER_VERSIONS = {"Section 5.0 - Altitude-based Data": "5.1", "derived_aerosol_flag": "6"}
_KNOWN = "5.2 or 5.3"


def recognises(file: Container) -> bool:
    return any(name in file for name in (*_GASES.values(), *_OTHER_VERSIONS))


def read(file: Container, species: str) -> Profiles:
    named = re.search(r"g3b\.[^/]*v0*(\d+\.\d)[^/]*$", file.document.name)
    others = [version for name, version in _OTHER_VERSIONS.items() if name in file]
    if others or (named and named[1] not in ("5.2", "5.3")):
        raise unknown_version(file.document, INSTRUMENT, named[1] if named else others[0], _KNOWN)
    gas = _GASES.get(formula(species), "")
    if gas not in file:
        held = ", ".join(name.upper() for name, path in _GASES.items() if path in file)
        raise file.document.lacks(species, held)
    pressure = _named(file, "Pressure", _PROFILES)
    if not pressure:
        raise InputError(
            f"{file.document.name} has no one variable Pressure under {_PROFILES}. Use the "
            "event's binary file (g3b.sspb)."
        )
    layout = Layout(
        time=f"{_EVENT}Time",
        value=gas,
        error=_named(file, f"{gas.rpartition('/')[2]}_unc(ert(ainty)?)?", _PROFILES),
        pressure=pressure,
        temperature=_named(file, "Temperature", _PROFILES),
        lon=f"{_EVENT}Longitude",
        lat=f"{_EVENT}Latitude",
    )
    swath = Swath(file, layout)
    seconds = seconds_of_clock(swath.of_profiles(layout.time))
    flag = _named(file, "QAFlag", "")
    return swath.profiles(
        INSTRUMENT,
        times_of_packed_days(swath.of_profiles(f"{_EVENT}Date"), seconds),
        rejected=flagged_events(swath.of_profiles(flag)) if flag else {},
    )


def flagged_events(flag: np.ndarray) -> dict[str, np.ndarray]:
    """The reasons to drop events, from the bits of their QAFlag."""
    bits = {"SAGE III time is questionable": 2, "SAGE III event during an eclipse": 6}
    return {reason: (flag > 0) & (flag // 2**bit % 2 == 1) for reason, bit in bits.items()}


def _named(file: Container, pattern: str, under: str) -> str:
    """The one variable of a name in any group but the retrieved air's; "" if there is not one."""
    found = [
        name
        for name in file.names
        if re.fullmatch(f"(?i){under}(.*/)?{pattern}", name) and "retrieved" not in name.lower()
    ]
    return found[0] if len(found) == 1 else ""
