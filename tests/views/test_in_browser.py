import contextlib
import re

import pandas as pd
import pytest

from pcproxy_dask.views.dashboard import dashboard_server
from pcproxy_dask.views.report import report
from tests.views.browser import MARKUP, free_port, in_background, open_page, proxy

pytestmark = pytest.mark.slow

PREFIX = "/user/ada/proxy/5006"


@contextlib.asynccontextmanager
async def behind_a_proxy(run_file, strip):
    """Yields the dashboard's address at a proxy that strips the prefix, or passes it on."""
    port, outer = free_port(), free_port()
    address = f"http://127.0.0.1:{outer}{PREFIX}/"
    server = dashboard_server(
        run_file, port=port, prefix="" if strip else PREFIX, origins=[address]
    )
    server.start()
    async with proxy(outer, port, PREFIX, strip):
        yield address
    server.unlisten()


def source(name, column):
    """JavaScript for a column of what the browser is drawing."""
    return f"Bokeh.documents[0].get_model_by_name('{name}').data.{column}"


def wait_for_another_field(page, action):
    total = source("field", "tracer") + "[0].reduce((sum, value) => sum + (value || 0), 0)"
    before = page.evaluate(total)
    action()
    page.wait_for_function(f"before => {total} != before", arg=before)


def map_centre(page):
    box = page.locator(".bk-Figure").first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_report_shows_its_figures_and_its_markup_as_text(finished, tmp_path):
    path = report(finished, tmp_path / "report.html")
    with open_page() as page:
        page.goto(path.as_uri())
        assert MARKUP in page.locator("h1").inner_text()
        assert f"observations{MARKUP}.csv" in page.locator("body").inner_text()
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 9  # 3 maps, 2 errors, 2 sections, a vortex, singular values
        assert min(widths) > 500
        page.get_by_role("link", name="Settings").click()
        assert page.evaluate("scrollY") > 1000


def test_every_control_works_behind_a_proxy(finished):
    with in_background(behind_a_proxy(finished, strip=True)) as address, open_page() as page:
        page.goto(address)
        page.get_by_text("pc, 450 K, 2001-01-12").wait_for()
        assert MARKUP in page.locator("h2").inner_text()
        wait_for_another_field(page, lambda: page.locator("input[type=range]").first.fill("2"))
        wait_for_another_field(
            page, lambda: page.get_by_label("Method", exact=True).select_option("classic")
        )
        wait_for_another_field(page, lambda: page.get_by_label("Isentrope").select_option("500 K"))
        page.get_by_text("classic, 500 K, 2001-01-14").wait_for()

        page.mouse.move(*map_centre(page))
        page.get_by_text(re.compile(r"[34]\.\d+ ± 0\.\d+")).wait_for()
        page.mouse.click(*map_centre(page))
        page.wait_for_function(source("point series", "value") + ".length == 9")
        near_the_pole = page.evaluate(source("point series", "value") + "[2]")
        assert near_the_pole == pytest.approx(4, abs=0.5)

        wait_for_another_field(page, lambda: page.get_by_label("Minus method").select_option("pc"))
        page.get_by_text("2001-01-14 minus pc, 500 K, 2001-01-14").wait_for()
        page.get_by_label("Show").select_option("standard error")
        page.wait_for_function("Bokeh.documents[0].get_model_by_name('standard_error').visible")
        page.get_by_label("Projection").select_option("global")
        page.wait_for_function("[...Bokeh.documents[0].all_models].some(m => m.frame_width > 700)")
        page.locator("button.play").first.click()
        page.get_by_text("classic, 500 K, 2001-01-15").wait_for()


def type_in(page, label, text):
    box = page.get_by_label(label, exact=True)
    box.fill(text)
    box.press("Enter")


def download(page, what):
    with page.expect_download() as coming:
        page.get_by_text(f"Download the {what}").click()
    return pd.read_csv(coming.value.path())


def test_typed_controls_the_vortex_and_downloads_survive_a_reload(merged):
    colours = "Bokeh.documents[0].get_model_by_name('colours')"
    with in_background(behind_a_proxy(merged, strip=True)) as address, open_page() as page:
        page.goto(f"{address}?projection=south&theta=500")
        page.get_by_text("kriging, 500 K, 2001-01-12").wait_for()
        visits = page.evaluate("history.length")
        for label, fault, good in [
            ("Date", "is not a date", "2001-01-20"),
            ("Point", "is not a point", "70S 20W"),
            ("up to", "is not a number", "3.5"),
        ]:
            type_in(page, label, MARKUP)
            page.get_by_text(f"“{MARKUP}” {fault}").wait_for()
            type_in(page, label, good)
            page.get_by_text(fault).wait_for(state="detached")
        page.get_by_text("kriging, 500 K, 70°S 20°W").wait_for()
        assert page.locator("input[type=range]").first.input_value() == "8"
        assert page.evaluate(f"{colours}.high") == 3.5

        page.get_by_role("checkbox").last.check()
        page.get_by_text(re.compile(r"Southern vortex: 2\.\d+ ± 0\.\d+ ppmv")).wait_for()
        page.wait_for_function(source("edge", "x") + ".length > 100")
        assert download(page, "vortex mean").region.tolist() == ["southern vortex"] * 9
        field, series = download(page, "map"), download(page, "time series")
        assert field.query("lat == -70 and lon == 340").tracer.item() == series.tracer.iloc[-1]

        type_in(page, "Minus date", "2001-01-13")
        page.wait_for_function(f"{colours}.high == -{colours}.low")  # the typed limit is let go
        type_in(page, "Colours from", "-0.25")
        page.wait_for_function("location.search.includes('low=-0.25')")
        assert page.evaluate("history.length") == visits
        page.reload()
        page.get_by_text("2001-01-20 minus kriging, 500 K, 2001-01-13").wait_for()
        page.get_by_text("Southern vortex:").wait_for()
        assert page.get_by_label("Point", exact=True).input_value() == "70S 20W"
        assert page.evaluate(f"{colours}.low") == -0.25


def test_an_empty_store_fills_in_as_the_run_goes_on_under_a_prefix(job):
    with in_background(behind_a_proxy(job.run_file, strip=False)) as address, open_page() as page:
        page.goto(address)
        page.get_by_text("0 of 9 fields").wait_for()
        assert page.evaluate(source("notice", "text")) == ["No field: not computed"]
        wait_for_another_field(page, job.run)
        page.get_by_text("9 of 9 fields").wait_for()
        assert page.evaluate(source("notice", "text")) == [""]
