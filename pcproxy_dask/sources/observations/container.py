"""The named arrays and attributes of an HDF5, netCDF or HDF4 file, whichever it is."""

import io
import math
import os
import pickle
import re
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pcproxy_dask.errors import InputError, import_extra
from pcproxy_dask.sources.observations.document import MAX_ARRAY_VALUES, Document

if TYPE_CHECKING:
    import h5py

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF4 = b"\x0e\x03\x13\x01"
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_HDF4_SECONDS = 60
_CODING = {  # attributes, and the names under which the CF decoder knows them
    **{
        key: key
        for key in ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
    },
    "VAR_FILL_VALUE": "missing_data",  # GEOMS
    "MissingValue": "fmissing_value",  # HDF-EOS
}
_VALID_RANGE = {key: key for key in ("valid_range", "valid_min", "valid_max")}
_LARGEST = 1e30  # more is a fill, declared or not


def is_container(document: Document) -> bool:
    return document.data.startswith((_HDF5, _HDF4, *_CLASSIC))


@contextmanager
def open_container(document: Document) -> Iterator["Container"]:
    """Open without the netCDF C library, which two threads cannot enter at once."""
    with document.read_as("netCDF or HDF of its product"):
        if document.data.startswith(_HDF5):
            import h5py

            _check_heaps(document.data)
            with h5py.File(io.BytesIO(document.data)) as file:
                yield _Hdf5(document, file)
        else:
            yield _hdf4(document) if document.data.startswith(_HDF4) else _classic(document)


class Container(ABC):
    """Variables and groups are named by their paths; "" is the file itself."""

    document: Document

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Every variable and group."""

    @abstractmethod
    def attributes(self, name: str = "") -> Mapping[str, Any]: ...

    @abstractmethod
    def dimensions(self, name: str) -> tuple[str, ...]:
        """The names of a variable's dimensions; empty where the file gives none."""

    @abstractmethod
    def _load(self, name: str) -> np.ndarray: ...

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def text(self, attribute: str, of: str = "") -> str:
        """An attribute as text; "" if it is absent."""
        values = np.ravel(self.attributes(of).get(attribute, "")).tolist() or [""]
        text = values[0].decode(errors="replace") if isinstance(values[0], bytes) else values[0]
        return str(text).strip("\0 ") if isinstance(text, str | int | float) else ""

    def unit(self, name: str) -> str | None:
        """None if the variable states none."""
        keys = (
            key for key in ("units", "Units", "unit", "VAR_UNITS") if key in self.attributes(name)
        )
        return next((self.text(key, name) for key in keys), None)

    def raw(self, name: str) -> np.ndarray:
        """A variable as it is stored."""
        if name not in self:
            raise InputError(
                f"{self.document.name} has no variable {name}, which profiles need. "
                "Use the product's whole file."
            )
        return self._load(name)

    def numbers(self, name: str, in_valid_range: bool = True) -> np.ndarray:
        """A variable in float64, unpacked, with NaN for what is missing."""
        import xarray as xr

        from pcproxy_dask.sources.gridded.cf import Decoder
        from pcproxy_dask.sources.gridded.reading import Reading

        stored, stated = self.raw(name), self.attributes(name)
        stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
        keys = _CODING | (_VALID_RANGE if in_valid_range else {})
        coding = {as_cf: stated[key] for key, as_cf in keys.items() if key in stated}
        variable = xr.Variable("point", stored.ravel(), coding)
        values = Decoder.of(variable, f"{self.document.name}: {name}", Reading())(
            stored, np.float64
        )
        return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _check_heaps(data: bytes) -> None:
    """HDF5 loops for ever, beyond any signal, on a global heap with an object of no length."""
    width = data[14 if data[8] < 2 else 10]  # of a length, by the superblock
    header, steps = 8 + width + -width % 8, len(data)

    def length(at: int) -> int:
        return int.from_bytes(data[at + 8 : at + 8 + width], "little")

    for heap in re.finditer(b"GCOL\x01", data):
        at, end = heap.start() + header, heap.start() + length(heap.start())
        while at + header <= end <= len(data):
            is_free_space = data[at : at + 2] == b"\0\0"
            size = length(at) if is_free_space else header + length(at) + -length(at) % 8
            at, steps = at + size, steps - 8
            if not 0 < size <= len(data) or steps < 0:
                raise OSError(f"the heap at byte {heap.start()} is corrupt")


class _Hdf5(Container):
    def __init__(self, document: Document, file: "h5py.File") -> None:
        self.document, self.file = document, file

    @cached_property
    def names(self) -> list[str]:
        found: list[str] = []
        self.file.visit(found.append)  # which follows no link out of the file
        return [name for name in found if isinstance(name, str)]

    def attributes(self, name: str = "") -> Mapping[str, Any]:
        return self.file[name or "/"].attrs if not name or name in self else {}

    def dimensions(self, name: str) -> tuple[str, ...]:
        if self.text("CLASS", name) == "DIMENSION_SCALE":
            return (name,)
        scales = self.attributes(name).get("DIMENSION_LIST", ())
        return tuple(self.file[scale[0]].name.lstrip("/") for scale in scales if len(scale))

    def _load(self, name: str) -> np.ndarray:
        variable = self.file[name]
        if not hasattr(variable, "dtype") or variable.dtype.kind not in "fiub":
            raise TypeError(f"{name} holds no numbers")
        if variable.external or variable.is_virtual:
            raise TypeError(f"the values of {name} are in another file")
        self.document.check_size(name, max(variable.size, math.prod(variable.chunks or ())))
        return np.asarray(variable[()])


class _InMemory(Container):
    def __init__(
        self,
        document: Document,
        variables: Mapping[str, tuple[np.ndarray, tuple[str, ...]]],
        attributes: Mapping[str, Mapping[str, Any]],
    ) -> None:
        self.document, self._variables, self._attributes = document, variables, attributes

    @cached_property
    def names(self) -> list[str]:
        return list(self._variables)

    def attributes(self, name: str = "") -> Mapping[str, Any]:
        return self._attributes.get(name, {})

    def dimensions(self, name: str) -> tuple[str, ...]:
        return self._variables[name][1]

    def _load(self, name: str) -> np.ndarray:
        values = self._variables[name][0]
        self.document.check_size(name, values.size)
        return values


def _classic(document: Document) -> Container:
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(document.data)) as file:
        held = file.variables.items()
        return _InMemory(
            document,
            {name: (each.data, each.dimensions) for name, each in held},
            {name: each._attributes for name, each in held} | {"": file._attributes},
        )


def _hdf4(document: Document) -> Container:
    """Read in a process of its own: the library is unsafe among threads, and on damaged files."""
    import_extra("pyhdf", "hdf4", f"Reading {document.name}, which is HDF4 (GEOMS or POAM III),")
    script = Path(__file__).with_name("hdf4_dump.py")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file.hdf")
        path.write_bytes(document.data)
        command = [sys.executable, "-P", str(script), str(path), str(MAX_ARRAY_VALUES)]
        lean = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
        try:
            done = subprocess.run(command, capture_output=True, timeout=_HDF4_SECONDS, env=lean)
        except subprocess.TimeoutExpired as error:
            raise OSError(f"HDF4 did not finish with it in {_HDF4_SECONDS} s") from error
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(last or "HDF4 failed on it")
    values, attributes = pickle.loads(done.stdout)
    return _InMemory(document, {name: (each, ()) for name, each in values.items()}, attributes)
