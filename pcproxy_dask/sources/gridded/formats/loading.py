"""What the readers share in getting numbers out of a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.failures import BadReplyError
from pcproxy_dask.sources.fetching.retries import with_retries

UNDECODED: dict[str, Any] = {"decode_cf": False, "create_default_indexes": False}


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn whatever a library raises at a damaged local file into one message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{name} cannot be read ({reason}). It may be damaged or cut short: fetch it again."
        ) from error


def fetch(part: xr.Variable, name: str) -> np.ndarray:
    """The numbers of a lazy selection from a remote file."""
    return with_retries(lambda: refuse_zeros(part.values) if part.ndim > 1 else part.values, name)


def refuse_zeros(values: np.ndarray) -> np.ndarray:
    """Overloaded servers send zeros with no error. No real map or axis is zero throughout."""
    maps = values.reshape(-1, np.prod(values.shape[-2:], dtype=int))
    if maps.shape[1] > 1 and maps.dtype.kind in "fiu" and not maps.any(axis=1).all():
        raise BadReplyError("sent nothing but zeros")
    return values
