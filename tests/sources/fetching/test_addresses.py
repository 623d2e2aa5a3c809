from pathlib import Path

import pytest
from webob import Response

from pcproxy_dask import InputError
from pcproxy_dask.sources.fetching.addresses import SourceFile, expand
from pcproxy_dask.sources.fetching.redaction import redact
from tests import servers


@pytest.fixture
def tree(tmp_path):
    root = tmp_path / "run [1]"
    for name in ("a.csv", "b [2].csv", "deep/c.csv", "deep/.hidden", "deep/w.zarr/zarr.json"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(name)
    return root


@pytest.mark.parametrize(
    ("sources", "names"),
    [
        (["*.csv", "a.csv", "deep/../a.csv"], ["a.csv", "b [2].csv"]),
        (["b [2].csv"], ["b [2].csv"]),
        (["**/c.csv"], ["c.csv"]),
        (["deep"], ["c.csv", "w.zarr"]),
    ],
)
def test_paths_globs_and_folders(tree, sources, names):
    assert [Path(file.address).name for file in expand(sources, tree)] == names


def test_a_file_url_is_a_local_file(tree):
    assert expand([(tree / "a.csv").as_uri()], Path()) == expand(["a.csv"], tree)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("*.nc", "No file matches .*run"),
        ("shados", "did you mean the catalog entry 'shadoz'"),
        ("ncep-r1", "an archive of winds"),
        ("", "A source is empty"),
        ("http://", "not a valid address"),
    ],
)
def test_a_source_that_names_nothing(tree, source, words):
    with pytest.raises(InputError, match=words):
        expand([source], tree)


def test_wildcards_on_a_web_server_and_temporary_copies(tree):
    with servers.serve(servers.files(tree.parent)) as server:
        files = expand([f"{server.url}/run*/*.csv", f"{server.url}/*/*/c.csv"], Path())
        contents = []
        for file in files:
            with file.local() as path:
                contents.append(path.read_text())
    assert contents == ["a.csv", "b [2].csv", "deep/c.csv"]
    assert not path.exists()


@pytest.mark.parametrize("announced", [True, False])
def test_a_download_past_its_limit_is_stopped(announced):
    reply = Response(b"data" * 1000)
    if not announced:
        reply.encode_content("gzip")
    with servers.serve(lambda request: reply) as server:
        (file,) = expand([f"{server.url}/big.csv"], Path())
        with pytest.raises(InputError, match="larger than the limit"), file.local(3000):
            pass
    assert len(server.requests) == 1


def test_secrets_are_kept_out_of_names():
    address = "https://me:p@ss@example.org/a.nc?token=secret"
    (file,) = expand([address], Path())
    assert file.name == "https://example.org/a.nc"
    assert redact("s3://KEY:ab/cd@bucket/a@b") == "s3://bucket/a@b"
    assert redact("http://host:80/a@b") == "http://host:80/a@b"
    assert "secret" not in repr(file) + repr(file.remote)
    assert (
        redact(f"See '{address}', or s3://b/file?.nc") == f"See '{file.name}', or s3://b/file?.nc"
    )


def test_a_query_that_chooses_the_data_is_part_of_a_fingerprint_and_a_signature_is_not():
    def fingerprint(query):
        return SourceFile(f"http://127.0.0.1/winds.nc{query}").fingerprint

    assert fingerprint("?member=1") != fingerprint("?member=2")
    assert fingerprint("?token=a") == fingerprint("?token=b") == fingerprint("")
