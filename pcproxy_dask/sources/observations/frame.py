"""Observation files as one DataFrame, with no run file and no cluster."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.fetching.addresses import Addresses, as_sources
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.reading import check_usable, list_files, read_files
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sources.winds.options import WindSource


def read_observations(
    files: Addresses,
    theta: float | Iterable[float],
    species: str = "ozone",
    temperature: Addresses | None = None,
    **settings: object,
) -> pd.DataFrame:
    """Read tables and profiles of any known format onto isentropes.

    `files` are paths, globs, folders or URLs, and `theta` is one or more isentropes in K. A single
    one is also the level of tables that state none. `temperature` names a reanalysis, for profiles
    that carry no temperature. `settings` are further keys of a run file's `[observations]`.

    The columns are time (UTC), lon, lat, theta, value, error, source, instrument, weight and
    kernel. `attrs` holds "units", "dropped" (reason: count) and "unreadable" (file: message).
    """
    thetas = _isentropes(theta)
    level = thetas[0] if len(thetas) == 1 else None
    try:
        options = ObservationSource.model_validate(
            {"source": as_sources(files), "species": species, "theta": level, **settings}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        key = fault["loc"][0] if fault["loc"] else "settings"
        raise InputError(f"Cannot use the observations' {key}: {fault['msg']}.") from error
    analyses = None
    if temperature:
        analyses = partial(open_archive, WindSource(source=as_sources(temperature)), Path())
    found = list_files(options, Path())
    reading = read_files(found, options, thetas, analyses)
    table = reading.table
    check_usable(len(found), len(table), reading.unreadable, reading.dropped, options, thetas)
    for message in reading.unreadable.values():
        warn(f"Skipped a file. {message}")
    table.attrs = {
        "units": reading.units,
        "dropped": dict(reading.dropped),
        "unreadable": reading.unreadable,
    }
    return table


def _isentropes(theta: float | Iterable[float]) -> list[float]:
    thetas = np.unique(np.array([*theta] if isinstance(theta, Iterable) else [theta], float))
    if not len(thetas) or not ((thetas > 0) & (thetas <= 10_000)).all():
        raise InputError(f"theta cannot be {theta}. Give potential temperatures in K, such as 500.")
    return thetas.tolist()
