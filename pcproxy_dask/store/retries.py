"""Telling a passing fault of the store from a lasting one, and waiting the first out."""

import errno

import tenacity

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


patiently = tenacity.retry(
    retry=tenacity.retry_if_exception(_may_pass),
    stop=tenacity.stop_after_attempt(ATTEMPTS),
    wait=tenacity.wait_random_exponential(multiplier=0.1, max=5),
    reraise=True,
)
