"""The pinned versions fit the declared bounds, and the bounds are true."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
CORE = [Requirement(text) for text in PYPROJECT["project"]["dependencies"]]
OTHERS = [
    Requirement(text)
    for texts in (
        *PYPROJECT["project"]["optional-dependencies"].values(),
        *PYPROJECT["dependency-groups"].values(),
        PYPROJECT["build-system"]["requires"],
    )
    for text in texts
    if not text.startswith("pcproxy-dask")
]
LOCK = (ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines()


def lower_bound(requirement):
    bounds = [each.version for each in requirement.specifier if each.operator == ">="]
    return Version(bounds[0]) if bounds else None


def test_the_lock_holds_only_names_and_versions():
    allowed = re.compile(r"(# [^/]*|[\w.-]+==[\w.]+( ; [^/]*)?)")
    assert [line for line in LOCK if not allowed.fullmatch(line)] == []


def test_the_lock_satisfies_pyproject():
    pinned = {}
    for line in LOCK:
        name, _, version = line.partition(" ;")[0].partition("==")
        pinned.setdefault(name, []).append(version)

    def is_met(requirement):
        versions = pinned.get(canonicalize_name(requirement.name), [])
        return versions and all(version in requirement.specifier for version in versions)

    assert [str(each) for each in CORE + OTHERS if not is_met(each)] == [], "run: make lock"


def test_every_dependency_has_a_lower_bound():
    assert [each.name for each in CORE + OTHERS if not lower_bound(each)] == []


@pytest.mark.slow
def test_the_demo_runs_on_the_lowest_versions(tmp_path):
    """It needs the package index. What the dependencies need in turn is at its newest."""
    uv = shutil.which("uv", path=Path(sys.executable).parent) or "uv"
    programs = tmp_path / "venv" / "bin"
    environment = {"UV_SYSTEM_CERTS": "true", **os.environ, "VIRTUAL_ENV": str(programs.parent)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or each worker compiles it all again

    def output(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    output(uv, "venv", "--python", sys.executable, programs.parent)
    # A bound with no wheel for this Python gives way to the first version that has one.
    wheels_only = [f"--only-binary={each.name}" for each in CORE]
    lowest = ["--resolution=lowest-direct", *wheels_only, *map(str, CORE)]
    output(uv, "pip", "install", *lowest, ROOT)

    if (sys.platform, sys.version_info[:2]) == ("linux", (3, 11)):
        listed = json.loads(output(uv, "pip", "list", "--format=json"))
        installed = {canonicalize_name(each["name"]): each["version"] for each in listed}
        untried = {
            str(each): version
            for each in CORE
            if Version(version := installed[canonicalize_name(each.name)]) != lower_bound(each)
        }
        assert untried == {}, "these bounds cannot be installed together: raise them"

    assert "--dry-run" in re.sub(r"\x1b\[.*?m", "", output(programs / "pcproxy", "run", "--help"))
    printed = output(programs / "pcproxy", "demo", "--workers=1")
    polar = {name: float(rms) for name, rms in re.findall(r"(?m)^(\S+) +([\d.]+) ", printed)}
    assert polar["kriging"] < 0.7 * polar["local-baseline"]
