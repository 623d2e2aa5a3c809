import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from webob import Response

from pcproxy_dask import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile, expand
from pcproxy_dask.sources.fetching.login import earthdata_token
from pcproxy_dask.sources.fetching.remote import Remote
from tests import servers


@pytest.fixture(autouse=True)
def netrc(tmp_path, monkeypatch):
    """No credentials yet, and a stand-in for the one call that would go to Earthdata."""

    def find_token(auth):
        token = {"access_token": f"token-of-{auth.username}", "expiration_date": "never"}
        return SimpleNamespace(ok=auth.password == "right", text="no", json=lambda: token)

    monkeypatch.setattr("earthaccess.Auth._find_or_create_token", find_token)
    for name in ("TOKEN", "USERNAME", "PASSWORD"):
        monkeypatch.delenv(f"EARTHDATA_{name}", raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    earthdata_token.cache_clear()
    yield tmp_path / "netrc"
    earthdata_token.cache_clear()


def test_the_token_comes_from_netrc(netrc):
    with pytest.raises(InputError, match="EARTHDATA_TOKEN"):
        earthdata_token()
    netrc.write_text("machine urs.earthdata.nasa.gov login me password hunter2")
    with pytest.raises(InputError, match="refused the name and password in your netrc"):
        earthdata_token()
    netrc.write_text("machine urs.earthdata.nasa.gov login me password right")
    assert earthdata_token() == "token-of-me"


def test_the_token_does_not_follow_a_redirect_to_another_server(monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", "secret")
    with (
        servers.serve(lambda request: Response(b"data")) as bucket,
        servers.serve(lambda request: Response(status=307, location=bucket.url)) as archive,
    ):
        assert Remote(f"{archive.url}/file", "earthdata").read() == b"data"
    assert archive.requests[0].headers["Authorization"] == "Bearer secret"
    assert "Authorization" not in bucket.requests[0].headers


@pytest.mark.parametrize("line", ["machine 127.0.0.1", "default"])
def test_a_token_beside_a_line_of_netrc(netrc, monkeypatch, line):
    netrc.write_text(f"{line} login me password hunter2")
    monkeypatch.setenv("EARTHDATA_TOKEN", "secret")
    with servers.serve(lambda request: Response(b"data")) as archive:
        assert Remote(f"{archive.url}/file", "earthdata").read() == b"data"
    assert archive.requests[0].headers["Authorization"] == "Bearer secret"


def test_the_default_line_of_netrc_goes_only_to_a_server_that_asks(netrc):
    netrc.write_text("default login me password hunter2")

    def bucket(request):  # S3 refuses a kind of login that it does not know
        return Response(b"data", status=400 if request.authorization else 200)

    def guarded(request):
        return Response(b"data", status=200 if request.authorization else 401)

    for app in (bucket, guarded):
        with servers.serve(app) as server:
            assert Remote(f"{server.url}/file").read() == b"data"


@pytest.mark.parametrize("reply", [Response(status=401), Response(servers.LOGIN_PAGE)])
def test_a_refusal_by_earthdata_names_the_applications_to_approve(monkeypatch, reply):
    monkeypatch.setenv("EARTHDATA_TOKEN", "secret")
    with servers.serve(lambda request: reply) as server:
        file = SourceFile(f"{server.url}/file", login="earthdata")
        with pytest.raises(InputError, match=r"GESDISC.*Hyrax in the Cloud"), file.local():
            pass


def test_the_declared_earthaccess_has_the_exceptions_that_are_caught():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    (wanted,) = (Requirement(line) for line in project["dependencies"] if "earthaccess" in line)
    assert "0.14.0" not in wanted.specifier


def test_only_earthdata_addresses_are_given_the_login():
    logins = {
        "https://data.gesdisc.earthdata.nasa.gov/a.nc": "earthdata",
        "http://data.gesdisc.earthdata.nasa.gov/a.nc": "none",
        "https://data.earthdata.nasa.gov.example.org/a.nc": "none",
    }
    assert {file.address: file.login for file in expand(list(logins), Path())} == logins
