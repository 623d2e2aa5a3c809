"""GEOMS, in which NDACC, EVDC and TOLNet keep lidars, spectrometers, radiometers and sondes."""

import re

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.swath import Layout, Swath
from pcproxy_dask.sources.observations.units import formula

INSTRUMENTS = {"LIDAR": "lidar", "FTIR": "FTIR", "MWR": "microwave", "SONDE": "ozonesonde"}
USABLE_SONDE_FLAGS = (0, 4, 5)  # good, not checked, and changed, in WMO's code table 0 33 020

_QUANTITIES = ("PARTIAL_PRESSURE", "MIXING_RATIO", "NUMBER_DENSITY")  # in order of preference
_VARIABLE = re.compile(
    rf"([A-Za-z0-9]+)_({'|'.join(_QUANTITIES)})(_VOLUME)?(_DRY)?"
    r"(_(INSITU|DERIVED|EMISSION|BACKSCATTER|ABSORPTION_(SOLAR|LUNAR|DIFFERENTIAL)))?"
)
_ERRORS = ("COMBINED_STANDARD", "RANDOM_STANDARD", "ORIGINATOR", "RANDOM")


def recognises(file: Container) -> bool:
    has_header = file.text("DATA_TEMPLATE").startswith("GEOMS") or file.text("DATA_SOURCE")
    return bool(has_header) and "DATETIME" in file


def read(file: Container, species: str) -> Profiles:
    names = {name.replace(".", "_"): name for name in file.names}  # as netCDF copies spell them

    def first(*keys: str) -> str:
        return next((names[key] for key in keys if key in names), keys[0].replace("_", "."))

    value = _value(file, list(names), species)
    shape = file.raw(names[value]).shape
    errors = [names[key] for kind in _ERRORS if (key := f"{value}_UNCERTAINTY_{kind}") in names]
    source = re.split(r"[._]", file.text("DATA_SOURCE"))[0].upper()
    layout = Layout(
        time="DATETIME",
        value=names[value],
        error=next((name for name in errors if file.raw(name).shape == shape), ""),  # no covariance
        pressure=first("PRESSURE_INDEPENDENT", "PRESSURE_INSITU", "PRESSURE"),
        temperature=first("TEMPERATURE_INDEPENDENT", "TEMPERATURE_INSITU", "TEMPERATURE"),
        lon=first("LONGITUDE", "LONGITUDE_INSTRUMENT"),
        lat=first("LATITUDE", "LATITUDE_INSTRUMENT"),
        is_flight=source == "SONDE" or value.startswith("O3_PARTIAL"),
    )
    swath = Swath(file, layout)
    time = swath.times("days since 2000-01-01" if swath.unit("DATETIME").startswith("MJD2") else "")
    if not value.startswith("O3_PARTIAL"):
        is_other_sonde = source == "SONDE" and formula(species) != "o3"
        return swath.profiles("sonde" if is_other_sonde else INSTRUMENTS.get(source, source), time)
    flag = first("O3_PARTIAL_PRESSURE_FLAG")
    return swath.flights(
        time, flag not in file or np.isin(swath.on_levels(flag), USABLE_SONDE_FLAGS)
    )


def _value(file: Container, names: list[str], species: str) -> str:
    held = [found for name in names if (found := _VARIABLE.fullmatch(name))]
    wanted = [found for found in held if found[1].lower() == formula(species)]
    if not held:
        raise InputError(
            f"{file.document.name} is GEOMS ({file.text('DATA_SOURCE')}), but holds no profile of "
            "a gas. Name other files."
        )
    if not wanted:
        raise file.document.lacks(species, ", ".join(sorted({found[1] for found in held})))
    return min(wanted, key=lambda found: _QUANTITIES.index(found[2]))[0]
