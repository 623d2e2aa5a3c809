"""SAGE III/ISS solar occultations, version 5.2: one big-endian binary file for each event."""

import re

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.formats.sage3 import INSTRUMENT, flagged_events
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.swath import (
    seconds_of_clock,
    times_of_packed_days,
    unknown_version,
)
from pcproxy_dask.sources.observations.units import formula

# Every field is a word of four bytes. These are their places in the header.
_DATE, _LAT, _LON, _TIME, _FILL, _VERSION = 4, 6, 7, 8, 10, 16
_COUNTS = slice(21, 26)
_HEADER_WORDS = 31
# The gases follow one another, each as value, uncertainty and flags. Ozone's fourth is AO3.
_GASES = {"o3": 3, "h2o": 4, "no2": 5}


def recognises(document: Document) -> bool:
    """By the event's name, such as 2022062949SS, before words that are not text."""
    named = re.match(rb"\d{10}S[RS]", document.data)
    return bool(named) and b"\0" in document.data[: 4 * _HEADER_WORDS]


def read(document: Document, species: str) -> Profiles:
    if formula(species) not in _GASES:
        raise document.lacks(species, "O3, H2O, NO2")
    with document.read_as("a SAGE III/ISS solar species file"):
        whole = np.frombuffer(document.data, ">i4").astype(int)
        real = np.frombuffer(document.data, ">f4").astype(float)
        if not 5.195 < real[_VERSION] < 5.395:
            raise unknown_version(document, INSTRUMENT, f"{real[_VERSION]:.2f}", "5.2")
        levels, met_levels, channels, track, aerosol_levels = counts = whole[_COUNTS].tolist()
    temperature = _HEADER_WORDS + 8 * track + 3 * levels
    flag = temperature + 7 * levels + 3 + 4 * met_levels + 9
    gases = flag + 1 + levels
    if min(counts) < 1 or len(real) != gases + 23 * levels + channels * (7 + 3 * aerosol_levels):
        raise InputError(
            f"{document.name} is not as long as a SAGE III/ISS solar species file of version 5.2 "
            "with its header's counts. Fetch it again, or use the event's HDF5 file."
        )
    real[(real == real[_FILL]) | ~(np.abs(real) < 1e30)] = np.nan

    def profile(start: int) -> np.ndarray:
        return real[None, start : start + levels]

    value = gases + 3 * levels * _GASES[formula(species)]
    return Profiles(
        INSTRUMENT,
        times_of_packed_days(whole[[_DATE]], seconds_of_clock(whole[[_TIME]])),
        real[[_LON]],
        real[[_LAT]],
        profile(temperature + 2 * levels),
        profile(temperature),
        profile(value),
        profile(value + levels),
        is_density=True,
        rejected=flagged_events(whole[[flag]]),
    )
