"""The manual's commands, run files, programs and links."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

import pcproxy_dask
from docs.generate import pages
from pcproxy_dask.cli import app
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.settings.run_file import overridden, parse_assignments
from pcproxy_dask.settings.tables import TABLES, load_settings, parse_settings
from tests.job import RUN_FILE, command, made_observations
from tests.sources.winds.atmosphere import atmosphere

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLOWS = sorted((ROOT / "flows").glob("*.toml"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    """Those on lines of their own, in code blocks and in a flow's comments."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    lines = re.findall(r"(?m)^[#$ ]*pcproxy ([a-z].*?)(?:  +[^ -].*| [>|#] .*)?$", text)
    return [shlex.split(line) for line in lines]


def name(path):
    return str(path.relative_to(ROOT))


def test_the_reference_pages_are_up_to_date():
    stale = [path.name for path, text in pages() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run: python -m docs.generate"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=name)
def test_run_files_and_their_fragments_are_valid(page, tmp_path):
    for text in blocks(page, "toml"):
        tables = tomllib.loads(text)
        if "address" not in tables:  # a catalog entry
            assert tables.keys() <= TABLES.keys() | TABLES[""].model_fields.keys()
            parse_settings(overridden(tomllib.loads(RUN_FILE), tables), tmp_path, page.name)


@pytest.mark.parametrize("flow", FLOWS, ids=name)
def test_flows_are_valid(flow):
    assert load_settings(flow).methods


@pytest.mark.parametrize("page", [page for page in PAGES + FLOWS if commands(page)], ids=name)
def test_commands_and_their_settings_are_accepted(page, tmp_path):
    program = typer.main.get_command(app)
    for verb, *arguments in commands(page):
        given = program.commands[verb].make_context(verb, arguments).params
        if "run_file" in given and given.get("assignments"):
            tables = overridden(tomllib.loads(RUN_FILE), parse_assignments(given["assignments"]))
            parse_settings(tables, tmp_path, page.name)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_page_runs(job, monkeypatch):
    monkeypatch.chdir(job.folder)
    names = {}
    for program in blocks(ROOT / "docs/reference/python.md", "python"):
        exec(program, names)
    assert names["ozone"].notnull().all()
    assert names["fields"].tracer.notnull().all()
    assert names["carried"].shape == names["nodes"]["lat"].shape


def test_the_architecture_page_adds_a_method(job, monkeypatch):
    (program,) = blocks(ROOT / "docs/reference/architecture.md", "python")
    (job.folder / "daily_mean.py").write_text(program)
    monkeypatch.syspath_prepend(job.folder)
    monkeypatch.setitem(METHODS, "daily-mean", __import__("daily_mean").DailyMean)
    results = pcproxy_dask.run(job.run_file, {"methods": "daily-mean"}, progress=False)
    assert float(results["daily-mean"].tracer.mean()) == pytest.approx(3, abs=0.2)


@pytest.mark.slow
@pytest.mark.usefixtures("client")
def test_the_first_run_works_on_local_copies_of_its_archives(tmp_path, monkeypatch):
    page = ROOT / "docs/guide/first-run.md"
    monkeypatch.chdir(tmp_path)
    winds = atmosphere("2020-01-01", 110, "1D", step=15, levels=[100.0, 70, 50, 30, 20])
    for variable, values in winds.rename(u="uwnd", v="vwnd", t="air").items():
        values.to_netcdf(f"{variable}.2020.nc")
    made_observations("2020-02-15", "2020-04-15", [500], a_day=6).to_csv("sondes.2020.csv")
    Path("catalogs").mkdir()
    Path("catalogs/ncep-r1-daily.toml").write_text('address = "../{variable}.{YYYY}.nc"')
    Path("catalogs/woudc.toml").write_text('address = "../sondes.{YYYY}.csv"')
    Path("run.toml").write_text(blocks(page, "toml")[0] + "[grid]\nsize = 14")
    Path("ozone.csv").write_text(*blocks(page, "csv"))

    for arguments in [*commands(page), ["observations", "ozone.csv", "--theta", 500]]:
        code, _, err = command(*arguments)
        assert code == 0, err
    assert Path("ozone.html").stat().st_size > 10_000
    assert pcproxy_dask.open_results("ozone.zarr", "kriging").status.values.tolist() == [[0]] * 13
