"""Keeping credentials out of messages and stores."""

import re

# A password may have slashes in it, as AWS keys do; a port number is not one.
_USER = re.compile(r"(?<=://)([^/\s:]*:(?!\d+/)[^\s'\"]*?@(?=[^@/\s]*(/|\s|$))|[^/\s]*@)")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"]*=[^\s'\"]*")
_SIGNING = re.compile(
    r"x-amz-|x-goog-|(sig|s[eprtv]|spr|sk\w+)=|[^=]*(key|token|secret|signature|expires|pass|auth)",
    re.IGNORECASE,
)


def redact(text: str) -> str:
    """The text with user names, passwords and query strings taken out of every URL in it."""
    return _QUERY.sub(r"\1", _USER.sub("", text))


def url_identity(address: str) -> str:
    """For digests. A query may choose the data, as `?member=2` does; its credentials do not."""
    query = address.partition("?")[2].split("&")
    chosen = sorted(part for part in query if "=" in part and not _SIGNING.match(part))
    return "&".join([redact(address), *chosen])
