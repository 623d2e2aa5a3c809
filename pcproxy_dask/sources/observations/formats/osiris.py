"""OSIRIS version 7 ozone. It has HARMOZ's names, but is not screened by its makers."""

import re

from pcproxy_dask.sources.observations.container import Container
from pcproxy_dask.sources.observations.profiles import Profiles
from pcproxy_dask.sources.observations.sondes import require_ozone
from pcproxy_dask.sources.observations.swath import Layout, Swath, unknown_version

_OZONE, _CONVERGENCE, _BOTTOM = "ozone_concentration", "convergence_ratio", "retrieval_lowerbound"
_LAYOUT = Layout(
    "time", _OZONE, f"{_OZONE}_standard_error", usual_units={"altitude": "km", _BOTTOM: "km"}
)
_WORST_CONVERGENCE = 1.01


def recognises(file: Container) -> bool:
    return _OZONE in file and (_CONVERGENCE in file or _BOTTOM in file)


def read(file: Container, species: str) -> Profiles:
    require_ozone(file.document, species)
    named = re.search(r"(?i)OSIRIS_ODIN-SASK_v(\d+)_[^/]*$", file.document.name)
    if named and int(named[1]) > 7:
        raise unknown_version(file.document, "OSIRIS", named[1], "7")
    swath = Swath(file, _LAYOUT)
    converged = swath.of_profiles(_CONVERGENCE) < _WORST_CONVERGENCE
    return swath.profiles(
        "OSIRIS",
        swath.times(),
        good=swath.kilometres("altitude") > swath.kilometres(_BOTTOM, by_profile=True),
        rejected={"OSIRIS retrieval did not converge": ~converged},
    )
