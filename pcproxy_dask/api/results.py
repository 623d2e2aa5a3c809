"""Looking at what a store holds."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.pipeline.plan import describe_outdated, no_results, plan_for_reading
from pcproxy_dask.pipeline.results import field_table, open_shelf, results_of
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings
from pcproxy_dask.store.layout import stored_methods
from pcproxy_dask.store.segments import Shelf
from pcproxy_dask.store.store import Store


def status(run_file: RunFile, overrides: Overrides = None) -> pd.DataFrame:
    """A row for each field of the run, with its `method`, `theta`, `time` and `status`.

    The status is one of the results' flag meanings, or `other_settings`. It needs only the store.
    """
    plan = plan_for_reading(load_settings(run_file, overrides))
    plan.warn_of_inputs(*plan.outlines)
    return field_table(plan)


def open_results(
    source: str | os.PathLike[str],
    method: str | None = None,
    *,
    overrides: Overrides = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """One method's results, lazily: those of a run file's dates and isentropes, or a store's all.

    `method` may be left out for the run file's first, or for a store's only one. `overrides` goes
    with a run file, `storage_options` with a store's URL. Results that were made with other
    settings than the run file's come with a warning, and those of another species are refused.
    """
    address = os.fspath(source)
    if address.endswith(".toml") or Path(address).is_file():
        return _of_run_file(source, method, overrides)
    return _of_store(Store.at(address, Path.cwd(), storage_options), method)


def _of_run_file(run_file: RunFile, method: str | None, overrides: Overrides) -> xr.Dataset:
    chosen = {"methods": method} if method in METHODS else {}
    plan = plan_for_reading(load_settings(run_file, {**(overrides or {}), **chosen}))
    name = method or next(iter(plan.outlines))
    plan.require_any(name)
    outline = plan.outlines[name]
    if outline.recipe.is_other_species(outline.made_with):
        plan.require(name)
    if plan.objections[name]:
        warn(plan.describe_objections(name))
    plan.warn_of_inputs(name)
    return results_of(plan, name)


def _of_store(store: Store, method: str | None) -> xr.Dataset:
    names = stored_methods(store)
    if method is None and len(names) > 1:
        raise InputError(f"{store} holds results of {' and '.join(names)}. Name the method.")
    method = method or next(iter(names), "any method")
    if method not in names:
        raise no_results(str(store), method, names)
    shelf = Shelf(store, f"results/{method}")
    if reasons := store.read_record(shelf.outdated_key):
        warn(describe_outdated(method, reasons))
    return open_shelf(shelf)
