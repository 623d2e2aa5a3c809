"""Observation files as one DataFrame, with no run file and no cluster."""

from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.fetching.addresses import Addresses, as_sources
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.reading import (
    FRAME,
    check_usable,
    list_files,
    read_files,
    read_frame,
)
from pcproxy_dask.sources.observations.repeats import repeated_flights
from pcproxy_dask.sources.observations.result import combine
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sources.winds.options import WindSource

Model = TypeVar("Model", WindSource, ObservationSource)
Observations: TypeAlias = Addresses | pd.DataFrame | Iterable[str | PathLike[str] | pd.DataFrame]


def read_observations(
    files: Observations,
    theta: float | Iterable[float],
    species: str = "ozone",
    temperature: Addresses | Mapping[str, Any] | None = None,
    **settings: object,
) -> pd.DataFrame:
    """Read tables and profiles of any known format onto isentropes.

    `files` are paths, globs, folders, URLs or DataFrames, and `theta` is one or more isentropes in
    K. A single one is also the level of tables that state none. `temperature` names a reanalysis,
    for profiles that carry no temperature; it may be a dict with the keys of a run file's
    `[winds]`. `settings` are further keys of `[observations]`; `reference` and `scale` act only in
    a run.

    The columns are time (UTC), lon, lat, theta, value, error, source, instrument, weight and
    kernel. `attrs` holds "units", "dropped" (reason: count) and "unreadable" (file: message).
    """
    thetas = _isentropes(theta)
    level = thetas[0] if len(thetas) == 1 else None
    addresses, frames = split_sources(files)
    source = addresses + (FRAME,) * len(frames)
    keys = {"source": source, "species": species, "theta": level, **settings}
    options = _checked(ObservationSource, keys, "observations")
    analyses = partial(open_archive, _analyses(temperature), Path()) if temperature else None
    found = list_files(options.model_copy(update={"source": addresses}), Path())
    readings = [read_frame(frame, options, thetas, analyses) for frame in frames]
    reading = read_files(found, options, thetas, analyses)
    if readings:
        reading = combine([reading, *readings])
    table, count = reading.table, len(found) + len(frames)
    check_usable(count, len(table), reading.unreadable, reading.dropped, options, thetas)
    if (repeats := repeated_flights(table)).any():
        table = table[~repeats].reset_index(drop=True)
        reading.dropped["the same flight as in another file"] += int(repeats.sum())
    for message in reading.unreadable.values():
        warn(f"Skipped a file. {message}")
    table.attrs = {
        "units": reading.units,
        "dropped": dict(reading.dropped),
        "unreadable": reading.unreadable,
    }
    return table


def split_sources(sources: Observations) -> tuple[tuple[str, ...], list[pd.DataFrame]]:
    """The addresses among what a Python user gives, and the DataFrames."""
    several: list[object] = [sources]
    if isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame | Mapping):
        several = list(sources)
    frames = [each for each in several if isinstance(each, pd.DataFrame)]
    addresses = [each for each in several if isinstance(each, str | PathLike)]
    if len(frames) + len(addresses) < len(several):
        raise InputError("Give observations as a path or a pandas DataFrame, or a list of those.")
    return as_sources(addresses), frames


def _analyses(temperature: Addresses | Mapping[str, Any]) -> WindSource:
    keys = dict(temperature) if isinstance(temperature, Mapping) else {"source": temperature}
    return _checked(WindSource, keys | {"source": as_sources(keys.get("source") or ())}, "winds")


def _checked(model: type[Model], keys: dict[str, Any], table: str) -> Model:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        key = fault["loc"][0] if fault["loc"] else "settings"
        raise InputError(f"Cannot use the {table}' {key}: {fault['msg']}.") from error


def _isentropes(theta: float | Iterable[float]) -> list[float]:
    thetas = np.unique(np.array([*theta] if isinstance(theta, Iterable) else [theta], float))
    if not len(thetas) or not ((thetas > 0) & (thetas <= 10_000)).all():
        raise InputError(f"theta cannot be {theta}. Give potential temperatures in K, such as 500.")
    return thetas.tolist()
