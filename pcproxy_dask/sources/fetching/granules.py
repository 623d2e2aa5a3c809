"""NASA's search for files: the granules of its Common Metadata Repository (CMR)."""

import fnmatch
import json
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.failures import BadReplyError
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import with_retries

MAX_GRANULES = 200_000
PAGE_SIZE = 2000  # the most that the search allows
_NEWEST_COUNT = 10


@dataclass(frozen=True)
class _Page:
    granules: list[list[str]]  # the links of each
    hits: int | None  # granules on all pages
    after: str | None  # asks for the next page


def search_links(search: str, start: np.datetime64, end: np.datetime64) -> list[str]:
    """Every link that a query gives for a period, or an error: never some of them."""
    query = _query(search, start, end, f"sort_key=start_date&page_size={PAGE_SIZE}")
    return with_retries(partial(_all_pages, query), search)


def newest_links(search: str, start: np.datetime64, end: np.datetime64) -> list[str]:
    """The links of the last few granules in a period, the newest first."""
    query = _query(search, start, end, f"sort_key=-start_date&page_size={_NEWEST_COUNT}")
    page = with_retries(partial(_page, query), search)
    return [link for links in page.granules for link in links]


def matching(links: Iterable[str], patterns: Iterable[str]) -> Iterator[str]:
    """For each pattern in turn, the links that fit it."""
    ordered = sorted(set(links))
    for pattern in patterns:
        fixed = re.split(r"[*?\[]", pattern, maxsplit=1)[0]
        near = ordered[bisect_left(ordered, fixed) : bisect_left(ordered, fixed + "\U0010ffff")]
        yield from fnmatch.filter(near, pattern)


def _query(search: str, start: np.datetime64, end: np.datetime64, paging: str) -> Remote:
    return Remote(search).with_suffix("", f"temporal={start}Z,{end}Z&{paging}")


def _all_pages(query: Remote) -> list[str]:
    granules: list[list[str]] = []
    page = _Page([], None, None)
    while True:
        page = with_retries(partial(_page, query, page.after), query.address)
        granules += page.granules
        if max(page.hits or 0, len(granules)) > MAX_GRANULES:
            raise InputError(
                f"{redact(query.address)} finds over {MAX_GRANULES:,} files. Shorten the period."
            )
        if not page.after or not page.granules or len(granules) == page.hits:
            break
    if len(granules) < (page.hits or 0):
        raise BadReplyError(f"listed only {len(granules):,} of {page.hits:,} files")
    return [link for links in granules for link in links]


def _page(query: Remote, after: str | None = None) -> _Page:
    body, headers = query.exchange({"CMR-Search-After": after} if after else {})
    # A slow search answers 200 with what it has so far. CMR's manual spells the header both ways.
    if "true" in (headers.get("CMR-Timed-Out"), headers.get("CMR-Time-Out")):
        raise BadReplyError("ran out of time, and listed only some of the files")
    try:
        granules = [
            [str(link["href"]) for link in granule.get("links", []) if "href" in link]
            for granule in json.loads(body)["feed"]["entry"]
        ]
        hits = int(headers["CMR-Hits"]) if "CMR-Hits" in headers else None
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise BadReplyError("sent something other than a list of granules in JSON") from None
    return _Page(granules, hits, headers.get("CMR-Search-After"))
