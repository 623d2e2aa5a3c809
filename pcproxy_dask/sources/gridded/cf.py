"""The CF conventions for stored numbers: masks, packing and times. No other module decodes them.

xarray masks and unpacks, and cftime knows the calendars. What they get wrong is mended here first.
"""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr
from xarray.conventions import decode_cf_variable

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.units import factor

REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
WITHOUT_LEAP_DAYS = ("noleap", "365_day")
FILL_ATTRIBUTES = (
    "_FillValue",
    "missing_value",
    "fmissing_value",
    "missing_data",
    "fill_value",
    "missing",
)

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS_IN = {"month": 1, "mon": 1, "calendar_month": 1, "year": 12, "yr": 12, "calendar_year": 12}
_MOMENT = re.compile(
    r"(?:(?P<packed>\d{8})|(?P<year>-?\d{1,4})(?:[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?)?)"
    r"(?:[ t_:](?P<hour>\d\d?)(?::?(?P<minute>\d\d?)(?::?(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r" ?\(?(?:z|utc?|gmt)?\)?"
    r"(?: ?(?P<sign>[-+ ])(?P<east>\d\d?)(?::?(?P<part>\d\d))?)?",
    re.ASCII,
)
_USUAL_FILLS = (-32768, -9999, 9999, -999, -99.9, -99)
_LONGEST_SECONDS = 4e11  # from an epoch: 12,000 years


def numbers_in(attributes: Mapping[str, Any], key: str, label: str) -> np.ndarray:
    """The numbers of an attribute, perhaps in text as a header prints it: "1.e+15f", "-32767s"."""
    if (value := attributes.get(key)) is None:
        return np.zeros(0)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    try:
        if isinstance(value, str):
            words = [re.sub(r"(?<=[\d.])[fFsS]$", "", w) for w in value.replace(",", " ").split()]
            return np.array([int(w) if w.lstrip("-").isdigit() else float(w) for w in words])
        found = np.ravel(value)
        return found if found.dtype.kind in "fiu" else found.astype(float)
    except (TypeError, ValueError):
        raise InputError(
            f"{label} has {key} = {value!r}, which is not a number. Mend the attribute."
        ) from None


def fills_in(attributes: Mapping[str, Any], key: str, label: str) -> list[float]:
    """Attributes that CF does not define may hold words, which mark nothing."""
    try:
        return numbers_in(attributes, key, label).tolist()
    except InputError:
        if key in FILL_ATTRIBUTES[:2]:
            raise
        return []


def packing(attributes: Mapping[str, Any], label: str) -> tuple[Any, Any]:
    """`scale_factor` and `add_offset`, in the precision that the file gives them."""
    scale, offset = (numbers_in(attributes, key, label) for key in ("scale_factor", "add_offset"))
    if not (np.isfinite(scale).all() and scale.all() and np.isfinite(offset).all()):
        raise InputError(
            f"{label} is packed with a scale of {scale} and an offset of {offset}, from which no "
            "values can be had. Mend the attributes."
        )
    return (scale[0] if scale.size else 1), (offset[0] if offset.size else 0)


def default_fill(dtype: np.dtype) -> float | None:
    """What netCDF leaves where nothing was written."""
    from netCDF4 import default_fillvals

    fills: Mapping[str, Any] = default_fillvals
    return fills.get(dtype.str[1:])


@dataclass(frozen=True)
class Decoder:
    """Turns a variable's stored numbers into physical values, with NaN for the missing."""

    label: str
    attributes: dict[str, Any]  # as xarray is to see them
    other_fills: np.ndarray  # xarray warns of a second, and may round the data before it compares
    blanks: np.ndarray  # fills that are not declared, and so are values unless they fill a map
    valid: tuple[float, float] | None  # of the stored numbers; xarray does not look
    precision: float  # the step between packed values
    reading: Reading

    @classmethod
    def of(
        cls,
        variable: xr.Variable,
        label: str,
        reading: Reading,
        conversion: tuple[float, float] | None = None,
        ignored_from: float = np.inf,
    ) -> "Decoder":
        """With a `conversion` to another unit, a factor and an offset, it works in float32.

        Fills as large as `ignored_from` are left to a caller that masks all huge values anyway.
        """
        given, dtype = variable.attrs, variable.dtype
        if dtype.kind not in "fiub":
            raise InputError(f"{label} holds text, not numbers. Name another variable.")
        attributes: dict[str, Any] = {}
        sign = {"true": "u", "false": "i"}.get(str(given.get("_Unsigned")).lower(), dtype.kind)
        meant = np.dtype(f"{sign}{dtype.itemsize}") if dtype.kind in "iu" else dtype
        if meant.kind != dtype.kind:
            attributes["_Unsigned"] = str(meant.kind == "u").lower()

        trusted = "valid_range" in reading.trust
        fills = [fill for key in FILL_ATTRIBUTES for fill in fills_in(given, key, label)]
        unwritten = None if "_FillValue" in given or trusted else default_fill(dtype)
        if dtype.itemsize > 1 and "_Unsigned" not in attributes:
            fills, unwritten = fills + ([unwritten] if unwritten else []), None
        scale, offset = packing(given, label)
        if dtype.kind in "iu" and (scale, offset) != (1, 0):  # a missing_value may be unpacked
            stated = numbers_in(given, "missing_value", label)
            stated = stated[np.abs(stated) >= 99] if stated.dtype.kind == "f" else stated[:0]
            fills += np.rint((stated[np.abs(stated) < 1e4] - offset) / scale).tolist()
        fills = [fill for fill in fills if abs(fill) < ignored_from]
        stored_fills = _as_stored(fills, dtype, meant)
        valid = None if trusted else _valid_range(given, meant, label)
        blanks = _as_stored([] if trusted else [*_USUAL_FILLS, unwritten or -9999], dtype, meant)
        if stored_fills.size and np.can_cast(dtype, np.float32):
            attributes["_FillValue"], stored_fills = stored_fills[0], stored_fills[1:]

        precision = abs(float(scale)) if scale != 1 else 0.0
        if conversion:
            precision *= conversion[0]
            scale = np.float32(float(scale) * conversion[0])
            offset = np.float32(float(offset) * conversion[0] + conversion[1])
        if scale != 1 or offset != 0:
            kind = np.result_type(scale, offset)
            scale, offset = np.array([scale, offset], kind if kind.kind == "f" else float)
            attributes |= {"scale_factor": scale, "add_offset": offset}
        return cls(label, attributes, stored_fills, blanks, valid, precision, reading)

    def __call__(self, stored: np.ndarray, dtype: type = np.float32) -> np.ndarray:
        """A new array of the same shape."""
        values = stored
        with np.errstate(over="ignore", invalid="ignore"):
            if stored.itemsize > 2 and dtype is np.float32 and "_Unsigned" not in self.attributes:
                values = stored.astype(dtype, copy=False)  # or xarray would unpack in float64
            if self.attributes:
                flat = xr.Variable("point", values.ravel(), self.attributes, fastpath=True)
                values = decode_cf_variable(
                    "", flat, concat_characters=False, decode_times=False
                ).values
            copy = np.may_share_memory(values, stored)
            values = values.astype(dtype, order="C", copy=copy).reshape(stored.shape)
        for fill in self.other_fills:
            values[stored == fill] = np.nan
        if stored.ndim > 1 and stored.size:
            for blank in self.blanks[
                (stored[..., :1, :1].reshape(-1, 1) == self.blanks).any(axis=0)
            ]:
                values[(stored == blank).all(axis=(-2, -1))] = np.nan
        if self.valid:
            self._mask_invalid(values, stored, *self.valid)
        return values

    def _mask_invalid(
        self, values: np.ndarray, stored: np.ndarray, low: float, high: float
    ) -> None:
        if "_Unsigned" in self.attributes:
            stored = stored.astype(f"{'i' if stored.dtype.kind == 'u' else 'u'}{stored.itemsize}")
        if low <= stored.min() and stored.max() <= high:
            return
        invalid = ((stored < low) | (stored > high)) & ~np.isnan(values)
        lost = values[invalid]
        if np.unique(lost).size > 3:  # too varied for fills
            (self.reading.refuse if lost.size > values.size / 2 else self.reading.doubt)(
                "valid_range",
                f"{self.label} has values outside its own valid_range, valid_min or valid_max, "
                "which count as missing, yet they vary as data do. The attribute may be left "
                "from another unit or packing.",
            )
        values[invalid] = np.nan


def _as_stored(fills: list[float], dtype: np.dtype, meant: np.dtype) -> np.ndarray:
    """Fills in the data's own type, since one in another precision would match nothing."""
    if not fills or dtype.kind == "b":
        return np.zeros(0, dtype)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            single = np.array(fills, float).astype(np.float32)
            both = np.array([*fills, *single, *(float(str(fill)) for fill in single)], dtype)
        return np.unique(both[np.isfinite(both)])
    low, high = min(np.iinfo(dtype).min, np.iinfo(meant).min), np.iinfo(dtype).max
    whole = [int(f) for f in fills if low <= f <= max(high, np.iinfo(meant).max) and f == int(f)]
    return np.unique(np.array([f % 2**64 for f in whole], np.uint64).astype(dtype))


def _valid_range(given: Mapping, meant: np.dtype, label: str) -> tuple[float, float] | None:
    """The least and greatest stored number that is valid."""
    both = numbers_in(given, "valid_range", label)
    ends = [numbers_in(given, key, label)[:1] for key in ("valid_min", "valid_max")]
    if both.size == 2:
        ends = [both[:1], both[1:]]
    if not any(end.size for end in ends):
        return None
    limits = np.array(
        [e[0] if e.size else sign * np.inf for e, sign in zip(ends, (-1, 1), strict=True)]
    )
    if meant.kind not in "iu":
        with np.errstate(over="ignore"):
            low, high = limits.astype(meant if meant.kind == "f" else float).tolist()
        return (low, high) if low < high else None
    if meant.kind == "u" and all(end.dtype.kind != "f" for end in ends if end.size):
        wrapped = limits + 2.0 ** (8 * meant.itemsize)  # netCDF-3 has no unsigned attributes either
        limits = np.where(np.isfinite(limits) & (limits < 0), wrapped, limits)
    # CF wants the range packed, in the data's type. NOAA PSL gives it unpacked, as floats.
    scale, offset = map(float, packing(given, label))
    if any(end.size and end.dtype.kind == "f" for end in ends) and (scale, offset) != (1, 0):
        packed, span = np.sort((limits - offset) / scale), np.iinfo(meant)
        reach = 4.0 * span.max  # a range far beyond what can be packed was packed after all
        if -reach < packed[0] < reach or -reach < packed[1] < reach:
            limits = np.rint(packed)
    return (limits[0], limits[1]) if limits[0] < limits[1] else None


def axis_values(stored: np.ndarray, attributes: Mapping[str, Any], label: str) -> np.ndarray:
    """A coordinate, unpacked. Its valid range is not asked, being often left from other values."""
    if stored.dtype.kind not in "fiu":
        return stored
    kept = {key: value for key, value in attributes.items() if not key.startswith("valid_")}
    if not numbers_in(kept, "_FillValue", label).all():  # no axis does without zero
        kept["_FillValue"] = np.nan
    if kept.keys().isdisjoint(("scale_factor", "add_offset", "_Unsigned")):
        declared = [fill for key in FILL_ATTRIBUTES for fill in fills_in(kept, key, label)]
        values = stored.astype(float)
        for fill in filter(None, (*declared, default_fill(stored.dtype))):
            values[values == fill] = np.nan
        return values
    variable = xr.Variable("point", stored.ravel(), kept)
    return Decoder.of(variable, label, Reading())(stored, np.float64)


def parse_moment(text: str) -> tuple[list[int], float]:
    """As many of year, month, day, hour and minute as a text gives, and seconds to add for UTC.

    cftime drops, without a word, whatever it does not expect, such as an hour with no minutes.
    """
    text = " ".join(text.lower().split())
    text = re.sub(r"^(\d{8})(\d\d|\d{4}|\d{6})$", r"\1t\2", text)
    if named := re.match(r"(?:(\d\d?)[- ])?([a-z]{3})[a-z]*[- ](\d{4})", text, re.ASCII):
        month = MONTHS.index(named[2]) + 1 if named[2] in MONTHS else 0
        text = f"{named[3]}-{month}-{named[1] or 1}{text[named.end() :]}"
    if not (found := _MOMENT.fullmatch(text)):
        raise ValueError(f"'{text}' is not a date")
    packed = found["packed"]
    date = [packed[:4], packed[4:6], packed[6:]] if packed else found.group("year", "month", "day")
    parts = [int(part) for part in (*date, found["hour"], found["minute"]) if part is not None]
    second, east = float(found["second"] or 0), int(found["east"] or 0)
    in_range = all(0 < part <= most for part, most in zip(parts[1:], (12, 31), strict=False))
    in_range &= all(part <= most for part, most in zip(parts[3:], (23, 59), strict=False))
    if not in_range or second > 61 or east > 14 or (None in date and (found["hour"] or east)):
        raise ValueError(f"'{text}' is not a date")
    zone = 3600 * east + 60 * int(found["part"] or 0)
    return parts, second + (zone if found["sign"] == "-" else -zone)


def decode_times(values: np.ndarray, unit: str, calendar: str) -> np.ndarray:
    """Times (datetime64[s]) to the minute. A model's dates are taken for the real ones so named."""
    if values.dtype.kind == "M":
        times = values.astype("datetime64[s]")
    elif calendar == "360_day" or getattr(values.flat[0], "calendar", "") == "360_day":
        raise ValueError("its months all have 30 days")
    elif values.dtype.kind == "f" and calendar in REAL_CALENDARS and _step_seconds(unit):
        # One date by the calendar's rules, and the rest by arithmetic, which is far quicker.
        first = np.datetime64(date_names(values[:1], unit, calendar)[0], "s")
        times = first + np.rint(_seconds(values, unit) - _seconds(values[:1], unit)).astype(int)
    else:
        times = np.array(date_names(values, unit, calendar), "datetime64[s]")
    if np.isnat(times).any():
        raise ValueError("values are missing")
    blur = rounding_of(values, unit)
    for step in (3600, 1800, 900, 600, 300, 60):
        nearest = (times.astype(np.int64) + step // 2) // step * step
        if np.abs(nearest - times.astype(np.int64)).max() <= blur:
            break
    return nearest.astype("datetime64[s]")


def rounding_of(values: np.ndarray, unit: str) -> float:
    """The seconds by which times may be off, if they have been through single precision."""
    with np.errstate(over="ignore"):
        if values.dtype.kind != "f" or (values.astype(np.float32) != values).any():
            return 0.0
    return float(np.spacing(np.float32(np.abs(values).max()))) * _step_seconds(unit) / 2 + 1


def date_names(values: np.ndarray, unit: str, calendar: str) -> list[str]:
    """Times in ISO 8601 to the second, which on a model's calendar may include 30 February."""
    if values.dtype.kind == "M":
        return np.datetime_as_string(values, "s").tolist()
    if values.dtype.kind != "f":  # cftime's objects, or text
        return [_iso(v.decode() if isinstance(v, bytes) else str(v), calendar) for v in values]
    if not np.isfinite(values).all():
        raise ValueError("values are missing")
    if unit.startswith("day as %Y%m%d"):  # CDO's absolute axis
        return [_iso(f"{int(v):08}", calendar, round(v % 1 * 86400)) for v in values.tolist()]
    step, epoch = _split_unit(unit)
    if months := _MONTHS_IN.get(step.removesuffix("s")):  # UDUNITS would take 30.44 days for each
        return [_months_later(epoch, count, calendar) for count in (values * months).tolist()]
    return _later(*parse_moment(epoch), _seconds(values, unit), calendar)


def _split_unit(unit: str) -> tuple[str, str]:
    parts = re.split(r"[ _](?:since|after|from)[ _]", " ".join(unit[:200].lower().split()))
    if len(parts) != 2:
        raise ValueError("the unit names no epoch")
    return parts[0], parts[1]


def _step_seconds(unit: str) -> float:
    """The length of a unit of time that counts from an epoch, or 0 if it has no fixed length."""
    try:
        step = _split_unit(unit)[0]
    except ValueError:
        return 0.0
    usual = {"day": 86400.0, "hour": 3600.0, "minute": 60.0, "second": 1.0}
    if step.removesuffix("s") in _MONTHS_IN:
        return 0.0
    return usual.get(step.removesuffix("s")) or factor(step, "s") or 0.0


def _seconds(values: np.ndarray, unit: str) -> np.ndarray:
    if not (step := _step_seconds(unit)):
        raise ValueError("the unit is not one of time")
    if not np.abs(values).max() < _LONGEST_SECONDS / step:
        raise ValueError("values are missing, or thousands of years from the epoch")
    return values * step


def _iso(text: str, calendar: str, seconds: float = 0.0) -> str:
    return _later(*parse_moment(text), np.array([seconds]), calendar)[0]


def _later(parts: list[int], shift: float, seconds: np.ndarray, calendar: str) -> list[str]:
    year, month, day, hour, minute = [*parts, *(1, 1, 1, 0, 0)[len(parts) :]]
    unit = f"seconds since {year}-{month}-{day} {hour}:{minute}:0"
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        zero = True if year == 0 else None  # climatologies count from a year that never was
        dates = cftime.num2date(np.rint(seconds + shift), unit, calendar, has_year_zero=zero)
    return [date.isoformat() for date in dates]


def _months_later(epoch: str, count: float, calendar: str) -> str:
    if abs(count) > 100_000:
        raise ValueError("values are thousands of years from the epoch")
    parts, shift = parse_moment(epoch)
    whole = int(np.floor(count + 1e-3))
    years, month = divmod([*parts, 1][1] - 1 + whole, 12)
    fraction = np.array([max(0, count - whole) * 30 * 86400])
    return _later([parts[0] + years, month + 1, *parts[2:]], shift, fraction, calendar)[0]
