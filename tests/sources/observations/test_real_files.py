"""Real files against values worked out independently of these readers."""

import numpy as np
import pandas as pd
import pytest

from pcproxy_dask.errors import InputWarning
from pcproxy_dask.sources.observations.document import Document
from pcproxy_dask.sources.observations.formats import containers
from tests.shared_data import shared
from tests.sources.observations.made_up import read, refusal, theta_of


@pytest.mark.filterwarnings("error::pcproxy_dask.errors.InputWarning")
def test_every_sonde_gives_its_expected_value_or_is_dropped_for_the_expected_reason():
    expected = pd.read_csv(shared("profiles/expected-500K.csv"), parse_dates=["launch_utc"])
    assert len(expected) == 17
    for sonde in expected.itertuples():
        path = shared(f"profiles/{sonde.file}")
        if "corrupt" in str(sonde.note):
            assert "ozone columns contradict each other" in refusal(path)
        elif "failed sonde" in str(sonde.note):
            with pytest.warns(InputWarning, match="38 DU up to 6.6 hPa"):
                assert read(path).table.empty
            trusted = read(path, trust=["column"]).table["value"].item()
            assert trusted == pytest.approx(sonde.o3_ppmv_500K, rel=0.002)
        elif np.isnan(sonde.o3_ppmv_500K):
            assert read(path).dropped == {"valid levels end below 500 K": 1}
        else:
            (row,) = read(path).table.itertuples()
            assert row.value == pytest.approx(sonde.o3_ppmv_500K, rel=0.002), sonde.file
            assert row.time == sonde.launch_utc.tz_localize(None)
            assert (row.lon, row.lat) == pytest.approx((sonde.lon % 360, sonde.lat))


def test_sondes_that_are_wrong_by_a_factor_of_ten_are_dropped():
    with pytest.warns(InputWarning, match="where its header says (265.2|239.7)"):
        reading = read(shared("profiles/woudc-faulty"), thetas=[350, 500])
    assert reading.dropped == {
        "impossible ozone column (ten times too large, perhaps in nanobars)": 2,
        "impossible ozone column (ten times too small)": 2,
    }


@pytest.mark.parametrize(
    ("folder", "theta", "time", "expected"),
    [
        ("ace-fts", 500, "2004-03-01 10:20:08", (4.297, 72.15, 79.78)),
        ("geoms-lidar", 310, "2018-09-04 18:31:12", (0.0520, 273.355, 34.725)),
    ],
)
def test_one_profile(folder, theta, time, expected):
    (row,) = read(shared(f"profiles/{folder}"), thetas=[theta]).table.itertuples()
    assert (row.value, row.lon, row.lat) == pytest.approx(expected, rel=1e-3)
    assert row.time == pd.Timestamp(time)


def test_sage2():
    table = read(shared("profiles/sage2")).table
    assert len(table) == 238
    assert table["time"][0] == pd.Timestamp("1984-10-24 00:02:14")
    first = table.loc[0, ["lon", "lat", "value"]].tolist()
    assert first == pytest.approx([360 - 82.271, -45.018, 2.660], abs=1e-3)


OZONE = "profiles/mls/MLS-Aura_L2GP-O3_v02-23-c01_2009d122.he5"
CARBON_MONOXIDE = "profiles/mls/MLS-Aura_L2GP-CO_v05-01-c01_2021d043.he5"


@pytest.mark.parametrize(
    ("file", "species", "count", "ppmv"),
    [(OZONE, "ozone", 3483, 3.456), (CARBON_MONOXIDE, "carbon monoxide", 3495, 0.0114)],
)
def test_mls_on_its_pressure_level_and_on_the_same_isentrope(file, species, count, ppmv):
    path = shared(file)
    profiles = containers.read(Document(file, path.read_bytes(), None), species)
    level = np.abs(profiles.pressure[0] - 46.416).argmin()
    assert profiles.value[0, level] == pytest.approx(ppmv, rel=0.005)

    reading = read(path, species=species, thetas=[theta_of(profiles.pressure[0, level])])
    assert len(reading.table) + sum(reading.dropped.values()) == count
    assert 0.8 * count < len(reading.table) < count
    good = ~np.any(list(profiles.rejected.values()), axis=0) & ~np.isnan(profiles.value[:, level])
    assert reading.table["value"].to_numpy() == pytest.approx(profiles.value[good, level])


def test_mls_time_and_place():
    first = read(shared(OZONE)).table.iloc[0]
    assert first["time"] == pd.Timestamp("2009-05-02 00:00:24")
    assert (first["lon"], first["lat"]) == pytest.approx((360 - 169.303, 63.306), abs=1e-3)


@pytest.mark.slow
def test_mills_files():
    poam = read(shared("ozone-500K/POAMIII_500K.txt.gz"), theta=500).table
    assert len(poam) == 42_897
    assert poam["time"][1] == pd.Timestamp("1998-04-22 02:05:06")
    assert poam["time"].between("1998-09-25", "1998-11-18").sum() == 1445
    sondes = read(shared("ozone-500K/o3soundings500K.txt.gz"), theta=500).table
    assert len(sondes) == 23_814
    assert sondes["error"].isna().all()
