import pytest

from pcproxy_dask.sources.fetching import retries


@pytest.fixture(autouse=True)
def quick_retries_and_only_the_shipped_catalog(monkeypatch, tmp_path):
    monkeypatch.setattr(retries, "FIRST_WAIT", 0.002)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.delenv("PCPROXY_CATALOGS", raising=False)
