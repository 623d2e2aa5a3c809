"""Each profile format, on made-up files whose true values are known."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask.errors import InputWarning
from tests.sources.observations import made_up, made_up_products
from tests.sources.observations.made_up import MPA, PPMV, PRESSURE, on_levels, read, refusal, saved

WRITERS = {
    "woudc": lambda folder: saved(folder / "a", made_up.woudc()),
    "shadoz": lambda folder: saved(folder / "b", made_up.shadoz()),
    "ames": lambda folder: saved(folder / "c", made_up.ames()),
    "mls": lambda folder: made_up.mls(folder / "d"),
    "sage2": made_up.sage2,
    "harp": lambda folder: made_up.harp(folder / "e"),
    "harp in hdf5": lambda folder: made_up.harp(folder / "f", engine="h5netcdf"),
    "harmoz": lambda folder: made_up.harmoz(folder / "g"),
    "harmoz on altitudes": lambda folder: made_up.harmoz(folder / "h", on_altitudes=True),
    **made_up_products.WRITERS,
}
ABOVE_500 = np.argmax(made_up.theta_of(PRESSURE) > 500)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    return {name: write(folder) for name, write in WRITERS.items()}


@pytest.mark.parametrize("name", WRITERS)
def test_the_content_tells_the_format_and_gives_the_true_values(files, name):
    reading = read(files[name], thetas=[450, 500, 850])
    table = reading.table
    assert (reading.units, reading.unreadable, reading.dropped) == ("ppmv", {}, {})
    assert table["value"].to_numpy() == pytest.approx([2.5, 3.0, 6.5], rel=1e-5)
    day = "2020-06-01" if name == "mls" else "2005-01-23"
    assert set(table["time"]) == {pd.Timestamp(f"{day} 11:30")}
    assert (set(table["lon"]), set(table["lat"])) == ({291.75}, {-54.5})


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_without_the_species_is_refused(files, name):
    assert "holds no methane, only" in refusal(files[name], species="methane")


@pytest.mark.parametrize(
    "name", ["mls", "sage2", "harmoz", *sorted({*made_up_products.WRITERS} - {"icartt"})]
)
def test_errors_are_converted_like_values(files, name):
    error = {"mls": 0.1, "sage2": 0.06}.get(name, 0.15)
    assert read(files[name]).table["error"].item() == pytest.approx(error, rel=1e-5)


@pytest.mark.parametrize("name", WRITERS)
@given(share=st.floats(0, 1), byte=st.integers(0, 255), cut=st.booleans())
@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_damaged_file_never_raises(files, name, share, byte, cut):
    whole = files[name].read_bytes()
    at = int(share * (len(whole) - 1))
    path = files[name].with_name(files[name].name + ".damaged")
    reading = read(saved(path, whole[:at] if cut else whole[:at] + bytes([byte]) + whole[at + 1 :]))
    assert len(reading.table) + sum(reading.dropped.values()) + len(reading.unreadable) == 1


@pytest.mark.slow
def test_threads_read_the_same(files):
    with ThreadPoolExecutor(4) as pool:
        values = list(
            pool.map(lambda path: read(path).table["value"].item(), [*files.values()] * 3)
        )
    assert values == pytest.approx([3.0] * len(values), rel=1e-5)


def sonde(tmp_path, pressure, mpa, **keys):
    return read(saved(tmp_path / "sonde.csv", made_up.woudc(pressure, mpa)), **keys)


def test_the_first_crossing_counts_when_pressures_repeat_and_reverse(tmp_path):
    first = [0, 0, *range(ABOVE_500 + 1), ABOVE_500]
    later = list(range(ABOVE_500 - 2, len(PRESSURE)))
    reading = sonde(tmp_path, PRESSURE[first + later], np.append(MPA[first], MPA[later] / 2))
    assert reading.table["value"].item() == pytest.approx(3.0)


def test_descent_rows_are_not_used(tmp_path):
    pressure = np.append(PRESSURE, PRESSURE[::-1])
    assert sonde(tmp_path, pressure, np.append(MPA, MPA[::-1] / 2)).table["value"].item() == (
        pytest.approx(3.0)
    )
    failed = np.where(PRESSURE < 100, -32768, MPA)
    assert sonde(tmp_path, pressure, np.append(failed, MPA[::-1])).table.empty


def test_a_burst_below_the_isentrope_is_counted(tmp_path):
    reading = sonde(tmp_path, PRESSURE[:ABOVE_500], MPA[:ABOVE_500], thetas=[400, 500])
    assert reading.table["theta"].tolist() == [400]
    assert reading.dropped == {"valid levels end below 500 K": 1}


def test_a_short_gap_is_bridged_and_a_long_one_is_not(tmp_path):
    distance = np.abs(np.arange(len(MPA)) - ABOVE_500)
    short = sonde(tmp_path, PRESSURE, np.where(distance < 2, -32768, MPA))
    assert short.table["value"].item() == pytest.approx(3.0)
    long = sonde(tmp_path, PRESSURE, np.where(distance < 6, -32768, MPA))
    assert long.dropped == {"gap in the profile at 500 K": 1}


@pytest.mark.parametrize("at", [0, 10])
@pytest.mark.parametrize("wrong", [20.0, 0.5])
def test_one_mistyped_pressure_does_not_spoil_a_flight(tmp_path, at, wrong):
    pressure = PRESSURE.copy()
    pressure[at] = wrong
    smooth = sonde(tmp_path, pressure, MPA, smooth_km=2)
    assert smooth.table["value"].item() == pytest.approx(3.0, rel=0.002)
    assert sonde(tmp_path, pressure, MPA).table["value"].item() == pytest.approx(3.0)


def test_a_flight_listed_from_the_top_down(tmp_path):
    assert sonde(tmp_path, PRESSURE[::-1], MPA[::-1]).table["value"].item() == pytest.approx(3.0)


def test_smoothing_removes_a_wave_as_long_as_its_depth(tmp_path):
    km = np.linspace(10, 30, 2001)
    pressure = 1000 * np.exp(-km / (287.05 * made_up.KELVIN / 9806.65))
    crossing = np.interp(500, made_up.theta_of(pressure), km)
    mpa = (2 + 0.5 * np.cos(np.pi * (km - crossing))) * pressure / 10
    assert sonde(tmp_path, pressure, mpa).table["value"].item() == pytest.approx(2.5, abs=1e-3)
    smooth = sonde(tmp_path, pressure, mpa, smooth_km=2)
    assert smooth.table["value"].item() == pytest.approx(2.0, abs=1e-3)
    assert sonde(tmp_path, pressure, mpa, smooth_km=20).dropped == {
        "valid levels do not span 20 km at 500 K": 1
    }


@pytest.mark.parametrize(
    ("timestamp", "utc"),
    [
        ("-03:00:00,2005-01-23,22:30:00", "2005-01-24 01:30"),
        ("+05:30:00,2005-01-23,2:11:00", "2005-01-22 20:41"),
        ("10:00:00,2005-01-23,23:38", "2005-01-23 13:38"),
        ("-00:30:00,2005-01-23,12:00:00", "2005-01-23 12:30"),
    ],
)
def test_a_local_launch_time_becomes_utc(tmp_path, timestamp, utc):
    path = saved(tmp_path / "sonde.csv", made_up.woudc(timestamp=timestamp))
    assert read(path).table["time"].item() == pd.Timestamp(utc)


def test_an_ambiguous_launch_date_is_settled_only_by_the_file_name(tmp_path):
    text = made_up.woudc(timestamp="+00:00:00,12/04/01,02:11:00")
    assert "line 12: '12/04/01' in column 'Date' is ambiguous" in refusal(
        saved(tmp_path / "a", text)
    )
    named = read(saved(tmp_path / "20011204.ECC.csv", text))
    assert named.table["time"].item() == pd.Timestamp("2001-12-04 02:11")


def test_ozone_columns_that_contradict_each_other_are_refused(tmp_path):
    assert "contradict" in refusal(saved(tmp_path / "a.dat", made_up.shadoz(ppmv=MPA)))


def test_an_mls_time_just_before_midnight_stays_on_its_day(tmp_path):
    table = read(made_up.mls(tmp_path / "a.he5", seconds=86395.0)).table
    assert table["time"].item() == pd.Timestamp("2020-06-01 23:59:55")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"Status": [513]}, "MLS Status is odd"),
        ({"Quality": [1.0]}, "MLS Quality too low"),
        ({"Convergence": [1.03]}, "MLS Convergence too high"),
        ({"L2gpPrecision": [-PPMV]}, "missing or screened out at 500 K"),
        ({"L2gpValue": [np.float32(PPMV * 0 - 999.99)]}, "missing or screened out at 500 K"),
    ],
)
def test_mls_screening(tmp_path, changes, reason):
    assert read(made_up.mls(tmp_path / "a.he5", **changes)).dropped == {reason: 1}


def test_mls_limits_follow_the_version_and_negative_values_stay(tmp_path):
    changes = {"Quality": [0.7], "L2gpValue": [-PPMV * 1e-6]}
    old = read(made_up.mls(tmp_path / "a.he5", "V02-23", **changes), thetas=[400, 500])
    assert old.table["value"].tolist() == pytest.approx([-3.0])  # 400 K is under 100 hPa
    assert read(made_up.mls(tmp_path / "b.he5"), thetas=[300]).table.empty  # under 261 hPa
    with pytest.warns(InputWarning, match="Status and precision only"):
        assert len(read(made_up.mls(tmp_path / "c.he5", "V03-30", **changes)).table) == 1


def test_profiles_without_temperature_need_a_source_that_covers_them(files):
    assert "--temperature" in refusal(files["mls"], temperature=None)
    earlier = read(
        files["mls"], temperature=lambda start, _: made_up.Isothermal(start - 9, start - 1)
    )
    assert earlier.dropped == {"outside the period or area of the temperature": 1}


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"extinction": (38, 0.02, 0.007)}, [700]),  # aerosol at 19.5 km; 500 K is at 18.5 km
        ({"extinction": (38, 0.002, 0.0018)}, [700]),  # cloud
        ({"extinction": (38, 0.002, 0.001)}, [500, 700]),
        ({"percent": np.where(np.arange(140) == 36, 200, 2)}, [700]),
        ({"percent": np.where(np.arange(140) == 80, 11, 2)}, []),
    ],
)
def test_sage2_screening(tmp_path, keys, kept):
    assert read(made_up.sage2(tmp_path, **keys), thetas=[500, 700]).table["theta"].tolist() == kept


def test_either_or_both_of_a_sage2_pair_give_each_event_once(tmp_path):
    species = made_up.sage2(tmp_path)
    (index,) = tmp_path.glob("*INDEX*")
    assert [len(read(*paths).table) for paths in ([species], [index], [tmp_path])] == [1, 1, 1]
    index.unlink()
    assert "has no index" in refusal(species)


@pytest.mark.parametrize(
    "variables",
    [
        {"O3_volume_mixing_ratio": on_levels(PPMV * 1000, "ppbv")},
        {"O3_volume_mixing_ratio": on_levels(PPMV * 1e-6, "")},
        {
            "O3_volume_mixing_ratio": None,
            "O3_number_density": on_levels(made_up.PER_CM3 * 1e6, "molec/m^3"),
        },
        {
            "O3_volume_mixing_ratio": on_levels(PPMV[::-1], "ppmv"),
            "pressure": on_levels(PRESSURE[::-1] * 100, "Pa"),
            "temperature": on_levels(made_up.KELVIN - 273.15, "degC"),
            "latitude": on_levels(np.linspace(-55.5, -53.5, len(PPMV)), "degree_north"),
        },
    ],
)
def test_harp_units_and_shapes(tmp_path, variables):
    table = read(made_up.harp(tmp_path / "a.nc", **variables)).table
    assert table[["value", "lat"]].iloc[0].tolist() == pytest.approx([3.0, -54.5])
    assert table["instrument"].item() == "MIPAS"


def test_harp_other_species_validity_and_refusals(tmp_path):
    path = made_up.harp(
        tmp_path / "a.nc",
        N2O_volume_mixing_ratio=on_levels(PPMV * 50, "ppbv"),
        N2O_volume_mixing_ratio_validity=on_levels(np.where(PRESSURE < 20, 2049, 2), ""),
    )
    table = read(path, species="nitrous oxide", thetas=[500, 850]).table
    assert table["value"].tolist() == pytest.approx([0.15])
    assert "no pressure" in refusal(made_up.harp(tmp_path / "b.nc", pressure=None))
    odd = made_up.harp(tmp_path / "c.nc", O3_volume_mixing_ratio=on_levels(PPMV, "DU"))
    assert "unit 'DU'" in refusal(odd)


@pytest.mark.parametrize("write", [made_up.woudc, made_up.ames])
def test_flights_joined_in_one_file_are_refused(tmp_path, write):
    assert "after its first flight" in refusal(saved(tmp_path / "two", f"{write()}\n{write()}"))
