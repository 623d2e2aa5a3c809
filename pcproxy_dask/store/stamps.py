"""Short digests that tie what is stored to what made it."""

import hashlib
import json
import zlib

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


def _describe(value: np.ndarray | np.generic) -> object:
    if isinstance(value, np.generic):
        return value.item()
    return [value.shape, hashlib.blake2b(value.tobytes(), digest_size=8).hexdigest()]
