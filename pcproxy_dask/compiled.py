"""How every kernel is compiled: single-threaded and without the GIL, as Dask runs many at once."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from pcproxy_dask.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast mathematics less the two flags that would let the compiler assume NaN and infinity away.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if there is anywhere to write."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A piece of a kernel, pasted into its callers so that their loops can be vectorised."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
