"""Keeping credentials out of messages and stores."""

import re

# A password may have slashes in it, as AWS keys do; a port number is not one.
_USER = re.compile(r"(?<=://)([^/\s:]*:(?!\d+/)[^\s'\"]*?@(?=[^@/\s]*(/|\s|$))|[^/\s]*@)")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"]*=[^\s'\"]*")


def redact(text: str) -> str:
    """The text with user names, passwords and query strings taken out of every URL in it."""
    return _QUERY.sub(r"\1", _USER.sub("", text))
