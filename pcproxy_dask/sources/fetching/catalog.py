"""The catalog: one TOML file for each archive, shipped with the package or the user's own."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pcproxy_dask.errors import InputError
from pcproxy_dask.paths import typed_path
from pcproxy_dask.sources.fetching.entry import Entry
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.text import decode

_PACKAGE = Path(__file__).resolve().parents[2]
SHIPPED = (_PACKAGE if (_PACKAGE / "catalogs").is_dir() else _PACKAGE.parent) / "catalogs"
_OF_THE_SERVER = ("login", "search", "max_requests", "notes")
_MAX_ENTRY_BYTES = 2**20


def files_of(name: str, base: Path) -> list[Path]:
    """The files that define an entry which the user asks for by name."""
    files = entry_files(base)
    if name.lower() not in files:
        near = difflib.get_close_matches(name.lower(), files, n=1)
        hint = f"Did you mean '{near[0]}'?" if near else f"The entries are {', '.join(files)}."
        raise InputError(f"The catalog has no entry '{redact(name)}'. {hint}")
    return files[name.lower()]


def entry_files(base: Path) -> dict[str, list[Path]]:
    """For each name, the files that define it, each overriding those before."""
    listed = os.environ.get("PCPROXY_CATALOGS", "").split(os.pathsep)
    site = [typed_path(folder) for folder in listed if folder]
    for folder in site:
        if not folder.is_dir():
            raise InputError(f"PCPROXY_CATALOGS names {folder}, which is not a folder. Correct it.")
    folders = [SHIPPED, *site, *_personal_folder(), base / "catalogs"]
    files: dict[str, list[Path]] = {}
    for folder in dict.fromkeys(folder.resolve() for folder in folders):
        for path in sorted(folder.glob("[!.]*.toml")):
            files.setdefault(path.stem.lower(), []).append(path)
    return dict(sorted(files.items()))


def _personal_folder() -> list[Path]:
    """None for a user without a home, as in many containers."""
    try:
        config = Path(os.environ.get("XDG_CONFIG_HOME") or "~/.config").expanduser()
    except RuntimeError:
        return []
    return [config / "pcproxy" / "catalogs"]


def find_entry(source: str, base: Path) -> Entry | None:
    """The entry that a source names, if any. A file or folder of that name comes first."""
    if not re.fullmatch(r"[\w.+-]{1,100}", source) or (base / source).exists():
        return None
    paths = entry_files(base).get(source.lower())
    return load_entry(paths) if paths else None


def load_entry(paths: list[Path]) -> Entry:
    keys: dict[str, Any] = {}
    for path in paths:
        overrides = _read_toml(path)
        address = overrides.get("address")
        if isinstance(address, str):  # another server, which must not be sent this one's login
            keys = {key: value for key, value in keys.items() if key not in _OF_THE_SERVER}
            if "://" not in address:
                overrides["address"] = str(path.parent / os.path.expanduser(address))  # noqa: PTH111
        keys |= overrides
    try:
        return Entry.named(paths[-1].stem.lower(), keys)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(str(part) for part in fault["loc"] if part not in ("date", "[key]"))
        reason = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            reason = f"not a key. The keys are {', '.join(Entry.model_fields)}"
        raise InputError(f"{paths[-1]}: {f'{place}: ' if place else ''}{reason}.") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_ENTRY_BYTES:
            raise InputError(f"{path} is over 1 MiB, too large for a catalog entry. Remove it.")
        return tomllib.loads(decode(path.read_bytes(), str(path)))
    except InputError:
        raise
    except (OSError, RecursionError, ValueError) as error:  # also a number of thousands of digits
        raise InputError(f"{path} cannot be read as a catalog entry: {error}. Mend it.") from None
