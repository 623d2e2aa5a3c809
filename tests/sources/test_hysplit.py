import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.hysplit import parse_tdump, read_tdump, write_tdump
from pcproxy_dask.sources.parcels import read_paths, read_starts
from tests.shared_data import shared

OLD_FORMAT = """\
     1
    GDAS     5     1    22     0     0
     1BACKWARDTHETA
     5     1    23     0 -70.500-120.250  9000.0
     2PRESSURETHETA
     1     1     5     1    23     0     0     0     0.0 -70.500-120.250  9000.0   250.0   340.0
     1     1     5     1    22    23    30     0    -0.5 -70.400-121.000  9010.0********   340.0
"""


@pytest.mark.parametrize(
    ("name", "rows", "parcels", "last"),
    [
        ("tdump", 39, 3, ("1995-10-16T12", 36.887, -85.3, 718.93, 905.91)),
        ("tdump_com", 12, 1, ("2011-03-12", 38.84, -79.346, 614.7, 0)),
        ("tdump_fmt0", 39, 3, ("1995-10-16T12", 36.886, -85.285, 718.4, 905.6)),
        ("tdump_fmt1", 39, 3, ("1995-10-16T12", 36.886, -85.285, 718.4, 905.6)),
        ("tdump_multi", 30, 5, ("2023-08-23T01", 42.305, -84.973, 443, 937.4)),
    ],
)
def test_real_files_are_read_and_survive_a_round_trip(tmp_path, name, rows, parcels, last):
    table = read_tdump(shared(f"hysplit/{name}"))
    assert (len(table), table.parcel.nunique()) == (rows, parcels)
    found = table[["time", "lat", "lon", "height", "pressure"]].iloc[-1].tolist()
    assert found == [pd.Timestamp(last[0]), *last[1:]]

    write_tdump(table, tmp_path / name)
    again = read_tdump(tmp_path / name)
    pd.testing.assert_frame_equal(again, table, check_exact=True)
    assert again.attrs == table.attrs


def test_a_file_in_the_current_format_is_written_back_as_hysplit_wrote_it(tmp_path):
    path = shared("hysplit/tdump_fmt1")
    write_tdump(read_tdump(path), tmp_path / "copy")
    assert (tmp_path / "copy").read_text().splitlines() == path.read_text().splitlines()


def test_the_old_format_has_fields_that_touch():
    table = parse_tdump(OLD_FORMAT, "old")
    assert table.time.tolist() == [pd.Timestamp("2005-01-23"), pd.Timestamp("2005-01-22T23:30")]
    assert table.lon.tolist() == [-120.25, -121]
    np.testing.assert_array_equal(table[["pressure", "theta"]], [[250, 340], [np.nan, 340]])
    assert (table.attrs["direction"], table.attrs["vertical_motion"]) == ("BACKWARD", "THETA")


def test_a_long_record_may_wrap():
    lines = OLD_FORMAT.splitlines()
    lines[4] = "     9 PRESSURE THETA A B C D E F G"
    text = "\n".join([*lines[:5], *(f"{line} 1 2 3 4 5\n 6 7" for line in lines[5:])])
    assert parse_tdump(text, "wrapped").g.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OLD_FORMAT[:-20], "line 7: 14 numbers"),
        (OLD_FORMAT[:47], "ends inside its header"),
        (OLD_FORMAT.replace("-70.400", "-90.400"), "line 7: .* out of range"),
        (OLD_FORMAT.replace("     1    22    23", "    13    22    23"), "line 7: month"),
        (OLD_FORMAT.replace("BACKWARD", "SIDEWAYS"), "line 3"),
        ("lat,lon\n1,2\n", "line 1"),
    ],
)
def test_damage_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse_tdump(text, "tdump")


@given(
    st.datetimes(pd.Timestamp("1940-01-01"), pd.Timestamp("2039-12-30")),
    st.floats(-90, 90),
    st.floats(-180, 360),
    st.floats(-99_999, 99_999),
)
def test_any_position_survives_a_round_trip(tmp_path_factory, time, lat, lon, hour):
    path = tmp_path_factory.getbasetemp() / "tdump"
    row = {"parcel": 1, "time": time, "lat": lat, "lon": lon, "hour": hour, "pressure": 0.25}
    write_tdump(pd.DataFrame([row]), path)
    found = read_tdump(path).iloc[0]
    assert abs(found.time - time) <= pd.Timedelta(seconds=30)
    assert [found.lat, (found.lon - lon + 180) % 360] == pytest.approx([lat, 180], abs=6e-4)
    assert (found.hour, found.pressure) == (pytest.approx(hour, abs=0.051), 0.25)


def test_a_year_that_two_digits_cannot_hold_is_refused(tmp_path):
    row = {"parcel": 1, "time": pd.Timestamp("1925-01-01"), "lat": 0, "lon": 0, "hour": 0}
    with pytest.raises(InputError, match="1940 to 2039"):
        write_tdump(pd.DataFrame([row]), tmp_path / "tdump")


@pytest.mark.parametrize(
    "content",
    [
        b"time,lat,lon\n2005-01-23T00:00,-70.5,-120.25\n",
        "Launches\r\nLongitude;Latitude;Date\r\n120,25 W;70,5 S;23.01.2005\r\n".encode("utf-16"),
        OLD_FORMAT.encode(),
    ],
)
def test_starts_are_read_as_people_save_them(tmp_path, content):
    (tmp_path / "starts").write_bytes(content)
    starts = read_starts(tmp_path / "starts")[["time", "lat", "lon"]]
    assert starts.to_numpy().tolist() == [[pd.Timestamp("2005-01-23"), -70.5, -120.25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n1,2\n,3\n", "line 3.*no position"),
        ("lat,lon\n100,2\n", "line 2.*order of the columns"),
        ("lat,lon,time\n1,2,2020-01-01\n1,2,\n", "line 3.*blank"),
        ("1,2\n3,4\n", "header"),
    ],
)
def test_a_bad_start_is_refused_and_not_skipped(tmp_path, text, message):
    (tmp_path / "starts.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_starts(tmp_path / "starts.csv")


def test_reference_parcels_are_numbered_in_their_own_order():
    table = pd.DataFrame({"time": "2020-01-01", "lat": [1, 2, 3], "lon": 0})
    assert read_paths(table.assign(parcel=[10, 9, 11])).parcel.tolist() == [2, 1, 3]
    assert read_paths(table.assign(id=["z", "a", "m"])).parcel.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="two places at once"):
        read_paths(table)


@pytest.mark.parametrize("ages", [[0, 1, 2], [0, -1, -2], [1, 2]])
def test_a_start_has_the_minutes_that_the_header_lacks(tmp_path, ages):
    start = pd.Timestamp("2020-01-01T11:45")
    rows = {"parcel": 1, "time": start + pd.to_timedelta(ages, "h"), "hour": ages}
    table = pd.DataFrame(rows | {"lat": 40.0, "lon": 0.0})
    table.attrs["starts"] = [(start, 40.0, 0.0, 0.0)]
    write_tdump(table, tmp_path / "tdump")
    assert read_starts(tmp_path / "tdump").time.tolist() == [start]


def test_a_round_pressure_in_pascals_is_no_run_of_nines():
    starts = pd.DataFrame({"lat": 40, "lon": 0, "level (Pa)": [10_000, 1000]})
    assert read_starts(starts).pressure.tolist() == [100, 10]
