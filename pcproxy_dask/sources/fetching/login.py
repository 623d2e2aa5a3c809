"""NASA's Earthdata login. Each process logs in for itself, so no task carries a secret."""

import functools
from contextlib import suppress
from typing import Literal

from pcproxy_dask.errors import InputError

Login = Literal["none", "earthdata", "cloud"]
"""No login; an Earthdata token; or, for a bucket, the user's own AWS or Google credentials."""


@functools.cache
def earthdata_token() -> str:
    """A bearer token, from EARTHDATA_TOKEN, from a name and password, or from ~/.netrc."""
    import earthaccess  # takes a second, and most runs do not need it
    from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable

    auth = earthaccess.Auth()
    for strategy in ("environment", "netrc"):
        try:
            with suppress(LoginStrategyUnavailable):
                auth.login(strategy=strategy)
        except LoginAttemptFailure:
            raise InputError(
                f"Earthdata refused the name and password in your {strategy}. Check them at "
                "https://urs.earthdata.nasa.gov."
            ) from None
        if auth.token:
            return str(auth.token["access_token"])
    raise InputError(
        "This archive needs a NASA Earthdata login, on this machine and on every worker. Set "
        "EARTHDATA_TOKEN, or put 'machine urs.earthdata.nasa.gov login NAME password PASSWORD' "
        "in ~/.netrc."
    )
