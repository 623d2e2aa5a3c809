import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from pcproxy_dask.demo.folder import Folder
from pcproxy_dask.errors import InputError
from tests.job import command, contents

NOTEBOOK = Path(__file__).parents[2] / "flows" / "explore.ipynb"


@pytest.mark.parametrize("name", ["winds.nc", "demo.toml", "report.html", "ozone.zarr/zarr.json"])
def test_a_users_file_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    status, _, message = command("demo", tmp_path)
    assert (status, contents(tmp_path)) == (2, {tmp_path / name: b"mine"})
    assert name.partition("/")[0] in message


def test_a_file_in_place_of_the_folder_is_one_message(tmp_path):
    (tmp_path / "notes").write_text("mine")
    status, _, message = command("demo", tmp_path / "notes")
    assert status == 2
    assert "it is a file" in message


def test_the_demo_replaces_its_own_file_until_the_user_edits_it(tmp_path):
    for text in "first", "second":
        with Folder(tmp_path, ["a.txt"], "store").drafts() as drafts:
            (drafts / "a.txt").write_text(text)
    assert (tmp_path / "a.txt").read_text() == "second"
    (tmp_path / "a.txt").write_text("edited")
    with pytest.raises(InputError, match="not as the demo wrote it"):
        Folder(tmp_path, ["a.txt"], "store")


def test_the_notebook_is_stored_without_outputs():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
def test_the_notebook_runs_and_the_demo_then_finds_its_work_done(tmp_path, client, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # so that the kernel draws inline, as it does for a user
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    plots = sum(len(re.findall(r"pcproxy\.plot_|plt\.show", c.source)) for c in notebook.cells)
    assert sum("image/png" in data for data in shown) == plots > 0
    assert "application/vnd.holoviews_exec.v0+json" in shown[-1]  # the dashboard

    folder = tmp_path / "pcproxy-demo"
    status, out, err = command("demo", folder)
    assert status == 0
    assert "Nothing to compute" in err
    polar = {name: float(rms) for name, rms in re.findall(r"^(\S+) +([\d.]+) ", out, re.MULTILINE)}
    assert polar.keys() == {"pc", "kriging", "local-baseline"}
    assert polar["kriging"] < 0.7 * min(polar["pc"], polar["local-baseline"])
    found, error = map(float, re.search(r"(\S+)% ± (\S+)% found, \+6.0% true", out).groups())
    assert abs(found - 6) < 3 * error < 6
    assert "How much inclined reads high" in (folder / "report.html").read_text("utf-8")
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "within 2 standard errors" in (folder / "report.html").read_text("utf-8")
