import signal
import socket
import subprocess
import sys
import urllib.request

import numpy as np
import psutil
import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask.sphere.geometry import angle_between, unit_vectors
from pcproxy_dask.views.live.explorer import Explorer
from pcproxy_dask.views.stored_run import StoredRun
from tests import servers
from tests.job import command, made_observations
from tests.views.browser import free_port
from tests.views.reads import recorded_reads


def drawn(layout, name):
    """The data of one of the page's Bokeh sources."""
    return layout.get_root().select_one({"name": name}).data


def test_a_change_of_date_reads_that_dates_chunks_alone(finished):
    explorer = Explorer(StoredRun.open(finished))
    with recorded_reads() as reads:
        explorer.controls.date.value = 3
    maps = ["results/pc/tracer/c.0.0.0.0", "results/pc/standard_error/c.0.0.0.0"]
    assert {key for key, _ in reads} == {*maps, "results/pc/status/c.0.0"}
    for shard in maps:  # each holds eight fields
        whole = (finished.parent / "store.zarr" / shard).stat().st_size
        assert sum(size for key, size in reads if key == shard) < whole / 6


def test_a_click_charts_the_stores_values_and_the_observations_nearby(finished):
    explorer = Explorer(StoredRun.open(finished))
    explorer.controls.method.value, explorer.controls.theta.value = "classic", 500
    explorer.choose_point(-11.0, -1.0)
    stored = xr.open_zarr(finished.parent / "store.zarr", group="results/classic", chunks=None)
    expected = stored.tracer.sel(theta=500, lat=-10, lon=0)
    assert np.isnan(expected).sum() == 1
    np.testing.assert_array_equal(drawn(explorer.layout, "point series")["value"], expected)

    rows = made_observations("2001-01-11", "2001-01-21", [500])
    rows = rows[~rows.time.between("2001-01-18", "2001-01-20")]
    row = rows.iloc[30]
    explorer.choose_point(row.lat, row.lon)
    centre = unit_vectors(5 * round(row.lat / 5), 5 * round(row.lon / 5))
    near = rows[6371 * angle_between(unit_vectors(rows.lat, rows.lon), centre) <= 1000]
    shown = drawn(explorer.layout, "near the point")["value"]
    np.testing.assert_allclose(sorted(shown), sorted(near["ozone (ppmv)"]))


@pytest.mark.parametrize(
    ("overrides", "notice"),
    [
        ({"start": "2001-01-19", "end": "2001-01-19"}, "No field: too few observations"),
        ({"start": "2001-01-10"}, "No field: not computed"),
        ({"store": "absent.zarr"}, "No field: not computed"),
    ],
)
def test_a_field_that_is_not_there_is_explained(finished, overrides, notice):
    explorer = Explorer(StoredRun.open(finished, overrides))
    explorer.choose_point(60, 0)
    explorer.controls.variable.value = "standard_error"
    assert drawn(explorer.layout, "notice")["text"] == [notice]
    assert not (finished.parent / "absent.zarr").exists()


def test_a_port_in_use_is_one_message(finished):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        status, _, message = command("dashboard", finished, "--port", busy.getsockname()[1])
    assert status == 2
    assert "Change --port" in message


@pytest.mark.slow
def test_a_store_on_s3_shows_what_the_local_one_does(finished, monkeypatch):
    local = drawn(pcproxy_dask.dashboard(finished), "field")["tracer"]
    with servers.s3(finished.parent / "store.zarr", "ozone", monkeypatch):
        remote = pcproxy_dask.dashboard(finished, {"store": "s3://ozone"})
    assert np.isfinite(local).mean() > 0.7
    np.testing.assert_array_equal(drawn(remote, "field")["tracer"], local)


@pytest.mark.slow
def test_the_command_listens_on_loopback_alone_until_interrupted(finished):
    port = free_port()
    program = [sys.executable, "-c", "from pcproxy_dask.cli import main; main()"]
    arguments = ["dashboard", finished, "--port", str(port)]
    with subprocess.Popen(program + arguments, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert f"http://127.0.0.1:{port}/" in server.stdout.readline()
            sockets = psutil.Process(server.pid).net_connections()
            assert [tuple(s.laddr) for s in sockets if s.status == "LISTEN"] == [
                ("127.0.0.1", port)
            ]
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/") as reply:
                assert b"pcproxy dashboard" in reply.read()
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
