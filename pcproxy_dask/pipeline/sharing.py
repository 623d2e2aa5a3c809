"""A transport store that several runs use. Any may read it; they take turns to extend an array."""

import contextlib
import errno
from collections.abc import Iterator, Sequence
from pathlib import Path

from pcproxy_dask.errors import InputError
from pcproxy_dask.paths import setting_path
from pcproxy_dask.sources.fetching.catalog import find_entry
from pcproxy_dask.sources.fetching.redaction import url_identity
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.store.winds import WindArray

_READING = {"variables", "file_codes", "units", "placeholders", "mean_hours"}  # of a catalog entry


@contextlib.contextmanager
def extending(winds: WindArray, key: str, what: str) -> Iterator[None]:
    """The sole right to write to `key`, beside `winds`. Look again at what it lacks once inside."""
    if not winds.is_shared:
        yield
        return
    with contextlib.ExitStack() as stack:
        try:
            claim = stack.enter_context(claimed(winds.store, part=stamp(key)))
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EROFS:
                raise
            raise InputError(
                f"{winds.store} lacks some of this run's {what}, and you may not write there. Have "
                "its owner run these dates and isentropes, or leave out `transport_store`."
            ) from None
        yield
        claim.check()


def source_identity(sources: Sequence[str], base: Path) -> list[str]:
    """What tells one source of winds from another, from whichever folder it is named."""

    def identity(source: str) -> str:
        entry = find_entry(source, base)
        address = entry.address if entry else source
        place = (
            url_identity(address)
            if "://" in address
            else (base / setting_path(address, base)).resolve()
        )
        reading = entry.model_dump_json(include=_READING, exclude_defaults=True) if entry else ""
        return f"{place}{reading}"

    return sorted(set(map(identity, sources)))
