"""Each catalog entry, read by a `distributed` worker from a loopback server in its layout."""

import re
import time

import numpy as np
import pytest
import xarray as xr
from webob import Response

from pcproxy_dask import InputError, catalog, plan
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.pipeline.run import survey
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.observations import ObservationIndex
from tests.job import Job
from tests.shared_data import shared
from tests.sources.fetching.stand_ins import LEVELS, OBSERVATIONS, WINDS, mirrored, ncep
from tests.sources.observations import made_up
from tests.sources.winds.atmosphere import atmosphere, exact_winds, saved

pytestmark = [
    pytest.mark.filterwarnings("ignore:Consolidated metadata"),
    pytest.mark.usefixtures("logged_in"),
]

RUN_FILE = """\
store = "store.zarr"
start = {date}
end = {date}
theta = [500]
methods = ["pc"]
winds = {{ source = "{winds}" }}
observations = {{ source = {observations} }}
grid = {{ size = 12 }}
pc = {{ components = 1, integration_days = 1, window_days = 1 }}
"""


def write_run(folder, date, winds, observations=()):
    """With a table of enough observations for a map, beside any others."""
    rows = [f"{date} 03:00,{30 * n},{10 * n - 50},500,{3 + n / 100}" for n in range(12)]
    (folder / "table.csv").write_text("\n".join(["time,lon,lat,theta,ozone (ppmv)", *rows]))
    sources = ["table.csv", *observations]
    (folder / "run.toml").write_text(RUN_FILE.format(date=date, winds=winds, observations=sources))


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
        Job(tmp_path).run()
    assert tasks["winds"] > 0
    assert Job(tmp_path).results().tracer.notnull().all()
    assert archive.times[0] < np.datetime64("2022") < archive.times[-1]
    step = {"ncep-r1-daily": 24, "merra2": 3}.get(name, 6)
    assert set(np.diff(archive.times)) == {np.timedelta64(step, "h")}
    assert_stored_exactly(archive, winds, 12 if name == "ncep-r1-daily" else 0)
    assert not any(b"secret" in f.read_bytes() for f in tmp_path.glob("store.zarr/**/*.json"))


@pytest.mark.slow
@pytest.mark.parametrize("name", OBSERVATIONS)
def test_observations(name, tmp_path, client, monkeypatch):
    isothermal = atmosphere("2020-05-29", 6, "1D", step=30, levels=LEVELS)
    isothermal["t"].values[:] = made_up.KELVIN
    write_run(tmp_path, "2020-06-01", saved(tmp_path, isothermal), [name])
    with mirrored(name, OBSERVATIONS[name], tmp_path, monkeypatch) as server:
        settings, *_ = ingest(tmp_path)
        Job(tmp_path).run()
    assert Job(tmp_path).results().tracer.notnull().all()
    table = ObservationIndex.of(settings.store).stored.table([500], 0, 2**31)
    assert table.value[table.lat == -54.5].tolist() == pytest.approx(
        [made_up.ppmv_at(500)], rel=2e-3
    )
    assert len(server.asked(r"\.(he?5|csv|zip|l100)|g3b\.")) == 1  # no file from outside the period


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
