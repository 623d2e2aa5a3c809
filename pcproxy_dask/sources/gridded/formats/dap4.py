"""Version 4 of OPeNDAP's protocol: the description of a dataset, and one array of it."""

import re
from collections.abc import Sequence
from functools import partial
from urllib.parse import unquote

import numpy as np

from pcproxy_dask.sources.fetching.failures import BadReplyError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.gridded.formats.served import ServedArray

DESCRIPTION = ".dmr"
_LAST_CHUNK, _ERROR_CHUNK, _LITTLE_ENDIAN = 1, 2, 4
_CHECKSUM_BYTES = 4  # which servers may or may not add


def is_description(reply: bytes) -> bool:
    return re.match(rb"\s*(<\?xml[^>]*>\s*)?<Dataset\b", reply) is not None


def arrays(remote: Remote, description: bytes) -> dict[str, ServedArray]:
    """The numeric arrays that are in no group."""
    from pydap.model import BaseType  # slow to import
    from pydap.parsers.dmr import dmr_to_dataset

    dataset = dmr_to_dataset(description.decode(errors="replace").lstrip())
    found = {unquote(item.name): item for item in dataset.values() if isinstance(item, BaseType)}
    return {
        name: ServedArray(
            [dim.lstrip("/") for dim in array.dims],
            array.shape,
            array.dtype,
            array.attributes,
            partial(_read, remote, name, array.dtype),
        )
        for name, array in found.items()
        if array.dtype.kind in "fiu"
    }


def _read(remote: Remote, name: str, dtype: np.dtype, ranges: Sequence[range]) -> np.ndarray:
    """Part of an array, from one request."""
    escaped = re.sub(r"[./\\\[\]{};=|,]", r"\\\g<0>", name)
    slab = "".join(f"[{part.start}:{part.step}:{part[-1]}]" for part in ranges)
    reply = remote.with_suffix(".dap", f"dap4.ce=/{escaped}{slab}").read()
    return _unpack(reply, dtype, tuple(map(len, ranges)))


def _unpack(reply: bytes, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    """The one array in a reply: chunks, of which the first repeats the description.

    pydap's own reader takes the chunk in which a server reports a fault for data.
    """
    if reply.lstrip().startswith(b"<"):
        raise _reported(reply)
    chunks, position, flags = [], 0, 0
    while not flags & _LAST_CHUNK:
        start = position + 4
        stop = start + int.from_bytes(reply[position + 1 : start])
        if stop > len(reply):
            raise BadReplyError("cut its reply short")
        flags, position = reply[position], stop
        if flags & _ERROR_CHUNK:
            raise _reported(reply[start:stop])
        chunks.append(reply[start:stop])
    data, count = b"".join(chunks[1:]), int(np.prod(shape))
    if len(data) - count * dtype.itemsize not in (0, _CHECKSUM_BYTES):
        raise BadReplyError("sent more or fewer values than were asked for")
    order = dtype.newbyteorder("<" if reply[0] & _LITTLE_ENDIAN else ">")
    return np.frombuffer(data, order, count).reshape(shape)


def _reported(error: bytes) -> BadReplyError:
    words = re.sub(r"<[^>]*>", " ", error[:2000].decode(errors="replace")).split()
    return BadReplyError(f"reported: {' '.join(words)[:200]}", status=500)
