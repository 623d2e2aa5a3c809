"""Finding an archive's newest files, with few requests."""

from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from pcproxy_dask.sources.checkup.verdicts import Verdicts
from pcproxy_dask.sources.fetching.addresses import SourceFile, entry_addresses, entry_file
from pcproxy_dask.sources.fetching.ends import last_held
from pcproxy_dask.sources.fetching.entry import Entry
from pcproxy_dask.sources.fetching.granules import newest_links
from pcproxy_dask.sources.fetching.listing import Folders, has_wildcards


@dataclass(frozen=True)
class Newest:
    file: SourceFile
    stamp: np.datetime64 | None  # when its period begins, if the address tells


def newest_file(verdicts: Verdicts, exists: Callable[[SourceFile], bool]) -> Newest | None:
    """A file of the last period that has one. If there is none, the address has failed."""
    entry = verdicts.entry
    if entry.search:
        return _searched(verdicts, entry.search)
    first, last = entry.span
    stamps, folders = entry.file_stamps(first, min(last, _tomorrow())), Folders(entry.login)
    files: dict[int, SourceFile] = {}

    def is_held(index: int) -> bool:
        address = next(entry_addresses(entry, stamps[index], stamps[index], folders), None)
        if address and (file := entry_file(entry, address)) and exists(file):
            files[index] = file
        return index in files

    if entry.file_unit == "Y" and has_wildcards(entry.address):  # few listings, and perhaps gaps
        index = next(filter(is_held, reversed(range(len(stamps)))), None)
    else:
        index = last_held(len(stamps), is_held)
    if index is None:
        evidence = f"No file is at {entry.address}{_dates_tried(entry)}."
        if folders.bare and entry.address.startswith("http"):
            evidence += f" {folders.bare[0]} is a web page that lists no files, such as a notice."
        verdicts.add_nothing_found(evidence)
        return None
    return Newest(files[index], stamps[index] if entry.file_unit else None)


def _searched(verdicts: Verdicts, search: str) -> Newest | None:
    entry = verdicts.entry
    links = newest_links(search, *entry.span)
    for link in links:
        if fnmatchcase(link, entry.any_address) and (file := entry_file(entry, link)):
            return Newest(file, None)
    if links:
        example = next((link for link in links if link.startswith("http")), links[0])
        verdicts.add_nothing_found(f"The search finds {example}, which is not {entry.address}.")
    else:
        verdicts.add_nothing_found("NASA's search finds no file of this collection and version.")
    return None


def _dates_tried(entry: Entry) -> str:
    return f" for any date tried from {entry.start} on" if entry.file_unit else ""


def _tomorrow() -> np.datetime64:
    return (np.datetime64("today") + 1).astype("datetime64[s]")
