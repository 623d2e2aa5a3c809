"""Ozonesondes from SHADOZ, versions 5 and 6."""

import re

from pcproxy_dask.sources.observations import sondes
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.ozone_column import Stated
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.sonde_text import SondeText


def recognises(document: Document) -> bool:
    return bool(re.search(r"(?im)^ *SHADOZ Version\s*:", document.head))


def read(document: Document, species: str) -> Profiles:
    sondes.require_ozone(document, species)
    text = SondeText(document)
    fill, column = (
        sondes.number_or_nan(text.value(key)) for key in ("Missing or bad values", "Integrated O3")
    )
    return text.ascent([fill, 9000], Stated(to_burst=column), None)
