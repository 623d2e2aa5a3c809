"""From what a user names (paths, globs, folders, URLs, catalog names) to a list of files."""

import difflib
import functools
import glob
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from urllib.parse import unquote, urlsplit

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.paths import setting_path
from pcproxy_dask.sources.fetching.catalog import entry_files, find_entry
from pcproxy_dask.sources.fetching.entry import Entry
from pcproxy_dask.sources.fetching.failures import check_hint, pointing_to_check
from pcproxy_dask.sources.fetching.granules import matching, search_links
from pcproxy_dask.sources.fetching.listing import Folders, has_wildcards
from pcproxy_dask.sources.fetching.login import Login
from pcproxy_dask.sources.fetching.redaction import redact, url_identity
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.fetching.retries import with_retries

MAX_DOWNLOAD_BYTES = 32 * 2**30
_MAX_REQUESTS = 4  # at once, to a server that no catalog entry describes
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_DAY = np.timedelta64(1, "D")

Addresses = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@dataclass(frozen=True, order=True)
class SourceFile:
    """The address of one file or Zarr store."""

    address: str = field(repr=False)
    size: int | None = None
    modified: int | None = None  # ns
    login: Login = "none"
    max_requests: int | None = None  # at once to its server; None for a local file
    dap4: bool = False  # the user asks for that version of OPeNDAP
    entry_name: str | None = field(default=None, compare=False)  # in the catalog

    @property
    def name(self) -> str:
        """The address, safe to show."""
        return redact(self.address)

    @property
    def remote(self) -> Remote | None:
        return Remote(self.address, self.login) if "://" in self.address else None

    @property
    def fingerprint(self) -> str:
        """Changes with a local file's name, size or date, but not when its folder is moved."""
        local = f"{Path(self.address).name}|{self.size}|{self.modified}"
        text = url_identity(self.address) if self.remote else local
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    @contextmanager
    def local(self, max_bytes: int = MAX_DOWNLOAD_BYTES) -> Iterator[Path]:
        """The file itself or, if it is remote, a temporary copy of at most `max_bytes`."""
        remote = self.remote
        if remote is None:
            yield Path(self.address)
            return
        with tempfile.TemporaryDirectory(prefix="pcproxy-") as folder:
            name = re.sub(r"[^\w.+-]", "_", unquote(self.name.rpartition("/")[2]))
            path = Path(folder, name[-100:].lstrip(".") or "download")
            with pointing_to_check(self.entry_name):
                with_retries(lambda: remote.download(path, max_bytes), self.address)
            yield path


def as_sources(addresses: Addresses) -> tuple[str, ...]:
    """What a Python user gives, as a run file would list it."""
    several = [addresses] if isinstance(addresses, str | os.PathLike) else addresses
    return tuple(os.fspath(address) for address in several)


def expand(
    sources: Sequence[str],
    base: Path,
    start: np.datetime64 | None = None,
    end: np.datetime64 | None = None,
) -> list[SourceFile]:
    """The files that `sources` name, sorted; of a catalog entry, those from `start` to `end`.

    Relative paths start at `base`.
    """
    files: set[SourceFile] = set()
    for source in sources:
        if entry := find_entry(source, base):
            if entry.kind == "winds":
                raise InputError(f"{source} is an archive of winds, for the [winds] table only.")
            files.update(entry_listing(entry, start, end))
        elif "://" in source and not source.startswith("file://"):
            files.update(_expand_url(source))
        else:
            files.update(_expand_path(source, base))
    return sorted(files)


def citations(sources: Sequence[str], base: Path) -> list[str]:
    """How to cite the catalog entries among `sources`."""
    entries = [find_entry(source, base) for source in sources]
    return list(dict.fromkeys(entry.citation for entry in entries if entry and entry.citation))


def entry_file(entry: Entry, address: str) -> SourceFile | None:
    """An archive's file, or None if it is local and absent. No server is asked."""
    if "://" not in address:
        return _local_file(Path(address))
    return SourceFile(
        address, login=entry.login, max_requests=entry.max_requests, entry_name=entry.name
    )


def entry_listing(
    entry: Entry, start: np.datetime64 | None, end: np.datetime64 | None
) -> list[SourceFile]:
    """The files of an archive that may hold something from `start` to `end`."""
    first, last = entry.span
    start = first if start is None else max(first, start.astype("datetime64[s]"))
    end = last if end is None else min(last, end.astype("datetime64[s]"))
    with pointing_to_check(entry.name):
        addresses = dict.fromkeys(entry_addresses(entry, start, end) if start <= end else [])
    files = [entry_file(entry, a) for a in addresses if not _dated_outside(a, start, end)]
    if not any(files):
        raise no_file_for_those_dates(entry)
    return [file for file in files if file]


def no_file_for_those_dates(entry: Entry) -> InputError:
    return InputError(
        f"{entry.name} has no file for those dates at {redact(entry.address)}. Its record runs "
        f"from {entry.start} to {entry.end or 'the present'}. Check the dates. "
        + check_hint(entry.name)
    )


def entry_addresses(
    entry: Entry, start: np.datetime64, end: np.datetime64, folders: Folders | None = None
) -> Iterator[str]:
    """Where an archive's files for a period are, or should be, from the earliest."""
    variables = list(entry.file_variables.values()) or [""]
    stamps = entry.file_stamps(start, end)
    patterns = dict.fromkeys(entry.address_at(t, v) for t in stamps for v in variables)
    if entry.search:  # its links must fit the address, so the login goes to no other server
        yield from matching(search_links(entry.search, start, end), patterns)
        return
    folders = folders or Folders(entry.login)
    for pattern in patterns:
        if "://" not in pattern:
            yield from map(str, _match_paths(Path(pattern)))
        else:
            yield from folders.match(pattern) if has_wildcards(pattern) else [pattern]


def _dated_outside(address: str, start: np.datetime64, end: np.datetime64) -> bool:
    """Whether the file is a sonde's, named by its date, from well outside a period."""
    match = re.match(r"((?:19|20)\d\d)(\d\d)(\d\d)\..*\.csv$", address.rpartition("/")[2], re.I)
    try:
        day = np.datetime64("-".join(match.groups())) if match else start
    except ValueError:
        return False
    return not start - 2 * _DAY <= day <= end + 2 * _DAY


def _expand_url(source: str) -> list[SourceFile]:
    address = re.sub(r"^dap[24]://", "https://", source)
    try:
        scheme, host = urlsplit(address).scheme, urlsplit(address).hostname or ""
    except ValueError:
        scheme = host = ""
    if not host:
        raise InputError(f"{redact(source)} is not a valid address. Check it.")
    login: Login = "none" if scheme in ("http", "https") else "cloud"
    if scheme == "https" and host.endswith(".earthdata.nasa.gov"):
        login = "earthdata"
    addresses = list(Folders(login).match(address)) if has_wildcards(address) else [address]
    if not addresses:
        raise InputError(f"No file matches {redact(source)}. Check the address.")
    dap4 = source.startswith("dap4://")
    return [SourceFile(at, login=login, max_requests=_MAX_REQUESTS, dap4=dap4) for at in addresses]


def _expand_path(source: str, base: Path) -> list[SourceFile]:
    text = unquote(urlsplit(source).path) if source.startswith("file://") else source
    if not text.strip():
        raise InputError("A source is empty. Give a catalog name, a path, a glob or a URL.")
    path = setting_path(text, base)
    try:
        matches = _match_paths(path, base)
        resolve = functools.cache(Path.resolve)  # thousands of daily files share a folder
        files = [_local_file(file, resolve) for match in matches for file in _walk(match)]
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source} cannot be read: {error}. Check the path.") from None
    if not any(files):
        near = difflib.get_close_matches(source.lower(), entry_files(base), n=1)
        hint = f", or did you mean the catalog entry '{near[0]}'?" if near else "."
        raise InputError(f"No file matches {base / path}. Check the path{hint}")
    return [file for file in files if file]


def _match_paths(pattern: Path, base: Path = Path()) -> list[Path]:
    """A path that exists is taken as it is, though it may have brackets in it."""
    if (base / pattern).exists():
        return [base / pattern]
    matches = glob.glob(str(pattern), root_dir=base, recursive=True)  # noqa: PTH207
    return [base / match for match in sorted(matches)]


def _walk(path: Path, parents: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """The files and Zarr stores at or under a path, except hidden ones."""
    if not path.is_dir() or any((path / mark).exists() for mark in _ZARR_MARKS):
        yield path
    elif path.resolve() not in parents:
        for child in path.iterdir():
            if not child.name.startswith(".") and child.name != "__MACOSX":
                yield from _walk(child, parents | {path.resolve()})


def _local_file(path: Path, resolve: Callable[[Path], Path] = Path.resolve) -> SourceFile | None:
    try:
        stats = [path.stat()]
    except FileNotFoundError:
        return None
    if S_ISDIR(stats[0].st_mode):
        stats = [part.stat() for part in path.rglob("*") if part.is_file()]
    elif not S_ISREG(stats[0].st_mode):
        raise InputError(
            f"{path} is a pipe or a device. Save its content to a file, and name that."
        )
    size = sum(stat.st_size for stat in stats)
    modified = max((stat.st_mtime_ns for stat in stats), default=0)
    return SourceFile(str(resolve(path.parent) / path.name), size, modified)
