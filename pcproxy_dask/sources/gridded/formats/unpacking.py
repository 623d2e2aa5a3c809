"""Temporary copies of files that cannot be read where they are: compressed, or served whole."""

import functools
import gzip
import tempfile
import weakref
import zipfile
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage

MAX_MEMBERS = 10_000
MAX_EXPANSION = 100  # times the file's size; real winds expand less than tenfold
FREE_BYTES = 2**28  # allowed whatever the file's size


class Copies:
    """Local files by the name to show for each, deleted when this object is."""

    def __init__(self, file: SourceFile) -> None:
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        self.paths: dict[str, Path] = {}
        path = stack.enter_context(file.local())
        with refusing_damage(file.name), path.open("rb") as stream:
            signature = stream.read(2)
            if signature not in (b"PK", b"\x1f\x8b"):
                self.paths[file.name] = path
                return
            self._name = file.name
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pcproxy-")))
            self._allowance = FREE_BYTES + MAX_EXPANSION * path.stat().st_size
            if signature == b"PK":
                self._unzip(path)
            else:
                with gzip.open(path) as content:
                    self._save(content, file.name)

    def _unzip(self, path: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > MAX_MEMBERS or sum(m.file_size for m in members) > self._allowance:
                raise self._too_large()
            for member in members:
                if not PurePosixPath(member.filename).name.startswith("."):
                    with archive.open(member) as content:
                        self._save(content, f"{self._name}/{member.filename}")

    def _save(self, content: IO[bytes] | gzip.GzipFile, name: str) -> None:
        path = self.paths[name] = self._folder / str(len(self.paths))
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


@functools.lru_cache(maxsize=4)
def local_copies(file: SourceFile) -> Copies:
    """The last few are kept, since many tasks in a row read the same files."""
    return Copies(file)
