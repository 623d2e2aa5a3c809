"""Files that are written from a run's results."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from pcproxy_dask.output_file import output_file
from pcproxy_dask.settings.tables import RunFile, Settings


def run_output(
    output: str | os.PathLike[str], run_file: RunFile, settings: Settings, also: Iterable[str] = ()
) -> contextlib.AbstractContextManager[Path]:
    """As `output_file`. It replaces neither the run file, nor what that names, nor `also`."""
    tables = settings.tables
    sources = (*tables.winds.source, *tables.observations.source, *tables.validation.source)
    return output_file(output, [Path(run_file).name, *sources, *also], settings.base)
