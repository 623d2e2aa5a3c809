"""`catalog`."""

import re
from pathlib import Path

import pandas as pd

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.catalog import entry_files, files_of, load_entry
from pcproxy_dask.sources.fetching.redaction import redact


def catalog(name: str | None = None, *, check: bool = False) -> pd.DataFrame | pd.Series:
    """The archives that a run file can name, one to a row; or everything about one of them.

    Entries in `catalogs/` under the current folder are included. With `check`, the archive's
    server is asked for a little, and the result has a row for each of address, login, variables,
    units, levels and latest date: its `verdict` ("ok", "warning", "failed" or "not checked") and
    the `finding`, with a remedy.
    """
    if name is None:
        if check:
            raise InputError("Name the entry to check, as in: pcproxy catalog ncep-core --check")
        rows = {key: load_entry(paths).model_dump() for key, paths in entry_files(Path()).items()}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
        return table[["kind", "start", "end", "login", "title"]]
    paths = files_of(name, Path())
    entry = load_entry(paths)
    if check:
        from pcproxy_dask.sources.checkup.report import check_entry  # imports every reader

        return check_entry(entry, paths)
    shown = {
        "address": redact(entry.address),
        "search": entry.search and re.sub(r"(?<=://)[^/]*@|&?\btoken=[^&]*", "", entry.search),
        "defined_in": [str(path) for path in paths],
    }
    return pd.Series(entry.model_dump() | shown, name=entry.name)
