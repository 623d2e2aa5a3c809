"""Reading the observations that a run is compared with. They are not stored."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pcproxy_dask.clock import spell
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.diagnostics.other_observations import validation_options
from pcproxy_dask.diagnostics.scoring.matching import scored_period
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.observations.frame import Observations, split_sources
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.reading import (
    check_usable,
    describe_dropped,
    list_files,
    read_files,
    read_frame,
)
from pcproxy_dask.sources.observations.repeats import without_repeats
from pcproxy_dask.sources.observations.result import Reading, combine, count_observations
from pcproxy_dask.sources.observations.temperature import OpenAnalyses
from pcproxy_dask.sources.observations.units import conversion
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.store.observations import ObservationIndex

_FILES_A_TASK = 8
_OTHER_DATES = "not from"
_LARGEST_RATIO = 100  # between typical values in one unit


def read_validating(
    settings: Settings, runner: Runner, against: Observations | None, fitted: ObservationIndex
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The rows within the run's dates and isentropes, in the unit of the `fitted` observations,
    and the count of the others by reason.

    Paths in `against` start at the working folder. Without it, `[validation]` names the source.
    """
    with validation_options(settings) as options:
        found = _read_all(settings, runner, against, options)
    for message in found.unreadable.values():
        warn(f"Skipped an unreadable file. {message}")
    table = found.table.sort_values(["time", "lat", "lon", "theta", "value"])  # tasks end any way
    table, factor = without_repeats(table), _conversion(found, fitted)
    if any(not reason.startswith(_OTHER_DATES) for reason in +found.dropped):
        warn(describe_left_out(+found.dropped))
    left_out = found.dropped + Counter({"a repeat": len(found.table) - len(table)})
    return table.assign(value=table["value"] * factor, error=table["error"] * factor), dict(
        left_out
    )


def describe_left_out(left_out: Mapping[str, int]) -> str:
    return describe_dropped(left_out).replace("Dropped", "The scores leave out", 1)


def _read_all(
    settings: Settings, runner: Runner, against: Observations | None, options: ObservationSource
) -> Reading:
    base, frames, period = settings.base, list[pd.DataFrame](), scored_period(settings)
    if against is not None:
        base, (addresses, frames) = Path.cwd(), split_sources(against)
        options = options.model_copy(update={"source": addresses})
    files = list_files(options, base, *period)
    how = options, settings.thetas, partial(open_archive, settings.tables.winds, settings.base)
    tasks = [
        Task(_read, files[n : n + _FILES_A_TASK], *how, period)
        for n in range(0, len(files), _FILES_A_TASK)
    ]
    at_once = min((file.max_requests for file in files if file.max_requests), default=None)
    readings = runner.run("validating source", tasks, len(tasks), at_once=at_once)
    found = combine([*readings, *(_within(read_frame(frame, *how), period) for frame in frames)])
    count = len(files) + len(frames)
    check_usable(count, len(found.table), found.unreadable, found.dropped, options, settings.thetas)
    return found


def _read(
    files: list[SourceFile],
    options: ObservationSource,
    thetas: Sequence[float],
    temperature: OpenAnalyses,
    period: tuple[np.datetime64, np.datetime64],
) -> Reading:
    return _within(read_files(files, options, thetas, temperature), period)


def _within(reading: Reading, period: tuple[np.datetime64, np.datetime64]) -> Reading:
    within = reading.table["time"].between(*period)
    reason = f"{_OTHER_DATES} {spell(period[0])} to {spell(period[1])}"
    outside = Counter({reason: count_observations(reading.table[~within])})
    return replace(reading, table=reading.table[within], dropped=reading.dropped + outside)


def _conversion(reading: Reading, fitted: ObservationIndex) -> float:
    """The factor into the run's unit. Where either states none, the values must look alike."""
    name, table = reading.table["source"].iloc[0], reading.table
    if reading.units and fitted.units:
        if factor := conversion(reading.units, fitted.units):
            return factor
        raise InputError(
            f"{name} is in {reading.units}, but the run is in {fitted.units}. Check "
            "validation.species, or convert the file."
        )
    key = "observations.units" if reading.units else "validation.units"
    batch = fitted.stored.batches[0]
    own, other = fitted.entries[batch.name]["typical"] * batch.factor, table["value"].abs().median()
    has_columns = fitted.has_columns or (table["kernel"] >= 0).any()
    if max(own, other) > _LARGEST_RATIO * min(own, other) and not has_columns:
        raise InputError(
            f"The values of {name} (about {other:.3g}) are far from the run's (about {own:.3g}). "
            "State both units, in the files' headers or in observations.units and validation.units."
        )
    if units := reading.units or fitted.units:
        warn(f"{name} and the run are both taken to be in {units}. To confirm that, set {key}.")
    return 1.0
