"""What a viewer types: a date, a point, and the limits of the colours."""

import math
import re

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError
from pcproxy_dask.views.scene import date_text

_ANGLE = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))\s*°?\s*([NSEW]?)"
_POINT = re.compile(rf"\(?{_ANGLE}(?:\s*[,;]\s*|\s+){_ANGLE}\)?")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d{8}")


def date_number(text: str, times: np.ndarray) -> int:
    """The place among `times` of the one nearest to a date, which must be within their days."""
    bare = text.strip().removesuffix("UTC").strip()
    time = pd.to_datetime(bare, utc=True, format="ISO8601", errors="coerce")
    if pd.isna(time) or not _DATE.match(bare):
        example = date_text(times[0]).removesuffix(" UTC")
        raise InputError(f"“{text}” is not a date. Write it like {example}.")
    wanted = np.datetime64(time.tz_localize(None).to_datetime64(), "s")
    first, day, last = np.array([times[0], wanted, times[-1]], "datetime64[D]")
    if not first <= day <= last:
        raise InputError(
            f"There is no field for {text}. The run's dates go from {date_text(times[0])} to "
            f"{date_text(times[-1])}."
        )
    return int(np.abs(times - wanted).argmin())


def point(text: str) -> tuple[float, float]:
    """Latitude and longitude in degrees, from "-77.8, 166.7" or "77.8S 166.7E"."""
    fault = InputError(
        f"“{text}” is not a point. Give a latitude from -90 to 90 and then a longitude, as in "
        "-77.8, 166.7 or 77.8S 166.7E."
    )
    found = _POINT.fullmatch(_plain(text).upper())
    if not found:
        raise fault
    angles = [(found[1], found[2]), (found[3], found[4])]
    if found[2] in ("E", "W") and found[4] in ("N", "S"):
        angles.reverse()
    if any(
        side not in sides or (side and number.startswith("-"))
        for (number, side), sides in zip(angles, ("NS", "EW"), strict=True)
    ):
        raise fault
    lat, lon = (float(number) * (-1 if side in ("S", "W") else 1) for number, side in angles)
    if abs(lat) > 90 or abs(lon) > 360:
        raise fault
    return lat, lon


def point_text(lat: float, lon: float) -> str:
    lon = (lon + 180) % 360 - 180
    return f"{abs(lat):.5g}°{'NS'[lat < 0]} {abs(lon):.5g}°{'EW'[lon < 0]}"


def limits(low: str, high: str, otherwise: tuple[float, float]) -> tuple[float, float]:
    """The ends of a colour scale. One that is left blank is as it would be `otherwise`."""
    least, most = (
        _number(text) if text.strip() else default
        for text, default in zip((low, high), otherwise, strict=True)
    )
    if not 0 < most - least < math.inf:
        raise InputError(f"The colours cannot go from {least:.4g} to {most:.4g}. Put less first.")
    return least, most


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(_plain(text))):
            return number
    except ValueError:
        pass
    raise InputError(f"“{text}” is not a number. Write a limit of the colours like 0.5 or 2e-6.")


def _plain(text: str) -> str:
    return text.strip().replace("−", "-")
