"""The guide is short, and works when it is followed.

Its pages are run in the order of its index, in one folder, as a reader would. So a new page starts
in the demo's folder, with the `run.toml` of first-run.md and its finished store. Every `sh` and
`python` block is run, and must succeed. A comment on the line above a block changes that:

    <!-- not run: it needs a batch system -->    for what cannot run here, with the reason
    <!-- save as: run.toml -->                   for a file that the reader is told to save

To try one page, after the two that set the folder up: GUIDE_PAGE=NAME.md pytest tests/test_guide.py
"""

import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import pcproxy_dask
from tests.job import command, made_observations
from tests.sources.winds.atmosphere import atmosphere

ROOT = Path(__file__).parents[1]
GUIDE = ROOT / "docs" / "guide"
INDEX = GUIDE / "README.md"
LISTED = re.findall(r"\]\(([\w-]+\.md)\)", INDEX.read_text(encoding="utf-8"))
BLOCK = re.compile(r"(?ms)^(?:<!-- ([a-z ]+): ([^\n]+) -->\n+)?```(\w*)\n(.*?)^```")
NEEDS_A_SHELL = re.compile(r"[|&;<>$*?`~]")


def steps(text):
    """What a reader does on a page: ("save", name, text), or ("sh" or "python", None, code)."""
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```"), "a block is indented, or has more than a language"
    for mark, detail, language, body in blocks:
        assert mark in ("", "save as", "not run"), f"unknown mark: {mark}"
        assert language not in ("bash", "shell", "console", "py"), "write sh or python"
        if mark == "save as":
            yield "save", detail, body
        elif not mark and language in ("sh", "python"):
            yield language, None, body


def run_shell(script):
    """Plain commands run in this process, which saves each one the start of a cluster."""
    lines = [shlex.split(line, comments=True) for line in script.replace("\\\n", " ").splitlines()]
    lines = [words for words in lines if words]
    if any(w[0] not in ("pcproxy", "cd") or NEEDS_A_SHELL.search(" ".join(w)) for w in lines):
        subprocess.run(["bash", "-euo", "pipefail", "-c", script], check=True)
        return
    for program, *arguments in lines:
        if program == "cd":
            os.chdir(*arguments)
        else:
            status, out, err = command(*arguments)
            print("$", program, *arguments, f"\n{err}{out}")
            assert status == 0, err


def follow(text):
    names = {}
    for kind, file, body in steps(text):
        if kind == "save":
            Path(file).write_text(body, encoding="utf-8")
        elif kind == "sh":
            run_shell(body)
        else:
            exec(body, names)


def stand_in_for_the_archives(folder):
    """Every catalog name leads to this folder, where the two that the guide uses have files."""
    copies = folder / "copies"
    copies.mkdir(parents=True)
    winds = atmosphere("2020-01-01", 110, "1D", step=15, levels=[100.0, 70, 50, 30, 20])
    for variable, values in winds.rename(u="uwnd", v="vwnd", t="air").items():
        values.to_netcdf(copies / f"{variable}.2020.nc")
    made_observations("2020-02-15", "2020-04-15", [500], 6).to_csv(copies / "sondes.2020.csv")
    files = {"ncep-r1-daily": "{variable}.{YYYY}.nc", "woudc": "sondes.{YYYY}.csv"}
    for entry in (ROOT / "catalogs").glob("*.toml"):
        address = f"copies/{files.get(entry.stem, 'absent')}"
        (folder / entry.name).write_text(f'address = "{address}"')


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """In an empty folder, with the environment active and no other host within reach."""
    look_up = socket.getaddrinfo

    def this_machine_only(host, *arguments, **options):
        assert host in (None, "127.0.0.1", "localhost", socket.gethostname()), host
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", this_machine_only)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)


def test_the_guide_has_at_most_7000_words():
    assert sum(len(page.read_text("utf-8").split()) for page in GUIDE.rglob("*.md")) <= 7000


def test_the_index_lists_every_page_once():
    assert sorted(LISTED) == sorted(page.name for page in GUIDE.rglob("*.md") if page != INDEX)


@pytest.mark.parametrize("page", LISTED)
def test_every_page_has_something_to_run(page):
    assert {kind for kind, _, _ in steps((GUIDE / page).read_text("utf-8"))} & {"sh", "python"}


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize(
    ("block", "fault"),
    [
        ("```sh\npcproxy status absent.toml\n```", AssertionError),
        ("```sh\nfalse | cat\ntrue\n```", subprocess.CalledProcessError),
        ("```python\n1 / 0\n```", ZeroDivisionError),
    ],
)
def test_a_block_that_fails_is_noticed_unless_it_is_marked(block, fault):
    follow(f"<!-- not run: it fails -->\n{block}")
    with pytest.raises(fault):
        follow(block)


@pytest.mark.slow
@pytest.mark.usefixtures("client", "reader")
def test_a_reader_can_follow_the_guide(tmp_path, monkeypatch, subtests):
    stand_in_for_the_archives(tmp_path / "archives")
    monkeypatch.setenv("PCPROXY_CATALOGS", str(tmp_path / "archives"))
    for page in ("install.md", "first-run.md"):
        follow((GUIDE / page).read_text("utf-8"))
    for store in ("guide.zarr", "march-2020.zarr"):
        status = pcproxy_dask.open_results(store, "kriging").status
        assert status.values.tolist() == [[0]] * 10

    for page in os.environ.get("GUIDE_PAGE", "").split() or LISTED[2:]:
        with subtests.test(page):
            os.chdir(tmp_path / "pcproxy-demo")
            follow((GUIDE / page).read_text("utf-8"))
