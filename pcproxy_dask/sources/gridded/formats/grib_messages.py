"""Single GRIB messages, of edition 1 or 2, through ecCodes."""

import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from pcproxy_dask.errors import InputError, import_extra
from pcproxy_dask.sources.gridded.raw import MAX_POINTS

_LOCK = threading.RLock()  # not every build of ecCodes is thread-safe
MISSING = 9.999e20
_REUSED_BITMAP = 254
# ecCodes takes milliseconds to name a parameter, so its answers are kept by these keys.
_PARAMETER_KEYS = {
    1: ("centre", "table2Version", "indicatorOfParameter", "stepType"),
    2: ("centre", "discipline", "parameterCategory", "parameterNumber", "stepType"),
}
_NAMES: dict[tuple[str, ...], tuple[str, str]] = {}


def eccodes() -> ModuleType:
    return import_extra("eccodes", "grib", "Reading GRIB")


@dataclass(frozen=True)
class Header:
    """What one field is."""

    short_name: str
    level_type: str
    level: float  # hPa on pressure levels
    time: np.datetime64  # for which it is valid; the centre of a mean
    period: np.timedelta64
    unit: str
    grid_type: str
    grid_id: str


def split(message: bytes) -> list[bytes]:
    """A message for each field: NCEP puts u and v in one.

    ecCodes can do this only while it reads a file, and by a switch for the whole process.
    """
    if message[:4] != b"GRIB" or message[-4:] != b"7777":
        raise ValueError("a GRIB message is incomplete")
    if message[7:8] != b"\x02":
        return [message]
    fields, sections, position = [], {}, 16
    while position < len(message) - 4:
        length, number = struct.unpack_from(">IB", message, position)
        if not 5 + (number == 6) <= length <= len(message) - 4 - position or not 1 <= number <= 7:
            raise ValueError("a GRIB message is damaged")
        if number != 6 or message[position + 5] != _REUSED_BITMAP:
            sections[number] = message[position : position + length]
        position += length
        if number == 7:
            body = b"".join(sections[key] for key in sorted(sections))
            fields.append(message[:8] + struct.pack(">Q", len(body) + 20) + body + b"7777")
    return fields


def read_header(field: bytes) -> Header:
    with _handle(field) as (codes, handle):

        def get(key: str, kind: type = str) -> Any:
            return codes.codes_get(handle, key, kind)

        edition, level_type, level = get("edition", int), get("typeOfLevel"), get("level", float)
        if level_type.startswith("isobaricIn") and edition == 2:  # `level` is rounded
            pascals = get("scaledValueOfFirstFixedSurface", int)
            level = pascals / 10.0 ** get("scaleFactorOfFirstFixedSurface", int) / 100
        elif level_type == "isobaricInPa":
            level /= 100
        day, clock = f"{get('validityDate', int):08d}", f"{get('validityTime', int):04d}"
        time = np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:]}", "s")
        period = np.timedelta64(0, "s")
        if get("stepType") == "avg":
            codes.codes_set(handle, "stepUnits", "m")
            period += 60 * (get("endStep", int) - get("startStep", int))
        parameter = (level_type, *(get(key) for key in _PARAMETER_KEYS[edition]))
        if parameter not in _NAMES or level_type == "heightAboveGround":  # 2t is not t
            _NAMES[parameter] = get("shortName"), get("units")
        return Header(
            short_name=_NAMES[parameter][0],
            level_type="pressure" if level_type.startswith("isobaricIn") else level_type,
            level=float(f"{level:.6g}"),
            time=time - period // 2,
            period=period,
            unit=_NAMES[parameter][1],
            grid_type=get("gridType"),
            grid_id=get("md5GridSection"),
        )


def read_grid(field: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Latitudes and longitudes of a regular grid, in the order of `read_values`."""
    return _array(field, "latitudes")[:, 0].copy(), _array(field, "longitudes")[0].copy()


def read_coefficients(field: bytes) -> np.ndarray:
    """A hybrid coordinate's a in Pa and b (2, edge), from the top down. A message may have none."""
    with _handle(field) as (codes, handle):
        given = codes.codes_get(handle, "NV", int) > 2
        return codes.codes_get_double_array(handle, "pv").reshape(2, -1) if given else np.zeros(0)


def read_values(field: bytes) -> np.ndarray:
    """Values (lat, lon), which are `MISSING` where the message has none."""
    return _array(field, "values")


def _array(field: bytes, key: str) -> np.ndarray:
    with _handle(field) as (codes, handle):
        rows, columns = codes.codes_get(handle, "Nj"), codes.codes_get(handle, "Ni")
        if max(rows * columns, codes.codes_get(handle, "numberOfDataPoints")) > MAX_POINTS:
            raise InputError(f"A GRIB field has more than {MAX_POINTS:,} points. Coarsen it first.")
        codes.codes_set(handle, "missingValue", MISSING)
        order = "F" if codes.codes_get(handle, "jPointsAreConsecutive") else "C"
        return codes.codes_get_double_array(handle, key).reshape((rows, columns), order=order)


@contextmanager
def _handle(field: bytes) -> Iterator[tuple[ModuleType, int]]:
    codes = eccodes()
    with _LOCK:
        handle = codes.codes_new_from_message(field)
        try:
            yield codes, handle
        finally:
            codes.codes_release(handle)
