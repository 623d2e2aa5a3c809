"""The task that writes one shard of results: some dates of one isentrope."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from pcproxy_dask.methods.interface import INSTRUMENT, NODE, Estimate, Status
from pcproxy_dask.pipeline.estimates import StoredEstimates
from pcproxy_dask.sphere.geometry import Grid, unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.store.layout import SHARD_DATES, Layout

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Shard = tuple[float, int]  # an isentrope, and the number of a run of `SHARD_DATES` dates


def shard_name(shard: Shard) -> str:
    return "{}K-{}".format(*shard)


@dataclass(frozen=True)
class ShardWriter:
    layout: Layout
    grid_size: int

    def publish(self, shard: Shard, stored: StoredEstimates, finals: int, digest: str) -> None:
        """`finals` of the shard's dates are final; `digest` is of all that it is made from."""
        layout, shelf, (theta, number) = self.layout, stored.shelf, shard
        times, first = layout.shard_times(number), number * SHARD_DATES
        estimates = stored.read(theta, times)
        region = (slice(first, first + len(times)), layout.thetas.index(theta))

        def write(name: str, values: np.ndarray | int) -> None:
            shelf.store.array(f"{shelf.group}/{name}", "r+")[region] = values

        # An update leaves the old fields in view until each is replaced.
        if not layout.is_updated:
            write("status", Status.NOT_COMPUTED)
        entry: dict[str, Any] = {"segments": digest, "theta": theta}
        for name in layout.variables:
            write(name, values := self._stacked(name, estimates))
            if name == "tracer":
                lows = zip(
                    times, np.fmin.reduce(values.reshape(len(times), -1), axis=1), strict=True
                )
                entry["negative"] = {time: float(low) for time, low in lows if low < 0}
            elif layout.variables[name].dims == (INSTRUMENT,):
                entry[name] = [np.nansum(values, 0).tolist(), np.isfinite(values).sum(0).tolist()]
        write("observation_count", np.array([e.observation_count for e in estimates]))
        write("status", np.array([e.status for e in estimates]))  # last, when all else is there
        if layout.is_updated:
            is_made = np.array([e.status != Status.NOT_COMPUTED for e in estimates])
            write("final", is_made & (np.arange(len(times)) < finals))
        shelf.published.record(shard_name(shard), entry)

    def _stacked(self, name: str, estimates: Sequence[Estimate]) -> np.ndarray:
        layout, variable = self.layout, self.layout.variables[name]
        values = np.full((len(estimates), *layout.shape(variable).values()), np.nan, np.float32)
        nodes = layout.method.nodes(HemisphereGrid(self.grid_size))
        regrid = _regridder(nodes, tuple(layout.lat), tuple(layout.lon))
        for row, estimate in enumerate(estimates):
            if (value := estimate.values.get(name)) is None:
                continue
            if NODE in variable.dims:
                value = (regrid @ np.reshape(value, (-1, regrid.shape[1])).T).T
            values[row] = np.reshape(value, values.shape[1:])
        return values


@lru_cache(maxsize=4)
def _regridder(nodes: Grid, lat: tuple[float, ...], lon: tuple[float, ...]) -> "csr_array":
    points = unit_vectors(np.array(lat)[:, None], lon).reshape(-1, 3)
    return nodes.stencil(points).matrix(nodes.node_count).astype(np.float32)
