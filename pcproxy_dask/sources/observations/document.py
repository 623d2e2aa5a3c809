"""The content of observation files: unpacked, within limits, with its name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import PurePosixPath
from typing import IO

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.tables.workbook import is_workbook, only_sheet, read_sheets
from pcproxy_dask.sources.text import decode

MAX_BYTES = 500_000_000  # of one file, before and after decompression
MAX_ARCHIVE_BYTES = 5_000_000_000  # of everything in one ZIP archive
MAX_MEMBERS = 50_000
MAX_ARRAY_VALUES = 50_000_000  # of one variable in an HDF5 or netCDF file, which may be compressed

_DECOMPRESSORS: dict[bytes, Callable] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_MALFORMED = (ArithmeticError, LookupError, OSError, RuntimeError, TypeError, ValueError)
_HEAD_BYTES = 16_384
_BLOCK_BYTES = 1 << 24


@dataclass(frozen=True)
class Document:
    """One file, one member of a ZIP archive, or one sheet of a workbook."""

    name: str
    data: bytes
    sibling: Callable[[str, str], bytes]  # the file whose name has the second text for the first

    @cached_property
    def head(self) -> str:
        """The first lines, for telling formats apart; "" if the content is not text."""
        try:
            return decode(self.data[:_HEAD_BYTES], self.name, warn_of_guess=False)
        except InputError:
            return ""

    @cached_property
    def text(self) -> str:
        """The whole text, for formats in which only comments and names can be other than ASCII."""
        return decode(self.data, self.name, warn_of_guess=False)

    @contextmanager
    def read_as(self, layout: str) -> Iterator[None]:
        """Turn what a damaged file raises inside a reader into a message."""
        try:
            yield
        except InputError:
            raise
        except _MALFORMED as error:
            raise InputError(
                f"{self.name} is damaged, or is not laid out as {layout} ({str(error)[:200]}). "
                "Fetch it again."
            ) from error

    def check_size(self, variable: str, values: int) -> None:
        if values > MAX_ARRAY_VALUES:
            raise InputError(
                f"{self.name}: {variable} has more than the limit of {MAX_ARRAY_VALUES:,} values. "
                "Split the file."
            )

    def lacks(self, species: str, held: str) -> InputError:
        return InputError(
            f"{self.name} holds no {species}, only {held}. Set the species, or name other files."
        )


def documents(file: SourceFile) -> Iterator[tuple[str, Callable[[], Document]]]:
    """The name and a loader of each document in a file, so that each can fail on its own."""
    data = _load(file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or locked workbook. Save it as .xlsx or CSV.")
    if data[257:262] == b"ustar":
        raise InputError(f"{file.name} is a tar archive. Unpack it, and name the folder.")
    if is_workbook(data):
        for name, text in read_sheets(data, file.name).items():
            yield name, partial(Document, name, text.encode(), partial(_beside, file))
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = _Archive(data, file.name)
        for member in archive.members():
            yield f"{file.name}/{member}", partial(archive.document, member)
    else:
        yield file.name, partial(Document, file.name, data, partial(_beside, file))


def sibling_file(file: SourceFile, old: str, new: str) -> SourceFile:
    """The file whose address has `new` in place of the last `old`."""
    return replace(file, address=new.join(file.address.rsplit(old, 1)), size=None)


def _load(file: SourceFile) -> bytes:
    if (file.size or 0) > MAX_BYTES:
        raise _too_large(file.name)
    try:
        with file.local(MAX_BYTES) as path, path.open("rb") as stream:
            data = _read_within_limit(stream, file.name)
    except OSError as error:
        raise InputError(f"{file.name} cannot be opened: {error.strerror or error}.") from error
    return _decompress(data, file.name)


def _read_within_limit(stream: IO[bytes], name: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        if content.tell() + len(block) > MAX_BYTES:
            raise _too_large(name)
        content.write(block)
    return content.getvalue()


def _decompress(data: bytes, name: str) -> bytes:
    for magic, opener in _DECOMPRESSORS.items():
        if data.startswith(magic):
            try:
                return _read_within_limit(opener(io.BytesIO(data)), name)
            except _DAMAGE as error:
                raise _damaged(name, error) from error
    return data


def _beside(file: SourceFile, old: str, new: str) -> bytes:
    return _load(sibling_file(file, old, new))


class _Archive:
    """A ZIP archive, whose members may be compressed files themselves."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name, self.unpacked = name, 0
        try:
            self.zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise _damaged(name, error) from error

    def members(self) -> list[str]:
        entries = self.zip.infolist()
        self._check_total(sum(entry.file_size for entry in entries))
        members = sorted(
            entry.filename
            for entry in entries
            if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
        )
        if not members:
            raise InputError(f"{self.name} is an empty ZIP archive.")
        return members

    def document(self, member: str) -> Document:
        def sibling(old: str, new: str) -> bytes:
            return self._read(new.join(member.rsplit(old, 1)))

        name, data = f"{self.name}/{member}", self._read(member)
        return Document(
            name, only_sheet(data, name).encode() if is_workbook(data) else data, sibling
        )

    def _read(self, member: str) -> bytes:
        name = f"{self.name}/{member}"
        self._check_total(self.unpacked)
        try:
            with self.zip.open(member) as stream:
                data = _decompress(_read_within_limit(stream, name), name)
        except InputError:
            self.unpacked += MAX_BYTES  # at most what it cost to refuse
            raise
        except KeyError as error:
            raise InputError(f"{self.name} does not hold {member}.") from error
        except _DAMAGE as error:
            raise _damaged(name, error) from error
        self.unpacked += len(data)
        return data

    def _check_total(self, size: int) -> None:
        if len(self.zip.infolist()) > MAX_MEMBERS or size > MAX_ARCHIVE_BYTES:
            raise InputError(
                f"{self.name} holds more than the limit of {MAX_MEMBERS:,} files or "
                f"{MAX_ARCHIVE_BYTES / 1e9:g} GB. Unpack it, and name the files."
            )


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is over the limit of {MAX_BYTES / 1e6:g} MB for one observation file, packed or "
        "unpacked. Split it."
    )


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} cannot be unpacked ({error}). Fetch or pack it again.")
