"""A sonde's ozone column, against its own header and against what a column can be."""

from typing import NamedTuple

import numpy as np

from pcproxy_dask.sources.observations.profiles import Fault

_DU = 7.891  # in one scale height of air that holds 1 mPa of ozone
_MOST = 900  # DU; the largest columns on record are under 700
_TOPS = np.log([10, 20, 30, 50, 100])  # hPa at which a flight ends; it then finds at least...
_LEAST = (60, 35, 18, 13, 8)  # ...so many DU in the deepest ozone hole,
_LEAST_USUAL = (90, 80, 60, 30, 8)  # and so many elsewhere
_LOWEST_START = 500  # hPa, for a flight to have seen the whole column
_WIDEST_GAP = 1.3  # scale heights, likewise
_HIGH_TOP = 35  # hPa; a header's column may be of a longer flight than one that ends lower
_TROPOSPHERE, _LEAST_LOW = 400, 0.15  # hPa and mPa; in ppmv the figure there is about 0.04
_THIN = 200  # DU; ppmv taken for mPa make less
_FAR, _ODD = 4, 1.5  # ratios to the header's column that are impossible, and doubtful


class Stated(NamedTuple):
    """The columns in DU that a header gives; NaN for one that it does not."""

    to_burst: float = np.nan
    total: float = np.nan


def may_be_in_ozone_hole(time: np.datetime64, lat: float) -> bool:
    return bool(lat < -45 and time.astype("datetime64[M]").astype(int) % 12 + 1 >= 8)


def column_fault(
    pressure: np.ndarray, partial: np.ndarray, stated: Stated, in_ozone_hole: bool
) -> Fault | None:
    """What is wrong with an ascent's ozone, if anything. The levels are in hPa and mPa."""
    if len(pressure) < 3:
        return None
    depths, top = -np.diff(np.log(pressure)), pressure[-1]
    is_measured = depths <= _WIDEST_GAP
    to_burst = _DU * float(np.sum(depths * (partial[:-1] + partial[1:]) / 2, where=is_measured))
    total = to_burst + _DU * float(np.median(partial[-2:]))  # at a constant mixing ratio above
    is_whole = pressure[0] >= _LOWEST_START and is_measured.all()
    least, least_usual = (
        np.interp(np.log(top), _TOPS, limits, right=0) if is_whole else 0
        for limits in (_LEAST, _LEAST_USUAL)
    )
    own, header = (to_burst, stated.to_burst)
    if not header > 0 and top <= _HIGH_TOP:
        own, header = total, stated.total
    finding = f"its ozone column is {to_burst:.0f} DU up to {top:.3g} hPa"
    ratio = 1.0
    if max(3, least / 2) < header < _MOST:  # else the header is what is wrong
        finding += f", where its header says {header:g}"
        ratio = own / header if own > header or (is_whole and top <= _HIGH_TOP) else 1.0
    if total > _MOST or (ratio > _FAR and header > least):
        tenfold = 7 < ratio < 14 or (ratio == 1 and total < 10 * _MOST)
        cause = "ten times too large, perhaps in nanobars" if tenfold else "far too large"
        return Fault(f"impossible ozone column ({cause})", f"{finding}: the ozone is {cause}")
    if total < least or ratio < 1 / _FAR:
        cause = "ten times too small" if 7 < 1 / max(ratio, 1e-9) < 14 else "far too small"
        return Fault(
            f"impossible ozone column ({cause})",
            f"{finding}: the ozone is {cause}, perhaps in a wrong unit or from a failed sensor",
        )
    if not 1 / _ODD < ratio < _ODD and header > least:
        return Fault("", f"{finding}; one of them is wrong")
    if total < least_usual and not in_ozone_hole:
        return Fault("", f"{finding}, as only in the Antarctic ozone hole; is the ozone in mPa?")
    low = partial[pressure >= _TROPOSPHERE]
    if len(low) > 2 and 0 < np.median(low) < _LEAST_LOW and total < _THIN:
        return Fault("", f"{finding}, with almost none in the troposphere; is the ozone in ppmv?")
    return None
