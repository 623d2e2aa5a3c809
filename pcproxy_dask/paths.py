"""Paths as users type them."""

import os
import re
from pathlib import Path

from pcproxy_dask.errors import InputError

_VARIABLE = re.compile(r"\$([A-Za-z_]\w*)|\$\{([A-Za-z_]\w*)\}", re.ASCII)


def typed_path(given: str | os.PathLike[str]) -> Path:
    """The path, with the home folder in place of a leading `~` or `~user`."""
    try:
        return Path(given).expanduser()
    except RuntimeError:
        raise InputError(
            f"{given} starts in a home folder that this machine does not have. "
            "Start it with ~/ for your own, or give the full path."
        ) from None


def setting_path(given: str, base: Path) -> Path:
    """As `typed_path`, for a path that no shell has seen: `$NAME` and `${NAME}` are filled in.

    A `$` is only a character in what exists already, starting from `base`.
    """
    literal = typed_path(given)
    found = list(_VARIABLE.finditer(given))
    if not found or os.path.lexists(base / literal):
        return literal
    unset = [name for each in found if not os.environ.get(name := each[1] or each[2])]
    end = found[-1].end()
    folder = typed_path(given[:end] + given[end:].partition("/")[0])
    if (unset or folder.is_absolute()) and os.path.lexists(base / folder):
        return literal
    if unset:
        raise InputError(
            f"{given} uses the environment variable {unset[0]}, which is not set. Set and export "
            "it, or write the path in full."
        )
    return typed_path(_VARIABLE.sub(lambda each: os.environ[each[1] or each[2]], given))
