import pytest

from pcproxy_dask.sources.fetching.addresses import expand
from pcproxy_dask.store.store import Store
from tests.job import command, contents

MISTYPED = "~no-such-user/file"


def test_a_tilde_stands_for_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    status, _, _ = command("init", "~/run.toml")
    assert status == 0
    assert (tmp_path / "run.toml").is_file()


@pytest.mark.parametrize("words", ["init", "run", "status", "observations --theta 500"])
def test_an_unknown_home_on_the_command_line_is_named(words):
    status, _, said = command(*words.split(), MISTYPED)
    assert status == 2
    assert f"{MISTYPED} starts in a home folder" in said


@pytest.mark.parametrize("key", ["store", "winds.source", "observations.source"])
def test_an_unknown_home_in_a_setting_is_named_and_nothing_is_written(job, key):
    before = contents(job.folder)
    status, _, said = command("run", job.run_file, "--set", f"{key}={MISTYPED}")
    assert status == 2
    assert f"{MISTYPED} starts in a home folder" in said
    assert contents(job.folder) == before


@pytest.mark.parametrize("spelling", ["$PLACE", "${PLACE}"])
def test_a_variable_in_a_store_or_a_source_is_filled_in(tmp_path, monkeypatch, spelling):
    monkeypatch.setenv("PLACE", "out")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/a.csv").touch()
    assert Store.at(f"{spelling}/o.zarr", tmp_path).address == str(tmp_path / "out/o.zarr")
    assert [file.address for file in expand([f"{spelling}/*.csv"], tmp_path)] == [
        str(tmp_path / "out/a.csv")
    ]


def test_an_unset_variable_is_named_and_nothing_is_written(job, monkeypatch):
    monkeypatch.delenv("PLACE", raising=False)
    before = contents(job.folder)
    status, _, said = command("run", job.run_file, "--set", "store=$PLACE/o.zarr")
    assert (status, contents(job.folder)) == (2, before)
    assert "variable PLACE, which is not set" in said


def test_a_store_that_is_already_at_the_literal_path_stays_there(tmp_path, monkeypatch):
    monkeypatch.setenv("PLACE", "out")
    (tmp_path / "$PLACE/o.zarr").mkdir(parents=True)
    assert Store.at("$PLACE/o.zarr", tmp_path).address == str(tmp_path / "$PLACE/o.zarr")
    assert Store.at("$PLACE/new.zarr", tmp_path).address == str(tmp_path / "out/new.zarr")
