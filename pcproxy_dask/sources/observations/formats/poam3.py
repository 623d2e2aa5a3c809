"""POAM III version 4: one HDF4 file for each month and hemisphere."""

import re

import numpy as np

from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.swath import (
    Layout,
    Swath,
    times_of_packed_days,
    unknown_version,
)
from pcproxy_dask.sources.observations.units import formula

_GASES = {"o3": "ozone", "no2": "no2", "h2o": "h2o"}


def recognises(file: Container) -> bool:
    return "z_ozone" in file and "ozone" in file


def read(file: Container, species: str) -> Profiles:
    named = re.search(r"(?i)poam(\d)_ver(\d+)_[^/]*$", file.document.name)
    if named and named.groups() != ("3", "4"):
        raise unknown_version(file.document, f"POAM {named[1]}", named[2], "4 of POAM III")
    gas = _GASES.get(formula(species), "")
    if gas not in file:
        raise file.document.lacks(species, ", ".join(g for g in _GASES.values() if g in file))
    swath = Swath(file, _layout(gas, gas))
    return swath.profiles(
        "POAM III",
        times_of_packed_days(swath.of_profiles("date"), swath.of_profiles("sec")),
        good=swath.on_levels(f"{gas}_flag") == 0,
        air=_air_at(swath.kilometres(f"z_{gas}")[0], Swath(file, _layout(gas, "T"))),
    )


def _layout(gas: str, value: str) -> Layout:
    units = {"P": "mb", "T": "K", "z_anc": "km", f"z_{gas}": "km"}
    units |= dict.fromkeys((gas, f"{gas}_err"), "cm-3")
    return Layout("sec", value, f"{gas}_err", "P", "T", "lon", "lat", units, levels_first=True)


def _air_at(km: np.ndarray, ancillary: Swath) -> tuple[np.ndarray, np.ndarray]:
    """Pressure and temperature (event, level), which the file has on altitudes of their own."""
    known, (pressure, temperature) = ancillary.kilometres("z_anc")[0], ancillary.air()
    if temperature is None or not (np.diff(known) > 0).all():
        raise ValueError("z_anc does not rise")

    def at_km(events: np.ndarray) -> np.ndarray:
        return np.array([np.interp(km, known, each, np.nan, np.nan) for each in events])

    logarithm = np.log(np.where(pressure > 0, pressure, np.nan))
    return np.exp(at_km(logarithm)), at_km(np.where(temperature > 0, temperature, np.nan))
