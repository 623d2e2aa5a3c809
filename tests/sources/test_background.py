"""A tracer that is known everywhere, saved in the ways that climatologies and models are."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.sources.background.options import BackgroundSource
from pcproxy_dask.sources.background.reading import read_background
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sources.winds.options import WindSource
from tests.shared_data import shared
from tests.sources.winds.atmosphere import atmosphere, saved

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.InputWarning")

THETAS = (450.0, 500.0)
PERIOD = (np.datetime64("2001-01-01"), np.datetime64("2001-01-02"))
AXES = xr.Dataset(
    coords={
        "theta": ("theta", [400.0, 450, 600], {"units": "K"}),
        "plev": ("plev", [20000.0, 10000, 5000, 2000], {"units": "Pa"}),
        "lat": np.arange(75.0, -90, -30),
        "lon": np.arange(-180.0, 180, 90),
        "month": np.arange(1, 13),
    }
)


def ozone(theta, lat):
    return 2 + 5 * np.log(theta / 400) + lat / 100


ZONAL = ozone(AXES.theta, AXES.lat).assign_attrs(units="ppmv")
MONTHLY = (ZONAL + AXES.month / 10).assign_attrs(units="ppmv")
ON_PRESSURE = ozone(220 * (1e5 / AXES.plev) ** (2 / 7), AXES.lat).assign_attrs(units="ppmv")


def read(folder, dataset, period=PERIOD, temperature=None, **keys):
    source = dataset if isinstance(dataset, str) else saved(folder, dataset, "background.nc")
    options = BackgroundSource(source=source, **keys)
    return read_background(
        options, folder, "ozone", THETAS, "ppmv", period=period, temperature=temperature
    )


def excess(background, date):
    return background.at(500, np.datetime64(date), 30, 10) - ozone(500, 30)


def dated(times, **attributes):
    field = MONTHLY.isel(month=slice(len(times))).rename(month="time")
    return field.assign_coords(time=("time", times, attributes)).to_dataset(name="o3")


def test_a_zonal_mean_is_interpolated_and_reaches_the_poles(tmp_path):
    background = pickle.loads(pickle.dumps(read(tmp_path, xr.Dataset({"O3": ZONAL, "n2o": ZONAL}))))
    found = background.at(500, PERIOD[0], [-90, -20, 41], [0, 100, 359])
    np.testing.assert_allclose(found, ozone(500, np.array([-75, -20, 41])), rtol=1e-6)


def test_a_full_field_wraps_and_is_missing_only_where_it_has_no_value(tmp_path):
    field = (ZONAL + np.cos(np.radians(AXES.lon))).where((AXES.lat < 70) | (AXES.lon != 0))
    background = read(tmp_path, field.to_dataset(name="ozone"), units="ppmv")
    found = background.at(450, PERIOD[0], [45, 45, 60, 60], [315, 135, 10, 180])
    expected = ozone(450, np.array([45, 45, 60, 60])) + np.array([0.5, -0.5, np.nan, -1])
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "factor", "attributes"),
    [
        ("o3_vmr", 1e3, {"units": "ppbv"}),
        ("tro3", 1e3, {"units": "1e-9"}),
        ("o3", 1e-6, {"units": "mol mol-1"}),
        ("x", 1e-6, {"units": "1", "standard_name": "mole_fraction_of_ozone_in_air"}),
        ("go3", 1 / 6.0345e5, {"units": "kg kg**-1"}),
        ("x", 1 / 6.0345e5, {"units": "1", "standard_name": "mass_fraction_of_ozone_in_air"}),
    ],
)
def test_names_and_units(tmp_path, name, factor, attributes):
    dataset = xr.Dataset({name: (ZONAL * factor).assign_attrs(attributes), "o3_std": ZONAL / 9})
    assert excess(read(tmp_path, dataset), "2001-01-01") == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    "dataset",
    [
        MONTHLY.to_dataset(name="o3"),
        MONTHLY.to_dataset(name="o3").assign_coords(month=np.arange(12)),
        dated(np.arange(1, 13)),
        dated(pd.date_range("1980-01-01", periods=12, freq="MS"), climatology="edges"),
        dated(np.arange(12) * 30 + 15.0, units="days since 0001-01-01", calendar="360_day"),
        dated(np.arange(12) + 0.5, units="months since 0000-01-01"),
    ],
)
def test_months_stand_at_their_middles_in_every_year(tmp_path, dataset):
    background = read(tmp_path, dataset)
    assert excess(background, "2001-04-16") == pytest.approx(0.4, abs=1e-5)
    assert excess(background, "2024-01-01") == pytest.approx((1.2 + 0.1) / 2, abs=1e-5)


def test_twelve_months_of_another_year_are_a_climatology_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="taken as a climatology"):
        background = read(tmp_path, dated(pd.date_range("1980-01-01", periods=12, freq="MS")))
    assert excess(background, "2001-04-16") == pytest.approx(0.4, abs=1e-5)


def test_a_model_in_daily_files_is_read_only_for_the_period(tmp_path):
    days = dated(pd.date_range("2000-12-30", periods=8))
    for day in range(8):
        saved(tmp_path, days.isel(time=[day]), f"model/{day}.nc")
    short = read(tmp_path, "model")
    assert short.values.shape == (2, 2, 6, 1)
    assert excess(short, "2001-01-01T12") == pytest.approx(0.35, abs=1e-5)
    with pytest.warns(InputWarning, match="no background there"):
        long = read(tmp_path, "model", period=(PERIOD[0], np.datetime64("2001-02-01")))
    assert np.isnan(excess(long, "2001-01-08"))
    assert long.digest != short.digest
    assert long.select([500], *PERIOD).digest == short.select([500], *PERIOD).digest


def test_pressure_with_its_own_temperature(tmp_path):
    kelvin = xr.full_like(ON_PRESSURE, 220 - 273.15).assign_attrs(units="degC")
    background = read(tmp_path, xr.Dataset({"o3": ON_PRESSURE, "ta": kelvin}))
    assert excess(background, "2001-01-01") == pytest.approx(0, abs=1e-5)


def test_pressure_with_the_winds_temperature(tmp_path):
    winds = atmosphere(count=5, step=30)
    winds.t.values[:] = 220
    analyses = partial(open_archive, WindSource(source=saved(tmp_path, winds)), tmp_path)
    monthly = (ON_PRESSURE + AXES.month / 10).assign_attrs(units="ppmv").to_dataset(name="o3")
    background = read(tmp_path, monthly, temperature=analyses)
    assert excess(background, "2001-01-01") == pytest.approx(0.65, abs=1e-4)


def test_a_longer_run_or_record_leaves_a_borrowed_pressure_as_it_was(tmp_path):
    winds = atmosphere(count=5, every="5D", step=45, levels=(100, 30))
    winds.t.values += np.arange(5, dtype="f4")[:, None, None, None]

    def part(count, end, factor=1):
        name = saved(tmp_path, winds.isel(time=slice(count)), f"{count}.nc")
        analyses = partial(open_archive, WindSource(source=name), tmp_path)
        dataset = xr.Dataset({"o3": ON_PRESSURE.copy(data=factor * ON_PRESSURE.values)})
        period = (PERIOD[0], np.datetime64(end))
        return read(tmp_path, dataset, period, analyses).select([500], *PERIOD)

    short, long = part(5, "2001-01-02"), part(5, "2001-01-20")
    np.testing.assert_array_equal(short.values, long.values)
    assert short.digest == long.digest == part(1, "2001-01-02").digest
    assert part(5, "2001-01-02", factor=1.1).digest != short.digest


@pytest.mark.parametrize(
    ("dataset", "words"),
    [
        (xr.Dataset({"n2o": ZONAL}), "holds no ozone. Its variables are: n2o"),
        (xr.Dataset({"o3_a": ZONAL, "o3_b": ZONAL}), "could be the background"),
        (xr.Dataset({"o3": ZONAL.drop_attrs(deep=False)}), "states no unit"),
        (xr.Dataset({"o3": ZONAL.assign_attrs(units="DU")}), "is in 'DU'"),
        (xr.Dataset({"o3": ZONAL.assign_attrs(units="ppbv")}), "which no stratosphere has"),
        (xr.Dataset({"o3": ZONAL.expand_dims(member=[0, 1])}), "2 values along 'member'"),
        (xr.Dataset({"o3": ZONAL.isel(theta=[2])}), "no value at 450, 500 K"),
        (xr.Dataset({"o3": ON_PRESSURE}), "no temperature"),
        (dated(pd.date_range("1990-01-01", periods=3)), "but the run is from 2001-01-01"),
    ],
)
def test_refusals_give_the_reason(tmp_path, dataset, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, dataset)


@pytest.mark.parametrize(
    ("species", "unit", "factor"), [("ozone", "ppmv", 1), ("n2o", "ppmv", 1e-3)]
)
def test_the_twins_climatology(species, unit, factor):
    options, folder = BackgroundSource(source="climatology.nc"), shared("twin-3d")
    expected = xr.load_dataset(folder / "climatology.nc")[species].sel(theta=500)
    found = read_background(options, folder, species, THETAS, unit).at(500, 0, expected.lat, 7)
    np.testing.assert_allclose(found, factor * expected, rtol=1e-6)
