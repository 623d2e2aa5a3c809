"""What `kriging` fits, and the sizes that planning needs to know."""

from typing import NamedTuple

from pcproxy_dask.methods.interface import TRACER_UNIT

SPIN_UP_DAYS = 60.0  # of the proxy that shapes the initial field
DIRECT_LIMIT = 3000  # observations; more are solved by conjugate gradients
DIRECT_VECTORS, ITERATIVE_VECTORS = 128, 32  # the mean, and draws of its error


class Parameter(NamedTuple):
    """The standard deviation of one source or error."""

    long_name: str
    units: str
    expected: float  # in spreads, where the unit is the tracer's
    doubt: float = 1.2  # the standard deviation of its logarithm, before any observation


PARAMETERS = {
    "initial_profile": Parameter("initial variation in equivalent latitude", TRACER_UNIT, 1, 0.03),
    "initial_patches": Parameter("initial variation from place to place", TRACER_UNIT, 0.2),
    "patchy_source": Parameter("a day's random gain from place to place", TRACER_UNIT, 0.04),
    "zonal_source": Parameter("a day's lasting gain at each latitude", TRACER_UNIT, 0.01),
    "wind_error": Parameter("error of each wind component, new every day", "m s-1", 1.5),
    "sharpening": Parameter("a step's sharpening against the grid's diffusion", "1", 0.3),
    "stated_error_factor": Parameter("factor on the stated errors", "1", 1.0, 0.3),
    "unstated_error": Parameter("error of observations that state none", TRACER_UNIT, 0.15),
    "unresolved_variation": Parameter("variation that the grid cannot hold", TRACER_UNIT, 0.05),
    "position_error": Parameter("misplacement of gradients by the grid", "degree", 0.6),
}
