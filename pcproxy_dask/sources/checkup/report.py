"""The verdicts on an entry, as a table that can be shown to anyone."""

import os
import platform
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.checkup.observations import check_observations
from pcproxy_dask.sources.checkup.verdicts import Verdicts
from pcproxy_dask.sources.checkup.winds import check_winds
from pcproxy_dask.sources.fetching.catalog import SHIPPED
from pcproxy_dask.sources.fetching.entry import Entry
from pcproxy_dask.sources.fetching.failures import LoginError, NotOnServerError, check_hint
from pcproxy_dask.sources.fetching.login import earthdata_token
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.retries import hurrying
from pcproxy_dask.version import VERSION

_SHORTEST_SECRET = 6  # characters; blanking shorter texts would garble the report


def check_entry(entry: Entry, paths: Sequence[Path]) -> pd.DataFrame:
    """A verdict and a finding for each subject. `paths` are the files that define the entry."""
    verdicts = Verdicts(entry)
    try:
        with hurrying():
            (check_winds if entry.kind == "winds" else check_observations)(verdicts)
    except InputError as error:
        message = str(error).replace(check_hint(entry.name), "").strip()
        if isinstance(error, NotOnServerError):
            verdicts.add_nothing_found(message)
        else:
            verdicts.add("login" if isinstance(error, LoginError) else "address", "failed", message)
    rows = {
        subject: (verdict, _without_secrets(finding, entry))
        for subject, (verdict, finding) in verdicts.rows().items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["verdict", "finding"])
    own = "as shipped" if all(path.parent == SHIPPED for path in paths) else "with your own keys"
    table.attrs["heading"] = (
        f"{entry.name}, {own}, checked at {np.datetime64('now', 'm')} UTC by pcproxy-dask "
        f"{VERSION} on Python {platform.python_version()}"
    )
    return table.rename_axis("subject")


def _without_secrets(finding: str, entry: Entry) -> str:
    """A server's own words may repeat what it was sent."""
    secrets = [os.environ.get(f"EARTHDATA_{name}", "").strip() for name in ("TOKEN", "PASSWORD")]
    if earthdata_token.cache_info().currsize:
        secrets.append(earthdata_token())
    if "://" in entry.address:
        parts = urlsplit(entry.address)
        secrets += [unquote(parts.password or ""), *dict(parse_qsl(parts.query)).values()]
    finding = redact(finding)
    for secret in secrets:
        if len(secret) >= _SHORTEST_SECRET:
            finding = finding.replace(secret, "***")
    return finding
