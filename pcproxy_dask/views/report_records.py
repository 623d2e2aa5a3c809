"""The report's vortex means and instruments' biases, against time and height."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pcproxy_dask.diagnostics.chosen import most_accurate
from pcproxy_dask.errors import InputError, RunError
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.biases import describe_biases
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.fetching.addresses import find_entry
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.views.page import Part, Picture
from pcproxy_dask.views.records import plot_record
from pcproxy_dask.views.scene import quantity
from pcproxy_dask.views.stored_run import StoredRun
from pcproxy_dask.views.vortex import VortexMeans

_MOST_ISENTROPES = 10  # without PV, each costs seconds for its passive tracer


def vortex_parts(
    run: StoredRun, times: np.ndarray, theta: float, time: np.datetime64
) -> Iterator[Part]:
    """Each vortex's mean on some dates, by the most accurate method, or why there is none."""
    method = most_accurate(run.plan)
    air = Air(run.settings, run.plan.outlines[method], reads_source=_has_local_winds(run.settings))
    spread = np.linspace(0, len(run.thetas) - 1, _MOST_ISENTROPES).round().astype(int)
    thetas = sorted({theta, *(run.thetas[number] for number in spread)})
    try:
        means = VortexMeans.of(run.plan, air, thetas, times)
    except (InputError, RunError) as error:
        yield f"None. {redact(str(error))}"
        return
    yield redact(" ".join(means.notes))
    label = quantity(run.result(method, theta, times[:1]).tracer)
    for region, rows in means.table.groupby("region", sort=False):
        if rows["mean"].isna().all():
            why = ", ".join(rows.status.unique())
            yield f"There is no mean of the {region} on any date ({why})."
            continue
        named = rows.set_index(["theta", "time"]).to_xarray()
        record = xr.Dataset({"value": named["mean"], "error": named["standard_error"]})
        figure = plot_record(record, f"Mean of the {region}, by {method}", label, theta, time)
        edge = rows.edge_latitude.abs()
        edges = " to ".join(dict.fromkeys(f"{end:.0f}°" for end in (edge.min(), edge.max())))
        caption = (
            f"The area mean within the {region}; dates without a vortex or a field are blank. Its "
            f"edge lies at {edges} of equivalent latitude. The "
            "errors take the edge as given, and where it jumps, so does the mean."
        )
        yield Picture.of(figure, caption)


def bias_parts(
    run: StoredRun, times: np.ndarray, theta: float, time: np.datetime64
) -> Iterator[Part]:
    """What `pcproxy run` prints of them, and a figure for each instrument that has one."""
    yield from describe_biases(run.plan)
    fitter = run.settings.fitter.name
    if fitter not in run.methods or run.plan.objections[fitter]:
        return
    names = {"instrument_bias": "value", "instrument_bias_error": "error"}
    levels = (run.result(fitter, level, times) for level in run.thetas)
    fitted = [level[list(names)].rename(names) for level in levels if "instrument_bias" in level]
    if not fitted:
        return
    percent = 100 * xr.concat(fitted, "theta", join="exact").compute()
    for name in percent.instrument.values:
        record = percent.sel(instrument=name)
        if (record.error > 0).any():  # a lone reference has neither bias nor error
            figure = plot_record(
                record, f"Bias of {name}", "bias (%)", theta, time, about_zero=True
            )
            yield Picture.of(figure, f"How much {name} reads high, as {fitter} fitted it.")


def _has_local_winds(settings: Settings) -> bool:
    """A report downloads no winds for the sake of their PV."""
    sources = settings.tables.winds.source
    return not any("://" in source or find_entry(source, settings.base) for source in sources)
