"""What every format is opened as: netCDF's data model, with the numbers left as they are stored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

MAX_POINTS = 50_000_000  # in one level; ERA5 has a million

Load = Callable[[xr.Variable], np.ndarray]
"""Gets the numbers of a lazy selection, with whatever locks and retries its format needs."""


@dataclass(frozen=True, eq=False)
class RawDataset:
    """Lazy, undecoded variables. They can be read while their file is open."""

    name: str  # of the file, for messages
    variables: Mapping[str, xr.Variable]
    attrs: Mapping[str, Any]
    load: Load
    _loaded: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, dataset: xr.Dataset, load: Load) -> "RawDataset":
        variables = {str(key): variable for key, variable in dataset.variables.items()}
        return cls(name, variables, dataset.attrs, load)

    def values(self, name: str) -> np.ndarray:
        """All the stored numbers of a small variable, such as an axis. They are read once."""
        if name not in self._loaded:
            self._loaded[name] = self.load(self.variables[name])
        return self._loaded[name]

    def text(self, name: str, attribute: str) -> str:
        """A variable's attribute as text, which is empty if it has none."""
        value = self.variables[name].attrs.get(attribute, "")
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()

    def long_dims(self, name: str) -> list[str]:
        """The dimensions along which a variable has more than one value."""
        variable = self.variables[name]
        return [str(d) for d, size in zip(variable.dims, variable.shape, strict=True) if size != 1]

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
        return xr.Variable(dims, indexing.LazilyIndexedArray(self), attrs, encoding)
