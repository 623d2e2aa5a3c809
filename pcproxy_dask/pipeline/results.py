"""Opening a store's results."""

import time

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.clock import DAY, seconds
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.pipeline.plan import FLAG_NAMES, Plan
from pcproxy_dask.store.observations import ObservationIndex
from pcproxy_dask.store.segments import Shelf
from pcproxy_dask.store.store import Store

_HELD_BYTES = 512 * 2**20
_HELD_BEFORE = 4 * DAY  # fields that have only just become final may not be written yet
_ATTEMPTS, _PAUSE_SECONDS = 10, 0.5


def results_of(plan: Plan, method: str) -> xr.Dataset:
    """A method's results on those of the run's dates and isentropes that are laid out, lazily."""
    outline = plan.outlines[method]
    results = open_shelf(outline.shelf)
    within = {
        "time": np.flatnonzero(np.isin(seconds(results["time"]), outline.asked)),
        "theta": np.flatnonzero(np.isin(results["theta"], outline.thetas)),
    }
    if not all(map(len, within.values())):
        raise InputError(
            f"{outline.shelf.store} has none of this run's dates and isentropes for {method}. "
            "`pcproxy run` makes them."
        )
    return results.isel({dim: at for dim, at in within.items() if len(at) < results.sizes[dim]})


def observations_of(plan: Plan, method: str) -> ObservationIndex:
    """The observations that a method's results were made from."""
    outline = plan.outlines[method]
    index = ObservationIndex.of(outline.shelf.store, outline.last_inputs.get("batches"))
    options = plan.settings.tables.observations
    return index if plan.objections[method] else index.calibrated(options.reference, options.scale)


def field_table(plan: Plan) -> pd.DataFrame:
    """A row for each field of the run, with its `method`, `theta`, `time` and `status`."""
    axes = [list(plan.outlines), list(plan.settings.thetas), plan.settings.times]
    fields = pd.MultiIndex.from_product(axes, names=["method", "theta", "time"])
    flags = pd.Categorical.from_codes(np.ravel(list(plan.flags.values())), list(FLAG_NAMES))
    return fields.to_frame(index=False).assign(status=flags)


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


def open_shelf(shelf: Shelf) -> xr.Dataset:
    """All of one method's results, lazily."""
    edition = shelf.store.read(shelf.edition_key)
    results = open_group(shelf.store, shelf.group).drop_encoding()
    for variable in results.data_vars.values():
        blocks = variable.data
        variable.data = blocks.map_blocks(_if_current, shelf, edition, meta=blocks._meta)
    return _with_latest_held(results, shelf) if "final" in results else results


def _with_latest_held(results: xr.Dataset, shelf: Shelf) -> xr.Dataset:
    """The fields that an update may revise are read now, while none is being written.

    So each stays with its own standard error, whenever the rest is loaded.
    """
    nights = shelf.store.read_json(shelf.nights_key) or {"final_until": {}}
    until = min(nights["final_until"].values(), default=0) - _HELD_BEFORE
    first = int(np.searchsorted(seconds(results["time"]), until, side="right"))
    latest = results.isel(time=slice(first, None))
    if not 0 < latest.nbytes <= _HELD_BYTES:
        return results
    for _ in range(_ATTEMPTS):
        written = shelf.published.entries()
        held = latest.compute(scheduler="synchronous")
        if not shelf.store.holds(shelf.writing_key) and shelf.published.entries() == written:
            break
        time.sleep(_PAUSE_SECONDS)
    else:
        warn(
            f"An update of {shelf.store} is being written, or was interrupted, so the latest "
            "fields may come with the errors of the night before. Run it, or open them again."
        )
    for name, variable in results.data_vars.items():
        blocks = variable.data[:first], held[name].chunk(time=1, theta=1).data
        variable.data = np.concatenate(blocks) if first else blocks[1]
    return results


def _if_current(block: np.ndarray, shelf: Shelf, edition: bytes | None) -> np.ndarray:
    """A run that adds earlier dates, or overwrites, puts other fields under the same keys."""
    if shelf.store.read(shelf.edition_key) != edition:
        raise InputError(
            f"A later run has laid out {shelf.group} of {shelf.store} afresh. Open it again; to "
            "keep results across such a run, `.load()` them first."
        )
    return block
