"""Read observation files of any format onto isentropes."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile, expand
from pcproxy_dask.sources.observations.document import Document, documents, sibling_file
from pcproxy_dask.sources.observations.formats import (
    ace_ascii,
    ames,
    containers,
    delimited,
    icartt,
    mills,
    noaa,
    sage2,
    sage3_binary,
    shadoz,
    woudc,
)
from pcproxy_dask.sources.observations.instruments import SONDES
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.possible import without_impossible
from pcproxy_dask.sources.observations.profiles import Profiles, from_profiles
from pcproxy_dask.sources.observations.repeats import FLIGHT
from pcproxy_dask.sources.observations.result import Reading, combine
from pcproxy_dask.sources.observations.rows import from_rows
from pcproxy_dask.sources.observations.table_profiles import TableProfiles
from pcproxy_dask.sources.observations.temperature import OpenAnalyses, with_temperature
from pcproxy_dask.sources.observations.track import Track, from_track
from pcproxy_dask.sources.tables.frames import frame_table
from pcproxy_dask.sources.tables.table import Table


class Format(Protocol):
    """A module of `formats`."""

    def recognises(self, document: Document) -> bool:
        """Whether the content is in this format."""

    def read(self, document: Document, species: str) -> Table | Track | Profiles | None:
        """Rows, a path or screened profiles; None for a file that only serves another."""


# In the order in which they are tried. Any text passes for a delimited table.
FORMATS: tuple[Format, ...] = (
    *(containers, sage2, sage3_binary),
    *(woudc, shadoz, noaa, icartt, ames, ace_ascii, mills, delimited),
)

FRAME = "DataFrame"  # in place of a file's name

_NAMED_IN_MESSAGE = 3


def list_files(
    options: ObservationSource,
    base: Path,
    start: np.datetime64 | None = None,
    end: np.datetime64 | None = None,
) -> list[SourceFile]:
    """The files that the source names. A SAGE II index file brings its species file."""
    files = {file.address: file for file in expand(options.source, base, start, end)}
    for file in list(files.values()):
        if sage2.INDEX_NAME in Path(file.name).name:
            partner = sibling_file(file, sage2.INDEX_NAME, sage2.SPECIES_NAME)
            files.setdefault(partner.address, partner)
    return list(files.values())


def read_files(
    files: Sequence[SourceFile],
    options: ObservationSource,
    thetas: Sequence[float],
    temperature: OpenAnalyses | None = None,
) -> Reading:
    """The observations on `thetas` in all the files, in one unit.

    A file that cannot be read is listed in the result, for `check_usable` to judge. A failure of
    the temperature's source is no fault of a file's, and is raised.
    """
    readings = []
    for file in files:
        try:
            parts = list(documents(file))
        except InputError as error:
            readings.append(Reading(unreadable={file.name: str(error)}))
            continue
        for name, load in parts:
            readings.append(_read_document(name, load, options, thetas, temperature))
    return combine(readings)


def read_frame(
    frame: pd.DataFrame,
    options: ObservationSource,
    thetas: Sequence[float],
    temperature: OpenAnalyses | None = None,
) -> Reading:
    """The observations in a DataFrame, by the rules for a table. Its `attrs` may give "units"."""
    if isinstance(units := frame.attrs.get("units"), str) and units:
        options = options.model_copy(update={"units": units})
    found = from_rows(frame_table(frame, FRAME), options, thetas)
    if isinstance(found, Reading):
        return found
    return read_profiles(found, FRAME, options, thetas, temperature)


def read_profiles(
    profiles: Profiles,
    name: str,
    options: ObservationSource,
    thetas: Sequence[float],
    temperature: OpenAnalyses | None,
) -> Reading:
    """One file's profiles on `thetas`, less what is impossible."""
    if profiles.temperature is None:
        if temperature is None:
            message = (
                f"{name} holds profiles but carries no temperature, which isentropes need. Name "
                "a reanalysis on pressure levels that has it, with --temperature or as the run's "
                "winds."
            )
            return Reading(unreadable={name: message})
        profiles = with_temperature(profiles, temperature)
    if isinstance(profiles, TableProfiles):
        reading = profiles.on_isentropes(name, options, thetas)
        if profiles.is_screened:
            return reading
    else:
        if "flights" in options.trust and profiles.instrument == FLIGHT:
            profiles = replace(profiles, instrument=SONDES)  # which nothing takes for a repeat
        reading = from_profiles(profiles, name, options, thetas)
    try:
        return without_impossible(reading, options)
    except InputError as error:
        return Reading(unreadable={name: str(error)})


def check_usable(
    file_count: int,
    row_count: int,
    unreadable: Mapping[str, str],
    dropped: Mapping[str, int],
    options: ObservationSource,
    thetas: Sequence[float],
) -> None:
    """Refuse a reading with no rows, or a strict one with an unreadable file."""
    messages = list(unreadable.values())
    if messages and (options.strict or (file_count == len(messages) == 1 and not row_count)):
        raise InputError(messages[0])
    if row_count:
        return
    levels = ", ".join(f"{theta:g}" for theta in thetas)
    lines = [f"No usable observation of {options.species} on {levels} K was found."]
    if dropped:
        lines[0] += f" {describe_dropped(dropped)}"
    lines += messages[:_NAMED_IN_MESSAGE]
    if len(messages) > _NAMED_IN_MESSAGE:
        lines.append(f"{len(messages) - _NAMED_IN_MESSAGE:,} more files are unreadable.")
    raise InputError("\n".join(lines))


def describe_dropped(dropped: Mapping[str, int]) -> str:
    """One sentence with the count for each reason."""
    reasons = "; ".join(f"{why}: {count:,}" for why, count in Counter(dropped).most_common())
    return f"Dropped {sum(dropped.values()):,} ({reasons})."


def read_content(document: Document, species: str) -> Table | Track | Profiles | None:
    """What a document holds, in whichever format it is."""
    return _detect(document).read(document, species)


def _read_document(
    name: str,
    load: Callable[[], Document],
    options: ObservationSource,
    thetas: Sequence[float],
    temperature: OpenAnalyses | None,
) -> Reading:
    try:
        content = read_content(load(), options.species)
        if isinstance(content, Track):
            return from_track(content, name, options, thetas)
        found = from_rows(content, options, thetas) if isinstance(content, Table) else content
    except InputError as error:
        return Reading(unreadable={name: str(error)})
    if isinstance(found, Profiles):
        return read_profiles(found, name, options, thetas, temperature)
    return found or Reading()


def _detect(document: Document) -> Format:
    for reader in FORMATS:
        if reader.recognises(document):
            return reader
    if len(document.data) < 8 and not document.text.strip():
        raise InputError(f"{document.name} is empty. Fetch or export it again.")
    raise InputError(
        f"{document.name} is a binary file of no known format. Observations can be text tables, "
        "or the instruments' files that docs/reference/formats.md lists."
    )
