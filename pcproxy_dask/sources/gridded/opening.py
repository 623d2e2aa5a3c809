"""Opening a gridded file, whose format is told from its content."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.fetching.failures import RangesIgnoredError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import status_of, with_retries
from pcproxy_dask.sources.gridded.formats import grib, netcdf, opendap
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.gridded.formats.unpacking import is_packed, local_copies
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Reading

_SIGNATURE_BYTES = 1024
_HDF5 = b"\x89HDF"
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # a bulletin's heading may come first
_DATA_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".grb", ".grb2", ".grib", ".grib2", ".zip", ".tar")

Opened = AbstractContextManager[list[RawDataset]]


class UnknownFormatError(InputError):
    """The file is in none of the formats that gridded data come in."""


def is_data_name(name: str) -> bool:
    """Whether a file that is in no known format should be, or may be a note among the data."""
    return name.lower().removesuffix(".gz").endswith(_DATA_SUFFIXES)


@contextmanager
def open_datasets(file: SourceFile, reading: Reading) -> Iterator[list[RawDataset]]:
    """What a file holds, which can be read until the context ends. An archive holds several."""
    remote = file.remote
    with ExitStack() as stack:
        if remote is None:
            yield stack.enter_context(_local(file, reading))
        else:
            yield with_retries(
                lambda: stack.enter_context(_remote(file, remote, reading)), file.address
            )


def _local(file: SourceFile, reading: Reading) -> Opened:
    path = Path(file.address)
    if not path.is_dir() and is_packed(_signature(path, file.name)):
        return _copied(file, reading)
    return _plain(path, file.name, reading)


def _plain(path: Path, name: str, reading: Reading) -> Opened:
    if path.is_dir():
        return _zarr(path, name, reading)
    signature = _signature(path, name)
    if signature.startswith((b"CDF", _HDF5)) or signature[512:].startswith(_HDF5):
        return netcdf.open_local(path, name)
    if _GRIB.search(signature):
        return grib.open_local(path, name)
    kind = "not netCDF, Zarr or GRIB"
    if not signature:
        kind = "empty"
    elif signature.startswith(b"\x0e\x03\x13\x01"):
        kind = "HDF4, which must first be converted to netCDF, as by h4tonccf"
    elif re.search(rb"(?i)<html", signature):
        kind = "a web page, such as a login page, and not data"
    raise UnknownFormatError(f"{name} is {kind}. Check the path, or fetch the file again.")


def _zarr(place: Path | Remote, name: str, reading: Reading) -> Opened:
    from pcproxy_dask.sources.gridded.formats import zarr_store  # Zarr is slow to import

    return _one(zarr_store.open_store(place, name, reading))


@contextmanager
def _one(opened: AbstractContextManager[RawDataset]) -> Iterator[list[RawDataset]]:
    with opened as raw:
        yield [raw]


def _signature(path: Path, name: str) -> bytes:
    with refusing_damage(name), path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES)


@contextmanager
def _copied(file: SourceFile, reading: Reading) -> Iterator[list[RawDataset]]:
    copies, datasets, strays = local_copies(file), [], []
    with ExitStack() as stack:
        for name, path in copies.paths.items():
            try:
                datasets += stack.enter_context(_plain(path, name, reading))
            except UnknownFormatError as error:
                if is_data_name(name):
                    raise
                strays.append(error)
        if strays and len(strays) == len(copies.paths):
            raise strays[0]
        yield datasets


def _remote(file: SourceFile, remote: Remote, reading: Reading) -> Opened:
    """One attempt to tell what is at an address, and the way to read it that fetches least."""
    last = file.name.rstrip("/").rpartition("/")[2]
    if ".zarr" in last and not last.endswith((".zip", ".tar", ".gz", ".tgz")):
        return _zarr(remote, file.name, reading)
    if (served := opendap.served_dataset(remote, file.dap4)) is not None:
        return nullcontext([RawDataset.of(file.name, served, lambda part: part.values)])
    try:
        signature, size = remote.read_start(_SIGNATURE_BYTES)
    except RangesIgnoredError:
        return _copied(file, reading)
    except Exception as error:
        marks = ("/zarr.json", "/.zgroup") if status_of(error) == 404 else ()
        if any(remote.with_suffix(mark).read_if_offered() for mark in marks):
            return _zarr(remote, file.name, reading)
        raise
    if signature.startswith(_HDF5):
        return _one(netcdf.open_remote(remote, size, file.name))
    if _GRIB.match(signature) and (index := _index_of(remote)):
        return grib.open_indexed(remote, size, index, file.name)
    return _copied(file, reading)


def _index_of(remote: Remote) -> bytes:
    """NCEP names an index by adding .idx or, for CORe, by putting that in place of .grb."""
    stem = replace(remote, address=re.sub(r"\.grb(?=\?|$)", "", remote.address, count=1))
    indexes = (each.with_suffix(".idx").read_if_offered() for each in dict.fromkeys([stem, remote]))
    return next(filter(None, indexes), b"")
