"""Telling a passing fault of the store from a lasting one, and waiting the first out."""

import errno
import functools
import random
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

ATTEMPTS = 5

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_LASTING = (FileNotFoundError, PermissionError, NotADirectoryError, IsADirectoryError)
# The cloud clients are optional, and their errors share no base class with Python's.
_NETWORK_PACKAGES = {"aiobotocore", "aiohttp", "botocore", "gcsfs"}


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _NO_ROOM


def is_storage_fault(error: BaseException) -> bool:
    package = type(error).__module__.partition(".")[0]
    return isinstance(error, OSError) or package in _NETWORK_PACKAGES


def _may_pass(error: BaseException) -> bool:
    return is_storage_fault(error) and not isinstance(error, _LASTING) and not is_full_disk(error)


def patiently(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Tenacity would do, but takes a tenth of a second to import."""

    @functools.wraps(function)
    def trying(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        for attempt in range(ATTEMPTS - 1):
            try:
                return function(*arguments, **options)
            except Exception as error:
                if not _may_pass(error):
                    raise
                time.sleep(random.uniform(0, 0.1 * 2**attempt))
        return function(*arguments, **options)

    return trying
