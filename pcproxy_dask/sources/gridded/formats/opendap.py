"""OPeNDAP (DAP2), in requests of bounded size that shrink when the server refuses them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pydap.client
import xarray as xr
from pydap.model import BaseType, GridType
from xarray.backends import BackendArray
from xarray.core import indexing

from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import BadReplyError, with_retries
from pcproxy_dask.sources.gridded.formats.loading import refuse_zeros
from pcproxy_dask.sources.gridded.raw import RawDataset

_MOST_VALUES = 2**22  # in one request: 16 MiB in single precision
_FEWEST_VALUES = 2**8  # a refusal of so few is not about size
_REFUSALS = (400, 403, 413, 500)  # how servers say "too large"


@contextmanager
def open_remote(remote: Remote, name: str) -> Iterator[RawDataset]:
    server = _Server(remote)
    served = pydap.client.open_url("http://relay/data", application=server.relay, protocol="dap2")
    grids = [item for item in served.values() if isinstance(item, GridType)]
    # A grid's copies of its axes have no attributes, so the axes themselves replace them.
    arrays: dict[str, tuple[BaseType, dict]] = {}
    arrays |= {axis.name: (axis, {}) for grid in grids for axis in grid.maps.values()}
    arrays |= {item.name: (item, {}) for item in served.values() if isinstance(item, BaseType)}
    arrays |= {grid.name: (grid.array, grid.attributes) for grid in grids}
    variables = {
        key: xr.Variable(
            array.dims or [f"{key}_{axis}" for axis in range(len(array.shape))],
            indexing.LazilyIndexedArray(_Array(array, server)),
            shared | array.attributes,
        )
        for key, (array, shared) in arrays.items()
    }
    # As coordinates without indexes, so that nothing is fetched yet.
    dataset = xr.Dataset(coords=xr.Coordinates(variables, indexes={}))
    yield RawDataset.of(name, dataset, lambda part: part.values)


@dataclass
class _Server:
    remote: Remote
    most_values: int = _MOST_VALUES

    def relay(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> list[bytes]:
        """A WSGI application that makes pydap's requests for it.

        pydap's own client retries over plain HTTP, token and all, when HTTPS fails.
        """
        suffix = environ["PATH_INFO"].removeprefix("/data")
        body = self.remote.with_suffix(suffix, environ["QUERY_STRING"]).read()
        if body.lstrip().startswith(b"Error"):
            detail = " ".join(body[:200].decode(errors="replace").split())
            raise BadReplyError(f"answered {detail}", status=500)
        if suffix != ".dods":
            body = body.decode(errors="replace").encode()
        start_response("200 OK", [("Content-Type", "text/plain; charset=utf-8")])
        return [body]


@dataclass
class _Array(BackendArray):
    array: BaseType
    server: _Server
    _axes: dict[str, np.ndarray] = field(default_factory=dict)  # each is asked for several times

    def __post_init__(self) -> None:
        self.shape, self.dtype = tuple(self.array.shape), self.array.dtype.newbyteorder("=")

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, slices: tuple[slice, ...]) -> np.ndarray:
        if str(slices) in self._axes:
            return self._axes[str(slices)]
        ranges = [range(size)[part] for size, part in zip(self.shape, slices, strict=True)]
        values = self._within_limit(ranges)
        if len(self.shape) <= 2:
            self._axes[str(slices)] = values
        return values

    def _within_limit(self, ranges: list[range]) -> np.ndarray:
        while math.prod(map(len, ranges)) <= self.server.most_values:
            values = with_retries(lambda: self._request(ranges), self.server.remote.address)
            if values is not None:
                return values
        axis = next(axis for axis, indices in enumerate(ranges) if len(indices) > 1)
        middle = len(ranges[axis]) // 2
        halves = (ranges[axis][:middle], ranges[axis][middle:])
        parts = [self._within_limit([*ranges[:axis], half, *ranges[axis + 1 :]]) for half in halves]
        return np.concatenate(parts, axis=axis)

    def _request(self, ranges: list[range]) -> np.ndarray | None:
        """The values; or None, after lowering the limit, if the server refuses so many."""
        shape = tuple(map(len, ranges))
        try:
            values = self.array.data[tuple(slice(r.start, r.stop, r.step) for r in ranges)]
            values = np.asarray(values, self.dtype).reshape(shape)
        except BadReplyError as error:
            if error.status not in _REFUSALS or math.prod(shape) <= _FEWEST_VALUES:
                raise
            self.server.most_values = math.prod(shape) // 2
            return None
        except ValueError as error:
            if type(error) is not ValueError:
                raise
            raise BadReplyError("cut its reply short, or sent something else") from None
        return refuse_zeros(values)
