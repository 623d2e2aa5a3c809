"""The evenly spaced times of a period, and the files for each. Gaps and conflicts are refused."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.gridded.cf import WITHOUT_LEAP_DAYS
from pcproxy_dask.sources.gridded.grid import Regridding
from pcproxy_dask.sources.gridded.times import DAY, EPOCH, HOUR, Timing, show
from pcproxy_dask.sources.winds.contents import open_contents
from pcproxy_dask.sources.winds.options import WindSource
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS
from pcproxy_dask.sources.winds.stored import StoredField
from pcproxy_dask.sources.winds.survey import Holding

_LONGEST_STEP = 240 * HOUR


def times_of(holdings: Sequence[Holding]) -> np.ndarray:
    return np.unique(np.concatenate([holding.times for holding in holdings]))


def common_record(quantities: Sequence[Sequence[Holding]]) -> np.ndarray:
    """Every time that any of the quantities has, within the stretch that all of them span."""
    each = [times_of(holdings) for holdings in quantities]
    times = np.unique(np.concatenate(each))
    times = times[(max(t[0] for t in each) <= times) & (times <= min(t[-1] for t in each))]
    if not times.size:
        spans = "; ".join(
            f"{DESCRIPTIONS[holdings[0].quantity]} runs from {show(t[0])} to {show(t[-1])} "
            f"({holdings[0].file.name})"
            for holdings, t in zip(quantities, each, strict=True)
        )
        raise InputError(f"The files have no time in common: {spans}. Fetch the same dates.")
    return times


def thin(times: np.ndarray, every_hours: int | None) -> np.ndarray:
    """One time in every so many hours, counted from 00:00 UTC so that any period agrees."""
    if every_hours is None or times.size < 2:
        return times
    step, every = np.diff(times).min(), every_hours * HOUR
    if every <= step:
        return times
    kept = times[(times - EPOCH) % every < step]
    if every % step or not kept.size:
        raise InputError(
            f"winds.every_hours = {every_hours} does not fit winds that come every "
            f"{step / HOUR:g} h from {show(times[0])} to {show(times[-1])}. Choose a multiple of "
            "their step that is within their span."
        )
    return kept


def bracket(
    times: np.ndarray, start: np.datetime64, end: np.datetime64, steady: bool
) -> np.ndarray:
    """The times that enclose what they can of a period; if steady, the nearest to its start."""
    if steady:
        return times[[np.abs(times - start).argmin()]]
    first = max(0, int(np.searchsorted(times, start, side="right")) - 1)
    return times[first : max(first, int(np.searchsorted(times, end))) + 1]


def refuse_gaps(times: np.ndarray, record: np.ndarray, source_name: str, timing: Timing) -> None:
    """Check that `times`, a stretch of `record`, are evenly spaced."""
    if times.size < 2:
        return
    steps = np.diff(times)
    usual = np.sort(np.diff(record))[(record.size - 2) // 2]
    if np.diff(record).min() > _LONGEST_STEP:
        raise InputError(
            f"The times of {source_name} are too far apart to follow the air: "
            f"{steps.min() / DAY:g} days, where the limit is 10. Use more frequent "
            "winds, or hold one time fixed with --steady, or steady = true under [winds]."
        )
    step = min(steps.min(), _LONGEST_STEP) if times.size > 3 else min(steps.min(), usual)
    if (steps != step).any() or step > _LONGEST_STEP:
        gap = int(steps.argmax())
        _refuse_odd_clock(times[gap], times[gap + 1], step, source_name, timing)
        raise InputError(
            f"{source_name} has a gap: nothing between {show(times[gap])} and "
            f"{show(times[gap + 1])}, where winds are needed every "
            f"{min(step, _LONGEST_STEP) / HOUR:g} h from {show(times[0])} to {show(times[-1])}. "
            "Missing winds are never filled in. Add those times, choose other dates, or set "
            "winds.every_hours to a step that the files have throughout."
        )


def _refuse_odd_clock(
    before: np.datetime64, after: np.datetime64, step: np.timedelta64, name: str, timing: Timing
) -> None:
    """Name the cause of a gap that no further file would fill."""
    if after - before <= step + DAY and (lack := _leap_day(before, after, name, timing)):
        raise InputError(
            f"{lack} Choose a period without that day, or count the times from another year."
        )
    if timing.rounding > 60 and (after - before - step) / HOUR * 3600 <= 4 * timing.rounding:
        raise InputError(
            f"The times of {name} are uneven near {show(before)}, by rounding: in single precision "
            f"they may be {timing.rounding / 60:.0f} minutes off. Save them as float64, or count "
            "them from a nearer epoch."
        )


def warn_of_leap_day(times: np.ndarray, name: str, timing: Timing) -> None:
    if lack := _leap_day(times[0] - DAY, times[-1] + DAY, name, timing):
        warn(f"{lack} The period ends or begins next to that day, and cannot be made to cross it.")


def _leap_day(first: np.datetime64, last: np.datetime64, name: str, timing: Timing) -> str:
    """Words for a day between two times that the winds' calendar does not have."""
    if timing.calendar in WITHOUT_LEAP_DAYS:
        for day in map(str, np.arange(first.astype("M8[D]"), last.astype("M8[D]") + 1)):
            if day.endswith("-02-29"):
                return (
                    f"{name} is on the {timing.calendar} calendar, which lacks 29 February "
                    f"{day[:4]}, and its dates are taken for real ones."
                )
    return ""


def refuse_unplaced_means(record: np.ndarray, holdings: Sequence[Holding]) -> None:
    """Means with no bounds that are stamped between periods could belong to either, or to both."""
    unplaced = [holding for holding in holdings if holding.layout.timing.unplaced]
    if unplaced and record.size > 1:
        times = times_of(unplaced)
        step = np.diff(times if times.size > 1 else record).min()
        if not ((times - EPOCH) % step).any():
            raise InputError(
                f"{unplaced[0].file.name} holds means over time, by its cell_methods, but no "
                f"bounds say which period the one stamped {show(times[0])} covers. Under [winds], "
                f"set mean_hours = {step / HOUR:g} if each stamp starts its period, or "
                "mean_hours = 0 if it is the centre."
            )


def files_by_time(
    holdings: Sequence[Holding], times: np.ndarray, options: WindSource
) -> tuple[tuple[SourceFile, ...], ...]:
    """For each time, the files that hold a quantity: several if they hold different levels."""
    held: list[tuple[Holding, ...]] = [()] * times.size
    for holding in holdings:
        places = np.searchsorted(times, holding.times) % times.size
        for place in places[times[places] == holding.times].tolist():
            held[place] += (holding,)
    groups: dict[tuple[Holding, ...], list[int]] = {}
    for place, group in enumerate(held):
        groups.setdefault(group, []).append(place)
    files = {group: _without_repeats(group, times[at], options) for group, at in groups.items()}
    return tuple(files[group] for group in held)


def _without_repeats(
    group: tuple[Holding, ...], times: np.ndarray, options: WindSource
) -> tuple[SourceFile, ...]:
    for first, second in combinations(group, 2):
        repeated = set(first.layout.levels) & set(second.layout.levels)
        if repeated and first.quantity != "surface_pressure":  # CMIP puts it in every file
            _refuse_conflict(first, second, times, options)
    files: dict[SourceFile, None] = {}
    levels: set[float] = set()
    for holding in group:
        if not levels.issuperset(holding.layout.levels):
            files[holding.file] = None
            levels.update(holding.layout.levels)
    return tuple(files)


def _refuse_conflict(
    first: Holding, second: Holding, times: np.ndarray, options: WindSource
) -> None:
    """Check that times which come twice have the same values, to the precision of their packing."""
    with open_contents(first.file, options) as one, open_contents(second.file, options) as other:
        fields = [
            (field, field.regridding(options.resolution))
            for field in one.fields + (other.fields if second.file != first.file else [])
            if (field.quantity, field.vertical) == (first.quantity, first.layout.vertical)
        ]
        for time in times:
            copies = [(f, grid, i) for f, grid in fields for i in np.flatnonzero(f.times == time)]
            for pair in combinations(copies, 2):
                if not _agree(*pair):
                    raise InputError(
                        f"{show(time)} comes twice with different values: {pair[0][0].label} and "
                        f"{pair[1][0].label}. Leave one of them out."
                    )


def _agree(*copies: tuple[StoredField, Regridding, np.intp]) -> bool:
    (one, one_grid, _), (other, other_grid, _) = copies
    if not one_grid.grid.matches(other_grid.grid):
        return False
    tolerance = one.precision + other.precision
    for level in np.intersect1d(one.levels.values, other.levels.values):
        first, second = (
            regrid(field.read(np.array([index]), int((field.levels.values == level).argmax())))
            for field, regrid, index in copies
        )
        if not np.allclose(first, second, rtol=1e-6, atol=tolerance, equal_nan=True):
            return False
    return True
