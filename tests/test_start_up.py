"""A command imports what it uses, and ends tidily."""

import signal
import sys

import pytest

from pcproxy_dask.cli import COMMANDS, _stopping_tidily
from tests.job import Job
from tests.processes import finished

HEAVY = {
    *("numba", "scipy", "xarray", "pandas", "dask", "distributed"),
    *("matplotlib", "netCDF4", "cf_units", "aiohttp"),
}
AND_LIST_MODULES = """
import sys
from pcproxy_dask.cli import main
try:
    main()
finally:
    print(*sys.modules, file=sys.stderr)
"""


def printed_and_imported(*arguments):
    result = finished([sys.executable, "-c", AND_LIST_MODULES, *arguments])
    assert result.returncode == 0, result.stderr
    return result.stdout, set(result.stderr.splitlines()[-1].split())


def test_the_help_lists_every_command_and_loads_no_heavy_library():
    printed, imported = printed_and_imported("--help")
    assert set(COMMANDS) <= set(printed.split())
    assert not imported & (HEAVY | {"numpy"})


@pytest.mark.slow
def test_a_small_job_starts_no_scheduler_and_its_status_loads_no_heavy_library(tmp_path):
    run_file = Job.made(tmp_path).run_file
    _, imported = printed_and_imported("run", run_file, "--workers", 1)
    assert not imported & {"distributed", "matplotlib", "aiohttp", "pcproxy_dask.cli.status"}
    printed, imported = printed_and_imported("status", run_file)
    assert "pc: 9 of 9 fields done" in printed
    assert not imported & HEAVY


@pytest.mark.skipif(sys.platform == "win32", reason="has no SIGHUP")
def test_a_closed_terminal_is_an_interrupt_unless_under_nohup():
    before = signal.signal(signal.SIGHUP, lambda *_: pytest.fail("not taken as Ctrl-C"))
    try:
        with pytest.raises(KeyboardInterrupt), _stopping_tidily():
            signal.raise_signal(signal.SIGHUP)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        with _stopping_tidily():
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)
