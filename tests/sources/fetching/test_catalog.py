import re
import subprocess
import sys

import numpy as np
import pytest

from pcproxy_dask import InputError, catalog
from pcproxy_dask.sources.fetching.addresses import citations
from pcproxy_dask.sources.fetching.catalog import find_entry
from tests import servers
from tests.job import command
from tests.sources.winds.atmosphere import assert_exact, atmosphere, opened, refusal, saved


def write_entry(folder, name, text):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.toml").write_text(text)


def save_daily_year(folder, start, count):
    dataset = atmosphere(start, count, "1D", step=45).rename(u="uwnd", v="vwnd", t="air")
    for name in dataset:
        saved(folder, dataset[[name]], f"{name}.{start[:4]}.nc")


def test_the_command_lists_and_describes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, listing, _ = command("catalog")
    assert status == 0
    assert [line.split()[0] for line in listing.splitlines()[1:]] == list(catalog().index)
    status, description, _ = command("catalog", "MERRA2")
    assert status == 0
    assert "Gelaro" in description and 'u = "U"' in description and "70, 50, 40" in description
    status, _, message = command("catalog", "mera2")
    assert status == 2 and "Did you mean 'merra2'?" in message


@pytest.mark.parametrize(
    ("name", "time", "ending"),
    [
        ("merra2", "1991-12-31T21", "%3AMERRA2_100.inst3_3d_asm_Np.19911231.nc4"),
        ("merra2", "2020-09-30", "MERRA2_401.inst3_3d_asm_Np.20200930.nc4"),
        ("merra2", "2020-10-01", "MERRA2_400.inst3_3d_asm_Np.20201001.nc4"),
        ("gfs", "2021-03-22T06", "/gfs.20210322/06/gfs.t06z.pgrb2.1p00.f000"),
        ("gfs", "2021-03-22T12", "/gfs.20210322/12/atmos/gfs.t12z.pgrb2.1p00.f000"),
        ("jra-3q", "2024-02-10", ".2024020100_2024022918.nc"),
        ("jra-3q", "2023-02-28T18", ".2023020100_2023022818.nc"),
        ("gfs", "2021-03-23T06", "/gfs.20210323/06/atmos/gfs.t06z.pgrb2.1p00.f000"),
        ("aura-mls", "2009-05-02", "/2009/MLS-Aura_L2GP-O3_v05-*_2009d122.he5"),
    ],
)
def test_addresses_follow_the_archive_through_its_changes(tmp_path, name, time, ending):
    assert find_entry(name, tmp_path).address_at(np.datetime64(time)).endswith(ending)


@pytest.mark.parametrize("name", ["ncep-r1", "ncep-r1-daily"])
def test_the_first_ncep_reanalysis_has_ended(tmp_path, name):
    assert find_entry(name, tmp_path).span[1] == np.datetime64("2026-03-17T23:59:59")


def test_citations_have_a_doi_where_one_is_known():
    cited = {name: catalog(name).citation for name in catalog().index}
    assert all(cited.values())
    without = {name for name, text in cited.items() if not re.search(r"doi:10\.\d+/\S+", text)}
    assert without == {"gfs", "ncep-core", "noaa-sondes", "sage3-iss", "shadoz"}
    assert "Carver and Merose (2023)" in cited["era5-arco"]


def test_a_record_may_begin_and_end_at_an_hour(tmp_path):
    hours = "start = 2001-01-01T06:00:00\nend = 2001-01-01T18:00:00Z\nstep_hours = 12"
    write_entry(tmp_path / "catalogs", "ours", f'kind = "winds"\naddress = "../{{HH}}.nc"\n{hours}')
    for index, hour in enumerate(["00", "06", "12", "18"]):
        saved(tmp_path, atmosphere(step=45).isel(time=[index]), f"{hour}.nc")
    assert [time.hour for time in opened("ours", tmp_path).times.tolist()] == [6, 18]


def test_a_user_without_a_home_has_the_shipped_entries(tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_CONFIG_HOME")
    monkeypatch.setattr("os.path.expanduser", lambda path: path)  # as with no HOME and no account
    assert find_entry("gfs", tmp_path).kind == "winds"


def test_the_catalog_is_read_without_the_libraries_that_fetch():
    heavy = "{'aiohttp', 'earthaccess', 'fsspec', 'pandas', 'pydap', 'tenacity'}"
    code = f"import sys, pcproxy_dask.sources.fetching.catalog; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_nearer_folders_override_key_by_key_and_a_mirror_gets_no_login(tmp_path, monkeypatch):
    write_entry(tmp_path / "site", "merra2", 'address = "https://example.org/{YYYY}"\ntitle = "a"')
    write_entry(tmp_path / "config/pcproxy/catalogs", "merra2", 'title = "b"\nmax_requests = 9')
    write_entry(tmp_path / "catalogs", "merra2", "max_requests = 1")
    monkeypatch.setenv("PCPROXY_CATALOGS", str(tmp_path / "site"))
    entry = find_entry("merra2", tmp_path)
    assert (entry.title, entry.max_requests, entry.login) == ("b", 1, "none")
    assert "Gelaro" in citations(["merra2", "*.nc"], tmp_path)[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('adress = "x"', "adress: not a key"),
        ('address = "{year}.nc"', "has {year}"),
        ("end = 1900-01-01", "end is before start"),
        ("end = 2022-01-01T00:00:00+02:00", "in UTC"),
        pytest.param("lag_days = " + "9" * 5000, "cannot be read", id="a huge number"),
        ("address = ", "cannot be read as a catalog entry"),
    ],
)
def test_a_faulty_entry_is_named(tmp_path, text, words):
    write_entry(tmp_path / "catalogs", "gfs", text)
    with pytest.raises(InputError, match=f"gfs.toml.*{words}"):
        find_entry("gfs", tmp_path)


def test_a_local_copy_covers_what_is_on_disk(tmp_path):
    write_entry(tmp_path / "catalogs", "ncep-r1-daily", 'address = "../r1/{variable}.{YYYY}.nc"')
    save_daily_year(tmp_path / "r1", "2000-12-29", 3)
    save_daily_year(tmp_path / "r1", "2001-01-01", 2)
    archive = opened("ncep-r1-daily", tmp_path, "1999", "2003")
    assert archive.coverage == archive.record == tuple(np.array(["2000-12-29", "2001-01-03"], "M8"))
    assert archive.on_isentropes([500]).sizes["time"] == 5
    assert archive.max_requests is None
    assert "no file for those dates" in refusal("ncep-r1-daily", tmp_path, end="1980")
    assert "holds observations" in refusal("woudc", tmp_path)


def test_a_new_entry_needs_only_an_address_and_a_start(tmp_path):
    text = 'kind = "winds"\naddress = "../{YYYY}/run-*.nc"\nstart = 2000-01-01'
    write_entry(tmp_path / "catalogs", "ours", text)
    saved(tmp_path, atmosphere(), "2001/run-7.nc")
    assert_exact(opened("ours", tmp_path, "2001-01-01", "2001-01-02"))


@pytest.mark.slow
def test_forty_years_are_opened_from_two_files(tmp_path):
    save_daily_year(tmp_path, "1981-01-01", 365)
    save_daily_year(tmp_path, "2020-01-01", 10)  # a year that is still being written
    with servers.serve(servers.opendap(tmp_path)) as server:
        text = f'address = "{server.url}/{{variable}}.{{YYYY}}.nc"'
        write_entry(tmp_path / "catalogs", "ncep-r1-daily", text)
        archive = opened("ncep-r1-daily", tmp_path, "1981-02-01T12", "2021-06")
        assert sorted(server.asked("das")) == ["/uwnd.1981.nc.das", "/uwnd.2020.nc.das"]
        assert opened("ncep-r1-daily", tmp_path, "1979", "1981-03").record[0] == np.datetime64(
            "1981"
        )
        with pytest.raises(InputError, match=r"uwnd\.1990\.nc is not on the server"):
            archive.select(archive.times == np.datetime64("1990-05-05T12")).on_isentropes([500])
    assert (
        archive.times.size
        == (np.datetime64("2020-01-11") - np.datetime64("1981-02-01")).item().days
    )
    assert archive.record == tuple(np.array(["1948-01-01", "2020-01-11"], "M8"))
