"""Temporary copies of files that cannot be read where they are: compressed, or served whole."""

import bz2
import functools
import gzip
import lzma
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage

MAX_MEMBERS = 100_000
MAX_EXPANSION = 100  # times the file's size; real winds expand less than tenfold
FREE_BYTES = 2**28  # allowed whatever the file's size

_MAX_DEPTH = 3  # as in a gzipped tar of gzipped files
_ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZARR_MARKS = ("zarr.json", ".zgroup")


def is_packed(signature: bytes) -> bool:
    """Whether a file that begins so is compressed, or is an archive of others."""
    return signature.startswith((_ZIP, *_COMPRESSED)) or signature[257:262] == b"ustar"


class Copies:
    """Local files and Zarr stores by the name to show for each, deleted when this object is."""

    def __init__(self, file: SourceFile) -> None:
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        self.paths: dict[str, Path] = {}
        path = stack.enter_context(file.local())
        self._name, self._members = file.name, 0
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pcproxy-")))
        self._allowance = FREE_BYTES + MAX_EXPANSION * path.stat().st_size
        with refusing_damage(file.name):
            self._add(path, file.name, depth=0)

    def _add(self, path: Path, name: str, depth: int) -> None:
        with path.open("rb") as stream:
            signature = stream.read(512)
        if depth == _MAX_DEPTH or not is_packed(signature):
            self.paths[name] = path
            return
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        if opener := next(
            (f for mark, f in _COMPRESSED.items() if signature.startswith(mark)), None
        ):
            with opener(path) as content:
                self._save(content, folder / "content")
            self._add(folder / "content", name, depth + 1)
        else:
            for member, content in (_zipped if signature.startswith(_ZIP) else _tarred)(path):
                # Whatever a member is called, it stays inside the folder.
                parts = [p for p in PurePosixPath(member.replace("\\", "/")).parts if p.strip("./")]
                self._save(content, folder.joinpath(*parts))
            self._add_folder(folder, name, depth + 1)
        if depth:
            path.unlink()

    def _add_folder(self, folder: Path, name: str, depth: int) -> None:
        if any((folder / mark).exists() for mark in _ZARR_MARKS):
            self.paths[name] = folder
            return
        for path in sorted(folder.iterdir()):
            if not path.name.startswith("."):
                add = self._add_folder if path.is_dir() else self._add
                add(path, f"{name}/{path.name}", depth)

    def _save(self, content: IO[bytes], path: Path) -> None:
        self._members += 1
        if self._members > MAX_MEMBERS:
            raise self._too_large()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as copy:
            while block := content.read(2**22):
                self._allowance -= len(block)
                if self._allowance < 0:
                    raise self._too_large()
                copy.write(block)

    def _too_large(self) -> InputError:
        return InputError(
            f"{self._name} unpacks to more than the limits: {MAX_MEMBERS:,} files, and "
            f"{FREE_BYTES // 2**20} MiB plus {MAX_EXPANSION} times its size. If that is right, "
            "unpack it yourself."
        )


def _zipped(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.is_dir():
                with archive.open(member) as content:
                    yield member.filename, content


def _tarred(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Plain files only: links are not followed."""
    with tarfile.open(path, "r:") as archive:
        for member in archive:
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, content


@functools.lru_cache(maxsize=4)
def local_copies(file: SourceFile) -> Copies:
    """The last few are kept, since many tasks in a row read the same files."""
    return Copies(file)
