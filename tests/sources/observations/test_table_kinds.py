"""What a table says in a column of its own is used; and profiles, totals, workbooks and DU."""

import datetime
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pcproxy_dask.errors import InputWarning
from pcproxy_dask.sources.observations.result import count_observations
from pcproxy_dask.sources.tables import workbook
from tests.sources.observations import made_up
from tests.sources.observations.made_up import read, refusal, saved

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.errors.InputWarning")

PLACE = "2020-02-01 11:30,60,10"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "poam.csv"


def table(header, *rows, place="time,lat,lon"):
    return "\n".join([f"{place},{header}", *(f"{PLACE},{row}" for row in rows)])


LONG = {
    "variable and unit": ("variable,value,unit", "ozone,2500,ppbv", "temperature,212,K"),
    "any heading": ("Messgröße,value,units", "CO,20,ppmv", "O3,2500,PPB"),
    "the unit in the name": ("parameter,value", "O3 (ppbv),2500", "quality,good"),
    "standard names": ("name,val,unit", "mole_fraction_of_ozone_in_air,2500,ppbv", "air,212,K"),
    "the tracer's name": ("tracer,value,value_unit", "o3_vmr,2500,ppbv", "n2o,-8888,pptv"),
}


@pytest.mark.parametrize("name", LONG)
def test_a_long_table_gives_its_species_in_that_rows_unit(path, name):
    header, *rows = LONG[name]
    reading = read(saved(path, table(f"theta,{header}", *(f"500,{row}" for row in rows))))
    assert (reading.table["value"].tolist(), reading.units) == ([2500], "ppbv")
    assert reading.dropped == {"another species": 1}


def test_rows_in_different_units_become_ppmv_with_their_errors(path):
    reading = read(saved(path, table("theta,o3,error,unit", "500,2500,100,ppbv", "500,3,0.2,ppm")))
    assert reading.units == "ppmv"
    np.testing.assert_allclose(reading.table[["value", "error"]], [[2.5, 0.1], [3, 0.2]])


def test_an_error_like_a_fill_is_judged_by_its_value(path):
    errors = read(saved(path, table("theta,o3_ppbv,error", "500,1848,99", "500,1848,9999"))).table
    np.testing.assert_array_equal(errors["error"], [99, np.nan])


def test_an_errors_unit_may_stand_in_a_column(path):
    reading = read(saved(path, table("theta,o3 (ppmv),error,error_unit", "500,3,10,%")))
    assert reading.table["error"].tolist() == pytest.approx([0.3])


REFUSED = {
    "'K' in column 'unit' is no mixing ratio": table("theta,value,unit", "500,2,ppm", "500,212,K"),
    "contradicts the heading": table("theta,ozone (ppmv),unit", "500,2500,ppbv"),
    "is on 50 hPa, which is no isentrope": table("ozone (50 hPa)", "2.5"),
    "'300' in column 'pressure_mb' cannot be on 500 K": table("pressure_mb,ozone", "300,0.1"),
    "is not hPa, as above it": table("level,level_unit,ozone", "50,hPa,2", "500,K,2"),
    "'hPa' in column 'level_type' is no isentrope": table("level,level_type,ozone", "500,hPa,2"),
    "no temperature of the air": table("p,T (K),ozone", "50,-60,2", "30,-55,3"),
    "gives columns in DU, which are no mixing ratio": table("ozone (DU)", "300"),
    "its weights do not turn a mixing ratio into DU": table("ozone (DU),weight_500K", "60,1"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_used_is_named(path, message):
    assert message in refusal(saved(path, REFUSED[message]), theta=500)


@pytest.mark.parametrize("column", ["pressure (hPa)", "altitude"])
def test_a_level_that_is_not_used_is_warned_of_unless_trusted(path, column):
    saved(path, table(f"{column},ozone", "40,2.5"))
    with pytest.warns(InputWarning, match="taken to be on 500 K, whatever its"):
        read(path, theta=500)
    assert len(read(path, theta=500, trust="level").table) == 1


@pytest.mark.parametrize(("name", "title"), [("poam_450K.csv", ""), ("a.csv", "# on 450 K\n")])
def test_a_level_in_the_files_name_or_title_is_warned_of(tmp_path, name, title):
    with pytest.warns(InputWarning, match="has 450 K in its name or title"):
        read(saved(tmp_path / name, title + table("ozone", "2.5")), theta=500)


def test_a_fill_that_the_title_declares_is_dropped(path):
    reading = read(saved(path, "# Missing value: 0\n" + table("theta,ozone", "500,0", "500,2")))
    assert reading.dropped == {"blank or fill value": 1}


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("flag", "good", "bad"), ("scale_factor", 0.1, 0.1), ("theta_target", 450, 550)],
)
def test_a_column_that_may_matter_is_warned_of(path, header, first, second):
    with pytest.warns(InputWarning, match=f"'{header}'"):
        read(saved(path, table(f"ozone,{header}", f"2,{first}", f"3,{second}")), theta=500)


def test_other_gases_are_not_taken_for_ozone_under_any_heading(path):
    reading = read(saved(path, table("theta,field,value", "500,N2O,200", "500,CH4,1")))
    assert reading.dropped == {"another species": 2}


def test_hours_beside_a_constant_clock_are_warned_of(path):
    with pytest.warns(InputWarning, match="column 'hour' is not used"):
        read(saved(path, table("theta,hour,ozone", "500,6,2", "500,18,3")))


def test_scattered_points_are_placed_by_their_pressure_and_temperature(path):
    rows = ["2020-02-01,60,10,50,212.4,2", "2020-02-02,0,10,50,200,3"]  # 499.9 and 470.7 K
    reading = read(saved(path, "\n".join(["time,lat,lon,p,T,ozone", *rows])), theta=500)
    assert reading.table["value"].tolist() == [2]
    assert sum(reading.dropped.values()) == 1


def sonde(hour=11, lat=60.0, offset=0.0, drifts=True):
    """The made-up atmosphere, which has 3 ppmv at 500 K, and `offset` more."""
    steps = np.arange(len(made_up.PRESSURE)) * drifts
    return pd.DataFrame(
        {
            "time": pd.Timestamp(2020, 1, 1, hour) + pd.to_timedelta(steps, "min"),
            "lat": lat + 0.01 * steps,
            "lon": 10.0,
            "pressure (hPa)": made_up.PRESSURE,
            "temperature (K)": made_up.KELVIN,
            "ozone (ppmv)": made_up.PPMV + offset,
        }
    )[20:45]


def renamed(frame, old, new, values):
    return frame.drop(columns=old).assign(**{new: values})


ONE, FIXED = sonde(), sonde(drifts=False)
PRESSURE, PPMV = ONE["pressure (hPa)"], ONE["ozone (ppmv)"]
PROFILES = {
    "drifting": ONE,
    "at one place": FIXED,
    "from the top down": ONE[::-1],
    "shuffled": FIXED.sample(frac=1, random_state=0),
    "a coarse clock": ONE.assign(time=ONE.time.dt.floor("5min"), lat=60.0),
    "pascals": renamed(ONE, "pressure (hPa)", "pressure_Pa", 100 * PRESSURE),
    "celsius": renamed(ONE, "temperature (K)", "Temp", made_up.KELVIN - 273.15),
    "no temperature": ONE.drop(columns="temperature (K)"),
    "theta alone": renamed(
        ONE, ["pressure (hPa)", "temperature (K)"], "theta", made_up.theta_of(PRESSURE)
    ),
    "ppbv": renamed(ONE, "ozone (ppmv)", "o3_ppbv", 1000 * PPMV),
    "partial pressure": renamed(ONE, "ozone (ppmv)", "O3_mPa", PPMV * PRESSURE / 10),
    "both": ONE.assign(**{"ozone (mPa)": PPMV * PRESSURE / 10}),
    "density": renamed(ONE, "ozone (ppmv)", "ozone (molec/cm3)", made_up.PER_CM3[20:45]),
    "a fill beside the isentrope": ONE.assign(**{"ozone (ppmv)": PPMV.mask(ONE.index == 30, -999)}),
    "a descent": pd.concat(
        [ONE, ONE[::-1].assign(time=(ONE.time + pd.Timedelta("25min")).values)[1:]]
    ),
}


@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_gives_one_value(path, name):
    reading = read(saved(path, PROFILES[name].to_csv(index=False)), theta=500)
    assert (reading.unreadable, reading.units) == ({}, "ppmv")
    assert reading.table["value"].tolist() == pytest.approx([3.0], rel=1e-5)


def test_profiles_are_told_apart_and_placed_where_they_cross(path):
    flights = [sonde(), sonde(lat=50, offset=0.5), sonde(hour=23, offset=1)]
    mixed = pd.concat([each.assign(station=f"s{n % 2}") for n, each in enumerate(flights)])
    for frame in mixed, mixed.drop(columns="station").sort_values("pressure (hPa)"):
        found = read(saved(path, frame.to_csv(index=False))).table.sort_values("value")
        assert found["value"].tolist() == pytest.approx([3, 3.5, 4])
        assert found["lat"].tolist() == pytest.approx([60.3, 50.3, 60.3])
        assert found["time"].dt.strftime("%H:%M").tolist() == ["11:30", "11:30", "23:30"]


def test_profiles_that_cannot_be_told_apart_are_not_blended(path):
    both = pd.concat([FIXED.assign(event=1), sonde(offset=1, drifts=False).assign(event=2)])
    assert read(saved(path, both.to_csv())).table["value"].tolist() == pytest.approx([3, 4])
    reading = read(saved(path, both.drop(columns="event").to_csv()))
    assert reading.table.empty and "column named profile" in str(reading.dropped)


def test_rows_on_round_isentropes_are_not_interpolated(path):
    assert read(saved(path, table("theta,ozone", "450,2", "550,4"))).table.empty


@pytest.mark.parametrize(
    "row", ["Total,120,20,1000,5", "Mean:,,,,2.5", ",,Sum,,5", "2020-02-01 Total,,,,5", "TOTAL"]
)
def test_a_row_of_totals_is_counted_and_left_out(path, row):
    reading = read(saved(path, table("theta,ozone", "500,2", "500,3") + f"\n{row}"))
    assert (reading.table["value"].tolist(), reading.dropped) == ([2, 3], {"row of totals": 1})


def test_a_station_may_be_called_max(path):
    rows = [f"{name},{PLACE},500,2" for name in ("Thule", "Max")]
    assert len(read(saved(path, "\n".join(["station,time,lat,lon,theta,o3", *rows]))).table) == 2


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", "36063.489838"),
        ("date,time", "36063,0.489838"),
        ("date,time", "36063,11:45:22"),
        ("date,hour,min,sec", "36063,11,45,22"),
    ],
)
def test_date_serials(path, header, cells):
    with pytest.warns(InputWarning, match="date serials, so 36063.* is 1998-09-25"):
        reading = read(saved(path, f"{header},lat,lon,theta,ozone\n{cells},60,10,500,2"))
    assert reading.table["time"].tolist() == [pd.Timestamp("1998-09-25 11:45:22")]


def test_a_modified_julian_date_is_no_serial(path):
    assert "name its epoch" in refusal(saved(path, "time,lat,lon,theta,o3\n60000.5,60,10,500,2"))


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the campaign"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SHEET = [
    ["Ozone over Thule"],
    [],
    ["Date", "Time", "Lat", "Lon", "Theta", "Ozone (ppmv)"],
    [datetime.date(1998, 9, 25), datetime.time(11, 45, 21, 999000), 76.5, -68.7, 500, 2.531],
    ["Total", None, None, None, None, "=SUM(F4:F4)"],
]


def test_a_workbook(tmp_path):
    (row,) = read(saved(tmp_path / "thule.xlsx", xlsx(Data=SHEET))).table.itertuples()
    assert (row.time, row.value, row.instrument) == (
        pd.Timestamp("1998-09-25 11:45:22"),
        2.531,
        "thule",
    )


def test_every_sheet_with_places_is_read_and_a_fault_names_its_row(tmp_path):
    broken = [*SHEET[:3], [*SHEET[3][:5], "#DIV/0!"]]
    reading = read(saved(tmp_path / "a.xlsx", xlsx(POAM=SHEET, SAGE=SHEET, Third=broken)))
    assert reading.table["instrument"].tolist() == ["POAM", "SAGE"]
    assert "a.xlsx/Third, line 4: '#DIV/0!'" in str(reading.unreadable)


def test_a_workbooks_row_may_end_early(tmp_path):
    reading = read(saved(tmp_path / "a.xlsx", xlsx(Data=[*SHEET[:4], SHEET[3][:5]])))
    assert (len(reading.table), reading.dropped) == (1, {"blank or fill value": 1})


def test_a_percentage_in_a_workbook_is_not_taken_for_its_fraction(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(Data=SHEET)))
    book["Data"]["G3"], book["Data"]["G4"] = "Error (%)", 0.05
    book["Data"]["G4"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx").table["error"].tolist() == pytest.approx([0.05 * 2.531])


def test_a_workbook_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 10)
    assert "over the limit" in refusal(saved(tmp_path / "a.xlsx", xlsx(Data=SHEET)))


@pytest.mark.parametrize(
    ("unit", "per_ppmv"),
    [(" (DU/ppmv)", 1), (" [DU ppbv-1]", 1e-3), (" (hPa)", 1 / 0.7891), ("", 1)],
)
def test_partial_columns_in_du_give_a_tracer_in_ppmv(path, unit, per_ppmv):
    # 2 and 3 ppmv in layers of 20 and 10 DU per ppmv
    header = f"ozone (DU),error,weight_450K{unit},weight_500K{unit}"
    saved(path, table(header, f"70,3,{20 * per_ppmv},{10 * per_ppmv}"))
    with warnings.catch_warnings(record=True, action="always") as said:
        reading = read(path, thetas=[450, 500])
    rows = reading.table
    assert (reading.units, count_observations(rows), len(said)) == ("ppmv", 1, unit == "")
    assert rows["weight"] @ [2, 3] == pytest.approx(rows["value"][0])
    assert rows.loc[0, ["value", "error"]].tolist() == pytest.approx([70 / 30, 0.1])
