import numpy as np
import pandas as pd
import pytest

from pcproxy_dask.errors import InputError
from pcproxy_dask.views.live import typed
from pcproxy_dask.views.live.downloads import csv_text
from pcproxy_dask.views.scales import tracer_scale

TIMES = np.arange("2001-01-12T06", "2001-01-15T07", 12, "datetime64[h]").astype("datetime64[s]")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("2001-01-12", 0),
        (" 2001/1/13 17:00 ", 3),
        ("2001-01-13 18:00 UTC", 3),
        ("2001-01-13T18:00+12:00", 2),
        ("20010115T23:00", 6),
    ],
)
def test_a_date_finds_the_nearest_field(text, number):
    assert typed.date_number(text, TIMES) == number


@pytest.mark.parametrize(
    "text", ["now", "2001", "01/02/2001", "2001-02-30", "2001-01-11", "2001-01-16", "9999-01-01"]
)
def test_other_dates_are_refused(text):
    with pytest.raises(InputError, match="2001-01-12 06:00"):
        typed.date_number(text, TIMES)


@pytest.mark.parametrize(
    "text", ["-77.5, -166", "77.5s 166w", "166°W 77.5°S", "(−77.5; −166.)", "77.5 S, 166 W"]
)
def test_a_point_as_people_write_it(text):
    assert typed.point(text) == typed.point(typed.point_text(-77.5, 194)) == (-77.5, -166)


@pytest.mark.parametrize(
    "text", ["70", "166, -77", "-70S 0", "70E 10", "0 400", "1,5 2,5", "nan 0"]
)
def test_other_points_are_refused(text):
    with pytest.raises(InputError, match="is not a point"):
        typed.point(text)


def test_a_blank_limit_stays_fitted():
    assert typed.limits(" ", "2e-1", (-1, 4)) == (-1, 0.2)


@pytest.mark.parametrize(
    ("low", "high"), [("5", ""), ("1", "1"), ("nan", ""), ("0,5", ""), ("-1e308", "1e308")]
)
def test_other_limits_are_refused(low, high):
    with pytest.raises(InputError, match="colours"):
        typed.limits(low, high, (0, 4))


def test_a_spreadsheet_would_run_none_of_a_download():
    table = pd.DataFrame({"units": ["=1+1", "@a", "ppmv"], "lat": [-70.0, 0, np.nan]})
    assert csv_text(table).splitlines() == ["units,lat", "'=1+1,-70", "'@a,0", "ppmv,"]


def test_the_colours_reach_a_hole_that_the_days_observations_missed():
    field = np.append(np.full(30, 0.2), np.linspace(3, 4, 970))
    assert tracer_scale(field, np.linspace(3, 4, 40)).low == 0.2
    assert tracer_scale(field - 2, np.linspace(3, 4, 40)).low == 0  # but not a field's ringing
