"""The report: one HTML file to send to a colleague."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.output_file import output_file
from pcproxy_dask.paths import typed_path
from pcproxy_dask.pipeline.results import field_table
from pcproxy_dask.settings.tables import Overrides, RunFile
from pcproxy_dask.sources.fetching.addresses import Addresses, as_sources
from pcproxy_dask.views.page import Part, render
from pcproxy_dask.views.report_figures import Figures
from pcproxy_dask.views.report_records import bias_parts, vortex_parts
from pcproxy_dask.views.report_scores import score_parts
from pcproxy_dask.views.report_text import settings_parts, source_parts, status_parts
from pcproxy_dask.views.scene import date_text, on_date, on_isentrope
from pcproxy_dask.views.stored_run import StoredRun


def report(
    run_file: RunFile,
    output: str | os.PathLike[str],
    *,
    against: Addresses | None = None,
    time: Any = None,
    theta: float | None = None,
    overrides: Overrides = None,
) -> Path:
    """Write a self-contained page on what the run's store holds, and return its path.

    It maps one date on one isentrope: `time` and `theta`, or middle ones among those with most
    fields. It has scores if `against`, or the run file's `[validation]`, names observations.
    """
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so name it {Path(output).stem}.html.")
    run = StoredRun.open(run_file, overrides)
    run.plan.warn_of_inputs(*run.methods)
    for name in filter(run.plan.objections.get, run.methods):
        warn(run.plan.describe_objections(name))
    fields = field_table(run.plan)
    theta, time = _choose(run, fields, theta, time)
    made = fields[fields.status == "ok"]
    if made.empty:
        warn(f"{run.settings.store} has no field of this run yet, so the report has no maps.")
    figures = Figures(run, list(made.method[made.theta == theta].unique()), theta, time)
    records = run, figures.year, theta, time
    sources = list(as_sources(against or ()))
    with output_file(output) as draft:
        scores = [] if made.empty else score_parts(run.settings, sources)  # first, as it may refuse
        # A cluster that is busy with the run itself would keep the figures waiting.
        with dask.config.set(scheduler="synchronous"):
            sections: dict[str, Sequence[Part]] = {
                "What was made": status_parts(run, fields),
                "Maps": list(figures.maps()),
                "Standard errors": list(figures.errors()),
                "Through time": list(figures.sections()),
                "Vortex means": [] if made.empty else list(vortex_parts(*records)),
                "Instruments' biases": [] if made.empty else list(bias_parts(*records)),
                "Singular values": list(figures.singular()),
                "Scores": scores,
                "Data and citations": source_parts(run, sources),
                "Settings": settings_parts(run),
            }
        draft.write_text(render(_title(run), _summary(run), sections), encoding="utf-8")
    return typed_path(output)


def _choose(
    run: StoredRun, fields: pd.DataFrame, theta: float | None, time: Any
) -> tuple[float, np.datetime64]:
    """Check the isentrope and date asked for, or choose where most methods have a field."""
    made = (fields.status == "ok").groupby([fields.theta, fields.time]).sum().to_xarray()
    counts = made.to_dataset(name="made")
    if theta is None:
        theta = float(_middle_of_best(made.sum("time")))
    level = on_isentrope(counts, theta)
    chosen = on_date(level, _middle_of_best(level.made) if time is None else time)
    return float(chosen.theta), chosen.time.values.astype("datetime64[s]")[()]


def _middle_of_best(counts: xr.DataArray) -> Any:
    best = counts[counts.dims[0]].values[counts.values == counts.values.max()]
    return best[len(best) // 2]


def _title(run: StoredRun) -> str:
    return f"Reconstructed {run.settings.tables.observations.species}: {run.name}"


def _summary(run: StoredRun) -> str:
    period = " to ".join(dict.fromkeys(map(date_text, run.times[[0, -1]])))
    levels = ", ".join(f"{theta:g}" for theta in run.thetas)
    return f"{period}, at {levels} K, by {', '.join(run.methods)}."
