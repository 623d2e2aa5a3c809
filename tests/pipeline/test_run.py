"""The whole job, on made-up files."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import pcproxy_dask
from pcproxy_dask import InputError, InputWarning
from tests.job import Job, command, contents, made_observations, made_tracer, made_winds


def test_results_are_a_cf_dataset_that_opens_without_the_package(job):
    job.run({"theta": [500, 450]})
    with warnings.catch_warnings(action="error"):
        results = job.results()
    assert results.tracer.dims == results.standard_error.dims == ("time", "theta", "lat", "lon")
    assert results.singular_value.dims == ("time", "theta", "component")
    assert results.theta.values.tolist() == [450, 500]
    assert (results.time == np.arange("2001-01-12", "2001-01-21", dtype="datetime64[D]")).all()
    assert results.lon.max() < 360
    assert results.tracer.units == "ppmv"
    assert (results.status == 0).all()
    assert results.status.flag_meanings.startswith("ok not_computed too_few_observations")
    assert (results.observation_count == 24).all()
    assert json.loads(results.settings)["pc"]["components"] == 3
    assert results.version
    root = json.loads((job.store / "zarr.json").read_text())
    assert root["attributes"] == {"pcproxy_format_version": 1}


def test_a_constant_tracer_comes_back_everywhere(job):
    made_observations().assign(**{"ozone (ppmv)": 2.5}).to_csv(job.folder / "observations.csv")
    job.run({"pc.constant": True})
    np.testing.assert_allclose(job.results().tracer, 2.5, atol=1e-3)


def test_the_output_grid_is_the_right_way_up(job):
    still = made_winds() * 0
    still.assign(u=still.u + 20 * np.cos(np.radians(still.lat))).to_netcdf(job.folder / "winds.nc")
    job.run({"methods": "classic", "classic.order": 3})
    tracer = job.results("classic").tracer
    assert abs(tracer - made_tracer(tracer.lat)).mean() < 0.08


def test_a_date_with_too_few_observations_is_nan_with_its_reason(job):
    table = made_observations()
    table[~table.time.between("2001-01-14", "2001-01-17")].to_csv(job.folder / "observations.csv")
    code, out, _ = command("run", job.run_file)
    results = job.results().isel(theta=0)
    assert code == 0
    assert results.status.values.tolist() == [0, 0, 0, 2, 2, 0, 0, 0, 0]
    assert (results.tracer.isnull().all(["lat", "lon"]) == (results.status == 2)).all()
    assert "2 skipped: too few observations (500 K; 2001-01-15 to 2001-01-16)" in out
    assert str(job.store) in out


def test_the_summary_says_when_fields_go_negative(job):
    table = made_observations()
    table["ozone (ppmv)"] -= 3
    table.to_csv(job.folder / "observations.csv")
    _, out, _ = command("run", job.run_file)
    assert f"negative values in 9 fields, down to {job.results().tracer.min():.3g} ppmv" in out


def test_steps_shorter_than_a_day_and_a_start_at_noon(job):
    job.run({"start": "2001-01-12T12:00", "transport.eulerian_hours": 12, "output.every_hours": 36})
    results = job.results()
    assert str(results.time.values[1])[:16] == "2001-01-14T00:00"
    assert (results.status == 0).all()


def test_one_analysis_held_steady_equals_the_same_analysis_repeated(job):
    one = made_winds().isel(time=[3])
    one.to_netcdf(job.folder / "one.nc")
    repeated = one.reindex(time=made_winds().time, method="nearest")
    repeated.to_netcdf(job.folder / "winds.nc")
    done = job.run({"winds.source": "one.nc", "winds.steady": True, "store": "steady.zarr"})
    job.run()
    assert done["maps"] == 1
    xr.testing.assert_allclose(job.results(store="steady.zarr"), job.results(), atol=1e-3)


def test_a_window_past_the_end_of_the_winds_is_clipped_with_a_warning(job):
    with pytest.warns(InputWarning, match="clipped to 2001-02-07 to 2001-02-10"):
        job.run({"start": "2001-02-08", "end": "2001-02-10"})
    assert job.results().observation_count.values.ravel().tolist() == [24, 24, 12]


def test_columns_tie_isentropes_together(job):
    table = made_observations(thetas=[500]).drop(columns="theta")
    share = np.random.default_rng(1).uniform(0, 1, len(table))
    table["weight_450K"], table["weight_500K"] = share, 1 - share
    table["ozone (ppmv)"] = 1 * share + 4 * (1 - share)
    table.to_csv(job.folder / "observations.csv", index=False)
    job.run({"theta": [450, 500], "pc.constant": True})
    np.testing.assert_allclose(job.results().tracer.mean(["time", "lat", "lon"]), [1, 4], atol=0.01)


def test_batches_in_different_units_are_converted(job, monkeypatch):
    job.run({"store": "whole.zarr"})
    monkeypatch.setattr("pcproxy_dask.pipeline.observation_ingest._FILES_A_BATCH", 1)
    made_observations(end="2001-01-16").to_csv(job.folder / "observations.csv", index=False)
    later = made_observations(start="2001-01-16").rename(columns={"ozone (ppmv)": "ozone (ppbv)"})
    later[["ozone (ppbv)", "error"]] *= 1000
    later.to_csv(job.folder / "observations-2.csv", index=False)
    assert job.run()["observations"] == 2
    xr.testing.assert_allclose(job.results(), job.results(store="whole.zarr"), atol=1e-5)


def test_one_unreadable_file_among_several_is_named_and_counted(job):
    (job.folder / "observations-bad.csv").write_bytes(b"\x00\x01\x02" * 99)
    code, out, err = command("run", job.run_file)
    assert (code, "Skipped 1 unreadable file" in out, "observations-bad.csv" in err) == (0, 1, 1)
    code, _, err = command("run", job.run_file, "--set", "observations.strict=true")
    assert (code, "observations-bad.csv" in err) == (2, True)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("start=2001-01-03", "needs winds from 2000-12-29 to 2001-01-20"),
        ("winds.source=nowhere.nc", "nowhere.nc"),
        ("observations.source=nowhere.csv", "nowhere.csv"),
        ("theta=600", "600"),
        ("pc.component=4", "Did you mean 'pc.components'?"),
        ("store=winds.nc", "is a file, not a store"),
        ("store=.", "holds something other than a pcproxy store"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(job, setting, words):
    before = contents(job.folder)
    code, out, err = command("run", job.run_file, "--set", setting)
    assert (code, out, err.count("Error:")) == (2, "", 1)
    assert words in err
    assert contents(job.folder) == before


def test_an_unreadable_row_is_refused_with_its_line(job):
    path = job.folder / "observations.csv"
    lines = path.read_text().splitlines()
    lines[6] = lines[6].replace(",450,", ",450,x")
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"observations.csv.*line 7"):
        job.run()


def test_a_run_that_cannot_fit_is_refused_first(job):
    settings = {"grid.size": 1000, "methods": "pc", "pc.components": 100, "pc.save_vectors": True}
    with pytest.raises(InputError, match=r"needs about .* but a worker has .* grid.size"):
        pcproxy_dask.run(job.run_file, settings, workers=1000)
    assert not job.store.exists()


@pytest.mark.slow
def test_one_worker_and_two_agree_and_a_scheduler_can_be_named(tmp_path):
    job = Job.made(tmp_path)
    long = {"theta": [450, 500], "end": "2001-02-08"}
    job.run(long | {"store": "one.zarr"}, workers=1)
    with LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        job.run(long, scheduler=cluster.scheduler_address)
        with Client(cluster) as client:
            counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(counts.values()) > 0
    xr.testing.assert_allclose(job.results(), job.results(store="one.zarr"), atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*window is clipped")
@pytest.mark.parametrize("method", ["kriging", "inversion"])
@pytest.mark.slow
def test_an_unobserved_hemisphere_is_warned_of(job, method):
    made_observations().query("lat > 30").to_csv(job.folder / "observations.csv", index=False)
    with pytest.warns(InputWarning, match=f"{method} has no observation in the south"):
        job.run({"methods": method, "end": "2001-01-13", "inversion.refinement": 3})
