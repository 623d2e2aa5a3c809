"""The screening, versions and layouts of products in netCDF and HDF."""

import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask.errors import InputWarning
from tests.sources.observations import made_up
from tests.sources.observations import made_up_products as products
from tests.sources.observations.made_up import MPA, PPMV, PRESSURE, on_levels, read, refusal, saved
from tests.sources.observations.made_up_products import KM, LAT, LON

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.errors.InputWarning")

SCREENED = {"missing or screened out at 500 K": 1}
A_PRIORI_ABOVE_22_KM = np.where(KM > 22, -888, PPMV * 1e-6 / 20)  # 500 K is at 18.5 km


def values(path, **keys):
    reading = read(path, **keys)
    assert not reading.unreadable
    return reading.table["value"].round(4).tolist()


def harp_of(product, path, **variables):
    dataset = xr.load_dataset(made_up.harp(path, **variables), decode_times=False)
    dataset.assign_attrs(source_product=product).to_netcdf(path, engine="scipy")
    return path


@pytest.mark.parametrize(
    ("product", "flag", "kept"),
    [
        *[("S5P_OFFL_L2__O3__PR.nc", score, score > 50) for score in (0, 40, 50, 75, 100)],
        *[("GOM_NL__2P.N1", flag, flag == 0) for flag in (0, 2)],
        *[("MLS-Aura_L2GP-O3.he5", flag, flag == 2) for flag in (2, 75)],
    ],
)
def test_harp_validity_means_what_its_product_says(tmp_path, product, flag, kept):
    path = harp_of(product, tmp_path / "a", O3_volume_mixing_ratio_validity=("time", [flag]))
    assert values(path) == [3.0] * kept


def test_harp_validity_of_a_product_without_a_name(tmp_path):
    about = {"description": "varying between 0 (no data) and 100 (full quality data)"}
    density = {"O3_number_density": on_levels(made_up.PER_CM3, "molec/cm3")}
    path = harp_of("", tmp_path / "a", **density, O3_number_density_validity=("time", [40], about))
    assert read(path).dropped == SCREENED
    path = harp_of("", tmp_path / "b", O3_volume_mixing_ratio_validity=("time", [75]))
    with pytest.warns(InputWarning, match="taken as a score"):
        assert values(path) == [3.0]


@pytest.mark.parametrize(("unit", "factor"), [("ppmv", 1), ("ppv", 1e-6), ("ppbv", 1e3)])
def test_ace_fts_a_priori_in_harp_is_left_out(tmp_path, unit, factor):
    error = on_levels(np.where(KM > 22, -888, 0.1) * factor, unit)
    path = harp_of("ss2968v3.5.asc", tmp_path / "a", O3_volume_mixing_ratio_uncertainty=error)
    table = read(path, thetas=[500, 700]).table
    assert table[["theta", "instrument"]].to_numpy().tolist() == [[500, "ACE-FTS"]]


@pytest.mark.parametrize(
    "write",
    [
        lambda path, error: products.ace_fts(path, error=error, flags=0),
        products.ace_fts_occultation,
        lambda path, error: saved(path, products.ace_ascii(error)),
    ],
)
def test_ace_fts_a_priori_in_its_own_files_is_left_out(tmp_path, write):
    reading = read(write(tmp_path / "a", A_PRIORI_ABOVE_22_KM), thetas=[500, 700])
    assert reading.table["value"].tolist() == pytest.approx([3.0])
    assert reading.dropped == {"missing or screened out at 700 K": 1}


def test_ace_fts_flags_are_joined_by_orbit_and_kind(tmp_path):
    path = products.ace_fts(tmp_path / "ACEFTS_L2_v5p3_O3.nc", orbits=range(1, 7))
    with pytest.warns(InputWarning, match="no quality flags"):
        assert len(values(path)) == 6
    flags = {(6, 0): 1, (5, 1): 0, (4, 0): 8 * (KM > 40), (3, 0): 2, (2, 0): 5 * (KM > 40)}
    products.ace_fts_flags(tmp_path / "ACEFTS_L2_v5p3_flags_O3.nc", flags | {(1, 1): 7, (1, 0): 0})
    for source in (path, tmp_path):
        reading = read(source)
        assert (reading.table["lon"] - 360 - LON + 1).tolist() == [1, 4, 6]
        assert not reading.unreadable
        assert reading.dropped == SCREENED | {
            "ACE-FTS occultation not in the file of flags": 1,
            "ACE-FTS profile flagged as an outlier": 1,
        }


@pytest.mark.parametrize("version", ["V05-01", "V06-01"])
def test_mls_water_vapour_that_oscillates_is_dropped_whole(tmp_path, version):
    def water(hpa):
        pressure = np.append(PRESSURE[:-1], 0.5)
        vmr = np.where(pressure == pressure[np.abs(pressure - hpa).argmin()], 0.1e-6, 5e-6)
        with h5py.File(made_up.mls(tmp_path / "a", version, L2gpValue=[vmr]), "a") as file:
            file["HDFEOS/SWATHS/O3/Geolocation Fields/Pressure"][:] = pressure
            file.move("HDFEOS/SWATHS/O3", "HDFEOS/SWATHS/H2O")
        return read(tmp_path / "a", species="water vapour")

    assert water(2).dropped == {"MLS water vapour under 0.101 ppmv at 1 hPa or below": 1}
    assert water(0.5).table["value"].tolist() == pytest.approx([5.0])


def test_mls_version_6_is_screened(tmp_path):
    assert values(made_up.mls(tmp_path / "a", "V06-01")) == [3.0]
    assert read(made_up.mls(tmp_path / "a", "V06-01", Quality=[0.9])).table.empty


def test_osiris_7_is_screened_and_named(tmp_path):
    failed = read(products.osiris(tmp_path / "a", convergence=1.2))
    assert failed.dropped == {"OSIRIS retrieval did not converge": 1}
    table = read(products.osiris(tmp_path / "b", bottom=20.0), thetas=[500, 700]).table
    assert table[["theta", "instrument"]].to_numpy().tolist() == [[700, "OSIRIS"]]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"O3Status": [1]}, "O3Status"),
        ({"O3Status": [8]}, "O3Status"),
        ({"O3Convergence": [10.0]}, "O3Convergence"),
        ({"O3Convergence": [-999.0]}, "O3Convergence"),
        ({"QMV": [1]}, "QMV"),
        ({"ASI_PMCFlag": [1]}, "mesospheric cloud"),
        ({"O3Quality": [20.0]}, "O3Quality"),
        ({"CloudHeight": [19.5]}, "screened out"),
        ({"O3Value": [np.full(len(KM), -999.0)]}, "screened out"),
    ],
)
def test_omps_lp_screening(tmp_path, fields, reason):
    (dropped,) = read(products.omps_lp(tmp_path / "a", **fields)).dropped
    assert reason in dropped


def test_omps_lp_with_as_many_profiles_as_levels_and_an_orbit_past_midnight(tmp_path):
    seconds = np.append(np.linspace(600, 86000, len(KM) - 1), 60)
    cloud = np.where(np.arange(len(KM)) == 0, 19.5, -999)
    table = read(products.omps_lp(tmp_path / "a", seconds=seconds, CloudHeight=cloud)).table
    assert table["value"].tolist() == pytest.approx([3.0] * (len(KM) - 1))
    assert table["time"].iloc[-2:].astype(str).tolist() == [
        "2005-01-23 23:53:20",
        "2005-01-24 00:01:00",
    ]


def test_flags_of_poam_sbuv_and_sage3(tmp_path):
    flagged = products.poam3(tmp_path / "a", products.hdf5, np.arange(5, 61) == 19, events=56)
    assert values(flagged, thetas=[500, 700]) == [5.0] * 56
    kept = [len(values(products.sbuv(tmp_path / "b", flag))) for flag in (0, 10, 1, 100)]
    assert kept == [1, 1, 0, 0]
    for path in (
        products.sage3(tmp_path / "c", flag=4),
        saved(tmp_path / "d", products.sage3_binary(flag=4)),
    ):
        assert read(path).dropped == {"SAGE III time is questionable": 1}
    assert values(saved(tmp_path / "e", products.sage3_binary()), species="H2O") == [6.0]


@pytest.mark.parametrize(
    ("write", "name", "version"),
    [
        (lambda path: made_up.mls(path, "V07-01"), "a", "7"),
        (products.omps_lp, "OMPS-NPP_LP-L2-O3-DAILY_v3.0_2025m0101.h5", "3.0"),
        (lambda path: products.omps_lp(path, O3Value=None, O3UvValue=[1]), "a", "2.5"),
        (products.osiris, "OZONE-L2-LP-OSIRIS_ODIN-SASK_v8_0-200501.nc", "8"),
        (products.ace_fts, "ACEFTS_L2_v6p0_O3.nc", "6"),
        (lambda path: products.ace_fts_occultation(path, version="1.0"), "a", "1.0"),
        (lambda path: products.poam3(path, products.hdf5), "poam2_ver6_sh_199408.hdf", "6"),
        (products.sage3, "g3b.ssp.2022062949SSv06.00", "6.0"),
        (lambda path: products.hdf5(path, {"derived_aerosol_flag": [1]}), "a", "6"),
        (lambda path: saved(path, products.sage3_binary(6.0)), "a", "6.00"),
        (lambda path: products.sbuv(path, version="8.7"), "a", "8.7"),
    ],
)
def test_an_unknown_version_is_refused(tmp_path, write, name, version):
    assert f"version {version}, whose layout" in refusal(write(tmp_path / name))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"pressure": on_levels(PRESSURE * 100, "hPa")}, "reaches 1e+05 hPa, so its unit"),
        ({"temperature": on_levels(220.0, "degC")}, "is typically 493.1 K, so its unit"),
        ({"temperature": on_levels(-53.0, "K")}, "is typically -53 K, so its unit"),
        ({"latitude": ("other", [1.0, 2.0])}, "the shape of latitude"),
        ({"latitude": None}, "no variable latitude"),
    ],
)
def test_names_units_and_ranges_are_checked(tmp_path, variables, message):
    assert message in refusal(made_up.harp(tmp_path / "a", **variables))


@pytest.mark.parametrize(("fill", "valid"), [(-32767, {}), (20000, {"valid_max": np.int16(19000)})])
def test_packing_and_what_netcdf_marks_as_invalid(tmp_path, fill, valid):
    packed = np.where(KM > 22, fill, np.round(PPMV * 1000)).astype("i2")
    ozone = (("time", "vertical"), [packed], {"units": "ppmv", "scale_factor": 0.001, **valid})
    east = ("time", [LON + 360], {"valid_max": 180.0})
    reading = read(
        made_up.harp(tmp_path / "a", O3_volume_mixing_ratio=ozone, longitude=east),
        thetas=[500, 700],
    )
    assert reading.table["value"].tolist() == pytest.approx([3.0], abs=1e-3)
    assert reading.dropped == {"missing or screened out at 700 K": 1}


STATION = {"latitude": None, "longitude": None, "O3_volume_mixing_ratio": None}
STATION |= {"sensor_latitude": ((), LAT), "sensor_longitude": ((), LON)}


@pytest.mark.parametrize(
    "variables",
    [
        {"O3_number_density": on_levels(made_up.PER_CM3 * 1e6, "molec/m3")},
        {"O3_volume_mixing_ratio_dry_air": on_levels(PPMV, "ppmv")},
        {"O3_volume_mixing_ratio": (("vertical", "time"), PPMV[:, None], {"units": "ppmv"})},
        {
            "O3_partial_pressure": ("vertical", MPA, {"units": "mPa"}),
            "temperature": on_levels(made_up.KELVIN, "K"),
            "datetime": None,
            "datetime_start": ("time", [159795000.0], {"units": "s since 2000-01-01"}),
            "latitude": ("vertical", LAT + KM / 50),
            "longitude": ("vertical", LON + KM / 50),
        },
    ],
)
def test_harp_from_the_ground(tmp_path, variables):
    (row,) = read(made_up.harp(tmp_path / "a", **(STATION | variables))).table.itertuples()
    assert (row.value, row.lon, row.lat) == pytest.approx((3.0, LON + 360, LAT))
    assert row.time == pd.Timestamp("2005-01-23 11:30")


def test_the_descent_of_a_balloon_that_gives_a_mixing_ratio_is_left_out(tmp_path):
    variables = {
        "pressure": ("vertical", np.append(PRESSURE, PRESSURE[::-1] * 1.02), {"units": "hPa"}),
        "O3_volume_mixing_ratio": ("vertical", np.append(PPMV, PPMV[::-1] / 2), {"units": "ppmv"}),
    }
    path = tmp_path / "a"
    when = {"datetime": ((), 1849.5, {"units": "days since 2000-01-01"})}
    dataset = xr.Dataset(variables | when | {"latitude": LAT, "longitude": LON})
    dataset.assign_attrs(Conventions="HARP-1.0").to_netcdf(path, engine="scipy")
    assert values(path) == [3.0]


def test_geoms_spectrometer_with_its_first_guess_and_covariance(tmp_path):
    ozone = "O3.MIXING.RATIO.VOLUME_ABSORPTION.SOLAR"
    variables = {
        "DATETIME": ([1849.25, 1849.5], "MJD2K"),
        f"{ozone}_APRIORI": (np.ones((2, len(KM))), "ppmv"),
        ozone: (np.outer([1000, 1100], PPMV), "ppbv"),
        f"{ozone}_UNCERTAINTY.RANDOM": (np.ones((2, len(KM), len(KM))), "ppbv2"),
    }
    table = read(products.geoms(tmp_path / "a", "FTIR.O3_BIRA001", **variables)).table
    assert table["value"].tolist() == pytest.approx([3.0, 3.3])
    assert (table["time"].dt.hour.tolist(), set(table["instrument"])) == ([6, 12], {"FTIR"})


def test_geoms_sonde_without_its_descent_its_fills_or_its_flagged_levels(tmp_path):
    levels = np.append(np.arange(len(KM)), np.arange(len(KM))[::-1])
    wrong = np.abs(KM[levels] - 18.5) < 1
    mpa = np.where(wrong | (np.arange(len(levels)) >= len(KM)), 1.0, MPA[levels])
    variables = {
        "DATETIME": (1849.5 + np.arange(len(levels)) / 1440, "MJD2K"),
        "PRESSURE_INDEPENDENT": (PRESSURE[levels], "hPa"),
        "TEMPERATURE_INDEPENDENT": (np.where(levels == 34, 300.0, made_up.KELVIN), "K"),
        "O3.PARTIAL.PRESSURE": (mpa, "mPa"),
        "O3.PARTIAL.PRESSURE_FLAG": (3 * wrong, "1"),
    }
    with h5py.File(products.geoms(tmp_path / "a", "SONDE.O3_AWI", **variables), "a") as file:
        file["TEMPERATURE_INDEPENDENT"].attrs["VAR_FILL_VALUE"] = 300.0
    table = read(tmp_path / "a", thetas=[500, 560]).table
    assert table["value"].tolist() == pytest.approx([3.0, 3.6])
    assert (set(table["time"].dt.hour), set(table["instrument"])) == ({12}, {"ozonesonde"})


def test_hdf4(tmp_path):
    pytest.importorskip("pyhdf")
    products.poam3(tmp_path / "a", events=2)
    lidar = products.geoms(tmp_path / "b", write=products.hdf4)
    table = read(tmp_path).table
    assert table["value"].tolist() == pytest.approx([3.0] * 3)
    assert table["instrument"].tolist() == ["POAM III", "POAM III", "lidar"]
    assert "is damaged" in refusal(saved(tmp_path / "c", lidar.read_bytes()[:3000]))


def test_hdf4_without_its_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhdf", None)
    assert "pip install '.[hdf4]'" in refusal(saved(tmp_path / "a", b"\x0e\x03\x13\x01\0\0"))


def test_values_are_never_taken_from_another_file(tmp_path):
    other = saved(tmp_path / "other", np.ones(1).tobytes())
    with h5py.File(products.omps_lp(tmp_path / "a", QMV=None), "a") as file:
        file.create_dataset("DataFields/QMV", (1,), float, external=[(other, 0, 8)])
    assert "in another file" in refusal(tmp_path / "a")


def test_a_corrupt_heap_on_which_hdf5_would_hang(tmp_path):
    data = bytearray(products.ace_fts_occultation(tmp_path / "a").read_bytes())
    first_length = data.index(b"GCOL") + 24
    data[first_length] += 32  # so the next object is read from the zeros of the free space
    assert "is corrupt" in refusal(saved(tmp_path / "a", bytes(data)))
