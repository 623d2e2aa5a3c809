"""`pcproxy catalog NAME --check`, on loopback servers that stand in for the archives."""

import contextlib
import shutil

import h5py
import netCDF4
import numpy as np
import pytest
from webob import Response

from pcproxy_dask import InputError, catalog
from pcproxy_dask.sources.observations.options import ObservationSource
from pcproxy_dask.sources.observations.reading import list_files, read_files
from tests import servers
from tests.job import command
from tests.sources.fetching.stand_ins import OBSERVATIONS, TOKEN, WINDS, mirrored
from tests.sources.winds.atmosphere import atmosphere, refusal, saved

pytestmark = [
    pytest.mark.filterwarnings("ignore:Consolidated metadata"),
    pytest.mark.usefixtures("logged_in"),
]

NOTICE = "<html><head><title>This service is retired</title></head></html>"
HELD = {
    "winds": "start = 2021-12-30\nend = 2022-01-02",
    "observations": "start = 2019-01-01\nend = 2020-06-01",
}


def failures(name):
    table = catalog(name, check=True)
    return table.finding[table.verdict == "failed"].to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("name", WINDS | OBSERVATIONS)
def test_each_entry_passes(name, tmp_path, monkeypatch):
    keys = HELD["winds" if name in WINDS else "observations"]
    with mirrored(name, (WINDS | OBSERVATIONS)[name], tmp_path, monkeypatch, keys) as server:
        table = catalog(name, check=True)
    assert set(table.verdict) <= {"ok", "warning"}, table.to_string()
    assert set(table.verdict[["login", "units", "latest date"]]) == {"ok"}
    assert server is None or len(server.requests) < 40


def recent_merra2(root):
    """One day, at the lag that the entry states."""
    day = np.datetime64("today") - catalog("merra2").lag_days - 1
    winds = atmosphere(day, 2, "3h", step=45, levels=catalog("merra2").levels[20:31])
    name = f"M2I3NPASM.5.12.4:MERRA2_400.inst3_3d_asm_Np.{day.item():%Y%m%d}.nc4"
    saved(
        root, winds.rename(u="U", v="V", t="T"), f"collections/C1276812879-GES_DISC/granules/{name}"
    )
    return servers.dap4(root)


@pytest.fixture
def merra2(tmp_path, monkeypatch):
    with mirrored("merra2", recent_merra2, tmp_path, monkeypatch) as server:
        yield server


@pytest.fixture
def mls(tmp_path, monkeypatch):
    build, keys = OBSERVATIONS["aura-mls"], HELD["observations"]
    with mirrored("aura-mls", build, tmp_path, monkeypatch, keys) as server:
        yield server


@contextlib.contextmanager
def served_file(folder):
    (path,) = [*folder.glob("served/**/*.nc4"), *folder.glob("served/**/*.he5")]
    with (netCDF4.Dataset if path.suffix == ".nc4" else h5py.File)(path, "r+") as file:
        yield file


def test_the_command_prints_a_verdict_on_each_subject(merra2):
    status, report, _ = command("catalog", "merra2", "--check")
    assert status == 0, report
    for subject in ("address", "login", "units", "latest date"):
        assert f"\n{subject:<13}ok" in report
    assert "variables    warning" in report and "'EPV'" in report
    assert "levels       warning" in report and "without 1000" in report
    assert len(merra2.asked(r"dap4.ce=/[UVT]\[")) == 3  # one map of each
    assert command("catalog", "--check")[0] == 2


@pytest.mark.parametrize(
    ("change", "subject", "words"),
    [
        (lambda file: file.renameVariable("V", "VWND"), "variables", ["'V'", "VWND"]),
        (lambda file: file["U"].setncattr("units", "knots"), "units", ["'knots'", "units.u"]),
        (lambda file: file["U"].setncattr("units", "furlongs"), "units", ["'furlongs'"]),
        (lambda file: file["V"].setncattr("scale_factor", 30.0), "units", ["'V'"]),
        (lambda file: file["T"].setncattr("add_offset", -273.15), "units", ["'T'"]),
        (lambda file: file["level"].setncattr("units", "Pa"), "levels", ["units.level"]),
    ],
)
def test_a_change_in_the_winds(merra2, tmp_path, change, subject, words):
    with served_file(tmp_path) as file:
        change(file)
    found = failures("merra2")
    assert list(found) == [subject]
    assert all(word in found[subject] for word in words), found


@pytest.mark.parametrize(
    ("change", "subject"),
    [
        (lambda data: data.move("Status", "State"), "variables"),
        (lambda data: data["L2gpValue"].attrs.modify("Units", np.bytes_("DU")), "units"),
        (lambda data: data["L2gpValue"].write_direct(data["L2gpValue"][:] * 1e3), "units"),
    ],
)
def test_a_change_in_the_observations(mls, tmp_path, change, subject):
    with served_file(tmp_path) as file:
        change(file["HDFEOS/SWATHS/O3/Data Fields"])
    assert list(failures("aura-mls")) == [subject]


@pytest.mark.parametrize("server", ["merra2", "mls"])
@pytest.mark.parametrize(
    ("reply", "subject", "words"),
    [
        (Response(status=404), "address", "may have moved"),
        (Response(NOTICE), "address", 'web page ("This service is retired")'),
        (Response(status=401), "login", "Hyrax in the Cloud"),
        (Response(servers.LOGIN_PAGE), "login", "login page"),
        (Response(status=503), "address", "in 2 attempts"),
    ],
)
def test_a_change_in_the_server(request, server, reply, subject, words):
    request.getfixturevalue(server).tamper = lambda asked, _: "search" not in asked.path and reply
    found = failures({"mls": "aura-mls"}.get(server, server))
    assert list(found) == [subject]
    assert words in found[subject]


def test_a_search_whose_links_have_moved(mls):
    mls.tamper = lambda request, reply: Response(reply.body.replace(b"/data/", b"/moved/"))
    assert "The search finds http://127.0.0.1" in failures("aura-mls")["address"]


def test_folders_that_have_moved(tmp_path, monkeypatch):
    with mirrored("shadoz", OBSERVATIONS["shadoz"], tmp_path, monkeypatch) as server:
        shutil.move(tmp_path / "served/anonftp", tmp_path / "served/new")
        assert "from 1998-01-01 on. The archive may have moved" in failures("shadoz")["address"]
        server.tamper = lambda request, reply: Response(NOTICE)
        assert "V06 is a web page that lists no files" in failures("shadoz")["address"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "last"),
    [("merra2", "2022-01-02"), ("aura-mls", "2020-06-01"), ("woudc", "2020-12-31")],
)
def test_an_archive_that_has_ended(tmp_path, monkeypatch, name, last):
    start = "start = 2021-12-30" if name in WINDS else "start = 2019-01-01"
    with mirrored(name, (WINDS | OBSERVATIONS)[name], tmp_path, monkeypatch, start):
        found = failures(name)
    assert list(found) == ["latest date"]
    assert "has ended" in found["latest date"] and f"`end = {last}`" in found["latest date"]


def test_without_a_token(merra2, tmp_path, monkeypatch):
    for name in ("TOKEN", "USERNAME", "PASSWORD"):
        monkeypatch.delenv(f"EARTHDATA_{name}", raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))
    assert "Set EARTHDATA_TOKEN" in failures("merra2")["login"]
    assert not merra2.requests


def test_a_failed_report_exits_2_and_shows_no_secret(merra2, tmp_path):
    entry = tmp_path / "catalogs/merra2.toml"
    text = entry.read_text().replace("//", "//me:hunter2@").replace('.nc4"', '.nc4?key=opensesame"')
    entry.write_text(text)
    echo = Response(f"<html><title>{TOKEN} hunter2 opensesame</title></html>")
    for reply in (echo, Response(status=404)):
        merra2.tamper = lambda request, _, reply=reply: reply
        status, report, errors = command("catalog", "merra2", "--check")
        assert status == 2 and "address      failed" in report
        assert "latest date  not checked" in report
        assert not any(secret in report + errors for secret in (TOKEN, "hunter2", "opensesame"))


def test_a_run_whose_first_request_fails_points_to_the_check(merra2, tmp_path):
    merra2.tamper = lambda request, reply: Response(status=403)
    message = refusal("merra2", tmp_path, start="2020-01-01", end="2020-01-02")
    assert message.count("`pcproxy catalog merra2 --check`") == 1


def test_and_so_does_one_that_cannot_get_its_observations(mls, tmp_path):
    options = ObservationSource(source="aura-mls")
    files = list_files(options, tmp_path, np.datetime64("2020-06-01"))
    mls.tamper = lambda request, reply: Response(status=403)
    (message,) = read_files(files, options, [500]).unreadable.values()
    assert "`pcproxy catalog aura-mls --check`" in message
    with pytest.raises(InputError, match="`pcproxy catalog aura-mls --check`"):
        list_files(options, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ncep-core", "jra-3q", "era5-arco"])
def test_each_protocol_tells_a_notice_from_a_move_and_a_refusal(name, tmp_path, monkeypatch):
    with mirrored(name, servers.files, tmp_path, monkeypatch, HELD["winds"]) as server:
        assert "may have moved" in failures(name)["address"]
        server.tamper = lambda request, reply: Response(NOTICE)
        assert "This service is retired" in failures(name)["address"]
        server.tamper = lambda request, reply: Response(status=403)
        assert list(failures(name)) == ["login"]
