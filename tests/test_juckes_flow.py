"""The flow of Juckes' paper, with made-up files in place of the archives."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.tables import load_settings
from tests.job import Job, made_observations, made_tracer

FLOWS = Path(__file__).parents[1] / "flows"


def test_the_month_of_mls_is_one_window_on_each_isentrope():
    settings = load_settings(FLOWS / "juckes2005.toml")
    (method,) = settings.methods
    assert len(method.segments(settings.clock.days(settings.times))) == 1


@pytest.fixture
def job(tmp_path):
    job = Job.made(tmp_path)
    tables = '[inversion]\nrefinement = 3\nweights = "paper"\n[validation]\nsource = "sondes.csv"\n'
    job.run_file.write_text(job.run_file.read_text().replace('["pc"]', '["inversion"]') + tables)
    made_observations(a_day=5).to_csv(tmp_path / "sondes.csv", index=False)
    return job


@pytest.mark.slow
def test_a_study_scores_each_variant_and_leaves_the_last(job, client):
    study = runpy.run_path(str(FLOWS / "juckes2005.py"))["study"]
    spreads = study(job.run_file, "advection_factor", [4, 1])
    assert list(spreads.columns) == [1, 4]
    assert 0 < spreads[1].item() != spreads[4].item() < 0.3

    results = job.results("inversion")
    np.testing.assert_allclose(results.advection_weight, 50)
    assert (results.tracer - made_tracer(results.lat)).std() < 0.3
    assert (results.standard_error > 0).all()
    assert not job.run()


def test_a_refinement_too_large_for_a_worker_is_refused_first(job):
    small = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": "4GiB"}
    huge = {"inversion.refinement": 7, "end": "2001-02-05"}
    with (
        Client(
            processes=False,
            dashboard_address="127.0.0.1:0",
            protocol="tcp",
            host="127.0.0.1",
            **small,
        ),
        pytest.raises(InputError, match=r"needs about [\d.]+ GiB.*4.00 GiB.*inversion.refinement"),
    ):
        job.run(huge)
    assert not job.store.exists()
