"""Single, checked requests to HTTP servers and buckets, through fsspec. Callers retry."""

import functools
import html
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlsplit

import fsspec
from fsspec.callbacks import Callback

from pcproxy_dask.errors import InputError, import_extra
from pcproxy_dask.sources.fetching.failures import (
    BadReplyError,
    RangesIgnoredError,
    RefusedError,
    WebPageError,
)
from pcproxy_dask.sources.fetching.login import (
    Credentials,
    Login,
    earthdata_token,
    remedy_for_refusal,
)
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.retries import in_a_hurry

if TYPE_CHECKING:
    from aiohttp import ClientResponse

TIMEOUT = 120.0  # s of silence
_HURRIED_TIMEOUT = 20.0
MAX_REPLY_BYTES = 2**30  # held in memory
_SUSPECT_ZEROS = 256  # bytes; fewer may be an axis that has only the value 0
_PAGE_BYTES = 2**16  # of a web page, enough to tell what it is
_PASSWORD_FIELD = re.compile(rb"(?i)type=.?password")
_WEB_PAGE = re.compile(rb"(?is)\s*(<\?xml[^>]*>\s*|<!--.*?-->\s*)?<(!doctype html|html)")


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
            return self.exchange({})[0]
        data = self._filesystem().cat_file(self._path, start=0, end=MAX_REPLY_BYTES + 1)
        _SizeLimit(self.address, MAX_REPLY_BYTES).set_size(len(data))
        return self._checked(data)

    def exchange(self, headers: Mapping[str, str]) -> tuple[bytes, Mapping[str, str]]:
        """The whole content from a web server that is sent some headers, and the reply's own."""
        buffer, answered = io.BytesIO(), []

        async def check(reply: "ClientResponse") -> None:
            await _check_status(self.login, reply)
            answered.append(reply.headers)

        self._get(buffer, MAX_REPLY_BYTES, headers=headers, raise_for_status=check)
        return self._checked(buffer.getvalue()), answered[-1]

    def read_if_offered(self) -> bytes:
        """The whole content, or nothing if the server declines to send any."""
        try:
            return self.read()
        except (FileNotFoundError, PermissionError):
            return b""
        except BadReplyError as error:
            if error.declines:
                return b""
            raise

    def download(self, path: Path, max_bytes: int) -> None:
        self._get(str(path), max_bytes)
        with path.open("rb") as file:
            self._checked(file.read(_PAGE_BYTES))

    def read_start(self, count: int) -> tuple[bytes, int]:
        """Up to `count` bytes from the start, and the size of the whole."""
        if self.is_http:
            data, size = self._http_range(0, count)
        else:
            size = self._filesystem().size(self._path)
            data = self._filesystem().cat_file(self._path, start=0, end=min(count, size))
        return self._checked(data, min(count, size)), size

    def read_range(self, start: int, stop: int) -> bytes:
        if self.is_http:
            data = self._http_range(start, stop)[0]
        else:
            data = self._filesystem().cat_file(self._path, start=start, end=stop)
        return self._checked(data, stop - start)

    def children(self) -> dict[str, bool]:
        """The names in a folder, and for each whether it is known to be a folder."""
        if self.is_http:
            folder = self.with_suffix("/")._path
            links = self._filesystem().ls(folder, detail=False)
            names = [unquote(link[len(folder) :]).removeprefix("./") for link in links]
            plain = [name for name in names if re.fullmatch(r"[^/?#.][^/?#:]*/?", name)]
            if not plain and _PASSWORD_FIELD.search(page := self._filesystem().cat(folder)):
                raise self._not_data(page)
            return {name.rstrip("/"): name.endswith("/") for name in plain}
        entries = self._filesystem().ls(self._path, detail=True)
        own = self._path.partition("://")[2].rstrip("/")
        return {
            entry["name"].rstrip("/").rpartition("/")[2]: entry["type"] == "directory"
            for entry in entries
            if entry["name"].rstrip("/") != own
        }

    def _get(self, target: str | io.BytesIO, max_bytes: int, **request: Any) -> None:
        limit = _SizeLimit(self.address, max_bytes)
        self._filesystem().get_file(self._path, target, callback=limit, **request)

    def _http_range(self, start: int, stop: int) -> tuple[bytes, int]:
        sizes = []

        async def check(reply: "ClientResponse") -> None:  # before the body is read
            await _check_status(self.login, reply)
            sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
            if reply.status == 206 and sent and int(sent[1]) == start:
                sizes.append(int(sent[2]))
                return
            is_page = reply.content_type == "text/html"
            page = await reply.content.read(_PAGE_BYTES) if is_page else b""
            reply.close()
            if is_page:
                raise self._not_data(page)
            raise RangesIgnoredError("did not send the bytes that were asked for")

        filesystem, headers = self._filesystem(), {"Accept-Encoding": "identity"}
        data = filesystem.cat_file(self._path, start, stop, raise_for_status=check, headers=headers)
        return data, sizes[0]

    def _checked(self, data: bytes, length: int | None = None) -> bytes:
        if _WEB_PAGE.match(data[:1024]):
            raise self._not_data(data[:_PAGE_BYTES])
        if not data or (length is not None and len(data) != length):
            raise BadReplyError("cut its reply short")
        if len(data) >= _SUSPECT_ZEROS and not data.strip(b"\0"):
            raise BadReplyError("sent nothing but zeros")
        return data

    def _not_data(self, page: bytes) -> BadReplyError:
        found = re.search(rb"(?i)<title[^<>]*>([^<]*)<", page)
        title = html.unescape(found[1].decode(errors="replace")) if found else ""
        title = "".join(filter(str.isprintable, " ".join(title.split())))[:100]
        if _PASSWORD_FIELD.search(page) or "Earthdata Login" in title:
            remedy = remedy_for_refusal(self.login)
            return RefusedError("sent a login page in place of data", remedy)
        return WebPageError(title)

    @property
    def _path(self) -> str:
        if not self.is_http:
            return self.address
        origin, rest = re.findall(r"(?s)(.*?://[^/?]*)(.*)", self.address)[0]
        return origin + quote(rest, safe="%/:=&?~+!$,;'@()*")

    def _filesystem(self) -> Any:
        scheme, anonymous = urlsplit(self.address).scheme, self.login != "cloud"
        if self.is_http:
            return fsspec.filesystem("http", **_http_options(self.address, self.login))
        if scheme == "s3":
            s3fs = import_extra("s3fs", "cloud", "Reading from S3")
            waits = {"connect_timeout": _timeout(), "read_timeout": _timeout()}
            anonymous = anonymous or not _has_aws_credentials()
            return s3fs.S3FileSystem(anon=anonymous, use_listings_cache=False, config_kwargs=waits)
        if scheme in ("gs", "gcs"):
            gcsfs = import_extra("gcsfs.core", "cloud", "Reading from Google Cloud Storage")
            return gcsfs.GCSFileSystem(
                token="anon" if anonymous else None, requests_timeout=_timeout(), cache_timeout=0
            )
        raise InputError(
            f"{redact(self.address)} has a protocol that is not supported. Use a path, or an "
            "address that begins with http://, https://, s3:// or gs://."
        )


@functools.cache
def _has_aws_credentials() -> bool:
    import botocore.session  # comes with s3fs

    return botocore.session.get_session().get_credentials() is not None


def _timeout() -> float:
    return _HURRIED_TIMEOUT if in_a_hurry() else TIMEOUT


def _http_options(address: str, login: Login) -> dict[str, Any]:
    import aiohttp  # slow to import, and most runs read local files
    import yarl

    token_for = None
    if login == "earthdata":
        earthdata_token()  # here, where a login may block
        token_for = str(yarl.URL(address).origin())
    session = {
        "timeout": aiohttp.ClientTimeout(sock_connect=_timeout() / 4, sock_read=_timeout()),
        "trust_env": True,
        "middlewares": (Credentials(token_for),),
        "raise_for_status": functools.partial(_check_status, login),
    }
    return {"encoded": True, "simple_links": False, "client_kwargs": session}


async def _check_status(login: Login, reply: "ClientResponse") -> None:
    if reply.status >= 400:
        reply.close()
        reason = f"answered {reply.status} {reply.reason}"
        if reply.status in (401, 403):
            raise RefusedError(reason, remedy_for_refusal(login), reply.status)
        wait = reply.headers.get("Retry-After", "")
        raise BadReplyError(reason, reply.status, float(wait) if wait.isdecimal() else 0)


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
