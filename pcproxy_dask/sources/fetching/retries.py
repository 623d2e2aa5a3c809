"""Asking a server again, with back-off, and what to tell the user when that fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import tenacity

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.failures import (
    BadReplyError,
    FetchError,
    LoginError,
    NotOnServerError,
    RefusedError,
)
from pcproxy_dask.sources.fetching.login import remedy_for_refusal
from pcproxy_dask.sources.fetching.redaction import redact

ATTEMPTS = 5
FIRST_WAIT = 1.0  # s, doubling after each attempt
_LONGEST_WAIT = 60.0  # s, whatever the server asks for

Result = TypeVar("Result")

_hurried = ContextVar("hurried", default=False)


@contextmanager
def hurrying() -> Iterator[None]:
    """Give up soon on a server that is slow or failing: someone is waiting for a verdict."""
    token = _hurried.set(True)
    try:
        yield
    finally:
        _hurried.reset(token)


def in_a_hurry() -> bool:
    return _hurried.get()


def with_retries(action: Callable[[], Result], address: str) -> Result:
    """Call `action` until it works, or raise an InputError.

    Any fault may be the server's, as damaged bytes break parsers in every possible way. Only a
    plain refusal and an InputError end the attempts early.
    """
    attempts = tenacity.Retrying(
        stop=tenacity.stop_after_attempt(_attempts()),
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


def _attempts() -> int:
    return 2 if in_a_hurry() else ATTEMPTS


def _may_pass(error: BaseException) -> bool:
    if not isinstance(error, Exception) or isinstance(error, InputError | MemoryError):
        return False
    status = status_of(error)
    return status is None or status in (408, 429) or status >= 500


def _wait(state: tenacity.RetryCallState) -> float:
    backoff = tenacity.wait_exponential(FIRST_WAIT) + tenacity.wait_random(0, FIRST_WAIT / 2)
    error = state.outcome.exception() if state.outcome else None
    asked = 0 if in_a_hurry() else getattr(error, "retry_after", 0)
    return min(_LONGEST_WAIT, max(backoff(state), asked))


def _explain(error: Exception, name: str) -> FetchError:
    status = status_of(error)
    if status in (404, 410):
        return NotOnServerError(f"{name} is not on the server. Check the address and the dates.")
    remedy = error.remedy if isinstance(error, RefusedError) else remedy_for_refusal("none")
    if status in (401, 403):
        return LoginError(f"The server refuses access to {name} ({status}). {remedy}")
    if isinstance(error, BadReplyError):
        reason = f"the server {redact(str(error))}"
    elif isinstance(error, TimeoutError):
        reason = "the server did not answer in time"
    elif type(error).__name__ == "ClientPayloadError":
        reason = "the server cut its reply short"
    else:
        reason = redact(f"{type(error).__name__}: {error}")[:300]
    tried = f" in {_attempts()} attempts" if _may_pass(error) else ""
    failure = f"{name} could not be fetched{tried}: {reason}."
    if isinstance(error, RefusedError):
        return LoginError(f"{failure} {remedy}")
    return FetchError(
        f"{failure} Check the address and your connection, and try again: what is already stored "
        "is kept."
    )
