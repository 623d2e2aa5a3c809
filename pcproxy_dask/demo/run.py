"""The demo: the whole job on the model stratosphere, judged against its truth."""

import os
import sys
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from pcproxy_dask.api.runs import run
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.demo.folder import Folder
from pcproxy_dask.demo.inputs import INPUTS, write_inputs
from pcproxy_dask.demo.instruments import INCLINED_BIAS
from pcproxy_dask.demo.judging import errors_against
from pcproxy_dask.demo.stratosphere import THETA
from pcproxy_dask.paths import typed_path
from pcproxy_dask.views.maps import plot_comparison
from pcproxy_dask.views.report import report

RUN_FILE, STORE, PICTURE, REPORT = "demo.toml", "ozone.zarr", "demo.png", "report.html"

_PICTURED = "2000-10-09"
_SETTINGS = f"""\
# Written by `pcproxy demo`. The data are a model's, not measurements.
# To experiment, copy this file, give the copy its own store, and `pcproxy run` it.
store = "{STORE}"
start = 2000-10-01
end = 2000-10-17
theta = [{THETA:g}]
methods = ["pc", "kriging"]

[winds]
source = "winds.nc"

[observations]
source = ["satellite.csv", "inclined.csv"]
units = "ppmv"
reference = "satellite"  # its level is taken as true, and the other's bias is fitted

[validation]
source = "sondes.csv"
units = "ppmv"

[kriging]
margin_days = 16  # as far as the model's winds go past the last date
"""


def run_demo(
    directory: str | os.PathLike[str] = "pcproxy-demo", *, workers: int | None = None
) -> pd.DataFrame:
    """Reconstruct a model's ozone, leaving the inputs, run file, store, picture and report.

    Returns, for each method and for a baseline that ignores the winds, the rms error in ppmv
    (`polar_rms`, `global_rms`) and the share of errors within two standard errors (`within_2se`).
    `attrs["bias"]` has the second satellite's `true` bias, the one `found`, and its `error`.
    """
    folder = Folder(typed_path(directory), (*INPUTS, RUN_FILE, PICTURE, REPORT), STORE)
    runner = Runner(workers=workers)  # one cluster serves the run and the report's scores
    _write_missing_inputs(folder)
    with runner, runner.client.as_current():
        return _show_and_judge(folder, run(folder.path / RUN_FILE, overwrite=True))


def _write_missing_inputs(folder: Folder) -> None:
    if not all((folder.path / name).exists() for name in (*INPUTS, RUN_FILE)):
        print("Making a model stratosphere, and observing it...", file=sys.stderr)
        with folder.drafts() as drafts:
            write_inputs(drafts)
            (drafts / RUN_FILE).write_text(_SETTINGS, encoding="utf-8")


def _show_and_judge(folder: Folder, lazy: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    print("Drawing the picture and the report...", file=sys.stderr)
    results = {name: result.compute(scheduler="synchronous") for name, result in lazy.items()}
    truth = xr.load_dataset(folder.path / "truth.nc").rename(ozone="tracer")
    truth = truth.sel(time=results["pc"].time)
    bias = _bias(results["kriging"])
    observations = _merged_observations(folder, bias["found"])
    with folder.drafts() as drafts:
        shown = {"truth (a model)": truth, **results}
        picture = plot_comparison(shown, _PICTURED, observations=observations, difference=False)
        picture.savefig(drafts / PICTURE, dpi=110)
        report(folder.path / RUN_FILE, drafts / REPORT, time=_PICTURED)
    errors = errors_against(truth, results, observations)
    errors.attrs["bias"] = bias
    return errors


def _bias(kriged: xr.Dataset) -> dict[str, float]:
    fitted = kriged.sel(instrument="inclined")
    found, error = float(fitted.instrument_bias.mean()), float(fitted.instrument_bias_error.mean())
    return {"true": INCLINED_BIAS, "found": found, "error": error}


def _merged_observations(folder: Folder, bias: float) -> pd.DataFrame:
    """Both satellites on the reference's level, so that the baseline has what the methods had."""
    polar, inclined = (pd.read_csv(folder.path / f"{n}.csv") for n in ("satellite", "inclined"))
    both = pd.concat([polar, inclined.assign(ozone=inclined.ozone / (1 + bias))])
    return both.sort_values("time", ignore_index=True).rename(columns={"ozone": "value"})
