"""The demo's folder, in which it replaces nothing but what it wrote itself."""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pcproxy_dask.errors import InputError
from pcproxy_dask.output_file import output_file

_MANIFEST = ".pcproxy-demo.json"  # the digests of the files that the demo has written


class Folder:
    def __init__(self, path: Path, files: Sequence[str], store: str) -> None:
        """Make the folder, or refuse it if something of the user's has one of these names."""
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            manifest = path / _MANIFEST
            self._written = json.loads(manifest.read_bytes()) if manifest.exists() else []
            taken = [name for name in files if not self._is_free(path / name)]
        except (OSError, ValueError) as error:
            reason = "it is a file" if path.is_file() else getattr(error, "strerror", error)
            raise InputError(
                f"The demo cannot use {path}: {reason}. Name another folder."
            ) from error
        if not self._written and (path / store).exists():
            taken.append(store)
        if taken:
            raise InputError(
                f"{path / taken[0]} is not as the demo wrote it, so it was left alone. Move it, or "
                "name another folder: pcproxy demo DIR"
            )

    @contextmanager
    def drafts(self) -> Iterator[Path]:
        """Yields a place for new files, which then move into the folder."""
        try:
            scratch = tempfile.TemporaryDirectory(dir=self.path, prefix=".draft-")
        except OSError as error:
            message = (
                f"The demo cannot write in {self.path}: {error.strerror}. Name another folder."
            )
            raise InputError(message) from error
        with scratch as name:
            yield Path(name)
            files = list(Path(name).iterdir())
            # The manifest first: after a kill at any point, the demo still knows its own.
            self._written = sorted({*self._written, *map(_digest, files)})
            with output_file(self.path / _MANIFEST) as manifest:
                manifest.write_text(json.dumps(self._written))
            for file in files:
                file.replace(self.path / file.name)

    def _is_free(self, file: Path) -> bool:
        return not file.exists() or (file.is_file() and _digest(file) in self._written)


def _digest(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
