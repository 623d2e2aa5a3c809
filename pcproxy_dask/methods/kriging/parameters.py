"""The standard deviations that size each source and error. They are fitted for each isentrope."""

from collections.abc import Mapping
from typing import NamedTuple

from pcproxy_dask.methods.interface import TRACER_UNIT

Sizes = Mapping[str, float]

PART_DAYS = 90.0  # of the run that the preparation holds at a time
PROXY_DAYS = 60.0  # of spin-up for the passive tracer that shapes the initial field


class Parameter(NamedTuple):
    long_name: str
    units: str
    expected: float  # in spreads of the observations, where the unit is the tracer's
    doubt: float = 1.2  # the standard deviation of its logarithm, before any observation


# At most sixteen: the likelihood gives each one vector of a block.
PARAMETERS = {
    "initial_profile": Parameter("initial variation in equivalent latitude", TRACER_UNIT, 1, 0.03),
    "initial_patches": Parameter("initial variation from place to place", TRACER_UNIT, 0.2),
    "patchy_source": Parameter("a day's random gain from place to place", TRACER_UNIT, 0.03, 0.8),
    "zonal_source": Parameter("a day's lasting gain at each latitude", TRACER_UNIT, 0.015),
    "contour_source": Parameter(
        "a day's lasting gain at each equivalent latitude", TRACER_UNIT, 0.008
    ),
    "wind_error": Parameter("error of each wind component, new every day", "m s-1", 0.6),
    "lasting_wind_error": Parameter("error of each wind component that lasts days", "m s-1", 0.4),
    "local_wind_error": Parameter("local error of the wind across the contours", "m s-1", 1.1),
    # The guess that it sharpens was sharpened by it, so the likelihood would overrate it.
    "sharpening": Parameter("a step's sharpening against the grid's diffusion", "1", 0.05, 0.1),
    "stated_error_factor": Parameter("factor on the stated errors", "1", 1.0, 0.3),
    "unstated_error": Parameter("error of observations that state none", TRACER_UNIT, 0.15),
    "unresolved_variation": Parameter("variation that the grid cannot hold", TRACER_UNIT, 0.05),
    "position_error": Parameter("misplacement of gradients by the grid", "degree", 0.35),
    "background_bias": Parameter("share by which all the background may be off", "1", 0.02, 1.3),
    "background_error": Parameter("share by which a latitude of it may be off", "1", 0.05, 0.5),
    "background_departure": Parameter("initial departure from it where observed", TRACER_UNIT, 0.4),
}
EXPECTED = {name: parameter.expected for name, parameter in PARAMETERS.items()}
