"""The ways in which asking a server fails."""

from collections.abc import Iterator
from contextlib import contextmanager

from pcproxy_dask.errors import InputError


class BadReplyError(Exception):
    """One reply that is not the data. The text completes "The server ..."."""

    def __init__(self, reason: str, status: int | None = None, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.status, self.retry_after = status, retry_after

    @property
    def declines(self) -> bool:
        """Whether this is how a server may say that it offers nothing at an address."""
        is_page = isinstance(self, WebPageError | RefusedError)
        return is_page or self.status in (400, 404, 405, 415)


class RangesIgnoredError(BadReplyError):
    """The server sends whole files only."""


class WebPageError(BadReplyError):
    def __init__(self, title: str = "") -> None:
        titled = f' ("{title}")' if title else ""
        super().__init__(f"sent a web page{titled}, such as a notice, in place of data")


class RefusedError(BadReplyError):
    """The server wants a login, or another one."""

    def __init__(self, reason: str, remedy: str, status: int | None = None) -> None:
        super().__init__(reason, status)
        self.remedy = remedy


class FetchError(InputError):
    """The fault is with the server or the way to it, and says nothing of the file."""


class NotOnServerError(FetchError):
    """The server says that it has no such file."""


class LoginError(FetchError):
    """There are no credentials, or the server does not accept them."""


def check_hint(entry_name: str) -> str:
    return f"`pcproxy catalog {entry_name} --check` tries the archive and names the cause."


@contextmanager
def pointing_to_check(entry_name: str | None) -> Iterator[None]:
    """Add the way to a diagnosis to a failure of a catalog's archive."""
    try:
        yield
    except FetchError as error:
        if entry_name is None or check_hint(entry_name) in str(error):
            raise
        raise type(error)(f"{error} {check_hint(entry_name)}") from None
