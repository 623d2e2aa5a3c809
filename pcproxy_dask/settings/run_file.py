"""A run file as nested tables, and what to say when one is wrong."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.text import decode

LARGEST_RUN_FILE = 4 * 2**20  # bytes; room for a list of some 40,000 paths

Tables = dict[str, Any]


def read_tables(path: Path) -> Tables:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_RUN_FILE + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the run file {path}: {error.strerror}. `pcproxy init` writes one."
        ) from error
    if len(data) > LARGEST_RUN_FILE:
        raise InputError(f"{path} is over 4 MB, so it is no run file. Give a TOML file.")
    # Text pasted from a web page brings spaces that TOML does not know.
    text = re.sub("[\u00a0\u202f]", " ", decode(data, str(path))).replace("\u200b", "")
    try:
        return tomllib.loads(text)
    except ValueError as error:  # a TOMLDecodeError, or an integer of thousands of digits
        raise InputError(f"{path} is not valid TOML: {error}. {_hint(text, error)}") from error
    except RecursionError as error:
        raise InputError(f"{path} nests its lists too deeply. Use plain lists.") from error


def _hint(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[“”‘’]", line):
        return "Replace the curly quotes with straight ones."
    if line.startswith("```"):
        return "Remove the lines of backticks that came with the pasted text."
    if "\\" in line:
        return "Put a path with backslashes in single quotes, or write it with /."
    return 'Write text in quotes, a date as 1998-09-26, a number as 1.5 and a list as ["a", "b"].'


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides from texts such as `pc.components=8`. What is not a TOML value is text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {key} needs a key and a value, as in --set pc.components=8.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            is_list = text.startswith("[") and text.endswith("]")  # the shell ate the quotes
            overrides[key] = [item.strip() for item in text[1:-1].split(",")] if is_list else text
    return overrides


def overridden(tables: Tables, overrides: Mapping[str, Any]) -> Tables:
    """A copy of `tables` with each dotted key set. A table is merged with the one there."""
    merged = dict(tables)
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        inner = {rest: value} if rest else value
        if isinstance(inner, Mapping):
            existing = merged.get(head)
            merged[head] = overridden(existing if isinstance(existing, dict) else {}, inner)
        else:
            merged[head] = value
    return merged


def flattened(tables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one, with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def explain(fault: Mapping[str, Any], table: str, known_keys: list[str]) -> str:
    """One of pydantic's faults in `table`, in the run file's own terms."""
    key = ".".join(part for part in (table, *fault["loc"]) if part and isinstance(part, str))
    match fault["type"]:
        case "extra_forbidden":
            return f"unknown key '{key}'. {_suggestion(key, known_keys)}"
        case "missing":
            inner = f"{key}.source"
            return f"'{inner if inner in known_keys else key}' is missing. Add it."
        case "model_type":
            return f"'{key}' must be a table. Write [{key}] on a line, and its keys below."
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    reason = re.sub(r"^(Input|Tuple|String) should", "it should", reason)
    if isinstance(fault["input"], Mapping):  # a whole table, which may hold credentials
        return f"in [{key}], {reason}." if key else f"{reason}."
    return f"{key} cannot be {str(fault['input'])[:80]!r}: {reason}."


def _suggestion(key: str, known_keys: list[str]) -> str:
    if key in known_keys:
        return "Only a run takes it."
    table, _, name = key.lower().rpartition(".")
    siblings = [known for known in known_keys if known.rpartition(".")[0] == table]
    names = {known.rpartition(".")[2]: known for known in siblings}
    misplaced = [known for known in known_keys if known.rpartition(".")[2] == name]
    if name not in names and misplaced:
        home = misplaced[0].rpartition(".")[0]
        return f"'{name}' belongs {f'under [{home}]' if home else 'above the first [table]'}."
    if nearest := difflib.get_close_matches(name, names, n=1, cutoff=0.5):
        return f"Did you mean '{names[nearest[0]]}'?"
    return f"The keys there are: {', '.join(names)}."
