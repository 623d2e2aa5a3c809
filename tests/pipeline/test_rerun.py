"""What is stored is tied to the settings and inputs that made it."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask import InputError, RunError
from pcproxy_dask.errors import InputWarning
from tests.job import command, contents, made_observations, made_winds

LONG = {"start": "2001-01-08", "end": "2001-02-08"}  # two segments: the cut is before 7 February


def assert_as_if_fresh(job, overrides, method="pc"):
    job.run(overrides | {"store": "fresh.zarr"})
    xr.testing.assert_allclose(job.results(method), job.results(method, "fresh.zarr"), atol=1e-5)


def alter_observations(job, day):
    table = made_observations()
    table.loc[table.time.dt.floor("D") == day, "ozone (ppmv)"] += 1
    table.to_csv(job.folder / "observations.csv", index=False)


def test_a_second_run_computes_nothing_and_changes_nothing(job):
    job.run()
    before = contents(job.store)
    code, out, _ = command("run", job.run_file)
    assert (code, "Nothing to compute" in out) == (0, True)
    assert contents(job.store) == before


def test_a_narrower_run_computes_nothing_and_loses_nothing(job):
    job.run(LONG | {"theta": [450, 500]})
    before = job.results()
    done = job.run({"start": "2001-01-14", "end": "2001-01-18"})
    assert done.keys() <= {"observations"}
    xr.testing.assert_identical(job.results(), before)
    assert pcproxy_dask.open_results(job.run_file).tracer.shape[:2] == (9, 1)


@pytest.mark.parametrize(
    ("more", "maps"),
    [({"end": "2001-02-08"}, 19), ({"start": "2001-01-08"}, 4), ({"theta": [450, 500]}, 14)],
)
def test_a_run_grows_in_any_direction_and_builds_only_the_new_maps(job, more, maps):
    job.run()
    assert job.run(more)["maps"] == maps
    assert_as_if_fresh(job, more)


def test_later_dates_redo_only_the_edge_segment(job):
    job.run({"start": "2001-02-05", "end": "2001-02-07"})
    before = contents(job.store / "segments/pc/arrays")
    job.run({"start": "2001-02-05", "end": "2001-02-08"})
    after = contents(job.store / "segments/pc/arrays")
    assert (len(before), len(after), len(before.keys() & after.keys())) == (2, 2, 1)


def test_another_method_reuses_winds_and_maps(job):
    job.run({"methods": "classic"})
    classic = job.results("classic")
    assert job.run({"methods": ["classic", "pc"]}).keys() == {"fields"}
    xr.testing.assert_identical(job.results("classic"), classic)


def test_separate_periods_share_a_store(job):
    job.run({"start": "2001-02-01", "end": "2001-02-02"})
    job.run({"start": "2001-01-27", "end": "2001-01-28"})
    assert job.results().status.values.ravel().tolist() == [0, 0, 1, 1, 1, 0, 0]


def test_records_that_grow_at_their_end_are_no_change(job):
    made_winds(end="2001-01-20").to_netcdf(job.folder / "winds.nc")
    made_observations(end="2001-01-20").to_csv(job.folder / "observations.csv", index=False)
    with pytest.warns(pcproxy_dask.InputWarning, match="clipped"):
        job.run()
    made_winds(start="2001-01-21").to_netcdf(job.folder / "winds-2.nc")
    made_observations().to_csv(job.folder / "observations.csv", index=False)
    job.run({"end": "2001-01-25"})
    assert_as_if_fresh(job, {"end": "2001-01-25"})


def test_touched_renamed_or_moved_files_are_no_change(job, tmp_path_factory):
    job.run()
    os.utime(job.folder / "winds.nc")
    (job.folder / "observations.csv").rename(job.folder / "other.csv")
    moved = type(job)(shutil.copytree(job.folder, tmp_path_factory.mktemp("moved") / "job"))
    assert moved.run({"observations.source": "other.csv"}).keys() == {"winds", "observations"}


@pytest.mark.parametrize(
    ("change", "words", "stages"),
    [
        ({"pc.components": 4}, "pc.components was 3 and is now 4", {"fields"}),
        ({"pc.constant": True}, "pc.constant was false and is now true", {"fields"}),
        ({"output.resolution": 10}, "output.resolution was unset and is now 10", {"fields"}),
        ({"grid.size": 14}, "grid.size was 12 and is now 14", {"maps", "fields"}),
    ],
)
def test_a_changed_setting_is_named_and_redoes_only_what_depends_on_it(job, change, words, stages):
    job.run()
    before = contents(job.store)
    with pytest.raises(InputError, match=f"{words}.*--overwrite"):
        job.run(change)
    assert contents(job.store) == before
    assert set(pcproxy_dask.status(job.run_file, change).status) == {"other_settings"}
    assert job.run(change, overwrite=True).keys() == stages
    assert_as_if_fresh(job, change)


def test_overwriting_leaves_no_date_of_the_old_settings(job):
    job.run(LONG)
    job.run({"pc.components": 4}, overwrite=True)
    assert job.results().sizes["time"] == 9


def test_changed_observations_redo_only_their_segment(job):
    job.run(LONG)
    before = job.results()
    alter_observations(job, "2001-02-01")
    with pytest.raises(InputError, match="the observations have changed"):
        job.run(LONG)
    xr.testing.assert_identical(job.results(), before)
    assert job.run(LONG, overwrite=True) == {"fields": 2}  # one segment, and one shard of results
    assert_as_if_fresh(job, LONG)


def test_a_change_beyond_a_narrower_run_is_still_seen(job):
    job.run(LONG)
    alter_observations(job, "2001-02-01")
    with pytest.raises(InputError, match="the observations have changed"):
        job.run({"end": "2001-01-13"})


def test_other_sources_do_not_mix_with_a_separate_period(job):
    job.run()
    shutil.copy(job.folder / "observations.csv", job.folder / "other.csv")
    later = {"start": "2001-02-01", "end": "2001-02-02", "observations.source": "other.csv"}
    with pytest.raises(InputError, match=r"observations\.source was"):
        job.run(later)
    job.run(later, overwrite=True)
    assert job.results().sizes["time"] == 2


def test_changed_winds_redo_only_their_maps_and_can_be_changed_back(job):
    job.run()
    before = job.results()
    winds = made_winds()
    winds.u.loc["2001-01-18"] += 5
    winds.to_netcdf(job.folder / "winds.nc")
    with pytest.raises(InputError, match="the winds have changed"):
        job.run()
    made_winds().to_netcdf(job.folder / "winds.nc")
    assert job.run().keys() == {"winds"}

    winds.to_netcdf(job.folder / "winds.nc")
    assert job.run(overwrite=True)["maps"] == 2
    assert not np.allclose(job.results().tracer, before.tracer)
    assert_as_if_fresh(job, {})


@pytest.mark.parametrize("folder", ["results", "results/pc", "segments", "maps", "winds"])
@pytest.mark.slow
def test_a_deleted_folder_is_made_again_when_it_is_needed(job, folder):
    job.run()
    shutil.rmtree(job.store / folder)
    job.run({"end": "2001-01-21"})
    assert_as_if_fresh(job, {"end": "2001-01-21"})


def test_a_lost_map_is_reported_and_never_read_as_data(job):
    job.run()
    (array,) = (path for path in (job.store / "maps").iterdir() if path.is_dir())
    max(array.glob("c.*")).unlink()
    with pytest.raises(RunError, match="Delete the store's maps folder"):
        job.run({"end": "2001-01-21"})


@pytest.mark.parametrize("first", ["pc", "pc,pc-ridge"])
@pytest.mark.slow
def test_a_method_left_out_when_the_inputs_change_is_marked_until_it_is_run(job, first):
    ridge = {"pc-ridge": {"components": 4, "integration_days": 7}, "end": "2001-01-13"}
    job.run(ridge | {"methods": first})
    doubled = made_observations()
    doubled["ozone (ppmv)"] *= 2
    doubled.to_csv(job.folder / "observations.csv", index=False)
    job.run(ridge | {"methods": "pc-ridge"}, overwrite=True)
    assert "found that the observations have changed" in command("status", job.run_file)[2]
    job.run(overwrite=True)
    assert command("status", job.run_file)[2] == ""


def test_a_file_that_is_there_twice_counts_once(job):
    job.run({"store": "once.zarr"})
    made_observations().to_csv(job.folder / "observations (1).csv", index=False)
    with pytest.warns(InputWarning, match="Each is used once"):
        job.run()
    xr.testing.assert_equal(job.results(), job.results(store="once.zarr"))


def test_observations_that_another_isentropes_run_replaced_are_missed_aloud(job):
    job.run()
    job.run({"theta": 450})
    made_observations(a_day=2).to_csv(job.folder / "sondes.csv", index=False)
    _, _, err = command("validate", job.run_file, "--against", job.folder / "sondes.csv")
    assert "no observations at 500 K" in err
