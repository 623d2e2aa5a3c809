"""Compiled kernels on disk.

numba's own cache falls short in four ways. It misses a change in a module that a kernel calls. It
numbers its files through an index, which workers on unlike processors can cross. It reads no
folder that it cannot write. And it loads its whole compiler, and SciPy's BLAS, to read one file.
"""

import hashlib
import inspect
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from pcproxy_dask([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)


class KernelCache(NullCache):
    """One file for each signature and processor, named by a digest of all that shaped it.

    A file appears whole or not at all, so any number of workers may start together.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._source = Path(inspect.getfile(function))
        self._line = function.__code__.co_firstlineno
        self._sources = _digest_with_imports(self._source)  # now, in case an upgrade follows

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        name = self._file_name(signature, context.codegen())
        for folder in _folders(self._source):
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                parts = pickle.loads((folder / name).read_bytes())
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses in this process
            return
        name, content = self._file_name(signature, result.codegen), dumps(result._reduce())
        for folder in _folders(self._source):
            with suppress(OSError):
                _write_whole(folder / name, content)
                return

    def _file_name(self, signature: Any, codegen: Any) -> str:
        checked = numba.config.BOUNDSCHECK
        key = (_TOOLS, self._sources, self._line, str(signature), codegen.magic_tuple(), checked)
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"


def _folders(source: Path) -> Iterator[Path]:
    """Each is read in turn, and the first that can be written is."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "pcproxy-dask")
    yield source.parent / "__pycache__"
    with suppress(RuntimeError):  # the user has no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pcproxy-dask")
    if private := _private_temporary_folder():
        yield private


def _private_temporary_folder() -> Path | None:
    """What is read from it is run, so nobody else may be able to write there."""
    with suppress(OSError, AttributeError):  # Windows has no user numbers
        folder = Path(tempfile.gettempdir(), f"pcproxy-dask-kernels-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and not (folder.is_symlink() or found.st_mode & 0o022):
            return folder
    return None


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _digest_with_imports(source: Path) -> str:
    """Of a source file, and of all that it imports from this package, directly or not."""
    digest, files = hashlib.sha256(), [source]
    for file in files:  # which grows
        with suppress(OSError):
            text = file.read_bytes()
            digest.update(text)
            files += [path for path in _imported_files(text) if path not in files]
    return digest.hexdigest()


def _imported_files(text: bytes) -> list[Path]:
    """Some of them may not exist."""
    files = []
    for module, names in _IMPORT.findall(text):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        if path.is_dir():
            files += [path / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            files.append(path.with_suffix(".py"))
    return files
