"""The manual's commands, run files, programs and links."""

import re
import shlex
import tomllib
from collections import Counter
from functools import cache
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import typer
from markdown_it import MarkdownIt

import pcproxy_dask
from docs.generate import pages
from pcproxy_dask.cli import app
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.settings.run_file import overridden, parse_assignments
from pcproxy_dask.settings.tables import TABLES, load_settings, parse_settings
from tests.job import RUN_FILE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLOWS = sorted((ROOT / "flows").glob("*.toml"))
ANY_DATES = tomllib.loads(RUN_FILE) | {"start": "1950-01-01", "end": "2050-01-01"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    """Those on lines of their own, in code blocks and in a flow's comments."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    lines = re.findall(r"(?m)^[#$ ]*pcproxy ([a-z].*?)(?:  +[^ -].*| [>|#] .*)?$", text)
    return [shlex.split(line) for line in lines]


def name(path):
    return str(path.relative_to(ROOT))


@cache
def parsed(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def links(page):
    """Each link within the repository: as it is written, its file and its anchor."""
    for part in (part for token in parsed(page) for part in token.children or ()):
        target = part.attrs.get("href") or part.attrs.get("src")
        if target and not (url := urlsplit(target)).scheme:
            path = (page.parent / unquote(url.path)).resolve() if url.path else page
            yield target, path, unquote(url.fragment)


def anchors(page):
    """Those of its headings, as GitHub spells them."""
    seen = Counter()
    for opening, heading in pairwise(parsed(page)):
        if opening.type == "heading_open":
            words = "".join(part.content for part in heading.children)
            slug = re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def broken_links(page):
    return [
        target
        for target, path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]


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
        command = program.get_command(typer.Context(program), verb)
        given = command.make_context(verb, arguments).params
        if "run_file" in given and given.get("assignments"):
            tables = overridden(ANY_DATES, parse_assignments(given["assignments"]))
            parse_settings(tables, tmp_path, page.name)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_broken_link_or_anchor_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `[pc]`: a start\n## Twice\n## Twice\n```sh\n# comment\n```\n"
        "[a](#pc-a-start) [b](page.md#twice-1) [c](#comment) ![d](gone.png) [e](page.md#end)"
    )
    assert broken_links(page) == ["#comment", "gone.png", "page.md#end"]


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        reached.add(page := waiting.pop())
        waiting += {path for _, path, _ in links(page) if path in PAGES} - reached
    assert [name(page) for page in PAGES if page not in reached] == []


def test_the_make_targets_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    named = set(re.findall(r"(?m)(?:^|`)make ([a-z-]+)(?=`| +#| [A-Z]+=|$)", text))
    assert {"demo"} <= named <= set(re.findall(r"(?m)^([a-z-]+):", (ROOT / "Makefile").read_text()))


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
