"""Finding the files on a server by wildcards in its folders."""

import fnmatch
import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import quote, unquote

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.failures import NotOnServerError
from pcproxy_dask.sources.fetching.login import Login
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import with_retries

MAX_REQUESTS = 100_000  # to find the files of one source


def has_wildcards(address: str) -> bool:
    """In an HTTP address, ? begins the query and is no wildcard."""
    path = address.partition("://")[2].partition("/")[2]
    return bool(re.search(r"[*?\[]", path.partition("?")[0] if address[:4] == "http" else path))


class Folders:
    """Matches wildcards against a server's folders, listing each folder once."""

    def __init__(self, login: Login) -> None:
        self._login = login
        self._listed: dict[str, dict[str, bool]] = {}
        self.bare: list[str] = []  # those that the server has, but that list nothing

    def match(self, pattern: str) -> Iterator[str]:
        """The addresses that fit, in order. A folder is listed only when its turn comes."""
        parts = pattern.split("/")
        first = next(i for i in range(3, len(parts)) if re.search(r"[*?\[]", parts[i]))
        return self._under("/".join(parts[:first]), list(filter(None, parts[first:])))

    def _under(self, folder: str, parts: list[str]) -> Iterator[str]:
        if not parts:
            yield folder
            return
        for name in sorted(self._children(folder)):
            if fnmatch.fnmatchcase(name, unquote(parts[0])):
                child = quote(name) if folder[:4] == "http" else name
                yield from self._under(f"{folder}/{child}", parts[1:])

    def _is_folder(self, address: str) -> bool:
        """Not all web servers mark folders, so a name without an extension may be one too."""
        parent, _, name = address.rpartition("/")
        return self._listed.get(parent, {}).get(unquote(name), True) or "." not in name

    def _children(self, folder: str) -> dict[str, bool]:
        if folder not in self._listed:
            if len(self._listed) >= MAX_REQUESTS:
                raise InputError(
                    f"The wildcards reach over {MAX_REQUESTS:,} folders, such as "
                    f"{redact(folder)}. Narrow them."
                )
            self._listed[folder] = {}
            if self._is_folder(folder):
                with suppress(NotOnServerError):
                    self._listed[folder] = with_retries(
                        Remote(folder, self._login).children, folder
                    )
                    if not self._listed[folder]:
                        self.bare.append(folder)
        return self._listed[folder]
