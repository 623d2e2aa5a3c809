import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import pcproxy_dask
from pcproxy_dask import kernel_cache
from pcproxy_dask.compiled import kernel

KERNEL = """
from pcproxy_dask.compiled import kernel
from pcproxy_dask.factor import FACTOR

@kernel
def scaled(number):
    return FACTOR * number
"""
CALL = """
from pcproxy_dask.sample import scaled
print(scaled({}), "compiled" if scaled.stats.cache_misses else "loaded")
"""


class Install:
    """A package of one kernel. A file where a folder should be stops root too."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "pcproxy_dask"
        for name in ("pcproxy_dask", "tmp"):
            (folder / name).mkdir()
        for name in ("compiled.py", "kernel_cache.py"):
            shutil.copy(Path(pcproxy_dask.__file__).with_name(name), self.package)
        for name, text in {"__init__": "", "sample": KERNEL, "factor": "FACTOR = 2"}.items():
            (self.package / f"{name}.py").write_text(text)

    def start(self, number=3):
        places = {"HOME": "home", "TMPDIR": "tmp"}
        environment = os.environ | {key: str(self.folder / name) for key, name in places.items()}
        environment |= {"XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", CALL.format(number)]
        return subprocess.Popen(
            command, cwd=self.folder, env=environment, stdout=subprocess.PIPE, text=True
        )

    def call(self, number=3):
        return self.start(number).communicate()[0].strip()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("blocked", "used"),
    [(["pcproxy_dask/__pycache__"], "home"), (["pcproxy_dask/__pycache__", "home"], "tmp")],
)
def test_a_read_only_install_keeps_its_kernels_elsewhere(tmp_path, blocked, used):
    install = Install(tmp_path)
    for name in blocked:
        (tmp_path / name).touch()
    assert [install.call(), install.call()] == ["6 compiled", "6 loaded"]
    assert len(list((tmp_path / used).rglob("*.nbc"))) == 1


@pytest.mark.slow
def test_workers_that_start_together_each_leave_their_own_kernel(tmp_path):
    install, numbers = Install(tmp_path), [3, 0.25, 3, 0.25]
    workers = [install.start(number) for number in numbers]
    assert [worker.communicate()[0].split()[0] for worker in workers] == ["6", "0.5", "6", "0.5"]
    assert [install.call(3), install.call(0.25)] == ["6 loaded", "0.5 loaded"]


@pytest.mark.slow
def test_a_change_in_an_imported_module_compiles_afresh(tmp_path):
    install = Install(tmp_path)
    assert install.call() == "6 compiled"
    (install.package / "factor.py").write_text("FACTOR = 5")
    assert install.call() == "15 compiled"


def halved(number):
    return number / 2


def compiles():
    fresh = kernel(halved)
    assert fresh(np.float64(3)) == 1.5
    return bool(fresh.stats.cache_misses)


def test_a_file_cut_short_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [compiles(), compiles()] == [True, False]
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:1000])
    assert [compiles(), compiles()] == [True, False]


def test_a_temporary_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    kernel_cache._private_temporary_folder().chmod(0o777)
    assert kernel_cache._private_temporary_folder() is None


def test_kernels_run_with_nowhere_to_keep_them(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(kernel_cache, "_folders", lambda source: [tmp_path / "file" / "cache"])
    assert [compiles(), compiles()] == [True, True]
