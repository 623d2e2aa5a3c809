"""Samples, means and columns against the twins' truth. Prints the manual's table.

    python -m benchmarks.answers [--keep FOLDER]

It needs the reference data, and runs `kriging` on both twins. The truth is used for scoring alone.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pcproxy_dask as pcproxy
from tests.shared_data import DATA

RUNS = {
    "twin": """\
end = 1998-11-17
theta = [500]
observations = {{ source = '{data}/occultation.csv', units = 'ppmv' }}
""",
    "twin-3d": """\
end = 1998-11-05
theta = [400, 450, 500, 550, 600, 650, 700]
observations.source = ['{data}/polar.csv.gz', '{data}/inclined.csv.gz']
observations.units = 'ppmv'
observations.reference = 'polar'
""",
}


def finished_run(folder, twin):
    run_file, data = folder / f"{twin}.toml", DATA / twin
    common = f"store = '{twin}.zarr'\nstart = 1998-09-26\nmethods = ['kriging']\n"
    run_file.write_text(f"{common}winds.source = '{data}/winds.nc'\n{RUNS[twin].format(data=data)}")
    pcproxy.run(run_file, progress=False)
    return run_file


def row(name, error, stated, weights=1):
    """The rms error, the rms standard error, and the rms of the one over the other."""
    error, stated, weights = map(np.ravel, np.broadcast_arrays(error, stated, weights))
    known = ~np.isnan(error)
    parts = error, stated, error / stated
    cells = [f"{np.sqrt(np.average(p[known] ** 2, weights=weights[known])):.3f}" for p in parts]
    print(f"| {name} | {known.sum():,} of {known.size:,} | {' | '.join(cells)} |")


def in_place(fields, **at):
    """Linear in each of some coordinates, across 0° too."""
    fields = xr.concat([fields, fields.isel(lon=[0]).assign_coords(lon=[360])], "lon")
    return fields.interp(at)


def score_flat_twin(run_file):
    """The sondes are few. The limb sounder, which this run has not seen, is a sharper test."""
    fields = pcproxy.open_results(run_file)[["tracer", "standard_error"]].squeeze().load()
    limb = pd.read_csv(DATA / "twin" / "limb.csv.gz").query("abs(lat) > 50")
    sondes = pd.read_csv(DATA / "twin" / "sondes.csv").assign(error=0.0)
    for name, table in {"sondes": sondes, "limb, poleward of 50°": limb}.items():
        table = table.assign(time=pd.to_datetime(table.time).dt.tz_localize(None))
        found = pcproxy.sample(run_file, table).query("status == 'ok'")
        at = found.assign(lon=found.lon % 360).to_xarray()
        plain = in_place(fields, time=at.time, lat=at.lat, lon=at.lon)
        for label, each in {f"`twin`: {name}": at, "The same at a fixed place": plain}.items():
            row(label, each.tracer - at.ozone, np.hypot(each.standard_error, at.error))


def score_samples(run_file):
    sondes = pd.read_csv(DATA / "twin-3d" / "sondes.csv")
    for name, other in {"θ": "pressure", "pressure": "theta"}.items():
        found = pcproxy.sample(run_file, sondes.drop(columns=other))
        row(f"Sondes by {name}", found.tracer - found.ozone, found.standard_error)


def score_means(run_file, truth):
    area = np.cos(np.radians(truth.lat))
    edges = np.radians(np.r_[-90, (truth.lat[1:].values + truth.lat[:-1].values) / 2, 90])
    regions = {"60–90°S": (-90, -60), "60–90°N": (60, 90), "the globe": (-90, 90)}
    for name, band in regions.items():
        within = area.copy(data=np.diff(np.sin(np.clip(edges, *np.radians(band)))))
        true = truth.ozone.weighted(within).mean(["lat", "lon"])
        found = pcproxy.average(run_file, band, draws=True).set_index(["time", "theta"])
        draws = found.filter(like="error_draw").to_xarray().to_dataarray().sel(time=true.time)
        found = found.to_xarray().sel(time=true.time)
        error = found["mean"] - true
        row(f"Mean over {name}", error, found.standard_error)
        for days in (2, 10) if name != "the globe" else ():
            change, drawn = (e - e.shift(time=days // 2) for e in (error, draws))
            stated = np.sqrt((drawn**2).mean("variable"))
            row(f"Its change in {days} days", change[days // 2 :], stated[days // 2 :])


def score_exports(run_file, truth):
    path = pcproxy.export(run_file, run_file.with_suffix(".nc"), pressure=50, column=True)
    found = xr.load_dataset(path).drop_vars("status").sel(time=truth.time).squeeze()
    found = in_place(found, lat=truth.lat, lon=truth.lon)
    area = np.cos(np.radians(truth.lat.values))[:, None]
    column = -0.7891 * np.trapezoid(truth.ozone, truth.pressure, axis=1)
    row("Column, 400–700 K (DU)", found.column - column, found.column_standard_error, area)
    level = xr.apply_ufunc(
        lambda height, ozone: np.interp(-np.log(50), height, ozone, np.nan, np.nan),
        -np.log(truth.pressure),
        truth.ozone,
        input_core_dims=[["theta"]] * 2,
        vectorize=True,
    )
    row("Maps at 50 hPa", found.tracer - level, found.standard_error, area)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keep", type=Path, help="a folder in which the stores serve again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        flat, deep = (finished_run(folder, twin) for twin in RUNS)
        print("| Answer | Count | Rms error | Rms standard error | Rms of their ratio |")
        score_flat_twin(flat)
        truth = xr.load_dataset(DATA / "twin-3d" / "truth.nc")
        score_samples(deep)
        score_means(deep, truth)
        score_exports(deep, truth)


if __name__ == "__main__":
    main()
