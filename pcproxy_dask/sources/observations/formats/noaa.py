"""Ozonesondes from NOAA's Global Monitoring Laboratory, averaged over 100 m (.l100)."""

import re

import numpy as np

from pcproxy_dask.sources.observations import sondes
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.ozone_column import Stated
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.sonde_text import LAUNCH_DATE, SondeText
from pcproxy_dask.sources.tables.numbers import read_numbers

_FILLS = [99.9, 99.999, 999.9]


def recognises(document: Document) -> bool:
    has_columns = any({"hPa", "mPa"} <= set(line.split()) for line in document.head.split("\n"))
    return bool(has_columns and LAUNCH_DATE.search(document.head))


def read(document: Document, species: str) -> Profiles:
    sondes.require_ozone(document, species)
    text = SondeText(document)
    # The total, and in brackets its part above the burst: 309 (66) DU
    total = re.match(r"(\d{1,5}) *\( *(\d{1,5})\)", text.value("Sonde Total O3"))
    stated = Stated(float(total[1]) - float(total[2]), float(total[1])) if total else Stated()
    percent = None
    if text.header[-1].rstrip().endswith("Uncert") and text.table.headings[-1].label == "%":
        percent = read_numbers(text.table, text.table.headings[-1])
        percent[percent >= 99.999] = np.nan
    return text.ascent(_FILLS, stated, percent)
