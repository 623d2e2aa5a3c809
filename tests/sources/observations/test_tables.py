"""Tables as people save them give the clean table's rows, or a message."""

import bz2
import gzip
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask.errors import InputWarning
from tests.sources.observations.made_up import read, refusal, saved

HEADER = "time,lon,lat,theta,ozone,error"
ROWS = [
    "1998-09-25T11:45:22Z,103.61,67.25,500,2.531,0.19",
    "1998-10-02T00:52:07Z,-10.5,-85.47,500,-1.195,",
]
CLEAN = "\n".join([HEADER, *ROWS, ""])
TRUTH = pd.DataFrame(
    {
        "time": np.array(["1998-09-25T11:45:22", "1998-10-02T00:52:07"], "datetime64[s]"),
        "lon": [103.61, 349.5],
        "lat": [67.25, -85.47],
        "theta": 500.0,
        "value": [2.531, -1.195],
        "error": [0.19, np.nan],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "poam.csv"


def with_times(heading, first, second):
    text = CLEAN.replace("time", heading).replace("1998-09-25T11:45:22Z", first)
    return text.replace("1998-10-02T00:52:07Z", second)


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "semicolons and decimal commas": EUROPEAN,
    "all at once": f"Ozone über Thule\r\n\r\n{EUROPEAN.upper()};;;;;\r\n".encode("utf-16"),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",\n", ",NaN\n").replace(",", "  ").replace("T", " "),
    "markdown": "\n".join(
        f"| {r.replace(',', ' | ')} |" for r in [HEADER, "---," * 5 + "---", *ROWS]
    ),
    "quoted decimal commas": "".join(f'"{r}"\n'.replace(";", '","') for r in EUROPEAN.split()),
    "title that names the columns": f"Ozone by time, lat, lon\n\n{CLEAN}",
    "header in a comment": f'# from "POAM\n# {CLEAN}',
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,,,,\n"),
    "two files joined": f"\ufeff{HEADER}\n{ROWS[0]}\n\ufeff{HEADER}\n{ROWS[1]}",
    "reversed columns": "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.split()),
    "index column": f",{HEADER}\n0,{ROWS[0]}\n1,{ROWS[1]}\n",
    "notes": f'{HEADER},note\n{ROWS[0]},"cloud,\nthin"\n{ROWS[1]}\n',
    "other names": CLEAN.replace(HEADER, "UTC,Longitude (°E),lat_deg,θ [K],O3 VMR,o3_uncertainty"),
    "plain degrees": CLEAN.replace("lon,lat", "lon (degrees),lat (degs)"),
    "degrees south": CLEAN.replace("lat", "lat (degS)").replace("67", "-67").replace("-85", "85"),
    "compass points": CLEAN.replace("-10.5,-85.47", "10.5°W,85.47 S").replace("67.25", "67.25N"),
    "degrees west": CLEAN.replace("lon", "lon (deg W)")
    .replace("103", "-103")
    .replace("-10.", "10."),
    "typography": CLEAN.replace(",-", ",−").replace("2.531", "２.531").replace("500", "500 K"),
    "errors of several things": CLEAN.replace("error", "Total error,lat_error")
    .replace("0.19", "0.19,1")
    .replace(",\n", ",,1\n"),
    "zero error": CLEAN.replace(",\n", ",0\n"),
    "fill for an error": CLEAN.replace(",\n", ",-999\n"),
    "day first": with_times("time", "25/09/1998 11:45:22", "02/10/1998 00:52:07"),
    "month first": with_times("time", "9/25/98 11:45:22 AM", "10/2/98 12:52:07 AM"),
    "dots": with_times("time", "25.09.1998 11:45:22", "2.10.1998 0:52:07"),
    "month names": with_times("time", "25-Sep-98 11:45:22", '"October 2, 1998 00:52:07 UTC"'),
    "packed": with_times("time", "19980925T114522Z", "19981002005207"),
    "offsets": with_times("time", "1998-09-25T17:15:22+05:30", "1998-10-01 20:52:07.4-0400"),
    "date and time": with_times("Date,Time", "1998-09-25,11:45:22", "1998-10-02,0:52:07"),
    "six columns": with_times(
        "year,month,day,hour,min,sec", "1998,9,25,11,45,22", "1998,10,2,0,52,7"
    ),
    "Excel's time of day": with_times(
        "date,time",
        "1998-09-25 00:00:00,1899-12-30 11:45:22",
        "1998-10-02 00:00:00,1899-12-30 00:52:07",
    ),
    "padded date and hours": with_times(
        "date,hour,minute,second", "1998-09-25 00:00:00,11,45,22", "1998-10-02 00:00:00,0,52,7"
    ),
    "dates under time": with_times("time,hh,mm,ss", "1998-09-25,11,45,22", "1998-10-02,0,52,7"),
    "GMT": with_times("date,GMT", "1998-09-25,11:45:22", "1998-10-02,0:52:07"),
    "MM twice, and floats": with_times(
        "YYYY,MM,DD,HH,mm,ss", "1.998e+03,9.00,25,11,45,22", "1998.0,10.00,2,0,52,7"
    ),
    "offsets apart": with_times(
        "time,timezone", "1998-09-25 21:45:22,+10:00", "1998-10-01 21:22:07,UTC-0330"
    ),
    "a zone beside UTC": with_times(
        "time,timezone", "1998-09-25T11:45:22Z,Europe/Oslo", "1998-10-02T00:52:07Z,+10"
    ),
    "AM and PM apart": with_times(
        "date,time,AM/PM", "1998-09-25,11:45:22,AM", "1998-10-02,12:52:07,a.m."
    ),
    "compass points apart": CLEAN.replace("lon,lat", "lon,E/W,lat,NS")
    .replace("103.61,67.25", "103.61,E,67.25,N")
    .replace("-10.5,-85.47", "10.5,W,85.47,S"),
    "R's row names": f'{HEADER}\n"1",{ROWS[0]}\n"2",{ROWS[1]}\n',
    "another name for theta": CLEAN.replace("theta", "PT (K)"),
    "as read_observations gives it": f"{HEADER},weight,kernel\n{ROWS[0]},1,-1\n{ROWS[1]},1,-1\n",
    "elapsed": with_times("time (seconds since 1998-09-25)", "42322", "607927"),
    "day of the year": with_times("year,doy,hhmmss", "1998,268,114522", "1998,275,5207"),
    "days and hours": with_times(
        "time (days since 1998-09-25),hour,minute,second", "0,11,45,22", "7,0,52,7"
    ),
    "seconds of the day": with_times("date,time (s)", "1998-09-25,42322", "1998-10-02,3127"),
    "decimal hours": with_times("date,UT (h)", "1998-09-25,11.7561112", "1998-10-02,0.8686112"),
    "modified Julian date": with_times("MJD", "51081.4898380", "51088.0361921"),
    "Julian date": with_times("time (JD)", "2451081.9898380", "2451088.5361921"),
    "Mills": "1998/09/25-11:45:22 103.61 67.25 2.531 0.19\n"
    "1998/10/02-00:52: 7 349.5 -85.47 -1.195 0\n",
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_table(path, name):
    reading = read(saved(path, SAME[name]), theta=500)
    assert (reading.unreadable, reading.dropped) == ({}, {})
    pd.testing.assert_frame_equal(reading.table[list(TRUTH)], TRUTH)


REFUSED = {
    "line 3: 'x1.195' in column 'ozone' is not a number": CLEAN.replace("-1.195", "x1.195"),
    "line 2: 'inf'": CLEAN.replace("2.531", "inf"),
    "line 2: '#DIV/0!'": CLEAN.replace("2.531", "#DIV/0!"),
    "line 2: '#REF!'": CLEAN.replace("1998-09-25T11:45:22Z", "#REF!"),
    "line 5: '167.25' in column 'lat' is not between": "title\n\n\n" + CLEAN.replace("67", "167"),
    "line 2: the row has 7 fields": CLEAN.replace("2.531", "2,531"),
    "line 2: the row has 5 fields": CLEAN.replace("2.531,", ""),
    "line 4: 'Thule'": CLEAN + "Thule,93.11,-18.22,1000,1.336,0.19",
    "line 2: a quotation mark": f'{HEADER},note\n{ROWS[0]},"thin\n{ROWS[1]},\n',
    "line 2: '2,531' in column 'ozone' could be read two ways": CLEAN.replace("2.531", '"2,531"'),
    "line 2: '2.531' in column 'ozone' could be read two ways": EUROPEAN.replace("2,531", "2.531"),
    "line 2: '-0.19' in column 'error' is negative": CLEAN.replace("0.19", "-0.19"),
    "could be 1998-02-01 or 1998-01-02": with_times("time", "01/02/1998", "03/02/1998"),
    "line 3: '1998-02-30T00:52:07Z' in column 'time' is no day": CLEAN.replace("10-02", "02-30"),
    "line 3: '09/26/1998'": with_times("time", "25/09/1998", "09/26/1998"),
    "'96063.49' in column 'time' is no date": with_times("time", "96063.49", "96070.03"),
    "'42322' in column 'time' is not a date": with_times("time", "42322", "42400"),
    "'1998-09-25 11:45 CET'": with_times("time", "1998-09-25 11:45 CET", "1998-09-25 11:46 CET"),
    "is in 'local'": CLEAN.replace("time", "time (local)"),
    "'hour (LST)' is in": with_times("date,hour (LST)", "1998-09-25,11", "1998-10-02,0"),
    "'2.05' in column 'day' is not whole": with_times("year,month,day", "1998,1,2.05", "1998,1,3"),
    "'CET' in column 'tz'": with_times("time,tz", "1998-09-25 11:45,CET", "1998-09-25 11:46,CET"),
    "has no date": with_times("time", "11:45", "12:52"),
    "is not a time of day": with_times("date,time", "1998-09-25,1145", "1998-10-02,52"),
    "no time column": CLEAN.replace("time", "when"),
    "no column for ozone, only 'time', 'lon', 'lat', 'theta', 'n2o'": CLEAN.replace("ozone", "n2o"),
    "name the same thing": CLEAN.replace("error", "O3"),
    "does not state its isentrope": CLEAN.replace("theta", "orbit"),
    "'450' in column 'level' is not 500 K": CLEAN.replace("theta", "level").replace("500", "450"),
    "needs a header": "\n".join(ROWS),
    "no rows of data": HEADER,
    "is empty": "",
    "login page": "<!DOCTYPE html>\n<title>Earthdata Login</title>",
    "binary file of no known format": bytes(range(256)),
    "is a tar archive": bytes(257) + b"ustar",
    "old or locked workbook": b"\xd0\xcf\x11\xe0" + bytes(99),
    "cannot be unpacked": gzip.compress(CLEAN.encode())[:-20],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused_with_the_place_and_the_cause(path, message):
    said = refusal(saved(path, REFUSED[message]), theta=500 if "level" in message else None)
    assert message in said
    assert "poam.csv" in said


@pytest.mark.slow
@given(
    times=st.lists(
        st.datetimes(datetime(1961, 1, 1), datetime(2059, 1, 1)), min_size=1, max_size=4
    ),
    spelling=st.sampled_from(
        ["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%y/%m/%d", "%d %b %Y", "%Y%m%d"]
    ),
)
def test_a_date_is_read_rightly_or_called_ambiguous(tmp_path_factory, times, spelling):
    rows = [f"{time:{spelling} %H:%M:%S},0,0,500,1,1" for time in times]
    reading = read(saved(tmp_path_factory.getbasetemp() / "dates.csv", "\n".join([HEADER, *rows])))
    if reading.unreadable:
        assert "ambiguous" in str(reading.unreadable)
    else:
        assert reading.table["time"].tolist() == [time.replace(microsecond=0) for time in times]


@pytest.mark.slow
@given(at=st.integers(0, len(CLEAN)), typed=st.text(',;"\t\n -+.:#e0T(|', max_size=3))
def test_a_slip_of_the_keyboard_never_raises(tmp_path_factory, at, typed):
    path = tmp_path_factory.getbasetemp() / "slip.csv"
    reading = read(saved(path, CLEAN[:at] + typed + CLEAN[at + 1 :]))
    assert len(reading.table) or reading.unreadable or reading.dropped


def test_date_order_settles_ambiguous_dates(path):
    saved(path, with_times("time", "01/02/1998", "03/02/1998"))
    assert read(path, date_order="day-first").table["time"].dt.month.tolist() == [2, 2]
    assert read(path, date_order="month-first").table["time"].dt.month.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("header", "units", "error"),
    [
        ("ozone,error", "", 0.19),
        ("Ozone (PPM),error", "ppmv", 0.19),
        ("o3_ppbv,error_pptv", "ppbv", 0.00019),
        ("value [PVU],error (%)", "PVU", 2.531 * 0.0019),
        ("ozone,percent_error", "", 2.531 * 0.0019),
        ("ozone,% error", "", 2.531 * 0.0019),
        ("ozone,O3 random uncertainty", "", 0.19),
        ("ozone,error\nUTC,degE,degN,K,ppbv,ppbv", "ppbv", 0.19),
    ],
)
def test_a_table_keeps_its_own_unit(path, header, units, error):
    reading = read(saved(path, CLEAN.replace("ozone,error", header)), trust="range")
    assert (reading.units, reading.table["value"][0]) == (units, 2.531)
    assert reading.table["error"][0] == pytest.approx(error)


@pytest.mark.parametrize(
    "heading", ["error_flag", "error_variance", "uncertainty_2sigma", "no2_error", "relative_error"]
)
def test_what_may_not_be_the_values_standard_deviation_is_left_out(path, heading):
    with pytest.warns(InputWarning, match=f"no errors. If column '{heading}'"):
        assert read(saved(path, CLEAN.replace("error", heading))).table["error"].isna().all()


def test_a_time_of_day_that_is_not_read_is_warned_of(path):
    with pytest.warns(InputWarning, match="00:00 UTC. If column 'local time'"):
        read(saved(path, with_times("date,local time", "1998-09-25,11:45", "1998-10-02,0:52")))


def test_the_afternoon_may_be_marked_in_a_column_of_its_own(path):
    text = with_times("date,hour,ampm", "1998-09-25,3,PM", "1998-10-02,12,PM")
    assert read(saved(path, text)).table["time"].dt.hour.tolist() == [15, 12]


def test_levels_under_an_unknown_heading_are_warned_of(path):
    rows = [f"2005-01-23,0,0,{level},1" for level in (450, 500, 550)]
    with pytest.warns(InputWarning, match="repeats most of its times and places"):
        read(saved(path, "\n".join(["time,lon,lat,surface,ozone", *rows])), theta=500)


def test_the_values_heading_may_give_the_isentrope(path):
    reading = read(saved(path, "time,lon,lat,ozone (450K)\n2005-01-23,0,0,1"), theta=500)
    assert reading.dropped == {"on another isentrope (450 K)": 1}


def test_a_first_row_of_missing_values_is_no_row_of_units(path):
    text = CLEAN.replace("error\n", "error\nNA,NA,NA,NA,NA,NA\n")
    pd.testing.assert_frame_equal(read(saved(path, text)).table[list(TRUTH)], TRUTH)


def test_tables_with_no_unit_and_unlike_sizes_are_warned_of(tmp_path):
    saved(tmp_path / "a.csv", CLEAN)
    saved(tmp_path / "b.csv", CLEAN.replace("2.531", "2531").replace("1.195", "1195"))
    with pytest.warns(InputWarning, match="are taken to share one"):
        read(tmp_path)


def values_kept(path, values, **keys):
    rows = [f"2005-01-23,0,0,500,{value}," for value in values]
    reading = read(saved(path, "\n".join([HEADER, *rows])), **keys)
    return reading.table["value"].tolist(), reading.dropped


@pytest.mark.filterwarnings("ignore:.*may be fill values")
def test_blanks_and_fills_are_counted_but_real_values_like_them_stay(path):
    fills = ["", "NA", "#N/A", "NaN", "-999", "-999.98999", "9.96921e36", "9999", "-99.9"]
    assert values_kept(path, [2, 0, -1, *fills]) == ([2, 0, -1], {"blank or fill value": 9})
    assert values_kept(path, [2, -9999999, -99999.99, 99999.9, 99.999, -8888, -7777])[0] == [2]
    with pytest.warns(InputWarning, match=r"may be fill values \(-99.9\)"):
        assert values_kept(path, [-80, -99.9, 1200, 999.9]) == ([-80, -99.9, 1200, 999.9], {})


def test_the_valid_range_excludes_its_ends(path):
    kept, dropped = values_kept(path, [-1, 0, 2, 20], above=0, below=20)
    assert (kept, dropped) == ([2], {"not above 0": 2, "not below 20": 1})


def test_a_row_without_a_position_is_counted(path):
    assert read(saved(path, CLEAN.replace("103.61", ""))).dropped == {"no time or position": 1}


def test_a_stated_isentrope_wins_over_the_setting(path):
    reading = read(saved(path, CLEAN.replace("500,2", "450,2")), theta=500)
    assert (len(reading.table), reading.dropped) == (1, {"on another isentrope (450 K)": 1})


def test_profiles_in_a_table_are_not_taken_for_one_isentrope(path):
    text = "time,lon,lat,pressure,ozone\n2005-01-23,0,0,100,1\n2005-01-23,0,0,50,2\n"
    assert "carries no temperature" in refusal(saved(path, text), theta=500, temperature=None)
    assert "holds profiles" in refusal(saved(path, text.replace("pressure", "alt")), theta=500)


def test_a_species_may_name_a_column_or_fill_one(path):
    wide = "time,lon,lat,theta,O3,O3_error,CH4,CH4_error\n2005-01-23,0,0,500,3,0.3,1,0.1\n"
    long = "time,lon,lat,theta,species,value,error\n"
    long += "2005-01-23,0,0,500,O3,3,0.3\n2005-01-23,0,0,500,CH4,1,0.1\n"
    for text in (wide, long):
        table = read(saved(path, text), species="Methane").table
        assert table[["value", "error"]].to_numpy().tolist() == [[1, 0.1]]


def test_the_instrument_is_a_column_or_the_file(path):
    text = f"{HEADER},Station\n{ROWS[0]},Ny-Ålesund\n{ROWS[1]},\n"
    with pytest.warns(InputWarning, match="Windows-1252"):
        table = read(saved(path, text.encode("cp1252"))).table
    assert table["instrument"].tolist() == ["Ny-Ålesund", "poam"]
    assert set(table["source"]) == {str(path)}


COLUMNS = """time,lon,lat,ozone,weight_450K,weight_500K,Weight 550 (K)
2005-01-23,0,0,1,0.25,0.75,0
2005-01-23,0,0,2,0.25,0.5,0.25
2005-01-23,0,0,3,,-1,
2005-01-23,0,0,4,0,0,0
"""


def test_column_observations_have_a_row_for_each_weight(path):
    reading = read(saved(path, COLUMNS), thetas=[450, 500])
    rows = reading.table[["value", "theta", "weight"]].to_numpy().tolist()
    assert rows == [[1, 450, 0.25], [1, 500, 0.75], [3, 500, -1]]
    first, second, third = reading.table["kernel"]
    assert 0 <= first == second != third
    assert reading.dropped == {
        "weight on another isentrope (550 K)": 1,
        "weights missing or all zero": 1,
    }


def test_kernels_of_several_files_stay_apart(tmp_path):
    for name, text in (("a", COLUMNS), ("b", CLEAN), ("c", COLUMNS)):
        saved(tmp_path / name, text)
    sizes = read(tmp_path, thetas=[450, 500]).table["kernel"].value_counts()
    assert sizes[-1] == 2
    assert sorted(sizes.drop(-1)) == [1, 1, 2, 2]
