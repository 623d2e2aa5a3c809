"""HARMOZ, the Ozone Climate Change Initiative's harmonised limb profiles."""

import re

from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.sondes import require_ozone
from pcproxy_dask.sources.observations.swath import Layout, Swath

_LAYOUTS = [  # on the common pressure grid, and on altitudes
    Layout("time", ozone, f"{ozone}_standard_error", f"{air}pressure", f"{air}temperature")
    for air, ozone in (("air_", "mole_concentration_of_ozone_in_air"), ("", "ozone_concentration"))
]


def recognises(file: Container) -> bool:
    return any(layout.value in file for layout in _LAYOUTS)


def read(file: Container, species: str) -> Profiles:
    require_ozone(file.document, species)
    swath = Swath(file, next(layout for layout in _LAYOUTS if layout.value in file))
    return swath.profiles(_instrument(file), swath.times())


def _instrument(file: Container) -> str:
    names = " ".join([*map(file.text, ("filename", "id", "title")), file.document.name])
    named = re.search(r"ESACCI-OZONE-L2-LP-([A-Za-z0-9]+)", names)
    return named[1] if named else file.text("sensor") or "HARMOZ"
