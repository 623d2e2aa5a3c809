import pytest

from pcproxy_dask.sources.fetching.login import earthdata_token
from tests.sources.fetching.stand_ins import TOKEN


@pytest.fixture
def logged_in(tmp_path, monkeypatch):
    """In an empty folder, with the token that the stand-ins accept."""
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    monkeypatch.chdir(tmp_path)
    earthdata_token.cache_clear()
    yield
    earthdata_token.cache_clear()
