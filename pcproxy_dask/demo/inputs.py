"""The model stratosphere as the ordinary files that a user would bring."""

from pathlib import Path

import numpy as np

from pcproxy_dask.demo.instruments import occultations, sondes
from pcproxy_dask.demo.layers import LAYERS, write_layers
from pcproxy_dask.demo.stratosphere import Stratosphere

INPUTS = ("winds.nc", "satellite.csv", "sondes.csv", "truth.nc", *LAYERS)


def write_inputs(directory: Path, seed: int = 0) -> None:
    """Run the model, and write the files named in `INPUTS`."""
    model = Stratosphere.simulate(seed)
    rng = np.random.default_rng([seed, 1])
    winds, satellite, flights, truth = (directory / name for name in INPUTS[:4])
    analysed = model.analysed_winds(rng)
    analysed.to_netcdf(winds)
    for instrument, path in (occultations, satellite), (sondes, flights):
        instrument(model, rng).to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    model.truth().to_netcdf(truth)
    write_layers(directory, model, analysed, rng)
