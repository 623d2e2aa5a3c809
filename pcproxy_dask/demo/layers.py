"""The model's one layer stacked into three, so that pressure levels and columns can be tried.

Each layer has the same winds, and the same pattern of ozone in another amount.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.demo.instruments import occultations
from pcproxy_dask.demo.stratosphere import DATE_DAYS, THETA, Stratosphere, times

LAYERS = ("layers.toml", "layers.nc", "profiles.csv", "flight.csv")

_THETAS = (450.0, THETA, 550.0)
_SETTINGS = """\
# Written by `pcproxy demo`: its model on three isentropes, with their pressure.
store = "layers.zarr"
start = 2000-10-01
end = 2000-10-14
theta = [450, 500, 550]
methods = ["kriging"]
winds.source = "layers.nc"
observations = { source = "profiles.csv", units = "ppmv" }
grid.size = 30
kriging.margin_days = 10
"""


def write_layers(
    directory: Path, model: Stratosphere, winds: xr.Dataset, rng: np.random.Generator
) -> None:
    """Write the files named in `LAYERS`. `winds` are those analysed on the one isentrope."""
    run_file, stacked, profiles, flight = (directory / name for name in LAYERS)
    run_file.write_text(_SETTINGS, encoding="utf-8")
    _stacked(winds).to_netcdf(stacked)
    layers = [_raised(occultations(model, rng), theta) for theta in _THETAS]
    tables = {profiles: pd.concat(layers).sort_values(["time", "theta"]), flight: _flight(model)}
    for path, table in tables.items():
        table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ", float_format="%.3f")


def _amount(theta: float | np.ndarray) -> float | np.ndarray:
    return 1 + (theta - THETA) / 200


def _raised(table: pd.DataFrame, theta: float) -> pd.DataFrame:
    amount = _amount(theta)
    return table.assign(theta=theta, ozone=table["ozone"] * amount, error=table["error"] * amount)


def _stacked(winds: xr.Dataset) -> xr.Dataset:
    coarse = winds.thin(lat=2, lon=2).sel(time=slice("2000-09-01", None))
    stacked = coarse.reindex(theta=list(_THETAS), method="nearest")
    kelvin = 215 - 15 * np.sin(np.radians(stacked["lat"].clip(max=0))) ** 4  # cold over Antarctica
    pressure = (1000 * (kelvin / stacked["theta"]) ** 3.5).broadcast_like(stacked["u"])
    pressure.attrs = {"standard_name": "air_pressure", "units": "hPa"}
    return stacked.assign(pressure=pressure.astype(np.float32))


def _flight(model: Stratosphere) -> pd.DataFrame:
    """Eight hours from Tierra del Fuego into the vortex and back, climbing all the way."""
    share = np.linspace(0, 1, 97)
    day = DATE_DAYS[8] + (10 + 8 * share) / 24
    lat, lon = -78 + 30 * np.abs(2 * share - 1), 290 + 12 * np.sin(2 * np.pi * share)
    theta = 460 + 70 * share
    ozone = model.ozone_at(day, lat, lon) * _amount(theta)
    return pd.DataFrame(
        {"time": times(day), "lon": lon, "lat": lat, "theta": theta, "ozone": ozone}
    )
