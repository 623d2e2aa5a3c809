"""What every format is opened as: netCDF's data model, with the numbers left as they are stored."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

MAX_POINTS = 50_000_000  # in one level; ERA5 has a million

T = TypeVar("T")
Load = Callable[[xr.Variable], np.ndarray]
"""Gets the numbers of a lazy selection, with whatever locks and retries its format needs."""


@dataclass(frozen=True, eq=False)
class RawDataset:
    """Lazy, undecoded variables. They can be read while their file is open."""

    name: str  # of the file, for messages
    variables: Mapping[str, xr.Variable]
    attrs: Mapping[str, Any]
    load: Load
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, name: str, dataset: xr.Dataset, load: Load) -> "RawDataset":
        variables = {str(key): variable for key, variable in dataset.variables.items()}
        return cls(name, variables, dataset.attrs, load)

    def once(self, key: Hashable, find: Callable[[], T]) -> T:
        """What many variables share, such as an axis, is worked out for the first of them."""
        if key not in self._known:
            self._known[key] = find()
        return self._known[key]

    def text(self, name: str, attribute: str) -> str:
        """A variable's attribute as text, which is empty if it has none."""
        value = self.variables[name].attrs.get(attribute, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()

    def long_dims(self, name: str) -> list[str]:
        """The dimensions along which a variable has more than one value."""
        return self._long_dims[name]

    @cached_property
    def _long_dims(self) -> dict[str, list[str]]:
        return {
            name: [str(dim) for dim, size in zip(v.dims, v.shape, strict=True) if size != 1]
            for name, v in self.variables.items()
        }

    @cached_property
    def maps(self) -> list[str]:
        """The variables that have two dimensions or more."""
        return [name for name, variable in self.variables.items() if len(variable.dims) >= 2]

    def label(self, name: str) -> str:
        return f"'{name}' in {self.name}"


@dataclass
class LazyArray(BackendArray):
    """The data of a variable that `read` gives, for a slice along each dimension."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[tuple[slice, ...]], np.ndarray]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def variable(self, dims: tuple, attrs: Mapping, encoding: Mapping | None = None) -> xr.Variable:
        return xr.Variable(dims, indexing.LazilyIndexedArray(self), attrs, encoding, fastpath=True)
