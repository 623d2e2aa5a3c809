"""OMPS Limb Profiler ozone, version 2.6: the daily HDF5 files of NASA's GES DISC."""

import re

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.sondes import require_ozone
from pcproxy_dask.sources.observations.swath import (
    Layout,
    Swath,
    times_of_packed_days,
    unknown_version,
)

_DATA, _DATE = "DataFields/", "GeolocationFields/Date"
_LAYOUT = Layout(
    time="GeolocationFields/SecondsInDay",
    value=f"{_DATA}O3Value",
    error=f"{_DATA}O3Precision",
    pressure="AncillaryData/Pressure",
    temperature="AncillaryData/Temperature",
    lon="GeolocationFields/Longitude",
    lat="GeolocationFields/Latitude",
    usual_units={
        **dict.fromkeys((f"{_DATA}O3Value", f"{_DATA}O3Precision"), "cm-3"),
        **dict.fromkeys((f"{_DATA}Altitude", f"{_DATA}CloudHeight"), "km"),
        "AncillaryData/Pressure": "hPa",
        "AncillaryData/Temperature": "K",
    },
    fill=-999,
)
_TWO_RETRIEVALS = f"{_DATA}O3UvValue"  # ultraviolet and visible, up to version 2.5


def recognises(file: Container) -> bool:
    return _LAYOUT.value in file or _TWO_RETRIEVALS in file


def read(file: Container, species: str) -> Profiles:
    require_ozone(file.document, species)
    named = re.search(r"LP-L2-O3-DAILY_v(\d+\.\d+)_[^/]*$", file.document.name)
    if _LAYOUT.value not in file or (named and named[1] != "2.6"):
        raise unknown_version(file.document, "OMPS-LP", named[1] if named else "2.5", "2.6")
    swath = Swath(file, _LAYOUT)
    status, convergence, residuals, clouds = (
        swath.of_profiles(_DATA + name)
        for name in ("O3Status", "O3Convergence", "QMV", "ASI_PMCFlag")
    )
    flagged = swath.on_levels(f"{_DATA}O3Quality", by_profile=True) != 0
    cloud_top = swath.kilometres(f"{_DATA}CloudHeight", by_profile=True)
    return swath.profiles(
        "OMPS-LP",
        _times(swath),
        good=~(flagged | (swath.kilometres(f"{_DATA}Altitude") < cloud_top)),
        rejected={
            "OMPS-LP O3Status not 2 to 7": ~((status >= 2) & (status <= 7)),
            "OMPS-LP O3Convergence too high": ~(convergence < 10),
            "OMPS-LP QMV is set": residuals != 0,
            "OMPS-LP polar mesospheric cloud": clouds != 0,
            "OMPS-LP O3Quality is set": flagged.all(axis=1),
        },
    )


def _times(swath: Swath) -> np.ndarray:
    file, seconds = swath.file, swath.of_profiles(_LAYOUT.time).copy()
    if _DATE in file:
        date = swath.of_profiles(_DATE)
    elif begins := re.match(r"(\d{4})-(\d\d)-(\d\d)", file.text("RangeBeginningDateTime")):
        date = np.full(len(seconds), float("".join(begins.groups())))
    else:
        raise InputError(f"{file.document.name} has no variable {_DATE}. Use the whole file.")
    if np.nanmin(date, initial=np.inf) == np.nanmax(date, initial=0):
        # The day's first or last orbit may pass midnight; most profiles are on the date given.
        known = np.flatnonzero(seconds >= 0)
        days = np.cumsum(np.diff(seconds[known], prepend=0) < -80_000)
        seconds[known] += 86400 * (days - np.bincount(days, minlength=1).argmax())
    return times_of_packed_days(date, seconds)
