"""DAP4, against replies recorded from Hyrax, and a server that netCDF's own client can read."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pydap
import pytest
from webob import Response

from pcproxy_dask.sources.fetching.addresses import expand
from pcproxy_dask.sources.fetching.remote import Remote
from pcproxy_dask.sources.gridded.formats.opendap import served_dataset
from tests import servers
from tests.sources.winds.atmosphere import assert_exact, atmosphere, opened, refusal, saved

RECORDED = Path(pydap.__path__[0], "tests", "data")  # from test.opendap.org, in pydap's package


def test_replies_recorded_from_hyrax():
    replies = {
        "/coads.nc.dmr": RECORDED / "dmrs/coads_climatology.nc.dmr",
        "/coads.nc.dap": RECORDED / "daps/coads_climatology.nc.dap",
    }
    if not all(path.exists() for path in replies.values()):
        pytest.skip("this pydap ships no recorded replies")
    from pydap.client import open_dap_file

    def replay(request):
        found = replies.get(request.path)
        return Response(found.read_bytes()) if found else Response(status=404)

    with servers.serve(replay) as server:
        sst = served_dataset(Remote(f"{server.url}/coads.nc")).variables["SST"]
        values = sst[:1, 40:44, 1:5].values
    assert sst.sizes == {"TIME": 12, "COADSY": 90, "COADSX": 180}
    assert sst.attrs["units"] == "Deg C"
    assert server.asked("dap4") == ["/coads.nc.dap?dap4.ce=/SST[0:1:0][40:1:43][1:1:4]"]
    theirs = open_dap_file(str(replies["/coads.nc.dap"]))["SST"].data
    np.testing.assert_array_equal(values, np.asarray(theirs))
    assert values[0, 0, 1] == np.float32(sst.attrs["_FillValue"])


@pytest.mark.slow
def test_the_netcdf_library_reads_our_stand_in(tmp_path):
    winds = atmosphere(step=45)
    saved(tmp_path, winds)
    code = "import netCDF4, sys; print(netCDF4.Dataset(sys.argv[1])['u'][1, 2, 3, 4])"
    with servers.serve(servers.dap4(tmp_path)) as server:
        command = [sys.executable, "-c", code, f"{server.url}/winds.nc#mode=dap4"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=120)
    if not server.requests:
        pytest.skip("this netCDF library was built without DAP4")
    assert float(done.stdout) == pytest.approx(winds.u[1, 2, 3, 4].item()), done.stderr


@pytest.mark.parametrize(("byte_order", "checksums"), [("<", False), (">", True)])
def test_packed_winds_with_64_bit_times(tmp_path, byte_order, checksums):
    packing = {"dtype": "i2", "scale_factor": 0.005, "_FillValue": 32766}
    saved(tmp_path, atmosphere(step=30), encoding={"u": packing, "time": {"dtype": "i8"}})
    with servers.serve(servers.dap4(tmp_path, byte_order, checksums)) as server:
        server.tamper = lambda request, reply: ".dds" in request.path and Response(status=500)
        assert_exact(opened(f"{server.url}/winds.nc", tmp_path), tolerance=0.003)


def test_a_fault_reported_after_the_reply_began_is_not_data(tmp_path):
    def fail(request, reply):
        if "dap4.ce=/u" not in request.query_string:
            return None
        head = 4 + int.from_bytes(reply.body[1:4])
        size = len(reply.body) - head - 4  # so that its length would pass for the values'
        error = b"<Error><Message>disk on fire</Message></Error>".ljust(size)
        return Response(reply.body[:head] + b"\x07" + size.to_bytes(3) + error)

    saved(tmp_path, atmosphere(count=1, step=30))
    with servers.serve(servers.dap4(tmp_path)) as server:
        server.tamper = fail
        assert "reported: disk on fire" in refusal(f"{server.url}/winds.nc", tmp_path)


@pytest.mark.parametrize("app", [servers.dap4, servers.opendap])
def test_nasa_is_asked_for_dap4_first_and_a_mirror_may_speak_either(tmp_path, app):
    name = saved(tmp_path, atmosphere(step=30), "collections/C1-X/granules/day.nc4")
    with servers.serve(app(tmp_path)) as server:
        assert_exact(opened(f"{server.url}/{name}", tmp_path))
    assert server.requests[0].path.endswith(".dmr")


def test_an_address_may_name_the_version():
    (file,) = expand(["dap4://example.org/winds.nc"], Path())
    assert (file.address, file.dap4) == ("https://example.org/winds.nc", True)
