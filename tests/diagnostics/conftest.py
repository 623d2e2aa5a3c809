import pytest

from tests.diagnostics import known


@pytest.fixture(scope="session")
def planted_once(tmp_path_factory, threaded_cluster):
    with threaded_cluster.get_client():
        job = known.layered_job(tmp_path_factory.mktemp("planted"))
    known.plant(job)
    return job


@pytest.fixture
def planted(planted_once, tmp_path, monkeypatch):
    """A finished job whose results are those of `known`. The working folder is its own."""
    job = known.copied(planted_once, tmp_path / "job")
    monkeypatch.chdir(job.folder)
    return job
