"""A file for the user, which appears whole or not at all."""

import contextlib
import glob
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from pcproxy_dask.errors import InputError
from pcproxy_dask.paths import typed_path


@contextlib.contextmanager
def output_file(
    output: str | os.PathLike[str], inputs: Iterable[object] = (), base: Path = Path()
) -> Iterator[Path]:
    """Yields a draft with the same suffix, which takes the file's place if nothing goes wrong.

    No file is replaced that a path, folder or glob among `inputs` names, starting from `base`.
    """
    path = typed_path(output)
    if path.exists() and any(_names(given, base, path.resolve()) for given in inputs):
        raise InputError(f"{output} is also an input. Write to another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def optional_output(
    output: str | Path | None, inputs: Iterable[object] = ()
) -> contextlib.AbstractContextManager[Path | None]:
    """As `output_file`, or None for no file."""
    return contextlib.nullcontext() if output is None else output_file(output, inputs)


def _names(given: object, base: Path, file: Path) -> bool:
    if not isinstance(given, str | os.PathLike):
        return False
    pattern = str(typed_path(os.path.expandvars(given)))
    matches = [str(typed_path(given)), pattern, *glob.glob(pattern, root_dir=base, recursive=True)]  # noqa: PTH207
    return any(file.is_relative_to((base / match).resolve()) for match in matches)
