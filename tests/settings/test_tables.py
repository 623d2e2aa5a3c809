"""Run files as people write them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask import InputError, write_run_file
from pcproxy_dask.clock import Ticks
from pcproxy_dask.settings.run_file import parse_assignments
from pcproxy_dask.settings.tables import load_settings
from tests.job import RUN_FILE


@pytest.fixture
def load(tmp_path):
    def load(text=RUN_FILE, *assignments, encoding="utf-8"):
        (tmp_path / "run.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "run.toml", parse_assignments(assignments))

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_any_encoding_and_line_end(load, encoding):
    assert load(RUN_FILE.replace("\n", "\r\n"), encoding=encoding) == load()


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("2001-01-12", '"2001-01-12"'),
        ("2001-01-12", '"2001/1/12"'),
        ("2001-01-12", "20010112"),
        ("2001-01-12", "2001-01-12T02:00:00+02:00"),
        ("[500]", "500"),
        ("[500]", "[500.0, 500]"),
        ('["pc"]', '"PC"'),
        ("size = 12", "size\u00a0=\u00a012"),
    ],
)
def test_other_spellings_mean_the_same(load, clean, typed):
    assert load(RUN_FILE.replace(clean, typed)) == load()


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("size", "sise", "unknown key 'grid.sise'. Did you mean 'grid.size'?"),
        ("[winds]", "[wind]", "Did you mean 'winds'?"),
        ("[pc]", "[pc_ridge]", "Did you mean 'pc-ridge'?"),
        ("size = 12", "components = 2", "'components' belongs under [pc]"),
        ("size = 12", "store = 'x'", "'store' belongs above the first [table]"),
        ('source = "winds*.nc"', "", "'winds.source' is missing"),
        ('["pc"]', '["krigging"]', "'krigging' is no method"),
        ("2001-01-12", '"12/01/2001"', "write a date as 1998-09-26"),
        ("2001-01-12", "2001", "write a date as 1998-09-26"),
        ("2001-01-20", "2001-01-02", "end (2001-01-02) is before start (2001-01-12)"),
        ("2001-01-20", "9001-01-02", "at most 200,000 dates"),
        ("[500]", "[50]", "theta cannot be '50'"),
        ("[500]", "[nan]", "theta cannot be 'nan'"),
        ("size = 12", "size = 99999", "grid.size cannot be '99999'"),
        ("components = 3", "components = true", "pc.components cannot be"),
        ("= 5\n", "= 5.5\n", "not a whole number of 24 h steps"),
        ("store =", "```toml\nstore =", "backticks"),
        ('"store.zarr"', "“store.zarr”", "curly quotes"),
        ('"store.zarr"', r'"C:\Users\store.zarr"', "single quotes"),
        ('"store.zarr"', r'"data\new.zarr"', "single quotes"),
    ],
)
def test_a_fault_is_named_with_its_remedy(load, clean, typed, words):
    with pytest.raises(InputError, match=r"run\.toml") as fault:
        load(RUN_FILE.replace(clean, typed))
    assert words in str(fault.value)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere paths do not follow the locale")
def test_a_path_that_the_locale_cannot_spell_is_refused(tmp_path):
    run_file = tmp_path / "run.toml"
    run_file.write_text(RUN_FILE.replace("store.zarr", "Ålesund.zarr"), encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    arguments = [sys.executable, "-m", "pcproxy_dask", "status", run_file]
    ended = subprocess.run(arguments, env=ascii_only, capture_output=True, text=True)
    assert (ended.returncode, "PYTHONUTF8=1" in ended.stderr) == (2, True)


def test_assignments_override_and_take_plain_text(load, tmp_path):
    settings = load(
        RUN_FILE, "pc.components=8", "methods=pc,kriging", "store=a b.zarr", "theta=[475]"
    )
    assert [method.name for method in settings.methods] == ["pc", "kriging"]
    assert (settings.methods[0].components, settings.methods[0].integration_days) == (8, 5)
    assert (settings.store.address, settings.thetas) == (str(tmp_path / "a b.zarr"), (475,))


def test_credentials_stay_out_of_what_is_stored_or_shown(load):
    settings = load(
        RUN_FILE,
        "winds.source=https://me:hunter2@127.0.0.1/w.nc?token=hunter2",
        "store=s3://me:hunter2@bucket/x",
        "storage_options.secret=hunter2",
    )
    assert "hunter2" not in f"{settings.shareable(settings.methods[0])} {settings.store}"


def test_a_step_that_does_not_divide_a_day_sets_the_dates(load):
    settings = load(RUN_FILE, "transport.eulerian_hours=20")
    assert set(np.diff(settings.times)) == {np.timedelta64(40, "h")}
    steps = settings.clock.days(settings.times) / settings.clock.step_days
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9, rtol=0)


def test_the_template_is_a_valid_run_file_and_is_never_replaced(tmp_path):
    path = write_run_file(tmp_path / "new" / "run.toml")
    assert load_settings(path).tables.methods == ("kriging", "pc")
    path.write_text("mine")
    with pytest.raises(InputError, match="already there"):
        write_run_file(path)
    assert path.read_text() == "mine"


@given(st.integers(-(6 * 10**10), 10**11), st.integers(900, 10**6))
def test_any_time_has_a_tick_in_the_array(time, period):
    ticks = Ticks.through(time, period)
    tick = round(ticks.position(time))
    assert 0 <= tick < ticks.count
    assert ticks.seconds(tick) == time
