"""SBUV and SBUV/2 Level 2 ozone from algorithm 8.6, in HDF5."""

import numpy as np

from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.sondes import require_ozone
from pcproxy_dask.sources.observations.swath import Layout, Swath, times_of_days, unknown_version

_LAYOUT = Layout(
    time="GEOLOCATION_DATA/SecondsInDay",
    value="SCIENCE_DATA/O3MixingRatio",
    error="SCIENCE_DATA/O3MixingRatioError",
    pressure="ANCILLARY_DATA/PressureLevelsMixingRatio",
    temperature="",
    lon="GEOLOCATION_DATA/Longitude",
    lat="GEOLOCATION_DATA/Latitude",
)
_GOOD = (0, 10)  # on the ascending and the descending part of the orbit


def recognises(file: Container) -> bool:
    return _LAYOUT.value in file


def read(file: Container, species: str) -> Profiles:
    require_ozone(file.document, species)
    if (version := file.text("AlgorithmVersion")) not in ("", "8.6"):
        raise unknown_version(file.document, "SBUV", version, "8.6")
    swath = Swath(file, _LAYOUT)
    year, day = (swath.of_profiles(f"GEOLOCATION_DATA/{name}") for name in ("Year", "DayOfYear"))
    first = np.ones(len(year))
    on_new_year = times_of_days(year, first, first, swath.of_profiles(_LAYOUT.time))
    days = np.where((day >= 1) & (day <= 366), day - 1, np.nan).astype("timedelta64[D]")
    flag = swath.of_profiles("SCIENCE_DATA/ProfileO3ErrorFlag")
    rejected = {"SBUV profile flagged": ~np.isin(flag, _GOOD)}
    return swath.profiles("SBUV", on_new_year + days, rejected=rejected)
