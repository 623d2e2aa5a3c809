"""Freeze a tiny store of a new format, with its inputs and what it should read as.

    python -m tests.stores.make [updated]

`updated` is a record of two instruments after three nights, with a transport store of its own.
An archive that exists is never made again: it stands for the stores that users hold.
"""

import sys
import tempfile
import zipfile
from pathlib import Path

import pcproxy_dask
from pcproxy_dask.store.store import FORMAT_VERSION
from tests.job import made_observations, made_winds

RUN_FILE = """\
store = "store.zarr"
start = 2001-01-09
end = 2001-01-11
theta = [450, 500]
methods = ["pc", "pc-ridge", "classic", "kriging", "inversion"]
winds.source = "winds.nc"
observations.source = "observations.csv"
grid.size = 10
output.resolution = 30
transport.lagrangian_hours = 4
pc = {components = 3, integration_days = 4}
pc-ridge = {components = 4, integration_days = 4, window_days = 4}
kriging.margin_days = 2
inversion.refinement = 3
"""
UPDATED_RUN_FILE = """\
store = "store.zarr"
transport_store = "air.zarr"
start = 2001-01-09
end = "latest"
theta = [500]
methods = ["pc", "kriging"]
winds.source = "winds.nc"
observations = {source = "observations.csv", reference = "first"}
update.revise_days = 2
grid.size = 10
output.resolution = 30
transport.lagrangian_hours = 4
pc = {components = 3, integration_days = 4}
kriging.margin_days = 2
"""


def write_job(folder):
    """The second isentrope's observations stop early, so that some fields are skipped."""
    winds = made_winds("2001-01-04", "2001-01-14").isel(
        lat=slice(0, None, 2), lon=slice(0, None, 3)
    )
    winds.astype("float32").to_netcdf(folder / "winds.nc")
    seen = made_observations("2001-01-06", "2001-01-14")
    seen = seen[(seen.theta == 450) | (seen.time < "2001-01-10")]
    seen.to_csv(folder / "observations.csv", index=False)
    (folder / "run.toml").write_text(RUN_FILE)


def plain(folder):
    write_job(folder)
    return pcproxy_dask.run(folder / "run.toml", workers=1)


def updated(folder):
    write_job(folder)
    seen = made_observations("2001-01-06", "2001-01-14").assign(instrument="first")
    seen.loc[1::2, "instrument"] = "second"
    seen.loc[1::2, "ozone (ppmv)"] *= 1.1
    (folder / "run.toml").write_text(UPDATED_RUN_FILE)
    for day in (11, 12, 13):
        seen[seen.time < f"2001-01-{day}"].to_csv(folder / "observations.csv", index=False)
        results = pcproxy_dask.run(folder / "run.toml", workers=1)
    seen.to_csv(folder / "observations.csv", index=False)  # for the night that a test adds
    return results


if __name__ == "__main__":
    make = updated if sys.argv[1:] == ["updated"] else plain
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for method, result in make(folder).items():
            result = result.drop_encoding()
            if "instrument" in result.coords:
                result["instrument"] = result.instrument.astype(object)
            result.to_netcdf(folder / f"expected-{method}.nc")
        suffix = "-updated" * (make is updated)
        target = Path(__file__).with_name(f"format-{FORMAT_VERSION}{suffix}.zip")
        with zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(filter(Path.is_file, folder.rglob("*"))):
                archive.write(path, path.relative_to(folder))
