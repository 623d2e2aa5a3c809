"""Sondes' columns and units, and NASA Ames and ICARTT against their specifications."""

import numpy as np
import pandas as pd
import pytest

from pcproxy_dask.errors import InputWarning
from tests.sources.observations import made_up
from tests.sources.observations import made_up_products as products
from tests.sources.observations.made_up import read, refusal, saved
from tests.sources.observations.made_up_products import icartt

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.errors.InputWarning")

HPA = np.array([1000, 700, 500, 250, 150, 100, 70, 50, 30, 20, 10.0])
USUAL = np.array([3, 3, 3, 4, 7, 10, 13, 14, 13, 11, 7.0])  # mPa; 276 DU, and 347 with the rest
HOLE = np.array([1.5, 1.5, 1.2, 1.5, 2, 0.3, 0, 0.1, 1.5, 4, 4.5])  # 59 DU, and 93
AT_500 = np.interp(500, made_up.theta_of(HPA), 10 * USUAL / HPA)


def woudc(mpa, summary=",", hpa=HPA):
    table = f"#FLIGHT_SUMMARY\nIntegratedO3,SondeTotalO3,Instrument\n{summary},Dobson\n#PROFILE"
    return made_up.woudc(hpa, mpa).replace("#PROFILE", table)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (woudc(10 * USUAL), "ten times too large, perhaps in nanobars"),
        (woudc(10 * HOLE, "59,"), "ten times too large, perhaps in nanobars"),
        (woudc(10 * USUAL[:4], "36,", HPA[:4]), "ten times too large, perhaps in nanobars"),
        (woudc(100 * USUAL), "far too large"),
        (woudc(USUAL / 10), "far too small"),
        (woudc(0 * USUAL), "far too small"),
        (woudc(USUAL / 10, "276,"), "ten times too small"),
        (woudc(USUAL[:9] / 5, ",340", HPA[:9]), "far too small"),
        (products.noaa(HPA, USUAL / 10, "340 (64)"), "ten times too small"),
        (products.noaa(HPA, USUAL * 10), "ten times too large, perhaps in nanobars"),
    ],
)
def test_an_impossible_column_drops_the_flight_on_every_isentrope(tmp_path, text, cause):
    with pytest.warns(InputWarning, match=rf"a\.csv.*column is \d+ DU.*{cause}.*trust"):
        reading = read(saved(tmp_path / "a.csv", text), thetas=[300, 500])
    assert reading.dropped == {f"impossible ozone column ({cause})": 2}


def test_the_check_of_the_column_can_be_overruled(tmp_path):
    table = read(saved(tmp_path / "a", woudc(USUAL / 10)), trust=["column"]).table
    assert table["value"].item() == pytest.approx(AT_500 / 10)


@pytest.mark.parametrize(
    "text",
    [
        woudc(HOLE, "59,93").replace("2005-01-23", "2005-10-03").replace("-54.5", "-70"),
        woudc(HOLE[:9], hpa=HPA[:9]).replace("2005-01-23", "2005-10-03").replace("-54.5", "-70"),
        woudc(USUAL, "276,347"),
        *(
            woudc(USUAL, f"{wrong},")
            for wrong in (0, 0.276, 27.6, 2760, 9999, "n/a", "***", "1,2,3")
        ),
        woudc(USUAL[:8], "276,347", HPA[:8]),  # cut short, under the header of the whole flight
        woudc(np.append(USUAL[:8], [99.9, 99.9, 99.9])),
        woudc(np.where(HPA == 700, 480, USUAL)),
    ],
)
def test_a_possible_column_is_kept_in_silence(tmp_path, text):
    assert len(read(saved(tmp_path / "a", text)).table) == 1


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (woudc(USUAL / 2, "276,"), "its header says 276; one of them is wrong"),
        (woudc(USUAL[:9] / 10, hpa=HPA[:9]), "only in the Antarctic ozone hole"),
    ],
)
def test_a_doubtful_column_is_kept_with_a_warning(tmp_path, text, doubt):
    with pytest.warns(InputWarning, match=doubt):
        assert len(read(saved(tmp_path / "a", text)).table) == 1


def test_the_headers_of_shadoz_and_ames_are_compared_too(tmp_path):
    shadoz = made_up.shadoz().replace("Missing", "Integrated O3 until EOF (DU) : 300\nMissing")
    ames = made_up.ames().replace(
        "5\n1\n1 1 1 1\n9999 99 999 99", "6\n1\n1 1 1 1 1\n9999 99 999 99 999"
    )
    ames = ames.replace("Ground", "Total ozone from sondeprofile (COL1)\nGround")
    for text in shadoz, ames.replace("-54.5", "-54.5 300"):
        with pytest.warns(InputWarning, match="its header says 300"):
            read(saved(tmp_path / "a", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (woudc(USUAL, hpa=HPA * 100), "perhaps Pa"),
        (woudc(USUAL, hpa=HPA / 10).replace("100.0,3.0,-53.15", "100.0,3.0,15"), "perhaps kPa"),
        (woudc(USUAL).replace("-53.15", "220"), "K and not °C"),
        (
            made_up.woudc(timestamp="+00:00:00,2005-01-23,"),
            "line 12, gives the date of launch, but",
        ),
        (made_up.shadoz().replace("11:30", ""), "the time of day is missing"),
        (made_up.ames().replace(" 11.5", " 9999"), "the time of day is missing"),
        (made_up.ames().replace("(mPa)", "(DU)"), "the unit of 'Ozone partial pressure (DU)'"),
        (made_up.ames().replace("\n1\nA special", "\n-9\nA special"), "-9 where a count"),
        (made_up.ames().replace(" 2160", " 2110"), "only 1001 and 2160"),
        (products.noaa().replace("K      C ", "K      K "), "no air temperature in the unit C"),
        (products.noaa() + products.noaa(), "after its first flight"),
    ],
)
def test_a_sonde_is_refused_with_the_cause(tmp_path, text, message):
    assert message in refusal(saved(tmp_path / "a", text))


@pytest.mark.parametrize(
    "changes",
    [
        {" 2160": " 2160  {NLHEAD FFI}", "\n3\n": "\n3 {NV}\n", "0.001\n": "0.001 scales\n"},
        {"(mPa)": "(nbar)", "\n0.001\n": "\n0.01\n"},
        {"East Longitude": "West Longitude", "-68.25": "68.25"},
        {"(Decimal UT hours": "(seconds", " 11.5": " 41400", "9999 99 999": "9999 99999 999"},
        {
            "Temperature (C)": "Temperature (deg K)",
            "-5315": "22000",
            "999 9999 9999": "9 99999 9999",
        },
        {"2005 1 23": "2005 1 22", " 11.5": " 35.5"},
    ],
)
def test_what_the_nasa_ames_specification_allows(tmp_path, changes):
    text = made_up.ames()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (row,) = read(saved(tmp_path / "a", text)).table.itertuples()
    assert (row.value, row.lon) == pytest.approx((3.0, 291.75))
    assert row.time == pd.Timestamp("2005-01-23 11:30")


def test_several_stations_under_one_nasa_ames_header(tmp_path):
    text = made_up.ames()
    text += text[text.index("USHUAIA") :].replace("-54.5", "-60")
    assert read(saved(tmp_path / "a", text)).table["lat"].tolist() == [-54.5, -60]


PLACE = {"Latitude, degs": 60, "Longitude, deg W": 10}


def test_icartt_scales_fills_and_limits_of_detection(tmp_path):
    variables = PLACE | {"THETA, K": 500, "O3, ppbv": [25000, -9999, -8888, -77777], "O3_unc, %": 4}
    text = icartt(variables, 41400 + np.arange(4), {"O3, ppbv": 0.1}, ["ULOD_FLAG: -77777"])
    reading = read(saved(tmp_path / "a", text))
    (row,) = reading.table.itertuples()
    assert (row.value, row.error, reading.units) == (2500, 100, "ppbv")
    assert (row.lon, row.lat) == (350, 60)
    assert (row.time, sum(reading.dropped.values())) == (pd.Timestamp("2005-01-23 11:30"), 3)


def test_an_aircraft_gives_each_crossing_but_none_across_a_gap(tmp_path):
    theta = np.array([496, 501, 502, 498, 504])
    variables = {
        "GPS latitude (degrees N)": 60,
        "GPS longitude (degrees E)": [179.6, -179.4, -179, -178, -177],
        "Cabin pressure (hPa)": 800,
        "Static pressure (mb)": 1000 * (220 / theta) ** 3.5,
        "Static air temperature (C)": 220 - 273.15,
        "Ozone mixing ratio (ppbv)": [2000, 2500, 2600, 2200, 2900],
    }
    text = icartt(variables, [86380, 86390, 86400, 86420, 90000], comma=" ", time="UT (s)")
    table = read(saved(tmp_path / "a", text)).table
    assert table[["value", "lon"]].to_numpy() == pytest.approx(
        np.array([[2400, 180.4], [2400, 181.5]])
    )
    assert table["time"].astype(str).tolist() == ["2005-01-23 23:59:48", "2005-01-24 00:00:10"]


def test_a_balloon_that_floats_near_the_isentrope_keeps_its_own_times(tmp_path):
    air = {"Pressure, hPa": 30, "Temperature, K": np.array([600.3, 600.5, 603]) * 0.03 ** (2 / 7)}
    text = icartt(PLACE | air | {"O3, ppmv": [4.0, 4.1, 4.2]}, [0, 7200, 14400])
    table = read(saved(tmp_path / "a", text), thetas=[600]).table
    assert (table["value"].tolist(), table["time"].dt.hour.tolist()) == ([4.0, 4.1], [0, 2])
    assert read(tmp_path / "a").dropped == {
        "on a path from 600 to 603 K that meets no isentrope": 3
    }


def test_icartt_asks_for_what_it_cannot_settle(tmp_path):
    two = PLACE | {"Theta, K": 500, "O3_CL, ppbv": 2400, "O3_UV, ppbv": 2500}
    path = saved(tmp_path / "a", icartt(two, [0]))
    assert "in O3_CL and in O3_UV" in refusal(path)
    assert read(path, species="O3_UV").table["value"].item() == 2500
    assert "no longitude" in refusal(saved(path, icartt({"O3, ppbv": 2400}, [0])))
    assert "no potential temp" in refusal(saved(path, icartt(PLACE | {"O3, ppbv": 1}, [0])))
    local = icartt(PLACE | {"O3, ppbv": 1}, [0], time="Local time, s")
    assert "Give seconds from 00:00 UTC" in refusal(saved(path, local))
