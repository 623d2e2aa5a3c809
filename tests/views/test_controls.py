"""What the dashboard shows for its controls, against the store and `average`."""

import shutil
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask.views.live.explorer import Explorer
from pcproxy_dask.views.stored_run import StoredRun
from tests.job import contents
from tests.nightly import UPDATE, begun, deliver
from tests.views.browser import MARKUP
from tests.views.pages import downloaded, model, page_text


def opened(run_file, **query):
    return Explorer(StoredRun.open(run_file), query)


def stored(run_file, method):
    return xr.open_zarr(run_file.parent / "store.zarr", group=f"results/{method}", chunks=None)


def test_an_address_restores_a_difference_and_its_download_is_the_stores(finished):
    first = opened(finished)
    for name, value in {
        "theta": 500.0,
        "projection": "south",
        "date": "2001-01-15",
        "minus_method": "classic",
        "minus_date": "2001-01-13",
        "high": "0.4",
        "point": "70S 20W",
    }.items():
        first.controls.named[name].value = value
    again = opened(finished, **dict(parse_qsl(first.address[1:])))
    assert page_text(again) == page_text(first)
    assert model(again, "colours").low == pytest.approx(model(first, "colours").low, rel=1e-5)
    assert model(again, "colours").high == 0.4

    rows = downloaded(again, "map").set_index(["lat", "lon"]).to_xarray()
    now = stored(finished, "pc").tracer.sel(theta=500, time="2001-01-15")
    then = stored(finished, "classic").tracer.sel(theta=500, time="2001-01-13")
    np.testing.assert_allclose(rows.difference, (now - then).sel(lat=slice(-90, -30)), atol=1e-6)
    assert rows.standard_error.isnull().all()
    series = stored(finished, "pc").tracer.sel(theta=500, lat=-70, lon=340)
    np.testing.assert_allclose(downloaded(again, "time series").tracer, series, rtol=1e-6)


def test_held_colours_widen_for_each_field_until_they_are_let_go(finished):
    explorer = opened(finished, held="2.9_9")
    colours, fitted = model(explorer, "colours"), explorer.shown.scale
    assert (colours.low, colours.high) == (fitted.low, 9)
    explorer.controls.minus_date.value = "no date"  # so it is still the field that is held
    assert (colours.low, colours.high) == (fitted.low, 9)
    explorer.controls.hold.value = False
    assert (colours.low, colours.high) == (fitted.low, fitted.high)


def test_each_fault_of_an_address_is_told_as_text_and_the_map_is_drawn(finished):
    names = ["method", "theta", "date", "minus_date", "low", "hold", "point", "held"]
    explorer = opened(finished, **dict.fromkeys(names, MARKUP))
    assert page_text(explorer).count("&lt;img") == len(names) + 1  # and the run file's name
    assert "<img" not in page_text(explorer)
    assert "pc, 450 K, 2001-01-12" in page_text(explorer)


@pytest.mark.slow
def test_a_growing_record_gains_its_dates_and_says_which_are_provisional(tmp_path, client):
    job = begun(tmp_path)
    job.run(UPDATE)
    explorer = Explorer(StoredRun.open(job.run_file, UPDATE), {"date": "2001-01-17"})
    assert "2001-01-17 (provisional)" in page_text(explorer)
    deliver(job, "2001-01-21")
    job.run(UPDATE)
    explorer.clock.value += 1
    assert "rovisional" not in page_text(explorer)
    explorer.controls.date.value = explorer.controls.date.end
    assert "2001-01-21 (provisional)" in page_text(explorer)
    explorer.choose_point(0, 0)
    assert downloaded(explorer, "time series").provisional.tolist() == [False] * 6 + [True] * 4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pcproxy_dask.errors.InputWarning")
def test_the_vortex_is_that_of_average_with_the_inputs_gone(merged, client, tmp_path):
    shutil.copytree(merged.parent / "store.zarr", tmp_path / "store.zarr")
    before = contents(tmp_path / "store.zarr")
    run_file = tmp_path / "run.toml"
    run_file.write_text(merged.read_text())
    explorer = opened(run_file, vortex="yes", projection="south", theta="500", date="2001-01-20")
    expected = pcproxy_dask.average(merged, "vortex-south").query("theta == 500")
    columns = ["mean", "standard_error", "edge_latitude"]
    assert expected[columns].iloc[-1].notna().all()
    rows = downloaded(explorer, "vortex mean")
    np.testing.assert_allclose(rows[columns], expected[columns], rtol=1e-5)
    assert f"{expected['mean'].iloc[-1]:#.3g} ± " in page_text(explorer)

    edge = model(explorer, "edge").data
    lat, _ = explorer._map.projection.inverse(edge["x"], edge["y"])
    assert np.nanmean(lat) == pytest.approx(expected.edge_latitude.iloc[-1], abs=3)
    assert contents(tmp_path / "store.zarr") == before


@pytest.mark.slow
def test_the_change_between_dates_has_the_error_of_the_samples_draws(merged, client):
    explorer = opened(merged, date="2001-01-16", minus_date="2001-01-15")
    row = downloaded(explorer, "map").query("lat == 60 and lon == 30").iloc[0]
    table = pd.DataFrame({"time": ["2001-01-16", "2001-01-15"], "lat": 60, "lon": 30, "theta": 450})
    samples = pcproxy_dask.sample(merged, table, draws=True)
    now, then = samples.filter(like="error_draw").to_numpy()
    assert row.standard_error == pytest.approx(np.sqrt(np.mean((now - then) ** 2)), rel=0.02)
    assert row.standard_error < np.hypot(*samples.standard_error)
