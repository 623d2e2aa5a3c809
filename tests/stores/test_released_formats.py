"""Stores that releases have written. Every later version must open them whole."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask.store.store import FORMAT_VERSION
from tests.job import Job

METHODS = ["pc", "pc-ridge", "classic", "kriging", "inversion"]


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def released(request, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name(f"format-{request.param}.zip"), tmp_path)
    return Job(tmp_path)


def expected(job, method):
    return xr.load_dataset(job.folder / f"expected-{method}.nc")


def assert_whole(job):
    for method in METHODS:
        opened = pcproxy_dask.open_results(job.store, method).load(scheduler="synchronous")
        released = expected(job, method)  # a later revision may add diagnostics
        xr.testing.assert_allclose(opened[list(released)], released, rtol=1e-6)


def test_it_opens_with_and_without_the_package(released):
    assert_whole(released)
    xr.testing.assert_equal(released.results("pc"), expected(released, "pc"))
    assert set(pcproxy_dask.status(released.run_file).status) == {"ok", "too_few_observations"}


@pytest.mark.usefixtures("client")
def test_its_run_has_only_the_moved_inputs_to_read_again(released):
    assert released.run().keys() == {"observations", "winds"}
    assert_whole(released)


@pytest.mark.usefixtures("client")
def test_its_segments_give_its_results_again(released):
    shutil.rmtree(released.store / "results")
    assert released.run()["fields"] == 2 * len(METHODS)  # a shard for each isentrope, and no solve
    assert_whole(released)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")
def test_it_can_be_updated_daily_and_its_earlier_fields_become_final(released):
    before = {method: released.results(method) for method in METHODS}
    released.run({"end": "latest", "update.revise_days": 1})
    for method, old in before.items():
        new = released.results(method)
        assert new.time[-1] > old.time[-1]
        assert new.final.values[:, 0].tolist() == [1] * (new.sizes["time"] - 1) + [0]
        kept = old.isel(time=slice(-1))
        xr.testing.assert_equal(new[list(old)].sel(time=kept.time), kept)


@pytest.mark.usefixtures("client")
def test_its_maps_serve_a_new_method_setting(released):
    done = released.run({"methods": "pc", "pc.save_initial": True}, overwrite=True)
    assert "maps" not in done
    tracer = released.results("pc").tracer
    xr.testing.assert_allclose(tracer, expected(released, "pc").tracer, atol=0.02)


@pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")
def test_a_daily_record_opens_is_laid_out_again_and_goes_on(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1-updated.zip"), tmp_path)
    job = Job(tmp_path)

    def assert_as_it_was(dates):
        for method in ("pc", "kriging"):
            was = expected(job, method).isel(time=dates)
            now = (
                job.results(method)[list(was)]
                .isel(time=dates)
                .drop_vars("instrument", errors="ignore")
            )
            xr.testing.assert_allclose(now, was.drop_vars("instrument", errors="ignore"), rtol=1e-6)

    assert_as_it_was(slice(None))
    assert job.results("kriging").instrument.values.tolist() == ["first", "second"]
    shutil.rmtree(job.store / "results")
    job.run(workers=1)
    assert job.results().final.values.ravel().tolist() == [1, 1, 1, 0, 0]
    assert_as_it_was(slice(2))
    means = pcproxy_dask.average(job.run_file, region="globe")
    assert (means.standard_error > 0).all()
