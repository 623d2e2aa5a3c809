"""Finding the files on a server: by wildcards in its folders, or by NASA's granule search."""

import fnmatch
import json
import re
from contextlib import suppress
from urllib.parse import quote, unquote

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.login import Login
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import NotOnServerError, with_retries

MAX_REQUESTS = 100_000  # to find the files of one source
_PAGE_SIZE = 2000  # the most that the search allows


def has_wildcards(address: str) -> bool:
    """In an HTTP address, ? begins the query and is no wildcard."""
    path = address.partition("://")[2].partition("/")[2]
    return bool(re.search(r"[*?\[]", path.partition("?")[0] if address[:4] == "http" else path))


class Folders:
    """Matches wildcards against a server's folders, listing each folder once."""

    def __init__(self, login: Login) -> None:
        self._login = login
        self._listed: dict[str, dict[str, bool]] = {}

    def match(self, pattern: str) -> list[str]:
        parts = pattern.split("/")
        first = next(i for i in range(3, len(parts)) if re.search(r"[*?\[]", parts[i]))
        found = ["/".join(parts[:first])]
        for part in filter(None, parts[first:]):
            found = [
                f"{folder}/{quote(name) if pattern[:4] == 'http' else name}"
                for folder in found
                for name in sorted(self._children(folder))
                if fnmatch.fnmatchcase(name, unquote(part))
            ]
        return found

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
        return self._listed[folder]


def search_granules(search: str, start: np.datetime64, end: np.datetime64) -> list[str]:
    """Every link that a query of NASA's Common Metadata Repository gives for a period."""
    links: list[str] = []
    for page in range(1, MAX_REQUESTS // _PAGE_SIZE + 1):
        query = f"temporal={start}Z,{end}Z&sort_key=start_date&page_size={_PAGE_SIZE}"
        granules = _search_page(Remote(search).with_suffix("", f"{query}&page_num={page}"))
        links += [link["href"] for granule in granules for link in granule.get("links", [])]
        if len(granules) < _PAGE_SIZE:
            return links
    raise InputError(f"{redact(search)} finds over {MAX_REQUESTS:,} files. Shorten the period.")


def _search_page(remote: Remote) -> list[dict]:
    return with_retries(lambda: json.loads(remote.read())["feed"]["entry"], remote.address)
