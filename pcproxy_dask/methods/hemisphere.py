"""Reconstructing one hemisphere alone (Mills 2024, section 5.2)."""

from typing import Literal

import numpy as np

from pcproxy_dask.errors import warn
from pcproxy_dask.methods.problem import Observations
from pcproxy_dask.sphere.hemispheres import HemisphereGrid

Hemisphere = Literal["both", "north", "south"]


def own_observations(observations: Observations, hemisphere: Hemisphere) -> Observations:
    return observations[_belongs(observations.points[:, 2] >= 0, hemisphere)]


def own_nodes(grid: HemisphereGrid, hemisphere: Hemisphere) -> np.ndarray:
    """Whether each node is in the hemisphere's square."""
    return _belongs(grid.northern, hemisphere)


def warn_if_one_sided(observations: Observations, method: str, remedy: str = "") -> None:
    northern = observations.points[:, 2] >= 0
    if northern.all() or not northern.any():
        side = "south" if northern[0] else "north"
        warn(
            f"For some dates {method} has no observation in the {side}. "
            f"Its field there is a guess, as its standard error shows. {remedy}".strip()
        )


def _belongs(northern: np.ndarray, hemisphere: Hemisphere) -> np.ndarray:
    return (hemisphere == "both") | (northern == (hemisphere == "north"))
