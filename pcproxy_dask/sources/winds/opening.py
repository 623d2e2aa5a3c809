"""Opening a file of winds, whose format is told from its content."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.fetching.remote import RangesIgnoredError, Remote, WebPageError
from pcproxy_dask.sources.fetching.retries import status_of, with_retries
from pcproxy_dask.sources.gridded.formats import grib, netcdf, zarr_store
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.gridded.formats.unpacking import local_copies
from pcproxy_dask.sources.winds.options import WindSource
from pcproxy_dask.sources.winds.stored import Contents

_SIGNATURE_BYTES = 1024
_HDF5 = b"\x89HDF"
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)  # a bulletin's heading may come first

Opened = AbstractContextManager[Contents]


class UnknownFormatError(InputError):
    """The file is in none of the formats that winds come in."""


@contextmanager
def open_contents(file: SourceFile, options: WindSource) -> Iterator[Contents]:
    """The fields of a file, which can be read until the context ends."""
    remote = file.remote
    with ExitStack() as stack:
        if remote is None:
            yield stack.enter_context(_local(file, options))
        else:
            yield with_retries(
                lambda: stack.enter_context(_remote(file, remote, options)), file.address
            )


def _local(file: SourceFile, options: WindSource) -> Opened:
    path = Path(file.address)
    if path.is_dir():
        return zarr_store.open_local(path, file.name, options)
    if _signature(path, file.name).startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return _copied(file, options)
    return _plain(path, file.name, options)


def _plain(path: Path, name: str, options: WindSource) -> Opened:
    signature = _signature(path, name)
    if signature.startswith((b"CDF", _HDF5)) or signature[512:].startswith(_HDF5):
        return netcdf.open_local(path, name, options)
    if _GRIB.search(signature):
        return grib.open_local(path, name, options)
    kind = "not netCDF, Zarr or GRIB"
    if not signature:
        kind = "empty"
    elif re.search(rb"(?i)<html", signature):
        kind = "a web page, such as a login page, and not data"
    raise UnknownFormatError(f"{name} is {kind}. Check the path, or fetch the file again.")


def _signature(path: Path, name: str) -> bytes:
    with refusing_damage(name), path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES)


@contextmanager
def _copied(file: SourceFile, options: WindSource) -> Iterator[Contents]:
    copies, contents, strays = local_copies(file), Contents(), []
    with ExitStack() as stack:
        for name, path in copies.paths.items():
            try:
                contents.add(stack.enter_context(_plain(path, name, options)))
            except UnknownFormatError as error:
                strays.append(error)
        if strays and len(strays) == len(copies.paths):
            raise strays[0]
        yield contents


def _remote(file: SourceFile, remote: Remote, options: WindSource) -> Opened:
    """One attempt to tell what is at an address, and the way to read it that fetches least."""
    if ".zarr" in file.name.rstrip("/").rpartition("/")[2]:
        return zarr_store.open_remote(remote, file.name, options)
    if remote.is_http and _is_opendap(remote):
        from pcproxy_dask.sources.gridded.formats import opendap  # pydap is slow to import

        return opendap.open_remote(remote, file.name, options)
    try:
        signature, size = remote.read_start(_SIGNATURE_BYTES)
    except RangesIgnoredError:
        return _copied(file, options)
    except Exception as error:
        marks = ("/zarr.json", "/.zgroup") if status_of(error) == 404 else ()
        if any(_beside(remote, mark) for mark in marks):
            return zarr_store.open_remote(remote, file.name, options)
        raise
    if signature.startswith(_HDF5):
        return netcdf.open_remote(remote, size, file.name, options)
    if _GRIB.match(signature) and (index := _beside(remote, ".idx")):
        return grib.open_indexed(remote, size, index, file.name, options)
    return _copied(file, options)


def _is_opendap(remote: Remote) -> bool:
    if "/dodsC/" in remote.address or "://opendap." in remote.address:
        return True
    if re.search(r"gri?b[^/]*$", remote.address.partition("?")[0]):
        return False
    return _beside(remote, ".dds").lstrip().startswith(b"Dataset")


def _beside(remote: Remote, suffix: str) -> bytes:
    """The file at the address with a suffix, or nothing if the server declines to send one."""
    try:
        return remote.with_suffix(suffix).read()
    except Exception as error:
        status = status_of(error)
        if status in (400, 401, 403, 404, 405) or isinstance(error, WebPageError):
            return b""
        raise
