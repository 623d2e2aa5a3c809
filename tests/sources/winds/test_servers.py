"""Winds from real servers on loopback, sound and faulty."""

import re
import time
import traceback

import numpy as np
import pytest
from webob import Response

from pcproxy_dask import InputError
from pcproxy_dask.sources.fetching import remote, retries
from pcproxy_dask.sources.gridded.formats.unpacking import local_copies
from tests import servers
from tests.sources.winds.atmosphere import (
    assert_exact,
    atmosphere,
    grib_message,
    opened,
    refusal,
    save_indexed_grib,
    saved,
)

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

WINDS = atmosphere(count=2, step=4)
# For each protocol: its server, the address's path, and what a request for data looks like.
PROTOCOLS = {
    "opendap": (servers.opendap, "winds.nc", r"\.dods\?u"),
    "dap4": (servers.dap4, "winds.nc", r"\.dap\?dap4.ce=/u"),
    "hdf5 by ranges": (servers.files, "winds.nc", r"\.nc$"),
    "whole file": (lambda root: servers.files(root, ranges=False), "classic.nc", r"\.nc$"),
    "zarr": (servers.files, "winds.zarr", r"/u/\d"),
    "grib by index": (servers.files, "winds.grib2", r"grib2$"),
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    one_map = (1, 1, WINDS.lat.size, WINDS.lon.size)
    saved(folder, WINDS, encoding={name: {"chunksizes": one_map} for name in "uvt"})
    saved(folder, WINDS, "classic.nc", engine="scipy")
    chunks = {name: {"chunks": one_map} for name in "uvt"}
    WINDS.to_zarr(folder / "winds.zarr", zarr_format=2, encoding=chunks)
    save_indexed_grib(folder / "winds.grib2", WINDS.isel(time=0))
    return folder


@pytest.fixture(params=PROTOCOLS)
def served(request, root):
    app, path, data = PROTOCOLS[request.param]
    with servers.serve(app(root)) as server:
        archive = opened(f"{server.url}/{path}", root, steady=True)
        yield server, archive, data


def cut_short(reply):
    length = reply.content_length
    reply.body = reply.body[: length // 2]
    reply.content_length = length
    return reply


def zeros(reply):
    if b"</Dataset>\r\n" in reply.body:  # DAP4: chunks of 4096 bytes, each after four of its own
        head, mark, data = reply.body.partition(b"</Dataset>\r\n")
        reply.body = head + mark + bytes(byte * (at % 4100 < 4) for at, byte in enumerate(data))
        return reply
    head, mark, data = reply.body.rpartition(b"\nData:\n")
    kept = 8 * bool(mark)  # DAP's two counts of the values
    reply.body = head + mark + data[:kept] + bytes(len(data) - kept)
    return reply


FAULTS = {
    "cut its reply short": cut_short,
    "nothing but zeros": zeros,
    "answered 429": lambda reply: Response(status=429),
    "answered 503": lambda reply: Response(status=503),
    "login page": lambda reply: Response(servers.LOGIN_PAGE),
}


@pytest.mark.slow
def test_faults_that_pass_are_retried_and_those_that_last_give_a_message(served, monkeypatch):
    server, archive, data = served
    local_copies.cache_clear()
    monkeypatch.setattr(retries, "ATTEMPTS", len(FAULTS) + 1)
    is_data = lambda request: re.search(data, request.path_qs)  # noqa: E731
    for words, fault in FAULTS.items():
        server.tamper = lambda request, reply, fault=fault: is_data(request) and fault(reply)
        with pytest.raises(InputError, match=f"could not be fetched in 6 attempts: .*{words}"):
            archive.on_isentropes([500])
    waiting = list(FAULTS.values())
    server.tamper = lambda request, reply: is_data(request) and waiting and waiting.pop()(reply)
    assert_exact(archive, count=1, thetas=[500])
    assert not waiting


@pytest.mark.parametrize("protocol", [name for name in PROTOCOLS if name != "whole file"])
def test_only_the_needed_times_and_levels_are_fetched_one_request_at_a_time(root, protocol):
    app, path, _ = PROTOCOLS[protocol]
    with servers.serve(app(root)) as server:
        archive = opened(f"{server.url}/{path}", root, steady=True)
        for_the_header, server.bytes_sent = server.bytes_sent, 0
        assert_exact(archive, count=1, thetas=[450])
    data = server.bytes_sent - for_the_header
    assert data < 12 * WINDS.u[0, 0].nbytes  # 9 maps of 54, and a block of HDF5's tables
    assert 0.4 < data / archive.bytes_to_fetch([450]) < 1.3
    assert server.most_at_once == 1
    assert archive.max_requests == 4


@pytest.mark.parametrize("grids", [True, False])
def test_opendap_requests_shrink_when_refused(tmp_path, grids):
    packing = {"dtype": "i2", "scale_factor": 0.005, "_FillValue": 32766}
    name = saved(tmp_path, atmosphere(count=16), encoding={"u": packing})
    refused = []

    def limit(request, reply):
        if len(reply.body) > 8000:
            refused.append(request)
            return Response("Error { code = 403; message = 'Request too big'; };", status=403)
        return None

    with servers.serve(servers.opendap(tmp_path, grids)) as server:
        server.tamper = limit
        assert_exact(opened(f"{server.url}/{name}", tmp_path), count=16, tolerance=0.003)
    assert len(refused) == 2  # 16 times and 8; the lower limit is then kept


def test_opendap_with_a_scalar_time_and_a_fault_in_its_bounds(tmp_path):
    day = atmosphere(count=1).isel(time=0)
    day["time_bnds"] = ("ends", [0.0, 1.0])
    name = saved(tmp_path, day)
    with servers.serve(servers.opendap(tmp_path)) as server:
        archive = opened(f"{server.url}/{name}", tmp_path)
        assert archive.times == np.datetime64("2001-01-01T12")
        server.tamper = lambda request, reply: "bnds" in request.url and Response(status=503)
        assert refusal(f"{server.url}/{name}", tmp_path).startswith(
            f"{server.url}/{name} could not"
        )


def test_waits_double_and_heed_the_server(root, monkeypatch):
    waits = []
    monkeypatch.setattr(retries, "FIRST_WAIT", 1.0)
    monkeypatch.setattr("tenacity.nap.time", type("Clock", (), {"sleep": waits.append}))
    replies = [Response(status=503)] * 3 + [Response(status=429, retry_after=20)] * 2
    with servers.serve(lambda request: replies.pop(0)) as server:
        assert "in 5 attempts: the server answered 429" in refusal(f"{server.url}/a.nc", root)
    np.testing.assert_allclose(waits, [1.25, 2.25, 4.25, 20], atol=0.25)


def test_a_silent_server_times_out(root, monkeypatch):
    monkeypatch.setattr(remote, "TIMEOUT", 0.02)
    with servers.serve(lambda request: time.sleep(0.5) or Response()) as server:
        assert "did not answer in time" in refusal(f"{server.url}/a.nc", root)


@pytest.mark.parametrize(("status", "words"), [(404, "not on the server"), (401, "login")])
def test_a_plain_refusal_is_not_repeated_and_shows_no_secret(root, status, words):
    with servers.serve(lambda request: Response(status=status)) as server:
        address = server.url.replace("//", "//me:hunter2@") + "/winds.nc?key=hunter2"
        with pytest.raises(InputError, match=words) as error:
            opened(address, root)
    assert len(server.asked(r"winds.nc\?key=hunter2")) == 1
    assert server.requests[0].authorization[0] == "Basic"
    assert "hunter2" not in "".join(traceback.format_exception(error.value, limit=0))


@pytest.mark.slow
def test_sharded_zarr_3_at_an_address_without_a_suffix(tmp_path):
    small = atmosphere(count=1)
    layout = {"chunks": (1, 1, 13, 24), "shards": (1, 9, 13, 24)}
    small.to_zarr(tmp_path / "store", zarr_format=3, encoding=dict.fromkeys("uvt", layout))
    files = servers.files(tmp_path)
    bucket = lambda request: Response(status=404) if request.path == "/store" else files(request)  # noqa: E731
    with servers.serve(bucket) as server:
        assert_exact(opened(f"{server.url}/store", tmp_path), count=1)


def test_u_and_v_in_one_grib_message(tmp_path):
    analysis = atmosphere(count=1, levels=[100, 50, 30]).isel(time=0)
    content, lines = b"", []
    for level in analysis.level.values:
        u, v, t = (grib_message(analysis[name].sel(level=level), name) for name in "uvt")
        start = 16
        while v[start + 4] != 4:  # v's sections from its product definition on follow u's
            start += int.from_bytes(v[start : start + 4])
        body = u[16:-4] + v[start:]
        both = u[:8] + (16 + len(body)).to_bytes(8) + body
        places = [("1.1", 0, "UGRD"), ("1.2", 0, "VGRD"), ("2", len(both), "TMP")]
        lines += [
            f"{n}:{len(content) + at}:d=2001010100:{x}:{level:g} mb:anl:" for n, at, x in places
        ]
        content += both + t
    (tmp_path / "gfs.grib2").write_bytes(content)
    (tmp_path / "gfs.grib2.idx").write_text("\n".join(lines))
    assert_exact(opened("gfs.grib2", tmp_path), count=1)
    with servers.serve(servers.files(tmp_path)) as server:
        assert_exact(opened(f"{server.url}/gfs.grib2", tmp_path), count=1)
        (tmp_path / "gfs.grib2.idx").write_text("\n".join(lines).replace(":100 mb", ":70 mb"))
        assert "does not fit the file" in refusal(f"{server.url}/gfs.grib2", tmp_path, theta=450)


@pytest.mark.slow
def test_a_public_google_bucket(root, monkeypatch):
    def storage(request):
        name = request.path_info.partition("/b/winds/o/")[2]
        if not (root / name).is_file():
            return Response(status=404, json={"error": {"code": 404, "message": "none"}})
        if request.GET.get("alt") == "media":
            return Response((root / name).read_bytes())
        return Response(
            json={"bucket": "winds", "name": name, "size": (root / name).stat().st_size}
        )

    (root / "catalogs").mkdir(exist_ok=True)
    (root / "catalogs" / "era5-arco.toml").write_text(
        'address = "gs://winds/winds.zarr"\nvariables = { u = "u", v = "v", temperature = "t" }'
    )
    with servers.serve(storage) as server:
        monkeypatch.setenv("STORAGE_EMULATOR_HOST", server.url)
        assert_exact(opened("era5-arco", root), count=2)
