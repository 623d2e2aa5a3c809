"""Asking a server again, with back-off, and what to tell the user when that fails."""

from collections.abc import Callable
from typing import TypeVar

import tenacity

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.redaction import redact

ATTEMPTS = 5
FIRST_WAIT = 1.0  # s, doubling after each attempt
_LONGEST_WAIT = 60.0  # s, whatever the server asks for

Result = TypeVar("Result")


class BadReplyError(Exception):
    """A reply that is not the data. The text completes "The server ..."."""

    def __init__(self, reason: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.status, self.retry_after = status, retry_after


class FetchError(InputError):
    """The fault is with the server or the way to it, and says nothing of the file."""


class NotOnServerError(FetchError):
    """The server says that it has no such file."""


def with_retries(action: Callable[[], Result], address: str) -> Result:
    """Call `action` until it works, or raise an InputError.

    Any fault may be the server's, as damaged bytes break parsers in every possible way. Only a
    plain refusal and an InputError end the attempts early.
    """
    attempts = tenacity.Retrying(
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        wait=_wait,
        retry=tenacity.retry_if_exception(_may_pass),
        reraise=True,
    )
    try:
        return attempts(action)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise _explain(error, redact(address)) from None  # the cause may quote a password


def status_of(error: BaseException) -> int | None:
    """The HTTP status that an error of ours or of a bucket's client stands for."""
    if isinstance(error, FileNotFoundError):
        return 404
    if isinstance(error, PermissionError):
        return 403
    return error.status if isinstance(error, BadReplyError) else None


def _may_pass(error: BaseException) -> bool:
    if not isinstance(error, Exception) or isinstance(error, InputError | MemoryError):
        return False
    status = status_of(error)
    return status is None or status in (408, 429) or status >= 500


def _wait(state: tenacity.RetryCallState) -> float:
    backoff = tenacity.wait_exponential(FIRST_WAIT) + tenacity.wait_random(0, FIRST_WAIT / 2)
    error = state.outcome.exception() if state.outcome else None
    return min(_LONGEST_WAIT, max(backoff(state), getattr(error, "retry_after", 0)))


def _explain(error: Exception, name: str) -> FetchError:
    status = status_of(error)
    if status in (404, 410):
        return NotOnServerError(f"{name} is not on the server. Check the address and the dates.")
    if status in (401, 403):
        return FetchError(
            f"The server refuses access to {name} ({status}). Check your login, that it has not "
            "expired, and that your account has accepted the archive's terms."
        )
    if isinstance(error, BadReplyError):
        reason = f"the server {error}"
    elif isinstance(error, TimeoutError):
        reason = "the server did not answer in time"
    elif type(error).__name__ == "ClientPayloadError":
        reason = "the server cut its reply short"
    else:
        reason = redact(f"{type(error).__name__}: {error}")[:300]
    tried = f" in {ATTEMPTS} attempts" if _may_pass(error) else ""
    return FetchError(
        f"{name} could not be fetched{tried}: {reason}. Check the address and your connection, "
        "and run again: what is already stored is kept."
    )
