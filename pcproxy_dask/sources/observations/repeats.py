"""Observations that are there twice: copies, and one sonde's flight in two archives."""

import numpy as np
import pandas as pd

from pcproxy_dask.errors import warn
from pcproxy_dask.sources.observations.instruments import SONDES, instrument_family
from pcproxy_dask.sphere.geometry import EARTH_RADIUS, angle_between, unit_vectors

FLIGHT = "ozonesonde"  # the label of what the readers of sondes give

_MEASURED = ["time", "lon", "lat", "theta", "value", "error", "weight"]
_SAME_LAUNCH = np.timedelta64(1, "h")
_MOST_AT_ONCE = 500  # launches in one hour, far more than there are stations
_SAME_STATION = 100e3  # m; archives round a station's place, and some keep a former one


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Each observation once. A repeat would shrink the errors and be its own validation."""
    if (copies := _copies(table)).any():
        warn("Some observations repeat others exactly. Each is used once.")
        table = table[~copies].reset_index(drop=True)
    if (flights := repeated_flights(table)).any():
        warn("Some sondes' flights are in two files, as in WOUDC and SHADOZ. Each is used once.")
        table = table[~flights].reset_index(drop=True)
    return table


def repeated_flights(table: pd.DataFrame) -> np.ndarray:
    """Which rows (row,) are of a flight that another file gives too. The earliest stays."""
    repeated = np.zeros(len(table), bool)
    labels = table["instrument"].unique()
    if FLIGHT not in labels:
        return repeated
    kin = [label for label in labels if instrument_family(label, ()) == SONDES]
    rows = np.flatnonzero(table["instrument"].isin(kin) & (table["kernel"] < 0))
    sondes = table.iloc[rows].assign(row=rows).sort_values(["theta", "time", "lat", "lon", "value"])
    rows, time, theta, source = (
        sondes[key].to_numpy() for key in ("row", "time", "theta", "source")
    )
    is_flight = (sondes["instrument"] == FLIGHT).to_numpy()
    points = unit_vectors(sondes["lat"], sondes["lon"])
    later = np.arange(len(rows))
    for lag in range(1, _MOST_AT_ONCE):
        later = later[later >= lag]
        soon = time[later] - time[later - lag] <= _SAME_LAUNCH
        later = later[soon & (theta[later] == theta[later - lag])]
        if not len(later):
            break
        earlier = later - lag
        same = EARTH_RADIUS * angle_between(points[later], points[earlier]) <= _SAME_STATION
        same &= (source[later] != source[earlier]) & (is_flight[later] | is_flight[earlier])
        repeated[rows[later[same]]] = True
    return repeated


def _copies(table: pd.DataFrame) -> np.ndarray:
    """A column is a copy if all its rows are those of an earlier column."""
    kernel = table["kernel"].to_numpy()
    copies = table.duplicated([*_MEASURED, "kernel"]).to_numpy(copy=True)
    if (in_columns := kernel >= 0).any():
        hashes = pd.util.hash_pandas_object(table.loc[in_columns, _MEASURED], index=False)
        sums = hashes.groupby(kernel[in_columns]).sum()
        copies |= np.isin(kernel, sums.index[sums.duplicated()])
    return copies
