"""Opening a store's results."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pcproxy_dask.clock import seconds
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.segments import Shelf
from pcproxy_dask.settings.tables import Overrides, Settings, load_settings
from pcproxy_dask.store.layout import listed_groups
from pcproxy_dask.store.store import Store


def open_results(
    source: str | os.PathLike[str],
    method: str | None = None,
    *,
    overrides: Overrides = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """One method's results, lazily: those of a run file's dates and isentropes, or a store's all.

    `method` may be left out for the run file's first, or for a store's only one. `overrides` goes
    with a run file, `storage_options` with a store's URL.
    """
    address = os.fspath(source)
    if address.endswith(".toml") or Path(address).is_file():
        settings = load_settings(source, overrides)
        name = method or settings.methods[0].name
        warn_if_outdated(settings.store, name)
        return checked_results(settings, name)
    store = Store.at(address, Path.cwd(), storage_options)
    if method is None:
        names = stored_methods(store)
        if len(names) > 1:
            raise InputError(f"{store} holds results of {' and '.join(names)}. Name the method.")
        method = names[0] if names else "any method"
    warn_if_outdated(store, method)
    return _open_method(store, method)


def checked_results(settings: Settings, name: str) -> xr.Dataset:
    """As `results_of`, for a store that this run file may not have filled."""
    results = results_of(settings, name)
    if not results["status"].size:
        raise InputError(
            f"{settings.store} has none of this run's dates and isentropes for {name}. "
            "`pcproxy run` makes them."
        )
    for method in settings.methods:
        if method.name == name and (changes := Outline(settings, method).setting_changes()):
            warn(f"The results of {name} were made with other settings: {'; '.join(changes)}.")
    return results


def warn_if_outdated(store: Store, method: str) -> None:
    if reasons := store.read_record(Shelf(store, f"results/{method}").outdated_key):
        warn(
            f"The results of {method} were made before a later run found that "
            f"{'; '.join(reasons)}. Run {method} again, with --overwrite if it asks."
        )


def results_of(settings: Settings, method: str) -> xr.Dataset:
    """A method's results on those of the run's dates and isentropes that are laid out."""
    results = _open_method(settings.store, method)
    within = {
        "time": np.flatnonzero(np.isin(seconds(results["time"]), seconds(settings.times))),
        "theta": np.flatnonzero(np.isin(results["theta"], settings.thetas)),
    }
    return results.isel({dim: at for dim, at in within.items() if len(at) < results.sizes[dim]})


def stored_methods(store: Store) -> list[str]:
    """The methods that have results, finished or not."""
    keys = listed_groups(store) if store.exists() else ()
    return [key.split("/")[1] for key in keys if key.startswith("results/") and key.count("/") == 1]


def open_group(store: Store, group: str, *, dask: bool = True) -> xr.Dataset:
    """Without Dask, indexing still reads only the chunks that it touches, and builds no graph."""
    return xr.open_dataset(
        store.as_zarr(read_only=True),  # type: ignore[arg-type]
        engine="zarr",
        group=group,
        consolidated=True,
        chunks={} if dask else None,
        cache=False,
    )


def _open_method(store: Store, method: str) -> xr.Dataset:
    names = stored_methods(store)
    if method not in names:
        others = f" It has those of {' and '.join(names)}." if names else ""
        raise InputError(f"{store} has no results of {method}.{others} `pcproxy run` makes them.")
    shelf = Shelf(store, f"results/{method}")
    edition = store.read(shelf.edition_key)
    results = open_group(store, shelf.group).drop_encoding()
    for variable in results.data_vars.values():
        blocks = variable.data
        variable.data = blocks.map_blocks(_if_current, shelf, edition, meta=blocks._meta)
    return results


def _if_current(block: np.ndarray, shelf: Shelf, edition: bytes | None) -> np.ndarray:
    """A run that adds earlier dates, or overwrites, puts other fields under the same keys."""
    if shelf.store.read(shelf.edition_key) != edition:
        raise InputError(
            f"A later run has laid out {shelf.group} of {shelf.store} afresh. Open it again; to "
            "keep results across such a run, `.load()` them first."
        )
    return block
