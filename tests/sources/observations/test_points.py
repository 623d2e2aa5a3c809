"""DataFrames in place of files, and every row of a table as a point."""

import numpy as np
import pandas as pd
import pytest

from pcproxy_dask.errors import InputError, InputWarning
from pcproxy_dask.sources.observations.frame import read_observations
from pcproxy_dask.sources.observations.points import read_points
from pcproxy_dask.sources.tables.frames import as_safe_text
from tests.sources.observations import made_up
from tests.sources.observations.made_up import saved

FRAME = pd.DataFrame(
    {
        "time": pd.to_datetime(["2005-01-23 12:30:05", "2005-01-24 00:00:00"]),
        "lon": [-10.0, 20.0],
        "lat": [60.0, 1 / 3],
        "theta": [500, 500],
        "ozone (ppbv)": [2500 / 3, 3000.0],
    }
)
FRAMES = {
    "plain": FRAME,
    "times as the index": FRAME.set_index("time"),
    "an index with no name": FRAME.set_index("time").rename_axis(None),
    "another zone": FRAME.assign(time=FRAME.time.dt.tz_localize("UTC").dt.tz_convert("+05:30")),
    "text": FRAME.astype(str),
    "nullable": FRAME.convert_dtypes(),
    "an hour apart": FRAME.assign(time=FRAME.time.dt.floor("D"), hour=[12 + 1805 / 3600, 0]),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_data_frame_is_read_exactly(name):
    table = read_observations(FRAMES[name], 500)
    assert table.attrs["units"] == "ppbv"
    assert table["time"].tolist() == FRAME["time"].tolist()
    assert table[["lon", "lat", "value"]].to_numpy().tolist() == [
        [350, 60, 2500 / 3],
        [20, 1 / 3, 3000],
    ]


def test_what_was_read_can_be_read_again_beside_a_file(tmp_path):
    first = read_observations(FRAME, 500)
    both = read_observations([first, saved(tmp_path / "a.csv", made_up.woudc())], 500)
    assert both["value"].tolist() == pytest.approx([3, 2.5 / 3, 3])


def test_a_data_frame_meets_the_same_checks():
    with pytest.raises(InputError, match=r"DataFrame, row 1: '95.0' in column 'lat'"):
        read_observations(FRAME.assign(lat=[0, 95.0]), 500)
    with pytest.warns(InputWarning, match="row 0: -8888 ppbv is impossible"):
        assert len(read_observations(FRAME.assign(**{"ozone (ppbv)": [-8888, 3000]}), 500)) == 1
    with pytest.raises(InputError, match="a path or a pandas DataFrame"):
        read_observations({"lat": [1]}, 500)


ROWS = """\
id,time,lon,lat,theta,pressure (Pa),note
007,2005-01-23 12:00,-10,60,490,,"a, b"
008,2005-01-23 12:00,10,60,,5000,
009,yesterday,10,60,500,,
010,2005-01-23 12:00,10,95,500,,
011,2005-01-23 12:00,10,60,,,
012,2005-01-23 12:00,,60,500,,
013,2005-01-23 12:00,10,60,5,00,,1
014,2005-02-30 12:00,10,60,500,,
Total,,,,,,
"""


def test_every_row_comes_back_as_typed_with_its_place_or_the_reason(tmp_path):
    given, places = read_points(saved(tmp_path / "flight.csv", ROWS), [450, 500])
    assert given.iloc[0].tolist() == ["007", "2005-01-23 12:00", "-10", "60", "490", "", "a, b"]
    np.testing.assert_array_equal(
        places.loc[:1, ["lon", "lat", "theta", "pressure"]],
        [[350, 60, 490, np.nan], [10, 60, np.nan, 50]],
    )
    assert places["problem"].tolist() == [
        "",
        "",
        "time is not a date and time",
        "lat is not between -90 and 90 degrees",
        "no level",
        "no position",
        "the row has 8 fields where 7 are expected",
        "time is no day of the calendar",
        "a row of totals",
    ]


def test_points_keep_a_data_frames_own_columns():
    given, places = read_points(FRAME.set_axis([7, 3]), [450])
    pd.testing.assert_frame_equal(given, FRAME)
    assert places["theta"].tolist() == [500, 500]


def test_points_with_no_level_are_on_the_only_isentrope_or_refused():
    flat = FRAME.drop(columns="theta")
    assert read_points(flat, [450]).places["theta"].tolist() == [450, 450]
    for frame, thetas in (flat, [450, 500]), (flat.assign(altitude=[18, 25]), [450]):
        with pytest.raises(InputError, match="neither theta nor pressure"):
            read_points(frame, thetas)


def test_a_sonde_is_a_point_on_each_isentrope(tmp_path):
    sonde = saved(tmp_path / "a.csv", made_up.woudc())
    given, places = read_points([FRAME, sonde], [450, 500])
    assert places["theta"].tolist() == [500, 500, 450, 500]
    assert given["value"][2:].tolist() == pytest.approx([2.5, 3])


def test_every_sample_of_a_flight_is_a_point(tmp_path):
    header = [
        "18, 1001",
        "PI",
        "Institute",
        "Aircraft",
        "Mission",
        "1, 1",
        "2020,1,1,2020,1,2",
        "0",
    ]
    header += ["Start_UTC, s", "4", "1, 1, 1, 1", "-9999, -9999, -9999, -9999"]
    header += ["Latitude, deg", "Longitude, deg", "Theta, K", "O3, ppbv", "0", "0"]
    rows = ["60, 70, 10, 431.5, 2000", "120, 71, 10, -9999, 2100", "180, 72, 10, 440, -9999"]
    path = saved(tmp_path / "a.ict", "\n".join(header + rows))
    places = read_points(path, [450, 500]).places
    assert places["problem"].tolist() == ["", "no level", ""]
    assert places["theta"].dropna().tolist() == [431.5, 440]


def test_only_formulas_are_defused():
    texts = ["=1+1", "@a", "-2+3", "+cmd", "-10.5", "-1e-3", "-", "a=b", 5]
    safe = as_safe_text(pd.DataFrame({"=h": pd.Series(texts, dtype=object), "n": -1.0}))
    assert safe["'=h"].tolist() == [*(f"'{text}" for text in texts[:4]), *texts[4:]]
