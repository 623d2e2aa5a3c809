"""Short digests that tie what is stored to what made it."""

import contextlib
import hashlib
import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np


def stamp(*parts: object) -> str:
    """A digest of JSON values and arrays, the same on every machine."""
    text = json.dumps(parts, sort_keys=True, default=_describe)
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


def checksum(field: np.ndarray) -> str:
    """Eight hexadecimal digits that tell one version of a large array from another."""
    return f"{zlib.crc32(np.ascontiguousarray(field).data):08x}"


def row_hashes(columns: list[np.ndarray]) -> np.ndarray:
    """A uint64 for each row of some float columns. Their sum ignores the order of the rows."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        bits = np.nan_to_num(column.astype(np.float64), nan=-1e300).view(np.uint64)
        hashes = (hashes ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    return hashes


def file_marks(paths: Iterable[str]) -> dict[str, list[int]]:
    """The size and time of modification of those local files that are there."""
    marks = {}
    for path in paths:
        with contextlib.suppress(OSError):
            found = Path(path).stat()
            marks[path] = [found.st_size, found.st_mtime_ns]
    return marks


def touched_files(marks: Mapping[str, list[int]]) -> list[str]:
    """The files that are still there, and no longer as `file_marks` found them."""
    return [path for path, mark in file_marks(marks).items() if mark != marks[path]]


def _describe(value: np.ndarray | np.generic) -> object:
    if isinstance(value, np.generic):
        return value.item()
    return [value.shape, hashlib.blake2b(value.tobytes(), digest_size=8).hexdigest()]
