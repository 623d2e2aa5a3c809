"""An array on an OPeNDAP server, read in bounded requests that shrink when they are refused."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pcproxy_dask.sources.fetching.failures import BadReplyError
from pcproxy_dask.sources.fetching.retries import with_retries
from pcproxy_dask.sources.gridded.formats.loading import refuse_zeros
from pcproxy_dask.sources.gridded.raw import LazyArray

_MOST_VALUES = 2**22  # in one request: 16 MiB in single precision
_FEWEST_VALUES = 2**8  # a refusal of so few is not about size
_REFUSALS = (400, 403, 413, 500)  # how servers say "too large"


@dataclass(frozen=True)
class ServedArray:
    """What either version of the protocol says of an array, and one request for a part of it."""

    dims: Sequence[str]
    shape: Sequence[int]
    dtype: np.dtype
    attributes: Mapping[str, Any]
    request: Callable[[Sequence[range]], np.ndarray]


def lazy_dataset(arrays: Mapping[str, ServedArray], address: str) -> xr.Dataset:
    """The arrays, undecoded, as coordinates without indexes, so that nothing is fetched yet."""
    server = _Server(address)
    variables = {}
    for name, array in arrays.items():
        unnamed = [f"{name}_{axis}" for axis in range(len(array.shape))]
        dims = array.dims if len(array.dims) == len(array.shape) else unnamed
        reader = _Reader(array, server)
        lazy = LazyArray(tuple(array.shape), reader.dtype, reader.read)
        variables[name] = lazy.variable(tuple(dims), array.attributes)
    return xr.Dataset(coords=xr.Coordinates(variables, indexes={}))


@dataclass
class _Server:
    address: str
    most_values: int = _MOST_VALUES


@dataclass(frozen=True)
class _Reader:
    array: ServedArray
    server: _Server

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype.newbyteorder("=")

    def read(self, slices: tuple[slice, ...]) -> np.ndarray:
        sizes = self.array.shape
        return self._within_limit([range(n)[part] for n, part in zip(sizes, slices, strict=True)])

    def _within_limit(self, ranges: list[range]) -> np.ndarray:
        while math.prod(map(len, ranges)) <= self.server.most_values:
            values = with_retries(lambda: self._request(ranges), self.server.address)
            if values is not None:
                return values
        axis = next(axis for axis, indices in enumerate(ranges) if len(indices) > 1)
        middle = len(ranges[axis]) // 2
        halves = (ranges[axis][:middle], ranges[axis][middle:])
        parts = [self._within_limit([*ranges[:axis], half, *ranges[axis + 1 :]]) for half in halves]
        return np.concatenate(parts, axis=axis)

    def _request(self, ranges: list[range]) -> np.ndarray | None:
        """The values; or None, after lowering the limit, if the server refuses so many."""
        count = math.prod(map(len, ranges))
        try:
            return refuse_zeros(np.array(self.array.request(ranges), self.dtype))
        except BadReplyError as error:
            if error.status not in _REFUSALS or count <= _FEWEST_VALUES:
                raise
            self.server.most_values = count // 2
            return None
