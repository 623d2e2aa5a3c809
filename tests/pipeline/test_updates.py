"""Daily updates: what is final stays, and the rest follows the inputs."""

import os
import threading
import warnings
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.pipeline.account import summarise
from pcproxy_dask.pipeline.nights import Nights
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.settings.tables import load_settings
from pcproxy_dask.sources.winds import survey
from tests.job import Job, command, contents, made_observations, made_winds
from tests.nightly import QUICK_KRIGING, UPDATE, begun, deliver, deliver_late, final_part
from tests.sources.fetching.stand_ins import arco, mirrored

FLAGS = ["--set", "end=latest", "--set", "update.revise_days=4"]


@pytest.fixture
def record(tmp_path):
    job = begun(tmp_path)
    job.run(UPDATE)
    return job


def plan_of(job, overrides):
    return Plan.of(load_settings(job.run_file, overrides))


def days(results):
    return results.time.dt.day.values.tolist()


def test_latest_is_as_far_as_both_inputs_reach(tmp_path):
    job, latest = begun(tmp_path), {"end": "latest"}
    made_observations(end="2001-01-17").to_csv(tmp_path / "observations.csv", index=False)
    job.run(latest)
    assert days(job.results())[-1] == 16
    made_observations().to_csv(tmp_path / "observations.csv", index=False)
    assert pcproxy_dask.plan(job.run_file, latest).tasks["maps"] == 3
    assert job.run(latest)["maps"] == 3
    assert days(job.results())[-1] == 20
    assert len(pcproxy_dask.status(job.run_file, latest)) == 9
    with pytest.raises(InputError, match="covers 2001-01-01 to 2001-01-20"):
        job.run(latest | {"start": "2001-01-25"})


def test_a_night_revises_only_the_last_days(record):
    before = record.results()
    assert days(final_part(before)) == [12, 13, 14, 15, 16]
    deliver(record, "2001-01-21")
    deliver_late(record, "2001-01-18")
    with warnings.catch_warnings(action="error", category=InputWarning):
        foreseen = pcproxy_dask.plan(record.run_file, UPDATE).tasks
        done = record.run(UPDATE)
    assert (foreseen["maps"], foreseen["pc"]) == (done["maps"], done["fields"])
    after = record.results()
    assert (days(after)[-1], days(final_part(after))[-1]) == (21, 17)
    xr.testing.assert_equal(after.isel(time=slice(5)), final_part(before))

    record.run({"end": "2001-01-21", "store": "whole.zarr"})
    whole = record.results(store="whole.zarr")
    np.testing.assert_allclose(after.tracer[5:], whole.tracer[5:], atol=0.02)
    assert abs(after.tracer - before.tracer).sel(time="2001-01-18").max() > 0.05
    assert "final up to 2001-01-17" in command("status", record.run_file, *FLAGS)[1]


def test_a_night_with_nothing_new_does_nothing(record):
    before = contents(record.store)
    assert not record.run(UPDATE)
    assert contents(record.store) == before


@pytest.mark.parametrize("first", [UPDATE, {"end": "latest"}])
def test_a_night_opens_no_file_of_winds_that_it_has_left_behind(tmp_path, first):
    job = begun(tmp_path, until="2001-01-13")
    made_winds("2001-01-14", "2001-02-08").to_netcdf(tmp_path / "winds-later.nc")
    made_observations().to_csv(tmp_path / "observations.csv", index=False)
    job.run(first)
    old, mark = tmp_path / "winds.nc", (tmp_path / "winds.nc").stat()
    old.write_bytes(bytes(mark.st_size))  # to open it now would be an error
    os.utime(old, ns=(mark.st_atime_ns, mark.st_mtime_ns))
    survey._remembered.cache_clear()
    made_winds("2001-02-09", "2001-02-09").to_netcdf(tmp_path / "winds-last.nc")
    assert job.run(UPDATE)["maps"] == 1


def test_inputs_too_late_are_counted_and_named_and_overwrite_uses_them(record):
    before = record.results()
    deliver_late(record, "2001-01-13")
    winds = made_winds(end="2001-01-20")
    winds.u.loc["2001-01-14"] += 1
    winds.to_netcdf(record.folder / "winds.nc")
    with pytest.warns(InputWarning) as caught:
        record.run(UPDATE)
    status = command("status", record.run_file, *FLAGS)[1]
    for said in (" ".join(str(each.message) for each in caught), status):
        assert "3 observations came or changed too late" in said
        assert "2001-01-13; observations-late-2001-01-13.csv" in said
        assert "1 wind field came or changed too late for the final fields (2001-01-14" in said
    xr.testing.assert_equal(final_part(record.results()), final_part(before))

    record.run(UPDATE, overwrite=True)
    record.run(UPDATE | {"store": "fresh.zarr"})
    xr.testing.assert_equal(record.results(), record.results(store="fresh.zarr"))
    assert "too late" not in command("status", record.run_file, *FLAGS)[1]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"end": "2001-01-20"}, r"\[update\] made some of them final"),
        (UPDATE | {"pc.components": 2}, "pc.components was 3"),
        (UPDATE | {"winds.nondivergent": True}, "winds.nondivergent was false"),
        (UPDATE | {"observations.above": 2.5}, "observations.above was unset"),
    ],
)
@pytest.mark.slow
def test_final_fields_are_not_mixed_with_those_of_other_settings(record, overrides, words):
    before = record.results()
    with pytest.raises(InputError, match=f"{words}.*--overwrite"):
        record.run(overrides)
    xr.testing.assert_identical(record.results(), before)


def test_earlier_dates_and_another_isentrope_leave_final_fields_as_they_are(record):
    before = final_part(record.results())
    status = command("status", record.run_file, *FLAGS, "--set", "theta=[450,500]")[1]
    assert "final up to 2001-01-16" in status
    record.run(UPDATE | {"start": "2001-01-09", "theta": [450, 500]})
    after = record.results()
    assert (after.status == 0).all()
    assert days(final_part(after)) == list(range(9, 17))
    xr.testing.assert_equal(after.sel(time=before.time, theta=[500]), before)


def test_a_store_of_plain_runs_is_taken_up(tmp_path):
    job = begun(tmp_path)
    job.run({"end": "latest"})
    before = job.results()
    deliver(job, "2001-01-21")
    job.run(UPDATE)
    xr.testing.assert_equal(
        job.results().drop_vars("final").isel(time=slice(5)), before.isel(time=slice(5))
    )
    assert days(job.results())[-1] == 21


@pytest.mark.slow
def test_parameters_carry_forward_and_the_store_keeps_each_date_once(tmp_path):
    job, fits, final = begun(tmp_path), [], None
    job.run(UPDATE | QUICK_KRIGING)
    for day in range(21, 32):
        deliver(job, f"2001-01-{day}")
        fits.append(job.run(UPDATE | QUICK_KRIGING)["preparations"])
        results = job.results("kriging")
        if final is not None:
            xr.testing.assert_equal(results.sel(time=final.time), final)
        final = final_part(results)
    assert 2 <= sum(fits) <= len(fits) / 2
    assert (results.status == 0).all()
    segments = (job.store / "segments/kriging/arrays").glob("*K.npz")
    assert sum(len(np.load(file)["_header"]) for file in segments) == results.sizes["time"] + 4


@pytest.mark.slow
def test_a_reader_sees_the_old_field_or_the_new(record):
    states, seen, is_done = [record.results()], [], threading.Event()

    def read():
        while not is_done.is_set():
            plain = record.results()
            paired = pcproxy_dask.open_results(record.store).load(scheduler="synchronous")
            seen.extend([plain[["tracer"]], paired[["tracer", "standard_error"]]])

    reader = threading.Thread(target=read)
    reader.start()
    try:
        for day in (21, 22):
            deliver(record, f"2001-01-{day}")
            deliver_late(record, f"2001-01-{day - 2}")
            record.run(UPDATE)
            states.append(record.results())
        assert reader.is_alive()
    finally:
        is_done.set()
        reader.join()
    assert seen
    for results in seen:
        for time in states[0].time:
            field = results.sel(time=time)
            assert any(field.equals(state[list(field)].sel(time=time)) for state in states)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"update.revise_days": 0}])
def test_preliminary_winds_are_marked_and_their_replacement_is_noticed(tmp_path, monkeypatch, keys):
    job = Job.made(tmp_path)
    made_observations("2021-12-30", "2022-01-03").to_csv(tmp_path / "observations.csv", index=False)
    keys = keys | {"start": "2022-01-01", "end": "2022-01-02", "pc.integration_days": 1}
    keys |= {"winds": {"source": "era5-arco", "preliminary": True}, "pc.window_days": 1}
    with mirrored("era5-arco", lambda root: arco(root, "2021-12-31"), tmp_path, monkeypatch):
        job.run(keys)
        assert job.results().attrs["preliminary_winds_from"] == "2022-01-01"
        assert "preliminary winds from 2022-01-01" in summarise(plan_of(job, keys), Counter())
        for metadata in tmp_path.glob("served/**/*.zarr-v3/.z*"):
            metadata.write_text(metadata.read_text().replace('"2021-12-31"', '"2022-01-02"'))
        assert job.run(keys)["winds"] > 0
    said = summarise(plan_of(job, keys), Counter())
    is_final = "update.revise_days" in keys
    assert ("final winds have since replaced" in said, "preliminary winds" in said) == (
        is_final,
        is_final,
    )
    assert ("preliminary_winds_from" in job.results().attrs) == is_final


def test_a_later_night_cuts_the_segments_before_it_and_a_killed_one_does_not_count():
    def segment(first, last, **night):
        return {"thetas": [500], "first": first, "last": last, **night}

    segments = [
        segment(0, 90),
        segment(80, 100),
        segment(70, 110, night=1, revises_after=65),
        segment(80, 120, night=2, revises_after=75),
    ]
    counting = Nights(count=1).in_force(segments, interval=10)
    assert sorted((entry["first"], entry["last"]) for entry in counting) == [(0, 60), (70, 110)]
