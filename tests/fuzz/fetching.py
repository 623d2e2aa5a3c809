"""Fuzz a parser of entries or replies: python -m tests.fuzz.fetching PARSER SECONDS FOLDER"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
from webob import Request

from pcproxy_dask.sources.fetching import granules, retries
from pcproxy_dask.sources.fetching.catalog import SHIPPED, load_entry
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.gridded.formats import dap4
from tests import servers
from tests.fuzz.driver import fuzz
from tests.sources.winds.atmosphere import atmosphere, saved

WORDS = b"{YYYY} {last_day} {variable} 0001-01-01 9999-12-31 2021-03-22T12 12:00:00 [] {}".split()


def entries(folder):
    def parse(data):
        (folder / "entry.toml").write_bytes(data)
        entry = load_entry([folder / "entry.toml"])
        first, last = entry.span
        for stamp in [*entry.file_stamps(first, min(last, first + 10**6)), first, last]:
            redact(entry.address_at(stamp, "u"))

    return parse, [path.read_bytes() for path in SHIPPED.glob("*.toml")]


def listings(folder):
    class Replaying(Remote):
        def exchange(self, headers):
            return self._checked(self.address), {"CMR-Hits": "1"}

    def parse(data):
        page = retries.with_retries(partial(granules._page, Replaying(data)), "search")
        list(granules.matching((link for links in page.granules for link in links), ["https://*"]))

    feed = {"feed": {"entry": [{"links": [{"href": "https://a/b.h5"}, {"rel": "s3"}]}]}}
    page = b"<!DOCTYPE html><html><title>Closed &amp; gone</title></html>"
    return parse, [json.dumps(feed).encode(), page, servers.LOGIN_PAGE.encode()]


def dap4_replies(folder):
    def read(data):
        if dap4.is_description(data):
            return dap4.arrays(Remote("http://unused"), data)
        return dap4._unpack(data, np.dtype("f4"), (1, 1, 2, 2))

    app, name = servers.dap4(folder), saved(folder, atmosphere(count=1, step=90))
    asked = [".dmr", ".dap?dap4.ce=/u[0:1:0][0:1:0][0:1:1][0:1:1]"]
    seeds = [app(Request.blank(f"/{name}{suffix}")).body for suffix in asked]
    return lambda data: retries.with_retries(partial(read, data), "server"), seeds


if __name__ == "__main__":
    parser, seconds, folder = sys.argv[1], float(sys.argv[2]), Path(sys.argv[3])
    folder.mkdir(parents=True, exist_ok=True)
    retries.ATTEMPTS = 1
    target = {"entries": entries, "listings": listings, "dap4": dap4_replies}[parser]
    sys.exit(bool(fuzz(*target(folder), seconds, folder, WORDS)))
