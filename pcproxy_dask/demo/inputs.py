"""The model stratosphere as the ordinary files that a user would bring."""

from pathlib import Path

import numpy as np

from pcproxy_dask.demo.instruments import inclined_occultations, occultations, sondes
from pcproxy_dask.demo.layers import LAYERS, write_layers
from pcproxy_dask.demo.stratosphere import Stratosphere

_FILES = ("winds.nc", "satellite.csv", "sondes.csv", "truth.nc", "inclined.csv", "climatology.nc")
INPUTS = (*_FILES, *LAYERS)


def write_inputs(directory: Path, seed: int = 0) -> None:
    """Run the model, and write the files named in `INPUTS`."""
    model = Stratosphere.simulate(seed)
    rng = np.random.default_rng([seed, 1])
    winds, satellite, flights, truth, inclined, climatology = (directory / name for name in _FILES)
    analysed = model.analysed_winds(rng)
    analysed.to_netcdf(winds)
    tables = {
        satellite: occultations(model, rng),
        flights: sondes(model, rng),
        inclined: inclined_occultations(model, np.random.default_rng([seed, 2])),
    }
    for path, table in tables.items():
        table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    model.truth().to_netcdf(truth)
    model.climatology().to_netcdf(climatology)
    write_layers(directory, model, analysed, rng)
