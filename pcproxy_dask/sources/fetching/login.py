"""Logins. Each process logs in for itself, so no task carries a secret."""

import base64
import functools
import netrc
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from pcproxy_dask.sources.fetching.failures import LoginError

if TYPE_CHECKING:
    from aiohttp import ClientHandlerType, ClientRequest, ClientResponse

Login = Literal["none", "earthdata", "cloud"]
"""No login; an Earthdata token; or, for a bucket, the user's own AWS or Google credentials."""


def remedy_for_refusal(login: Login) -> str:
    if login == "earthdata":
        return (
            "At https://urs.earthdata.nasa.gov, check that your token has not expired, and approve "
            'the applications "NASA GESDISC DATA ARCHIVE" and, for OPeNDAP, "Hyrax in the Cloud".'
        )
    return (
        "Check your login, that it has not expired, and that your account has accepted the "
        "archive's terms."
    )


@functools.cache
def earthdata_token() -> str:
    """A bearer token, from EARTHDATA_TOKEN, from a name and password, or from ~/.netrc."""
    if token := os.environ.get("EARTHDATA_TOKEN", "").strip():
        return token
    import earthaccess  # takes a second, and most runs do not need it
    from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable

    auth = earthaccess.Auth()
    for strategy in ("environment", "netrc"):
        try:
            with suppress(LoginStrategyUnavailable):
                auth.login(strategy=strategy)
        except LoginAttemptFailure:
            raise LoginError(
                f"Earthdata refused the name and password in your {strategy}. Check them at "
                "https://urs.earthdata.nasa.gov."
            ) from None
        if auth.token:
            return str(auth.token["access_token"])
    raise LoginError(
        "This archive needs a NASA Earthdata login, on this machine and on every worker. Set "
        "EARTHDATA_TOKEN, or put 'machine urs.earthdata.nasa.gov login NAME password PASSWORD' "
        "in ~/.netrc."
    )


@dataclass(frozen=True)
class Credentials:
    """An aiohttp middleware that decides what each server in a chain of redirects is sent.

    aiohttp alone refuses a token beside a line of .netrc, and sends that file's `default` line to
    every server, which public buckets and signed addresses answer with an error.
    """

    token_for: str | None  # the one origin that is sent the Earthdata token

    async def __call__(
        self, request: "ClientRequest", send: "ClientHandlerType"
    ) -> "ClientResponse":
        if str(request.url.origin()) == self.token_for:
            request.headers["Authorization"] = f"Bearer {earthdata_token()}"
            return await send(request)
        offered = request.headers.get("Authorization")
        if offered is None or offered != _default_login(request.url.host or ""):
            return await send(request)
        del request.headers["Authorization"]
        reply = await send(request)
        if reply.status != 401:
            return reply
        reply.close()
        request.headers["Authorization"] = offered
        return await send(request)


def _default_login(host: str) -> str | None:
    """The header made from .netrc's `default` line, if the host has no line of its own."""
    try:
        hosts = netrc.netrc(os.environ.get("NETRC") or os.path.expanduser("~/.netrc")).hosts  # noqa: PTH111
    except (OSError, ValueError, netrc.NetrcParseError):
        return None
    if host in hosts or "default" not in hosts:
        return None
    name, account, password = hosts["default"]
    pair = f"{name or account}:{password}".encode("latin1", errors="replace")
    return f"Basic {base64.b64encode(pair).decode()}"
