"""Aura MLS Level 2 geophysical products (L2GP), in HDF-EOS5."""

import re
from typing import NamedTuple

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.swath import unknown_version
from pcproxy_dask.sources.observations.units import formula
from pcproxy_dask.sources.tables.dates import after

_ATTRIBUTES = "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"
_SWATHS = "HDFEOS/SWATHS/"
_NEWEST_VERSION = 6
_LEAST_WATER = 0.101e-6  # at 1 hPa and under; less marks a profile that oscillates
_FILL = np.float32(-999.99)


class _Limits(NamedTuple):
    bottom: float  # hPa
    top: float
    quality: float  # must be exceeded
    convergence: float  # must not be reached


# Table 1.1.1 of the version 4 data quality document, as HARP gives it.
_LIMITS = {
    "bro": _Limits(10, 3.2, 1.3, 1.05),
    "ch3cl": _Limits(147, 4.6, 1.3, 1.05),
    "ch3cn": _Limits(46, 1, 1.4, 1.05),
    "clo": _Limits(147, 1, 1.3, 1.05),
    "co": _Limits(215, 0.0046, 1.5, 1.03),
    "h2o": _Limits(316, 0.002, 0.7, 2),
    "hcl": _Limits(100, 0.32, 1.2, 1.05),
    "hcn": _Limits(21, 0.1, 0.2, 2),
    "hno3": _Limits(215, 1.5, 0.8, 1.03),
    "hocl": _Limits(10, 2.2, 1.2, 1.05),
    "n2o": _Limits(68, 0.46, 1, 2),
    "o3": _Limits(261, 0.02, 1, 1.03),
    "so2": _Limits(215, 10, 0.95, 1.03),
}
_VERSION_2_OZONE = _Limits(215, 0.02, 0.4, 1.8)
_NO_LIMITS = _Limits(np.inf, 0, -np.inf, np.inf)
_ROUNDING = 1.02  # the limits name the levels by rounded pressures


def recognises(file: Container) -> bool:
    return "MLS" in file.text("InstrumentName", _ATTRIBUTES)


def read(file: Container, species: str) -> Profiles:
    swath, gas = _swath(file, species), formula(species)
    version = int(re.findall(r"\d+", file.text("PGEVersion", _ATTRIBUTES))[0])
    if version > _NEWEST_VERSION:
        raise unknown_version(file.document, "MLS", str(version), str(_NEWEST_VERSION))
    time, lon, lat, pressure = (
        _field(file, f"{swath}/Geolocation Fields/{name}")
        for name in ("Time", "Longitude", "Latitude", "Pressure")
    )
    value, precision, status, quality, convergence = (
        _field(file, f"{swath}/Data Fields/{name}")
        for name in ("L2gpValue", "L2gpPrecision", "Status", "Quality", "Convergence")
    )
    by_profile = {each.shape for each in (time, lon, lat, status, quality, convergence)}
    if by_profile != {value.shape[:1]} or {value.shape, precision.shape} != {
        (len(time), *pressure.shape)
    }:
        raise ValueError("the shapes of its fields differ")
    # Time counts leap seconds, so measure it from the granule's own midnight.
    midnight = np.datetime64(file.text("StartUTC", _ATTRIBUTES)[:10], "D")
    time = after(midnight, time - float(file.text("TAI93At0zOfGranule", _ATTRIBUTES)))
    limits = _limits(gas, version)
    good = (precision > 0) & (pressure < limits.bottom * _ROUNDING)
    good &= pressure > limits.top / _ROUNDING
    if limits is _VERSION_2_OZONE:
        good &= (pressure < 100 / _ROUNDING) | (quality[:, None] > 1.2)
    if limits is _LIMITS["hno3"]:
        good &= np.where(pressure < 68 * _ROUNDING, status[:, None] == 0, value >= -1.2e-9)
    rejected = {
        "MLS Status is odd": status % 2 != 0,
        "MLS Quality too low": ~(quality > limits.quality),
        "MLS Convergence too high": ~(convergence < limits.convergence),
    }
    if limits is _LIMITS["h2o"]:
        too_dry = (value < _LEAST_WATER) & (pressure > 1 / _ROUNDING)
        rejected["MLS water vapour under 0.101 ppmv at 1 hPa or below"] = too_dry.any(axis=1)
    return Profiles(
        "MLS",
        time,
        lon,
        lat,
        np.broadcast_to(pressure, value.shape),
        None,
        np.where(good, value * 1e6, np.nan),
        precision * 1e6,
        rejected=rejected,
    )


def _swath(file: Container, species: str) -> str:
    held = [name.removeprefix(_SWATHS) for name in file.names if name.startswith(_SWATHS)]
    for name in held:
        if name.lower() == formula(species):
            value = f"{_SWATHS}{name}/Data Fields/L2gpValue"
            if value in file and (unit := file.unit(value)) != "vmr":
                raise InputError(
                    f"{file.document.name}: the unit of {name} is '{unit}', not a mixing ratio."
                )
            return _SWATHS + name
    raise file.document.lacks(species, ", ".join(name for name in held if name.isalnum()))


def _field(file: Container, name: str) -> np.ndarray:
    values = file.raw(name)
    return np.where(values.astype(np.float32) == _FILL, np.nan, values.astype(float))


def _limits(species: str, version: int) -> _Limits:
    if version >= 4 and species in _LIMITS:
        return _LIMITS[species]
    if version == 2 and species == "o3":
        return _VERSION_2_OZONE
    warn(
        f"MLS version {version} {species.upper()} is screened by Status and precision only: its "
        "limits on pressure, Quality and Convergence are not known here."
    )
    return _NO_LIMITS
