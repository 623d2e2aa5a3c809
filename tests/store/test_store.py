import errno
import json

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from pcproxy_dask.errors import InputError
from pcproxy_dask.store import retries
from pcproxy_dask.store.ledger import Ledger
from pcproxy_dask.store.store import FORMAT_KEY, FORMAT_VERSION, Store
from tests.job import command, contents


class Failing(MemoryFileSystem):
    """Raises the errors in `faults`, one for each request, and then works."""

    protocol, cachable = "failing", False

    def __init__(self, faults, **options):
        super().__init__()
        self.faults = faults

    def cat_file(self, path):
        if self.faults:
            raise self.faults.pop()
        return super().cat_file(path)


@pytest.fixture
def failing(tmp_path, monkeypatch):
    fsspec.register_implementation("failing", Failing, clobber=True)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    return lambda faults, **options: Store(
        f"failing://{tmp_path.name}", {"faults": faults, **options}
    )


@pytest.mark.parametrize(
    "arguments", [["run"], ["run", "--overwrite"], ["run", "--dry-run"], ["status"]]
)
def test_a_store_of_a_newer_format_is_refused_untouched(job, arguments):
    job.store.mkdir()
    root = {"zarr_format": 3, "node_type": "group", "attributes": {FORMAT_KEY: FORMAT_VERSION + 1}}
    (job.store / "zarr.json").write_text(json.dumps(root))
    before = contents(job.store), job.store.stat().st_mtime_ns
    code, _, err = command(*arguments, job.run_file)
    assert (code, "newer than" in err) == (2, True)
    assert (contents(job.store), job.store.stat().st_mtime_ns) == before


@pytest.mark.parametrize(
    ("name", "text"), [("thesis.tex", "mine"), ("zarr.json", "{}"), ("zarr.json", "{")]
)
def test_a_folder_of_something_else_is_refused_untouched(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="something other than a pcproxy store"):
        Store(str(tmp_path)).create()
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_passing_faults_are_waited_out(failing):
    store = failing([OSError(errno.EIO, "I/O error"), TimeoutError(), ConnectionResetError()])
    store.write("key", b"value")
    assert store.read("key") == b"value"


@pytest.mark.parametrize(
    ("fault", "attempts"),
    [
        (TimeoutError(), retries.ATTEMPTS),
        (OSError(errno.ENOSPC, "full"), 1),
        (PermissionError(), 1),
    ],
)
def test_lasting_faults_are_not(failing, fault, attempts):
    faults = [fault] * 20
    with pytest.raises(type(fault)):
        failing(faults).read("key")
    assert len(faults) == 20 - attempts


def test_credentials_that_a_server_repeats_are_blanked(failing):
    fault = PermissionError(
        "bad key AKIA1234 or hunter2 for https://me:pw@host/x?sig=abc in eu-west"
    )
    store = failing(
        [fault], key="AKIA1234", client_kwargs={"password": "hunter2", "region": "eu-west"}
    )
    with pytest.raises(InputError, match=r"bad key \*\*\* or \*\*\* for https://host/x in eu-west"):
        store.exists()


def test_an_entry_left_empty_by_a_power_cut_counts_as_not_done(tmp_path):
    ledger = Ledger(Store(str(tmp_path)), "work")
    ledger.record("whole", {"made": 1})
    ledger.store.write("work/journal/cut.json", b"")
    assert ledger.fold() == {"whole": {"made": 1}}


def test_a_store_has_a_file_for_each_step_and_no_folder_for_any(job):
    def counts():
        paths = list(job.store.rglob("*"))
        return sum(path.is_file() for path in paths), sum(path.is_dir() for path in paths)

    job.run()
    files, folders = counts()
    job.run({"end": "2001-02-08"})  # 19 more days
    assert counts()[0] - files <= 19 + 4
    assert counts()[1] == folders
