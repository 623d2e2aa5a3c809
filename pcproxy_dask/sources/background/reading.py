"""From the files that `[background]` names to a `Background`."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pcproxy_dask.clock import DAY, seconds, spell
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.background.field import Background, enclosing, months_since_new_year
from pcproxy_dask.sources.background.isentropes import Column, with_winds_pressure
from pcproxy_dask.sources.background.options import BackgroundSource
from pcproxy_dask.sources.background.variables import ANY_TIME, AS_IT_SAYS, Variable, variables_of
from pcproxy_dask.sources.fetching.addresses import SourceFile, expand
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.gridded.opening import UnknownFormatError, is_data_name, open_datasets
from pcproxy_dask.sources.observations.temperature import OpenAnalyses
from pcproxy_dask.sources.observations.units import conversion, formula

MAX_BYTES = 2**29
_OZONE_PEAK = (0.02, 30.0)  # ppmv: the least and the most that a field's highest values can be

Period = tuple[np.datetime64, np.datetime64]
Open = Callable[[SourceFile, ExitStack], list[Variable]]


@dataclass(frozen=True)
class _Calendar:
    """The times to read, and where each stands."""

    stamps: np.ndarray  # as the files give them
    places: np.ndarray  # as `Background.times`
    cyclic: bool = False
    covered: tuple[float, float] = (-np.inf, np.inf)


def read_background(
    options: BackgroundSource,
    base: Path,
    species: str,
    thetas: Sequence[float],
    units: str,
    *,
    period: Period | None = None,
    temperature: OpenAnalyses | None = None,
) -> Background:
    """The tracer on isentropes, in `units`. Relative paths start at `base`.

    Of a field that changes with time, only what `period` needs is read. One on pressure with no
    temperature of its own needs `period`, and the winds that `temperature` opens.
    """
    name, thetas = ", ".join(map(redact, options.source[:3])), tuple(map(float, thetas))
    names: dict[str, None] = {}

    def open_file(file: SourceFile, stack: ExitStack) -> list[Variable]:
        datasets = stack.enter_context(open_datasets(file, AS_IT_SAYS))
        names.update(
            (key, None) for raw in datasets for key, v in raw.variables.items() if v.ndim > 1
        )
        with refusing_damage(file.name):
            return [each for raw in datasets for each in variables_of(raw, options, species, units)]

    files, tracer_times, is_climatology = _survey(expand(options.source, base), open_file)
    if not tracer_times.size:
        raise InputError(
            f"{name} holds no {options.variable or species}. Its variables are: "
            f'{", ".join(list(names)[:20]) or "none"}. Under [background], set variable = "...".'
        )
    calendar = _calendar(tracer_times, is_climatology, period, name)
    with _columns(files, calendar.stamps, open_file) as columns:
        background, on_pressure = _gather(columns, calendar, thetas, name)
    if on_pressure:
        if period is None or temperature is None:
            raise InputError(
                f"{name} is on pressure levels, with no temperature on the same grid to place the "
                "isentropes. Add it to the files, or give the background on isentropes."
            )
        background = with_winds_pressure(background, thetas, period, temperature)
    _check(background, name, species, units)
    return background


def _survey(
    files: list[SourceFile], open_file: Open
) -> tuple[dict[SourceFile, np.ndarray], np.ndarray, bool]:
    """Each file's times, those of the tracer, and whether they stand for every year."""
    held, tracer_times, is_climatology = {}, [np.zeros(0, "datetime64[s]")], False
    for file in files:
        try:
            with ExitStack() as stack:
                variables = open_file(file, stack)
        except UnknownFormatError:
            if is_data_name(file.name) or len(files) == 1:
                raise
            continue
        if variables:
            held[file] = np.concatenate([each.times for each in variables])
            tracer_times += [each.times for each in variables if each.is_tracer]
            is_climatology |= any(each.is_climatology for each in variables if each.is_tracer)
    return held, np.unique(np.concatenate(tracer_times)), is_climatology


def _calendar(stamps: np.ndarray, cyclic: bool, period: Period | None, name: str) -> _Calendar:
    if stamps.size == 1:
        return _Calendar(stamps, np.zeros(1))
    places, months = seconds(stamps).astype(float), stamps.astype("datetime64[M]")
    is_monthly = np.unique(months).size == stamps.size and np.diff(places).min() >= 27 * DAY
    if is_monthly:  # a month's mean stands at its middle, on whichever day it is stamped
        places = (seconds(months) + seconds(months + 1)) / 2
    covered = (1.5 * places[0] - places[1] / 2, 1.5 * places[-1] - places[-2] / 2)
    if is_monthly:
        covered = (float(seconds(months[0])), float(seconds(months[-1] + 1)))
    first, last = seconds(period).astype(float) if period else covered
    is_short = first < covered[0] or covered[1] < last
    span = f"{name} runs from {spell(int(covered[0]))} to {spell(int(covered[1]))}"
    if (
        not cyclic
        and is_monthly
        and stamps.size == 12
        and (months[-1] - months[0]).astype(int) == 11
    ):
        cyclic = True
        if is_short:
            warn(f"{span}. Its twelve months are taken as a climatology for every year.")
    if cyclic:
        places = months_since_new_year(places.astype(np.int64))
        if np.unique(places).size < places.size:
            raise InputError(
                f"{name} is a climatology, but has a time of year twice. Average them."
            )
        return _Calendar(stamps[places.argsort()], np.sort(places), cyclic=True)
    if last < covered[0] or covered[1] < first:
        raise InputError(
            f"{span}, but the run is from {spell(int(first))} to {spell(int(last))}. Give a field "
            "for those dates, or a climatology with a `month` axis."
        )
    if is_short:
        warn(f"{span}. The run reaches beyond that, and has no background there.")
    kept = enclosing(places, first, last)
    return _Calendar(stamps[kept], places[kept], covered=covered)


@contextmanager
def _columns(
    files: dict[SourceFile, np.ndarray], stamps: np.ndarray, open_file: Open
) -> Iterator[Iterator[Column]]:
    """A column for each time, with only the files open that it needs."""
    with ExitStack() as stack:

        @functools.lru_cache(maxsize=1)
        def variables(group: tuple[SourceFile, ...]) -> list[Variable]:
            stack.close()
            return [each for file in group for each in open_file(file, stack)]

        yield (
            Column(
                variables(tuple(f for f, at in files.items() if stamp in at or ANY_TIME in at)),
                stamp,
            )
            for stamp in stamps
        )


def _gather(
    columns: Iterator[Column], calendar: _Calendar, thetas: tuple[float, ...], name: str
) -> tuple[Background, bool]:
    """The background, and whether it had to be left on its pressures, in place of `thetas`."""
    first = next(columns)
    on_pressure, grid = not first.has_isentropes, first.grid
    levels = tuple(first.levels) if on_pressure else thetas
    shape = (len(levels), calendar.stamps.size, grid.lat.size, grid.lon.size)
    if 4 * np.prod(shape, dtype=float) > MAX_BYTES:
        raise InputError(
            f"{name} would take more than {MAX_BYTES // 2**20} MiB for this run's "
            f"{shape[1]:,} times. Give its monthly or zonal means."
        )
    values = np.empty(shape, np.float32)
    for index in range(shape[1]):
        column = next(columns) if index else first
        unlike = column.levels != first.levels if on_pressure else not column.has_isentropes
        if unlike or not column.grid.matches(grid):
            raise InputError(
                f"{column.label} has another grid, other levels or no temperature, unlike "
                f"{first.label}. Use files of one kind."
            )
        read = column.on_level if on_pressure else column.on_isentrope
        values[:, index] = [read(level) for level in levels]
    background = Background(levels, calendar.places, grid.lat, grid.lon, values)
    return replace(background, cyclic=calendar.cyclic, covered=calendar.covered), on_pressure


def _check(background: Background, name: str, species: str, units: str) -> None:
    values = background.values
    lacking = [
        f"{t:g}" for t, v in zip(background.thetas, values, strict=True) if np.isnan(v).all()
    ]
    message = f"{name} has no value at {', '.join(lacking)} K: its levels do not reach there."
    if len(lacking) == len(values):
        raise InputError(f"{message} Give a background that spans the run's isentropes.")
    if lacking:
        warn(f"{message} There the run has no background.")
    if formula(species) == "o3" and (ppmv := conversion(units, "ppmv")):
        low, high = np.nanmin(values) * ppmv, np.nanmax(values) * ppmv
        if low < -1 or not _OZONE_PEAK[0] < high < _OZONE_PEAK[1]:
            raise InputError(
                f"{name} gives ozone from {low:.3g} to {high:.3g} ppmv, which no stratosphere has. "
                'Its unit may be wrong (under [background], set units = "..."), or it may hold a '
                "fill value that it does not declare."
            )
