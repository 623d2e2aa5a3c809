"""Single, checked requests to HTTP servers and buckets, through fsspec. Callers retry."""

import functools
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlsplit

import fsspec
from fsspec.callbacks import Callback

from pcproxy_dask.errors import InputError, import_extra
from pcproxy_dask.sources.fetching.login import Login, earthdata_token
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.retries import BadReplyError

if TYPE_CHECKING:
    from aiohttp import ClientResponse

TIMEOUT = 120.0  # s of silence
MAX_REPLY_BYTES = 2**30  # held in memory
_SUSPECT_ZEROS = 256  # bytes; fewer may be an axis that has only the value 0


class RangesIgnoredError(BadReplyError):
    """The server sends whole files only."""


class WebPageError(BadReplyError):
    def __init__(self) -> None:
        super().__init__("sent a web page, such as a login page or a notice, in place of data")


@dataclass(frozen=True, repr=False)
class Remote:
    """A file or folder at a URL."""

    address: str
    login: Login = "none"

    @property
    def is_http(self) -> bool:
        return urlsplit(self.address).scheme in ("http", "https")

    def with_suffix(self, suffix: str, query: str = "") -> "Remote":
        """The address with more path, and more query, keeping the query that it has."""
        path, _, own_query = self.address.partition("?")
        query = "&".join(filter(None, [query, own_query]))
        return Remote(path.rstrip("/") + suffix + (f"?{query}" if query else ""), self.login)

    def read(self) -> bytes:
        """The whole content."""
        if self.is_http:
            buffer = io.BytesIO()
            self._get(buffer, MAX_REPLY_BYTES)
            return _checked(buffer.getvalue())
        data = self._filesystem().cat_file(self._path, start=0, end=MAX_REPLY_BYTES + 1)
        _SizeLimit(self.address, MAX_REPLY_BYTES).set_size(len(data))
        return _checked(data)

    def download(self, path: Path, max_bytes: int) -> None:
        self._get(str(path), max_bytes)
        with path.open("rb") as file:
            _checked(file.read(2**16))

    def read_start(self, count: int) -> tuple[bytes, int]:
        """Up to `count` bytes from the start, and the size of the whole."""
        if self.is_http:
            data, size = self._http_range(0, count)
        else:
            size = self._filesystem().size(self._path)
            data = self._filesystem().cat_file(self._path, start=0, end=min(count, size))
        return _checked(data, min(count, size)), size

    def read_range(self, start: int, stop: int) -> bytes:
        if self.is_http:
            return _checked(self._http_range(start, stop)[0], stop - start)
        return _checked(
            self._filesystem().cat_file(self._path, start=start, end=stop), stop - start
        )

    def children(self) -> dict[str, bool]:
        """The names in a folder, and for each whether it is known to be a folder."""
        if self.is_http:
            folder = self.with_suffix("/")._path
            links = self._filesystem().ls(folder, detail=False)
            names = [unquote(link[len(folder) :]).removeprefix("./") for link in links]
            plain = [name for name in names if re.fullmatch(r"[^/?#.][^/?#:]*/?", name)]
            if not plain and re.search(rb"(?i)type=.?password", self._filesystem().cat(folder)):
                raise WebPageError
            return {name.rstrip("/"): name.endswith("/") for name in plain}
        entries = self._filesystem().ls(self._path, detail=True)
        own = self._path.partition("://")[2].rstrip("/")
        return {
            entry["name"].rstrip("/").rpartition("/")[2]: entry["type"] == "directory"
            for entry in entries
            if entry["name"].rstrip("/") != own
        }

    def _get(self, target: str | io.BytesIO, max_bytes: int) -> None:
        limit = _SizeLimit(self.address, max_bytes)
        self._filesystem().get_file(self._path, target, callback=limit)

    def _http_range(self, start: int, stop: int) -> tuple[bytes, int]:
        sizes = []

        async def check(reply: "ClientResponse") -> None:  # before the body is read
            await _check_status(reply)
            sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
            if reply.status == 206 and sent and int(sent[1]) == start:
                sizes.append(int(sent[2]))
                return
            reply.close()
            if reply.content_type == "text/html":
                raise WebPageError
            raise RangesIgnoredError("did not send the bytes that were asked for")

        filesystem = self._filesystem()
        headers = filesystem.kwargs["headers"] | {"Accept-Encoding": "identity"}
        data = filesystem.cat_file(self._path, start, stop, raise_for_status=check, headers=headers)
        return data, sizes[0]

    @property
    def _path(self) -> str:
        if not self.is_http:
            return self.address
        origin, rest = re.findall(r"(?s)(.*?://[^/?]*)(.*)", self.address)[0]
        return origin + quote(rest, safe="%/:=&?~+!$,;'@()*")

    def _filesystem(self) -> Any:
        scheme, anonymous = urlsplit(self.address).scheme, self.login != "cloud"
        if self.is_http:
            return fsspec.filesystem("http", **_http_options(self.login))
        if scheme == "s3":
            s3fs = import_extra("s3fs", "cloud", "Reading from S3")
            waits = {"connect_timeout": TIMEOUT, "read_timeout": TIMEOUT}
            anonymous = anonymous or not _has_aws_credentials()
            return s3fs.S3FileSystem(anon=anonymous, use_listings_cache=False, config_kwargs=waits)
        if scheme in ("gs", "gcs"):
            gcsfs = import_extra("gcsfs.core", "cloud", "Reading from Google Cloud Storage")
            return gcsfs.GCSFileSystem(
                token="anon" if anonymous else None, requests_timeout=TIMEOUT, cache_timeout=0
            )
        raise InputError(
            f"{redact(self.address)} has a protocol that is not supported. Use a path, or an "
            "address that begins with http://, https://, s3:// or gs://."
        )


@functools.cache
def _has_aws_credentials() -> bool:
    import botocore.session  # comes with s3fs

    return botocore.session.get_session().get_credentials() is not None


def _http_options(login: Login) -> dict[str, Any]:
    import aiohttp  # slow to import, and most runs read local files

    # aiohttp drops the token when it is redirected to another host.
    headers = {"Authorization": f"Bearer {earthdata_token()}"} if login == "earthdata" else {}
    timeout = aiohttp.ClientTimeout(sock_connect=TIMEOUT / 4, sock_read=TIMEOUT)
    return {
        "encoded": True,
        "headers": headers,
        "simple_links": False,
        "client_kwargs": {"timeout": timeout, "trust_env": True, "raise_for_status": _check_status},
    }


async def _check_status(reply: "ClientResponse") -> None:
    if reply.status >= 400:
        reply.close()
        wait = reply.headers.get("Retry-After", "")
        reason = f"answered {reply.status} {reply.reason}"
        raise BadReplyError(reason, reply.status, float(wait) if wait.isdecimal() else 0)


def _checked(data: bytes, length: int | None = None) -> bytes:
    if re.match(rb"(?is)\s*(<\?xml[^>]*>\s*|<!--.*?-->\s*)?<(!doctype html|html)", data[:1024]):
        raise WebPageError
    if not data or (length is not None and len(data) != length):
        raise BadReplyError("cut its reply short")
    if len(data) >= _SUSPECT_ZEROS and not data.strip(b"\0"):
        raise BadReplyError("sent nothing but zeros")
    return data


class _SizeLimit(Callback):
    """Stops a transfer that is announced as too large, or that turns out to be."""

    def __init__(self, address: str, max_bytes: int) -> None:
        super().__init__()
        self._name, self._max_bytes = redact(address), max_bytes

    def call(self, hook_name: str | None = None, **kwargs: Any) -> None:
        if max(self.size or 0, self.value) > self._max_bytes:
            raise InputError(
                f"{self._name} is larger than the limit of {self._max_bytes / 2**20:,.0f} MiB for "
                "one transfer. Download it yourself, or cut it into smaller files."
            )
