import html
import re

import pytest

import pcproxy_dask
from pcproxy_dask.errors import InputWarning
from pcproxy_dask.views.page import Picture
from pcproxy_dask.views.report_records import bias_parts, vortex_parts
from pcproxy_dask.views.stored_run import StoredRun
from tests.job import command, made_observations

ONE_DATE = {"start": "2001-01-14", "end": "2001-01-14", "methods": ["pc"]}


def words(path):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", path.read_text("utf-8"))).split())


@pytest.mark.slow
def test_it_says_what_was_skipped_and_scores_as_validate_does(finished, client, tmp_path):
    sondes, page = tmp_path / "sondes.csv", tmp_path / "report.html"
    table = made_observations(a_day=5)
    table.assign(**{"ozone (ppmv)": table["ozone (ppmv)"] + 0.5}).to_csv(sondes, index=False)
    status, out, _ = command(
        "report", finished, "-o", page, "--against", sondes, "--set", "methods=pc"
    )
    assert (status, out) == (0, f"Wrote {page}.\n")
    text = words(page)
    assert "16 of 18 fields done 2 skipped: too few observations (450, 500 K; 2001-01-19)" in text
    assert "pc.components 3" in text
    assert "Mills" in text
    scores = pcproxy_dask.validate(finished, against=sondes, progress=False)
    row = scores.query("theta == 500 and region == 'globe' and method == 'pc'").iloc[0]
    assert f"500 K globe pc {row['count']} {row['missing']} {row['rms']:#.3g} " in text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pcproxy_dask.errors.InputWarning")
@pytest.mark.parametrize(
    ("part", "panels"),
    [({}, 4), ({"theta": 500}, 1), ({"start": "2001-01-20"}, 1)],  # a colour bar is one
)
def test_it_draws_the_vortex_mean_and_the_bias(merged, client, monkeypatch, part, panels):
    figures = []
    monkeypatch.setattr(Picture, "of", lambda figure, caption: figures.append(figure))
    run = StoredRun.open(merged, part)
    where = run, run.times, 500.0, run.times[-1]
    said = " ".join(filter(None, [*vortex_parts(*where), *bias_parts(*where)]))
    assert "no mean of the northern vortex on any date (no vortex)" in said
    assert "Biases, against polar" in said
    vortex, bias = figures  # none for the reference
    assert len(vortex.axes) == len(bias.axes) == panels
    bias.draw_without_rendering()  # with dollar signs in the instrument's name

    def drawn(figure):
        """The value at 500 K on the last date."""
        axes = {axes.get_label(): axes for axes in figure.axes}
        if "series" in axes:
            return axes["series"].lines[0].get_ydata()[-1]
        return axes["profile"].lines[0].get_xdata()[-1]

    means = pcproxy_dask.average(merged, "vortex-south")
    assert drawn(vortex) == pytest.approx(means["mean"].iloc[-1])
    assert drawn(bias) == pytest.approx(6, abs=1)


def test_one_date_gives_a_page_even_if_the_validating_file_is_gone(finished, client, tmp_path):
    gone = {"validation.source": "absent.csv"}
    with pytest.warns(InputWarning) as warned:
        page = pcproxy_dask.report(finished, tmp_path / "a.html", overrides=ONE_DATE | gone)
    assert "The report has no scores" in str(warned[-1].message)
    for said in "The field by pc", "The standard error that pc", "How much of each of pc's":
        assert said in words(page)
    assert "no mean of the southern vortex on any date (no vortex)" in words(page)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"store": "absent.zarr"}, "The run is not finished"),
        ({"start": "2001-01-19", "end": "2001-01-19"}, "too few observations"),
        ({"winds.source": "other.nc"}, "winds winds*.nc"),  # the store's own source
        ({"pc.components": 4, "methods": ["pc"]}, "pc.components was 3 and is now 4"),
    ],
)
def test_without_a_field_the_page_says_why(finished, tmp_path, overrides, said):
    with pytest.warns(InputWarning, match="no maps"):
        page = pcproxy_dask.report(finished, tmp_path / "report.html", overrides=overrides)
    assert said in words(page)


def test_credentials_stay_out_of_the_page(finished, tmp_path):
    source = "http://ada:hunter2@127.0.0.1/winds.nc?token=hunter2"
    overrides = {"store": "absent.zarr", "winds.source": source, "validation.source": source}
    with pytest.warns(InputWarning):
        page = pcproxy_dask.report(finished, tmp_path / "report.html", overrides=overrides)
    assert "127.0.0.1/winds.nc" in words(page)
    assert "hunter2" not in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--time", "2002-01-01"], "from 2001-01-12 to 2001-01-20"),
        (["--theta", 600], "450, 500 K"),
        (["--against", "absent.csv"], "absent.csv"),
        (["-o", "run.toml"], "run.html"),
    ],
)
def test_a_refusal_leaves_the_last_report(finished, client, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    page = tmp_path / "report.html"
    page.write_text("the last report")
    status, _, error = command("report", finished, "-o", page, *flags)
    assert (status, page.read_text(), list(tmp_path.iterdir())) == (2, "the last report", [page])
    assert message in error
