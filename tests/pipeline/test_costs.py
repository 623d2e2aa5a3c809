"""What is foreseen before a run starts."""

import shutil

import pytest

import pcproxy_dask
from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.pipeline import memory
from tests.job import Job, command, contents, made_winds


def test_a_dry_run_foretells_the_tasks_and_writes_nothing(job):
    planned = pcproxy_dask.plan(job.run_file)
    code, out, _ = command("run", job.run_file, "--dry-run")
    assert (code, "to fetch" in out, job.store.exists()) == (0, True, False)
    done = job.run()
    assert planned.tasks.tolist() == [done[s] for s in ("observations", "winds", "maps", "fields")]
    stored = sum(map(len, contents(job.store / "maps").values()))
    assert planned.store_bytes["maps"] == pytest.approx(stored, rel=0.1)
    assert pcproxy_dask.plan(job.run_file).tasks.sum() == 0


def test_a_disk_too_small_for_the_run_is_warned_of(job, monkeypatch):
    nearly_full = shutil.disk_usage(job.folder)._replace(free=5000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: nearly_full)
    with pytest.warns(InputWarning, match=r"has 5\.0 kB free"):
        pcproxy_dask.plan(job.run_file)


@pytest.mark.parametrize(
    ("size", "megabytes", "stage"), [(12, 10, "Reading the winds"), (100, 70, "Building the maps")]
)
def test_too_many_isentropes_for_a_worker_are_refused(
    tmp_path, monkeypatch, size, megabytes, stage
):
    job, thetas = Job.made(tmp_path), list(range(400, 550))
    made_winds(end="2001-01-13", thetas=thetas).to_netcdf(tmp_path / "winds.nc")
    monkeypatch.setattr(memory, "WORKER_BYTES", 0)
    small = {"grid.size": size, "end": "2001-01-12", "cluster.memory": f"{megabytes} MB"}
    small["pc.window_days"] = 1
    assert pcproxy_dask.plan(job.run_file, small).tasks.sum() > 0
    with pytest.raises(InputError, match=f"{stage} needs about .* fewer isentropes"):
        pcproxy_dask.plan(job.run_file, small | {"theta": thetas})
