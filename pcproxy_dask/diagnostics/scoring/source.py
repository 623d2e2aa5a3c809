"""Reading the observations that a run is compared with. They are not stored."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pcproxy_dask.clock import spell
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.clusters.tasks import Task
from pcproxy_dask.diagnostics.scoring.matching import scored_period
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.fetching.addresses import Addresses, SourceFile, as_sources
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.reading import check_usable, list_files, read_files
from pcproxy_dask.sources.observations.result import Reading, combine
from pcproxy_dask.sources.observations.temperature import OpenAnalyses
from pcproxy_dask.sources.observations.units import conversion
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.store.observations import ObservationIndex

_FILES_A_TASK = 8
_LARGEST_RATIO = 100  # between typical values in one unit


def read_validating(
    settings: Settings, runner: Runner, against: Addresses | None, fitted: ObservationIndex
) -> pd.DataFrame:
    """The rows within the run's dates and isentropes, in the unit of the `fitted` observations.

    Paths in `against` start at the working folder. Without it, `[validation]` names the source.
    """
    options, base = _options(settings), settings.base
    if against:
        options = options.model_copy(update={"source": as_sources(against)})
        base = Path.cwd()
    period = scored_period(settings)
    files = list_files(options, base, *period)
    temperature = partial(open_archive, settings.tables.winds, settings.base)
    tasks = [
        Task(_read, files[n : n + _FILES_A_TASK], options, settings.thetas, temperature, period)
        for n in range(0, len(files), _FILES_A_TASK)
    ]
    at_once = min((file.max_requests for file in files if file.max_requests), default=None)
    found = combine(runner.run("validating source", tasks, len(tasks), at_once=at_once))
    check_usable(
        len(files), len(found.table), found.unreadable, found.dropped, options, settings.thetas
    )
    for message in found.unreadable.values():
        warn(f"Skipped an unreadable file. {message}")
    table, factor = found.table, _conversion(found, fitted)
    table = table.sort_values(["time", "lat", "lon", "theta", "value"])  # tasks end in any order
    return table.assign(value=table["value"] * factor, error=table["error"] * factor)


def _options(settings: Settings) -> ObservationSource:
    own, fitted = settings.tables.validation, settings.tables.observations
    inherited = {"species", "theta"} - own.model_fields_set
    return own.model_copy(update={key: getattr(fitted, key) for key in inherited})


def _read(
    files: list[SourceFile],
    options: ObservationSource,
    thetas: Sequence[float],
    temperature: OpenAnalyses,
    period: tuple[np.datetime64, np.datetime64],
) -> Reading:
    reading = read_files(files, options, thetas, temperature)
    within = reading.table["time"].between(*period)
    outside = Counter({f"not from {spell(period[0])} to {spell(period[1])}": int((~within).sum())})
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
