"""Version 2 of OPeNDAP's protocol, which pydap speaks while `Remote` makes its requests."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pcproxy_dask.sources.fetching.failures import BadReplyError
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.gridded.formats.served import ServedArray

DESCRIPTION = ".dds"


def is_description(reply: bytes) -> bool:
    return reply.lstrip().startswith(b"Dataset")


def arrays(remote: Remote, description: bytes) -> dict[str, ServedArray]:
    import pydap.client  # slow to import
    from pydap.model import BaseType, GridType

    relay = partial(_relay, remote, description)
    served = pydap.client.open_url("http://relay/data", application=relay, protocol="dap2")
    grids = [item for item in served.values() if isinstance(item, GridType)]
    # A grid's copies of its axes have no attributes, so the axes themselves replace them.
    found: dict[str, tuple[BaseType, dict]] = {}
    found |= {axis.name: (axis, {}) for grid in grids for axis in grid.maps.values()}
    found |= {item.name: (item, {}) for item in served.values() if isinstance(item, BaseType)}
    found |= {grid.name: (grid.array, grid.attributes) for grid in grids}
    return {
        name: ServedArray(
            array.dims, array.shape, array.dtype, shared | array.attributes, partial(_read, array)
        )
        for name, (array, shared) in found.items()
    }


def _read(array: Any, ranges: Sequence[range]) -> np.ndarray:
    try:
        values = array.data[tuple(slice(r.start, r.stop, r.step) for r in ranges)]
        return np.asarray(values).reshape(tuple(map(len, ranges)))
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise BadReplyError("cut its reply short, or sent something else") from None


def _relay(
    remote: Remote, description: bytes, environ: dict[str, Any], start_response: Callable[..., Any]
) -> list[bytes]:
    """A WSGI application. pydap's own client retries over plain HTTP, token and all."""
    suffix, query = environ["PATH_INFO"].removeprefix("/data"), environ["QUERY_STRING"]
    body = description if suffix == ".dds" else remote.with_suffix(suffix, query).read()
    if body.lstrip().startswith(b"Error"):
        detail = " ".join(body[:200].decode(errors="replace").split())
        raise BadReplyError(f"answered {detail}", status=500)
    if suffix != ".dods":
        body = body.decode(errors="replace").encode()
    start_response("200 OK", [("Content-Type", "text/plain; charset=utf-8")])
    return [body]
