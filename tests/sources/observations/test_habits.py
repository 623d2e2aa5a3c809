"""Ways of writing a table, a sonde or a station's file that could pass for something else."""

import numpy as np
import pandas as pd
import pytest

from pcproxy_dask.errors import InputWarning
from pcproxy_dask.sources.tables import progress
from tests.sources.observations import made_up
from tests.sources.observations.made_up import KELVIN, on_levels, read, refusal, saved

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.errors.InputWarning")

NOON = "2020-01-01 12:00"
HPA = np.array([1000, 850, 500, 250, 100, 70, 50, 30, 10])
KELVINS = np.array([288, 280, 252, 222, 210, 212, 215, 220, 228])
PPMV = np.array([0.03, 0.04, 0.06, 0.15, 1, 1.8, 2.8, 4.5, 7])  # 2.686 on 500 K
OZONE_IN_AIR = 48.00 / 28.9644


@pytest.fixture
def path(tmp_path):
    return tmp_path / "poam.csv"


def points(header, *rows):
    return "\n".join([f"time,lat,lon,{header}", *(f"{NOON},60,10,{row}" for row in rows)])


def profile(unit, ozone):
    rows = (",".join(map(str, row)) for row in zip(HPA, KELVINS, ozone, strict=True))
    return points(f"p (hPa),T (K),O3 ({unit})", *rows)


@pytest.mark.parametrize(
    ("unit", "ozone", "cause"),
    [("mPa", PPMV * HPA, "ten times too large"), ("ppmv", PPMV / 10, "too small")],
)
def test_a_sonde_in_a_table_has_its_column_checked(path, unit, ozone, cause):
    with pytest.warns(InputWarning, match=cause):
        assert read(saved(path, profile(unit, ozone))).table.empty
    assert len(read(path, trust=["column", "range"]).table) == 1


def test_a_profile_of_densities_is_judged_once_it_is_a_mixing_ratio(path):
    per_m3 = PPMV * 1e-4 * HPA / 1.380649e-23 / KELVINS
    with pytest.warns(InputWarning, match="impossible for ozone"):
        assert read(saved(path, profile("molec/cm3", per_m3))).table.empty


def test_a_profile_in_micrograms_becomes_ppmv(path):
    reading = read(saved(path, profile("µg/m3", PPMV * HPA * 100 / 8.31446 / KELVINS * 48)))
    assert (reading.table["value"][0], reading.units) == (pytest.approx(2.686, abs=1e-3), "ppmv")


def test_many_fills_are_not_taken_for_a_wrong_unit(path):
    text = points("theta,o3 (ppmv)", *(f"500,{v}" for v in (2.5, 99.99, 88.88, -77.7, -9.99)))
    with pytest.warns(InputWarning, match="impossible for ozone"):
        assert read(saved(path, text)).table["value"].tolist() == [2.5]


@pytest.mark.parametrize(
    ("title", "unit"),
    [("# Units: ppbv", "ppbv"), ("Ozone mixing ratio in ppb", "ppbv"), ("CO in ppbv", "")],
)
def test_a_title_may_state_the_unit(path, title, unit):
    assert read(saved(path, f"{title}\n{points('theta,o3', '500,2500')}")).units == unit


@pytest.mark.parametrize(
    ("spelled", "unit"), [("1e-09", "ppbv"), ("ppm by volume", "ppmv"), ("m3/m3", "mol/mol")]
)
def test_other_spellings_in_a_row_of_units(path, spelled, unit):
    text = f"time,lat,lon,theta,o3\nUTC,deg,deg,K,{spelled}\n{NOON},60,10,300,1e-7"
    assert read(saved(path, text), thetas=[300]).units == unit


@pytest.mark.parametrize(
    ("title", "column"),
    [
        ("# All times are local (UTC+9)", "n"),
        ("# scale factor: 0.1", "n"),
        *(("", name) for name in ("quality", "statistic", "elapsed (s)", "end_time", "offset (h)")),
    ],
)
def test_what_qualifies_the_values_is_not_passed_over_in_silence(path, title, column):
    with pytest.warns(InputWarning, match="is not used"):
        read(saved(path, title + "\n" + points(f"theta,o3,{column}", "500,2,0", "500,3,1")))


def test_a_title_may_declare_its_nodata(path):
    text = "# NODATA_value -1\n# scale factor: 1.0\n" + points("theta,o3", "500,2", "500,-1")
    assert read(saved(path, text)).table["value"].tolist() == [2]


def test_a_column_headed_pt_is_the_isentrope_if_it_can_be(path):
    text = points("PT,o3", "400,1.2", "500,2.5")
    assert read(saved(path, text), theta=500).table["value"].tolist() == [2.5]
    assert read(saved(path, points("PT,o3", "1,1.2")), theta=500).table["value"].tolist() == [1.2]


@pytest.mark.parametrize(
    "header",
    [
        "o3_475K (ppmv),o3_500K (ppmv),error_500K",
        "Ozone at 475 K [ppm],Ozone at 500 K [ppm],error (500K)",
    ],
)
def test_a_column_for_each_isentrope(path, header):
    reading = read(saved(path, points(header, "2.2,2.5,0.1")), thetas=(475, 500))
    found = reading.table[["theta", "value", "error"]].sort_values("theta")
    np.testing.assert_array_equal(found, [[475, 2.2, np.nan], [500, 2.5, 0.1]])
    assert (reading.units, reading.dropped) == ("ppmv", {})


@pytest.mark.parametrize(
    ("header", "cells", "lat", "lon"),
    [
        ("lat_deg,lat_min,lon_deg,lon_min", "-60,30,-0,15", -60.5, 359.75),
        ("lat,lon", "60°30'S,0°15′00″W", -60.5, 359.75),
        ("lat,lon", "-60:30:36,10.25", -60.51, 10.25),
        ("lat,lon,lat_min,lat_max", "60,10,55,65", 60, 10),
    ],
)
def test_minutes_of_arc(path, header, cells, lat, lon):
    table = read(saved(path, f"time,{header},theta,o3\n{NOON},{cells},500,2.5")).table
    assert (table["lat"][0], table["lon"][0]) == pytest.approx((lat, lon))


def test_a_row_of_means_beside_a_sum_with_no_label(path):
    reading = read(saved(path, points("theta,o3", "500,2.5") + "\nAverage,,,,2.5\n,,,,2.5"))
    assert (len(reading.table), reading.dropped["row of totals"]) == (1, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"time,lat (°S),lon,theta,o3\n{NOON},-60,10,500,2.5", "its heading a direction"),
        (points("theta,o3", "500,2.500", "500,950").replace(",", ";"), "thousands separator"),
        (points("theta,O3 (mol m-2)", "500,0.13"), "by 2241.5 to have DU"),
        (points("theta,O3 column (molec/cm2)", "500,8e18"), "by 3.722e-17 to have DU"),
        (points("theta,O3 (m-atm-cm)", "500,300"), "columns in DU"),
        (points("theta,O3_column", "500,300"), "no mixing ratio"),
        (points("theta,o3", "500,2.5").replace(NOON, f"{NOON} MST"), "its time in MST"),
        (points("theta,o3", "500,2.5").replace(NOON, "1577880000"), "seconds since 1970"),
    ],
)
def test_the_message_gives_the_true_cause(path, text, cause):
    assert cause in refusal(saved(path, text))


def sonde(ozone, celsius):
    rows = "".join(f"{p},{o3},{t}\n" for p, o3, t in zip(HPA, ozone, celsius, strict=True))
    return made_up.woudc([], []).replace("* the end\n", rows)


def test_a_sonde_with_ppmv_in_place_of_its_partial_pressure(path):
    with pytest.warns(InputWarning, match="is the ozone in ppmv"):
        read(saved(path, sonde(PPMV, KELVINS - 273.15)))


def test_a_sonde_whose_temperatures_lost_their_sign(path):
    text = sonde(PPMV * HPA / 10, np.abs(KELVINS - 273.15))
    assert "lost their sign" in refusal(saved(path, text))


@pytest.mark.parametrize(
    ("name", "unit", "per_ppmv"),
    [
        ("O3_mass_mixing_ratio", "ug/g", OZONE_IN_AIR),
        ("O3_mass_mixing_ratio_dry_air", "1", OZONE_IN_AIR * 1e-6),
        ("O3_density", "ug/m3", made_up.PRESSURE * 100 / 8.31446 / KELVIN * 48),
    ],
)
def test_harp_by_mass(path, name, unit, per_ppmv):
    ozone = {name: on_levels(made_up.PPMV * per_ppmv, unit), "O3_volume_mixing_ratio": None}
    assert read(made_up.harp(path, **ozone)).table["value"][0] == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize(
    "end",
    [
        {"datetime_stop": ("time", [6.0], {"units": "hours since 2020-01-01"})},
        {"datetime_length": ("time", [21600.0], {"units": "s"})},
    ],
)
def test_a_stations_profile_stands_at_the_middle_of_its_night(path, end):
    start = {"datetime_start": ("time", [7305.0], {"units": "days since 2000-01-01"})}
    place = {"sensor_latitude": ((), 60.0), "sensor_longitude": ((), 10.0)}
    made_up.harp(path, datetime=None, latitude=None, longitude=None, **start, **end, **place)
    assert read(path).table["time"][0] == pd.Timestamp("2020-01-01 03:00")


def test_each_stage_of_a_long_table_is_announced(path, monkeypatch):
    monkeypatch.setattr(progress, "LONG", 2)
    said = []
    with progress.telling(said.append):
        read(saved(path, points("theta,o3", "500,2", "500,3")))
    stages = [line.split()[2] for line in said if line.startswith("Checking")]
    assert stages == ["columns", "values", "times", "positions", "levels"]
