"""The methods on the twin experiments, through the whole pipeline. Prints the manual's tables.

    python -m benchmarks.accuracy [CASE...] [--methods pc classic]

It needs the reference data. The truth and the sondes are used for scoring alone.
"""

import argparse
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import pcproxy_dask as pcproxy
from tests.shared_data import DATA

SPARSE = ["kriging", "pc-ridge", "classic", "pc"]
TWINS = {
    "twin": {"end": "1998-11-17", "theta": [500]},
    "twin-3d": {
        "end": "1998-11-05",
        "theta": list(range(400, 701, 50)),
        "observations.units": "ppmv",
        "validation.units": "ppmv",
        "pc.integration_days": 50,
        "pc-ridge.integration_days": 50,
    },
}


class Case(NamedTuple):
    twin: str
    source: str
    methods: list[str]
    size: int = 50
    southern: bool = False  # only those observations; the north is then scored, not the poles


CASES = {
    "occultation": Case("twin", "occultation.csv", SPARSE),
    "limb": Case("twin", "limb.csv.gz", ["kriging", "inversion"], size=80),
    "polar": Case("twin-3d", "polar.csv.gz", SPARSE),
    "south": Case("twin", "occultation.csv", ["inversion"], southern=True),
    "limb-south": Case("twin", "limb.csv.gz", ["inversion"], southern=True),
}


def against_truth(result, case):
    """Rms error and the share within two standard errors, each poleward of 50° and globally.

    Then the rms error where the standard error is above its median, over that where it is below.
    """
    truth = xr.load_dataset(DATA / case.twin / "truth.nc").ozone
    fields = result[["tracer", "standard_error"]].sel(time=truth.time).load()
    fields = xr.concat([fields, fields.isel(lon=[0]).assign_coords(lon=[360])], "lon")
    fields = fields.interp(lat=truth.lat, lon=truth.lon)
    error, stated = fields.tracer - truth, fields.standard_error
    area = np.cos(np.radians(truth.lat))
    regions = area * (truth.lat > 0 if case.southern else abs(truth.lat) >= 50), area

    def rms(weights):
        return np.sqrt((error**2).weighted(weights).mean(skipna=False))

    within = [(abs(error) <= 2 * stated).weighted(region).mean() for region in regions]
    doubted = stated > stated.median(["time", "lat", "lon"])
    return [
        *(f"{rms(region):.3f}" for region in regions),
        *(f"{share:.1%}" for share in within),
        f"{rms(area * doubted) / rms(area * ~doubted):.1f}",
    ]


def cpu_seconds():
    return sum(os.times()[:4])


def write_run_file(folder, case):
    twin, source = DATA / case.twin, DATA / case.twin / case.source
    if case.southern:
        table, source = pd.read_csv(source), folder / "south.csv"
        table[table.lat < 0].to_csv(source, index=False)
    run_file = folder / "twin.toml"
    run_file.write_text(
        f"store = 'twin.zarr'\nstart = 1998-09-26\ngrid.size = {case.size}\n"
        f"winds.source = '{twin / 'winds.nc'}'\nobservations.source = '{source}'\n"
        f"validation.source = '{twin / 'sondes.csv'}'\n"
    )
    return run_file


def print_table(run_file, case):
    settings, rows = TWINS[case.twin], {}
    for method in case.methods:
        began = cpu_seconds()
        result = pcproxy.run(run_file, settings | {"methods": method}, progress=False)[method]
        seconds, lowest = cpu_seconds() - began, float(result.tracer.min())
        rows[method] = [*against_truth(result, case), f"{lowest:.2f}", f"{seconds:.0f}"]
    scores = pcproxy.validate(run_file, settings | {"methods": case.methods}, progress=False)
    scores = scores[(scores.region == "globe") & (scores["count"] > 0)]
    squares = (scores.rms**2 * scores["count"]).groupby(scores.method).sum()
    region = "north" if case.southern else "polar"
    print(
        f"\n{case.twin}/{case.source}: sondes, {region}, globe, {region} and global share within "
        "2 s.e., error where s.e. is large over where it is small, lowest, CPU s"
    )
    for method, rms in np.sqrt(squares / scores.groupby("method")["count"].sum()).items():
        print(f"| {' | '.join([f'`{method}`', f'{rms:.3f}', *rows.get(method, [''] * 7)])} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "cases", nargs="*", default=["occultation", "limb", "polar"], help=", ".join(CASES)
    )
    parser.add_argument("--methods", nargs="+", help="in place of each case's own")
    options = parser.parse_args()
    for name in options.cases:
        case = CASES[name]._replace(methods=options.methods or CASES[name].methods)
        with tempfile.TemporaryDirectory() as folder:
            print_table(write_run_file(Path(folder), case), case)


if __name__ == "__main__":
    main()
