"""SAGE II version 7.00: each month has an index file and a species file, both binary."""

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.sondes import require_ozone
from pcproxy_dask.sources.observations.swath import seconds_of_clock, times_of_packed_days

INDEX_NAME, SPECIES_NAME = "SAGE_II_INDEX", "SAGE_II_SPEC"


def _record(size: int, **fields: tuple[int, str]) -> np.dtype:
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": [*fields], "formats": formats, "offsets": offsets, "itemsize": size})


_INDEX = _record(
    79464,
    events=(0, "<u4"),
    fill=(200, "<f4"),
    altitude=(208, "(140,)<f4"),  # km
    date=(1344, "(930,)<i4"),  # YYYYMMDD
    time=(8784, "(930,)<i4"),  # HHMMSS, which can pass 240000
    lat=(16224, "(930,)<f4"),
    lon=(19944, "(930,)<f4"),
    dropped=(34824, "(930,)<i4"),
)
_EVENT = _record(
    8548,
    pressure=(96, "(140,)<f4"),  # hPa
    temperature=(656, "(140,)<f4"),  # K
    ozone=(2088, "(140,)<f4"),  # cm-3
    extinction_525=(4088, "(80,)<f4"),  # km-1
    extinction_1020=(4408, "(80,)<f4"),
    ozone_error=(6208, "(140,)<i2"),  # hundredths of a percent
)


def recognises(document: Document) -> bool:
    """The files have no signature, so go by their size and the look of the first record."""
    if _is_index(document.data):
        return True
    if len(document.data) < _EVENT.itemsize or document.head:
        return False
    first = np.frombuffer(document.data, _EVENT, count=1)[0]
    return bool(((first["temperature"] > 100) & (first["temperature"] < 350))[20:120].all())


def read(document: Document, species: str) -> Profiles | None:
    """The profiles of a species file. An index file gives none: it is read with the other."""
    require_ozone(document, species)
    if _is_index(document.data):
        return None
    index = _index_of(document)
    events = np.frombuffer(document.data, _EVENT)
    date, time, lon, lat, dropped = (
        index[name][: len(events)] for name in ("date", "time", "lon", "lat", "dropped")
    )
    pressure, temperature, ozone = (
        np.where(events[name] == index["fill"], np.nan, events[name].astype(float))
        for name in ("pressure", "temperature", "ozone")
    )
    km, percent = index["altitude"], events["ozone_error"] / 100
    noisy = (percent >= 300) | ((percent >= 200) & (km < 35))
    return Profiles(
        "SAGE II",
        times_of_packed_days(date, seconds_of_clock(time)),
        lon.astype(float),
        lat.astype(float),
        pressure,
        temperature,
        np.where(noisy | _under_aerosol(events), np.nan, ozone),
        np.abs(ozone) * percent / 100,
        is_density=True,
        rejected={
            "SAGE II event marked as dropped": dropped != 0,
            "SAGE II error over 10% at 30 to 50 km": (percent > 10)[:, (km >= 30) & (km <= 50)].any(
                axis=1
            ),
        },
    )


def _is_index(data: bytes) -> bool:
    if len(data) != _INDEX.itemsize:
        return False
    return np.frombuffer(data, _INDEX)[0]["altitude"][:2].tolist() == [0.5, 1.0]


def _index_of(document: Document) -> np.void:
    remedy = f"Keep each {SPECIES_NAME} file beside its {INDEX_NAME} file, under those names."
    try:
        data = document.sibling(SPECIES_NAME, INDEX_NAME)
    except InputError as error:
        raise InputError(f"{document.name} has no index: {error} {remedy}") from error
    if not _is_index(data):
        raise InputError(f"{document.name} has no readable index. {remedy}")
    index = np.frombuffer(data, _INDEX)[0]
    if len(document.data) != int(index["events"]) * _EVENT.itemsize:
        raise InputError(
            f"{document.name} does not hold the {index['events']} events that its index lists. "
            "Fetch both again."
        )
    return index


def _under_aerosol(events: np.ndarray) -> np.ndarray:
    """(event, level): at or under thick aerosol, or cloud, whose extinction is grey."""
    green, infrared = events["extinction_525"], events["extinction_1020"]
    opaque = (infrared > 0.006) | ((green > 0.001) & (green < 1.4 * infrared))
    under = np.logical_or.accumulate(opaque[:, ::-1], axis=1)[:, ::-1]
    return np.pad(under, ((0, 0), (0, events["ozone"].shape[1] - under.shape[1])))
