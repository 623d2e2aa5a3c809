"""`kriging` on the three-dimensional twin: two instruments, a background, one hemisphere.

    python -m benchmarks.kriging_merging [CASE...] [--theta 450 600]

It runs the whole pipeline and needs the reference data. The truth, the sondes and the second
instrument's true bias are used for scoring alone.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pcproxy_dask as pcproxy
from benchmarks.accuracy import TWINS, Case, against_truth, cpu_seconds, write_run_file
from tests.shared_data import DATA

TWIN = DATA / "twin-3d"
TRUE_BIAS = 0.06
BOTH = {"observations.source": [str(TWIN / "polar.csv.gz"), str(TWIN / "inclined.csv.gz")]}
REFERENCE = BOTH | {"observations.reference": "polar"}
CASES = {
    "reference": REFERENCE,
    "no-reference": BOTH,
    "background": {"background.source": str(TWIN / "climatology.nc")},
    "high-background": {"background.source": "high.nc"},
    "south": {},
    "n2o": REFERENCE | {"observations.species": "n2o", "observations.units": "ppbv"},
}


def write_high_background(folder):
    with xr.set_options(keep_attrs=True):
        (1.3 * xr.load_dataset(TWIN / "climatology.nc")).to_netcdf(folder / "high.nc")


def at_sondes(result):
    """Rms error of the fields as xarray interpolates them, linearly in space and time."""
    sondes = pd.read_csv(TWIN / "sondes.csv")
    sondes = sondes.assign(
        time=pd.to_datetime(sondes.time).dt.tz_localize(None), lon=sondes.lon % 360
    )
    sondes = sondes[sondes.theta.isin(result.theta.values)].to_xarray()
    tracer = result.tracer.load()
    tracer = xr.concat([tracer, tracer.isel(lon=[0]).assign_coords(lon=[360])], "lon")
    found = tracer.sel(theta=sondes.theta).interp(time=sondes.time, lat=sondes.lat, lon=sondes.lon)
    return float(np.sqrt(((found - sondes.ozone) ** 2).mean()))


def print_biases(result):
    inclined = result.sel(instrument="inclined").mean("time")
    bias, error = inclined.instrument_bias.values, inclined.instrument_bias_error.values
    print(
        f"  bias {bias.mean():.4f}, errors {error.min():.4f} to {error.max():.4f}; the farthest "
        f"isentrope is {np.abs((bias - TRUE_BIAS) / error).max():.1f} of them from {TRUE_BIAS}"
    )


def print_case(name, folder, thetas):
    case = Case("twin-3d", "polar.csv.gz", ["kriging"], southern=name == "south")
    settings = TWINS["twin-3d"] | CASES[name] | {"methods": "kriging", "theta": thetas}
    settings |= {"store": f"{name}.zarr", "transport_store": "transport.zarr"}
    began = cpu_seconds()
    result = pcproxy.run(write_run_file(folder, case), settings, progress=False)["kriging"]
    cells = [
        f"{int((result.status == 0).sum())} of {result.status.size}",
        f"{cpu_seconds() - began:.0f}",
    ]
    if name != "n2o":
        cells = [f"{at_sondes(result):.3f}", *against_truth(result, case)[:4], *cells]
    print(f"| {' | '.join([name, *cells])} |", flush=True)
    if "instrument_bias" in result:
        print_biases(result)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--theta", type=float, nargs="+", default=TWINS["twin-3d"]["theta"])
    options = parser.parse_args()
    print("sondes, polar (or north), globe, the last two's shares within 2 s.e., fields ok, CPU s")
    with tempfile.TemporaryDirectory() as folder:
        write_high_background(Path(folder))
        for name in options.cases:
            print_case(name, Path(folder), options.theta)


if __name__ == "__main__":
    main()
