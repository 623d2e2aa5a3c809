"""Each catalog entry, read by a `distributed` worker from a loopback server in its layout."""

import contextlib
import re
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from webob import Response

from pcproxy_dask import InputError, catalog, plan
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.pipeline.run import survey
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.sources.fetching import retries
from pcproxy_dask.sources.fetching.login import earthdata_token
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.observations import ObservationIndex
from tests import servers
from tests.job import Job
from tests.shared_data import shared
from tests.sources.observations import made_up
from tests.sources.winds.atmosphere import atmosphere, exact_winds, save_indexed_grib, saved

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

LEVELS = [100.0, 70, 50, 30, 20]
RUN_FILE = """\
store = "store.zarr"
start = {date}
end = {date}
theta = [500]
methods = ["pc"]
winds = {{ source = "{winds}" }}
observations = {{ source = "{observations}" }}
grid = {{ size = 12 }}
pc = {{ components = 1, integration_days = 1, window_days = 1 }}
"""


@pytest.fixture(autouse=True)
def environment(tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "FIRST_WAIT", 0.002)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setenv("EARTHDATA_TOKEN", "secret-token")
    monkeypatch.delenv("PCPROXY_CATALOGS", raising=False)
    monkeypatch.chdir(tmp_path)
    earthdata_token.cache_clear()
    yield
    earthdata_token.cache_clear()


def round_new_year(every, days=4):
    """Two days of 2021 and the rest in 2022, north first."""
    count = pd.Timedelta(days=days) // pd.Timedelta(every)
    return atmosphere("2021-12-30", count, every, step=30, levels=LEVELS).sortby("lat", False)


def ncep(folder, every, days=4):
    def build(root):
        dataset = round_new_year(every, days).rename(u="uwnd", v="vwnd", t="air")
        dataset.level.attrs["units"], dataset.air.attrs["units"] = "millibar", "degK"
        dataset.time.encoding.update(units="hours since 1800-01-01 00:00:0.0", dtype="f8")
        for year, part in dataset.groupby("time.year"):
            for name in part:
                saved(root, part[[name]], f"thredds/dodsC/Datasets/{folder}/{name}.{year}.nc")
        return servers.opendap(root)

    return build


def era5():
    return round_new_year("1h").sortby("level").rename(lat="latitude", lon="longitude")


def arco(root):
    dataset = era5().rename(u="u_component_of_wind", v="v_component_of_wind", t="temperature")
    dataset = dataset.reindex(time=pd.date_range("2021-12-29", "2022-01-04", freq="1h"))
    dataset.attrs.update(valid_time_start="2021-12-30", valid_time_stop="2022-01-02")
    dataset.level.attrs["units"] = "Hectopascal(hPa)"
    path = root / "gcp-public-data-arco-era5/ar/full_37-1h-0p25deg-chunk-1.zarr-v3"
    chunks = {name: {"chunks": (1, 5, 7, 12)} for name in dataset}
    dataset.to_zarr(path, zarr_format=2, encoding=chunks)
    return servers.files(root)


def ncar(root):
    codes = {"U": "128_131_u.ll025uv", "V": "128_132_v.ll025uv", "T": "128_130_t.ll025sc"}
    for day, part in era5().rename(u="U", v="V", t="T").resample(time="1D"):
        day = f"{pd.Timestamp(day):%Y%m%d}"
        for name, code in codes.items():
            path = f"e5.oper.an.pl/{day[:6]}/e5.oper.an.pl.{code}.{day}00_{day}23.nc"
            saved(root, part[[name]], path, encoding={name: {"chunksizes": (1, 5, 7, 12)}})


def merra2(root):
    dataset = round_new_year("3h").rename(u="U", v="V", t="T", level="lev").sortby("lat")
    dataset = dataset.assign_coords(lon=(dataset.lon + 180) % 360 - 180).sortby("lon")
    for day, part in dataset.resample(time="1D"):
        day = pd.Timestamp(day)
        encoding = {"time": {"units": f"minutes since {day}", "dtype": "i4"}}
        encoding |= {name: {"_FillValue": 1e15} for name in part}
        name = f"M2I3NPASM.5.12.4:MERRA2_400.inst3_3d_asm_Np.{day:%Y%m%d}.nc4"
        saved(root, part, f"collections/C1276812879-GES_DISC/granules/{name}", encoding=encoding)
    return behind_login(servers.opendap(root, grids=False))


def gfs(root):
    for stamp, analysis in round_new_year("6h").sortby("lat").groupby("time"):
        name = "gfs.{0:%Y%m%d}/{0:%H}/atmos/gfs.t{0:%H}z.pgrb2.1p00.f000".format(
            pd.Timestamp(stamp)
        )
        save_indexed_grib(root / name, analysis.squeeze("time"))
    return servers.files(root)


def behind_login(app):
    def guarded(request):
        logged_in = request.headers.get("Authorization") == "Bearer secret-token"
        return app(request) if logged_in else Response(servers.LOGIN_PAGE)

    return guarded


def aura_mls(root):
    folder = "data/Aura_MLS_Level2/ML2O3.005/2020"
    names = [f"MLS-Aura_L2GP-O3_v05-0{day % 3}-c01_2020d{day}.he5" for day in (100, 153)]
    (root / folder).mkdir(parents=True)
    made_up.mls(root / folder / names[1])
    data = behind_login(servers.files(root))

    def app(request):
        if request.path != "/search/granules.json":
            return data(request)
        assert (request.GET["short_name"], request.GET["temporal"][:7]) == ("ML2O3", "2020-05")
        places = (request.host_url, "s3://gesdisc-cumulus-prod-protected")
        granules = [
            {
                "links": [
                    {"href": f"{at}/{folder}/{name}{end}"} for at in places for end in ("", ".xml")
                ]
            }
            for name in names
        ]
        return Response(json={"feed": {"entry": granules}})

    return app


def woudc(root):
    for level, station, date in (
        (1, "stn043", "2020-06-01"),
        (1, "stn029", "2020-01-09"),
        (2, "shp440", "2019-06-01"),
    ):
        folder = root / f"archive/Archive-NewFormat/OzoneSonde_1.0_{level}/{station}/ecc/{date[:4]}"
        folder.mkdir(parents=True)
        name = f"{date.replace('-', '')}.ECC.6A.1.UKMO.csv"
        (folder / name).write_text(made_up.woudc(timestamp=f"+00:00:00,{date},11:30:00"))
    return servers.files(root)


def shadoz(root):
    folder = root / "anonftp/acd/shadoz/V06/nairobi"
    folder.mkdir(parents=True)
    (folder.parent / "README.txt").write_text("Version 6")
    for year in (2019, 2020):
        with zipfile.ZipFile(folder / f"shadoz_nairobi_{year}_V06.zip", "w") as archive:
            text = made_up.shadoz().replace("20050123", f"{year}0601")
            archive.writestr(f"nairobi_{year}0601T11_SHADOZV06.dat", text)
    return servers.files(root)


WINDS = {
    "ncep-r1": ncep("ncep.reanalysis/pressure", "6h"),
    "ncep-r1-daily": ncep("ncep.reanalysis/Dailies/pressure", "1D"),
    "ncep-r2": ncep("ncep.reanalysis2/pressure", "6h"),
    "era5-arco": arco,
    "era5-ncar": ncar,
    "merra2": merra2,
    "gfs": gfs,
}
OBSERVATIONS = {"aura-mls": aura_mls, "woudc": woudc, "shadoz": shadoz}


@contextlib.contextmanager
def mirrored(name, build, folder, monkeypatch):
    """Serve an archive's files, and change nothing in its entry but the host."""
    entry, app = catalog(name), build(folder / "served")
    if app is None:
        with servers.s3(folder / "served", entry.address.split("/")[2], monkeypatch):
            yield None
        return
    with servers.serve(app) as server:
        lines = [f"max_requests = {entry.max_requests}"] + [
            f'{key} = "{re.sub("^https://[^/]+", server.url, entry[key])}"'
            for key in ("address", "search", "login")
            if entry[key]
        ]
        (folder / "catalogs").mkdir()
        (folder / "catalogs" / f"{name}.toml").write_text("\n".join(lines))
        yield server


def write_run(folder, date, winds, observations="table.csv"):
    (folder / "table.csv").write_text(f"time,lon,lat,theta,ozone\n{date} 03:00,0,0,500,3\n")
    (folder / "run.toml").write_text(
        RUN_FILE.format(date=date, winds=winds, observations=observations)
    )


def ingest(folder, overrides=None):
    """The settings, the number of tasks of each stage, and the times and winds in the store."""
    settings = load_settings(folder / "run.toml", overrides)
    with Runner(progress=False) as runner, claimed(settings.store):
        sources = survey(settings, runner)
        sources.ingest(runner)
        sources.observations.adopt()
    (array,) = sources.winds[0].arrays
    winds = settings.store.array(array.key, "r")[array.held.start : array.held.stop]
    return settings, runner.tasks_done, sources.coverage.archive, winds[:, 0]


def assert_stored_exactly(archive, winds, stamp_hours=0):
    times = archive.times - np.timedelta64(stamp_hours, "h")
    expected = exact_winds(times[:, None, None], 500, archive.lat[:, None], archive.lon)
    np.testing.assert_allclose(winds, np.stack(expected, axis=1), atol=2e-4)


def test_every_entry_is_exercised():
    assert set(catalog().index) == {*WINDS, *OBSERVATIONS}


@pytest.mark.slow
@pytest.mark.parametrize("name", WINDS)
def test_winds(name, tmp_path, client, monkeypatch):
    write_run(tmp_path, "2022-01-01", name)
    with mirrored(name, WINDS[name], tmp_path, monkeypatch):
        _, tasks, archive, winds = ingest(tmp_path)
    assert tasks["winds"] > 0
    assert archive.times[0] < np.datetime64("2022") < archive.times[-1]
    step = {"ncep-r1-daily": 24, "merra2": 3}.get(name, 6)
    assert set(np.diff(archive.times)) == {np.timedelta64(step, "h")}
    assert_stored_exactly(archive, winds, 12 if name == "ncep-r1-daily" else 0)
    assert not any(b"secret" in f.read_bytes() for f in tmp_path.glob("store.zarr/**/*.json"))


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_observations(name, tmp_path, client, monkeypatch):
    isothermal = atmosphere("2020-05-29", 6, "1D", step=30, levels=LEVELS)
    isothermal["t"].values[:] = made_up.KELVIN
    write_run(tmp_path, "2020-06-01", saved(tmp_path, isothermal), name)
    with mirrored(name, OBSERVATIONS[name], tmp_path, monkeypatch) as server:
        settings, *_ = ingest(tmp_path)
    table = ObservationIndex.current(settings.store).stored.table([500], 0, 2**31)
    assert table.value.tolist() == pytest.approx([made_up.ppmv_at(500)], rel=2e-3)
    assert len(server.asked(r"\.(he5|csv|zip)")) == 1  # no file from outside the period


@pytest.mark.slow
def test_an_interrupted_ingest_resumes_and_keeps_to_the_cap(tmp_path, client, monkeypatch):
    write_run(tmp_path, "2022-01-01", "ncep-r1")
    longer = {"end": "2022-01-06"}
    archive_of_ten_days = ncep("ncep.reanalysis/pressure", "6h", days=10)
    with mirrored("ncep-r1", archive_of_ten_days, tmp_path, monkeypatch) as server:
        entry = tmp_path / "catalogs" / "ncep-r1.toml"
        entry.write_text(entry.read_text().replace("max_requests = 2", "max_requests = 1"))
        before = plan(tmp_path / "run.toml", longer).loc["winds"]

        def fail_late(request, reply):
            time.sleep(0.002)  # so that requests would overlap, if allowed to
            first_time = re.search(r"uwnd\.2022.*\?uwnd\S*?\[(\d+):", server.asked("")[-1])
            return first_time and int(first_time[1]) > 10 and Response(status=503)

        server.tamper = fail_late
        with pytest.raises(InputError, match="503"):
            ingest(tmp_path, longer)
        server.tamper = None
        left = plan(tmp_path / "run.toml", longer).loc["winds"]
        _, tasks, archive, winds = ingest(tmp_path, longer)
    assert 0 < tasks["winds"] == left.tasks < before.tasks
    assert 0 < left.fetch_bytes < before.fetch_bytes
    assert server.most_at_once == 1
    assert_stored_exactly(archive, winds)


@pytest.mark.slow
@pytest.mark.parametrize(("components", "reference"), [(5, 0.50), (12, 0.19), (24, 0.16)])
def test_ozone_from_the_winds_of_one_gfs_file(tmp_path, client, components, reference):
    folder = shared("reanalysis/gfs-2011")
    (tmp_path / "run.toml").write_text(
        f"""
        store = "store.zarr"
        start = 2011-01-15T12:00:00
        end = 2011-01-15T12:00:00
        theta = [500]
        methods = ["pc"]
        winds = {{ source = "{folder}/*.grib2", steady = true }}
        observations = {{ source = "{folder}/samples-500K.csv", theta = 500 }}
        pc = {{ components = {components} }}
        """
    )
    Job(tmp_path).run()
    tracer = Job(tmp_path).results().tracer.squeeze()
    truth = xr.load_dataset(folder / "truth.nc").ozone.squeeze()
    error = tracer.interp(lat=truth.lat, lon=truth.lon) - truth
    rms = np.sqrt((error**2).weighted(np.cos(np.radians(truth.lat))).mean().item())
    assert error.notnull().all()
    assert rms == pytest.approx(reference, rel=0.15)
