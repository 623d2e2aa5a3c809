"""Files in the convention of the HARP toolkit, which converts many instruments' own."""

import re
from dataclasses import replace

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.gridded.units import factor
from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.formats import ace_fts, geoms
from pcproxy_dask.sources.observations.possible import molar_mass_of
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.swath import Layout, Swath
from pcproxy_dask.sources.observations.units import conversion, formula
from pcproxy_dask.sources.tables.dates import after

_BY_MASS = ("mass_mixing_ratio", "mass_mixing_ratio_dry_air", "density")
_QUANTITIES = (  # in order of preference
    "volume_mixing_ratio",
    "volume_mixing_ratio_dry_air",
    "partial_pressure",
    "number_density",
    *_BY_MASS,
)
_VARIABLE = re.compile(rf"([A-Za-z0-9]+)_({'|'.join(_QUANTITIES)})")
_INSTRUMENTS = {  # by the name of the product that was converted
    "MLS": "MLS",
    "MIP_NL|MIPAS": "MIPAS",
    "OSIRIS": "OSIRIS",
    "HIRDLS": "HIRDLS",
    "GOM_NL": "GOMOS",
    "S5P|TROPOMI": "TROPOMI",
    r"^S[RS]\d+|ACE.?FTS": "ACE-FTS",
    **{f"(GROUNDBASED|BALLOON)_{source}": name for source, name in geoms.INSTRUMENTS.items()},
}
_LEAST_SCORE = 50  # of 100, which TROPOMI's must exceed


def recognises(file: Container) -> bool:
    return "HARP" in file.text("Conventions")


def read(file: Container, species: str) -> Profiles:
    held = [found for name in file.names if (found := _VARIABLE.fullmatch(name))]
    wanted = [
        found[0]
        for found in sorted(held, key=lambda found: _QUANTITIES.index(found[2]))
        if found[1].lower() == formula(species)
    ]
    if not wanted:
        others = ", ".join(sorted({found[1] for found in held}))
        raise file.document.lacks(species, others or "other quantities than profiles of a gas")
    if "pressure" not in file:
        raise InputError(
            f"{file.document.name} has no pressure, so its profiles cannot be put on isentropes. "
            "Add it with harpconvert, or use the instrument's HARMOZ files."
        )
    product = file.text("source_product").upper()
    instrument = next(
        (name for key, name in _INSTRUMENTS.items() if re.search(key, product)), "HARP"
    )
    swath = Swath(file, _layout(file, wanted[0]))
    good = ~_is_a_priori(swath)
    for name in wanted:
        if f"{name}_validity" in file:
            good &= _is_valid(swath, f"{name}_validity", instrument)
    if swath.layout.is_flight:
        return swath.flights(swath.times(), good)
    return swath.profiles(instrument, _middle_times(swath), good)


def _middle_times(swath: Swath) -> np.ndarray:
    """A station measures for hours, and may give only the start with the stop or the length."""
    times, file = swath.times(), swath.file
    if swath.layout.time == "datetime" or swath.layout.lat == "latitude":
        return times
    if "datetime_stop" in file:
        stops = Swath(file, replace(swath.layout, time="datetime_stop")).times()
        return np.where(np.isnat(stops), times, times + (stops - times) / 2)
    if "datetime_length" in file:
        length = swath.convert("datetime_length", lambda unit: factor(unit, "s"))
        return after(times, np.nan_to_num(swath.of_profiles("datetime_length")) * length / 2)
    return times


def _layout(file: Container, value: str) -> Layout:
    at_station = "latitude" not in file and "sensor_latitude" in file
    error, (gas, _, quantity) = f"{value}_uncertainty", value.partition("_")
    return Layout(
        time="datetime" if "datetime" in file else "datetime_start",
        value=value,
        error=f"{error}_random" if at_station and error not in file else error,
        lon="sensor_longitude" if at_station else "longitude",
        lat="sensor_latitude" if at_station else "latitude",
        is_flight=value.lower() == "o3_partial_pressure",
        molar_mass=molar_mass_of(gas) if quantity in _BY_MASS else None,
    )


def _is_a_priori(swath: Swath) -> np.ndarray:
    """ACE-FTS' mark, which HARP leaves in the uncertainty and converts along with its unit."""
    name = swath.layout.error
    if name not in swath.file:
        return np.zeros(swath.shape, bool)
    error = swath.spread(name, swath.file.raw(name))
    in_ppmv = error * (conversion(swath.unit(name) or "ppv", "ppmv") or 1)
    return (error == ace_fts.A_PRIORI) | np.isclose(in_ppmv, ace_fts.A_PRIORI)


def _is_valid(swath: Swath, name: str, instrument: str) -> np.ndarray:
    """HARP passes on each product's own flag, so its meaning depends on the product."""
    flag, stored = swath.on_levels(name, by_profile=True), swath.file.raw(name)
    if instrument == "TROPOMI" or re.search(
        r"\b0\b.*\b100\b", swath.file.text("description", name)
    ):
        return flag > _LEAST_SCORE
    if name.endswith("partial_pressure_validity"):
        return np.isin(flag, geoms.USABLE_SONDE_FLAGS)
    if instrument == "GOMOS":
        return flag == 0
    is_score = instrument == "HARP" and stored.ndim < 2 and _LEAST_SCORE < stored.max() <= 100
    if instrument == "HARP" and stored.any():
        meaning = (
            "a score that must be over 50" if is_score else "bits, of which the lowest rejects"
        )
        warn(
            f"{swath.file.document.name} does not say what {name} means, so it is taken as "
            f"{meaning}. If that is wrong, filter by it with harpconvert, and exclude it."
        )
    return flag > _LEAST_SCORE if is_score else flag % 2 == 0
