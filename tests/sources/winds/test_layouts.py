"""The same atmosphere, saved in each of the ways that archives and people save it."""

import gzip
import zipfile
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
import xarray as xr

from pcproxy_dask.sources.gridded.formats import unpacking
from tests.sources.winds.atmosphere import (
    DIMS,
    assert_exact,
    atmosphere,
    grib,
    opened,
    refusal,
    saved,
)
from tests.sources.winds.layouts import check_layout

PLAIN = atmosphere()


def with_units(dataset, **changes):
    """Each change is (unit, factor, offset)."""
    for name, (unit, factor, offset) in changes.items():
        old = dataset[name]
        dataset = dataset.assign({name: (old.dims, old.values * factor + offset, {"units": unit})})
    return dataset


def new_cds(dataset):
    renamed = dataset.rename(time="valid_time", level="pressure_level", lat="latitude")
    return renamed.assign_coords(number=0, expver=("valid_time", ["0001"] * 3 + ["0005"]))


def two_versions(dataset):
    early = dataset.time < dataset.time[2]
    return xr.concat([dataset.where(early), dataset.where(~early)], "expver").assign_coords(
        expver=[1, 5]
    )


def forecast(dataset):
    steps = dataset.rename(time="step").assign_coords(step=np.arange(4) * 6)
    return steps.assign_coords(
        time=dataset.time.values[0], valid_time=("step", dataset.time.values)
    )


def cf_names_only(dataset):
    dataset = dataset.copy()
    names = {"u": "eastward_wind", "v": "northward_wind", "t": "air_temperature"}
    for name, standard_name in names.items():
        dataset[name].attrs["standard_name"] = standard_name
    dataset.lat.attrs["units"], dataset.lon.attrs["units"] = "degrees_north", "degrees_east"
    return dataset.rename(u="a", v="b", t="c", lat="y", lon="x", level="k", time="n")


def model_levels(dataset):
    pressure = (100 * dataset.level + 0 * dataset.u).transpose(*DIMS).values
    dataset = dataset.assign(PL=(DIMS, pressure, {"units": "Pa"})).isel(level=slice(None, None, -1))
    return dataset.assign_coords(level=("level", np.arange(1, 10), {"units": "layer"}))


def shifted(dataset, west):
    return dataset.assign_coords(lon=(dataset.lon - west) % 360 + west).sortby("lon")


LAYOUTS = {
    "plain": lambda d: d,
    "valid_time, pressure_level, number and expver": new_cds,
    "an expver dimension": two_versions,
    "a forecast's steps": forecast,
    "CF attributes only": cf_names_only,
    "NCEP's names": lambda d: d.rename(u="uwnd", v="vwnd", t="air"),
    "north first": lambda d: d.isel(lat=slice(None, None, -1)),
    "longitude from -180": lambda d: shifted(d, -180),
    "longitude from 20": lambda d: shifted(d, 20),
    "first column repeated": lambda d: xr.concat(
        [d, d.isel(lon=[0]).assign_coords(lon=[360])], "lon"
    ),
    "Pa, top first": lambda d: with_units(d, level=("Pa", 100, 0)).sortby("level"),
    "millibar": lambda d: with_units(d, level=("millibar", 1, 0)),
    "levels without a unit": lambda d: d.assign_coords(level=d.level.values),
    "Celsius": lambda d: with_units(d, t=("°C", 1, -273.15)),
    "knots": lambda d: with_units(d, u=("knots", 3600 / 1852, 0), v=("kt", 3600 / 1852, 0)),
    "other order of dimensions": lambda d: d.transpose("lon", "level", "time", "lat"),
    "times out of order": lambda d: d.isel(time=[2, 0, 3, 1]),
    "an exact repeat": lambda d: d.isel(time=[0, 1, 1, 2, 3]),
    "one ensemble member": lambda d: d.expand_dims(number=[0]),
    "surface wind beside": lambda d: d.assign(
        u10=d.u.isel(level=0, drop=True).assign_attrs(standard_name="eastward_wind")
    ),
    "model levels with their pressure": model_levels,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_gives_the_exact_winds(tmp_path, layout):
    archive = opened(saved(tmp_path, LAYOUTS[layout](PLAIN)), tmp_path)
    assert_exact(archive)
    np.testing.assert_array_equal(archive.times, PLAIN.time)
    np.testing.assert_array_equal(archive.lon, PLAIN.lon)
    np.testing.assert_array_equal(archive.lat, PLAIN.lat)


@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 150), marks=pytest.mark.slow)])
def test_any_layout_gives_the_same_winds_or_names_its_fault(tmp_path, seeds):
    for seed in seeds:
        (tmp_path / str(seed)).mkdir()
        check_layout(seed, tmp_path / str(seed))


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_packed_zarr(tmp_path, zarr_format):
    packing = {"dtype": "i2", "scale_factor": 0.005, "_FillValue": -32767, "chunks": (3, 4, 7, 24)}
    PLAIN.to_zarr(tmp_path / "store", zarr_format=zarr_format, encoding={"u": packing})
    assert_exact(opened("store", tmp_path), tolerance=0.003)


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_is_told_by_its_content(tmp_path, edition):
    (tmp_path / "winds.dat").write_bytes(
        grib(PLAIN.isel(time=[0, 1, 1], level=slice(3, 8)), edition)
    )
    assert_exact(opened("winds.dat", tmp_path), count=2)


def test_files_split_by_variable_time_and_level_and_packed_differently(tmp_path):
    for index, (name, time, level) in enumerate(np.ndindex(3, 2, 2)):
        part = PLAIN[["uvt"[name]]].isel(time=slice(time, None, 2), level=slice(level, None, 2))
        packing = {"scale_factor": 0.003 + index / 1e4, "add_offset": 210.0 * (name == 2) + index}
        encoding = {"uvt"[name]: packing | {"dtype": "i2", "_FillValue": -32767}}
        saved(tmp_path, part, f"data/{time}/{index}.nc", encoding=encoding)
    (tmp_path / "data" / "README").write_text("Fetched on Tuesday.")
    assert_exact(opened("data", tmp_path), tolerance=0.005)


def test_scalar_times_and_scalar_isentropes(tmp_path):
    for time, theta in np.ndindex(2, 2):
        part = PLAIN[["u", "v"]].isel(time=time, level=theta, drop=False).drop_vars("level")
        saved(tmp_path, part.assign_coords(theta=450.0 + 50 * theta), f"{time}{theta}.nc")
    found = opened("*.nc", tmp_path).on_isentropes([500, 450])
    np.testing.assert_array_equal(found.u, PLAIN.u[:2, [1, 0]])


def test_zip_named_nc_and_gzip(tmp_path):
    with zipfile.ZipFile(tmp_path / "download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
        for time in (0, 2):
            part = PLAIN.isel(time=[time, time + 1])
            archive.writestr(f"../{time}.nc", bytes(part.to_netcdf(engine="scipy")))
        archive.writestr("licence.txt", "Open.")
    (tmp_path / "winds.nc.gz").write_bytes(gzip.compress(PLAIN.to_netcdf(engine="scipy")))
    assert_exact(opened("download.nc", tmp_path))
    assert_exact(opened("winds.nc.gz", tmp_path))


@pytest.mark.parametrize("name", ["big.zip", "big.gz"])
def test_decompression_is_limited(tmp_path, monkeypatch, name):
    monkeypatch.setattr(unpacking, "FREE_BYTES", 0)
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros.nc", bytes(10**6))
    (tmp_path / "big.gz").write_bytes(gzip.compress(bytes(10**6)))
    assert "100 times its size" in refusal(name, tmp_path)


def test_a_small_file_that_declares_a_huge_grid_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        for dim, size in zip(DIMS, (1, 1, 20_000, 40_000), strict=True):
            file.createDimension(dim, size)
            file.createVariable(dim, "f4", (dim,))[:] = 50
        file["level"].units = "hPa"
        file.createVariable("u", "f4", DIMS, chunksizes=(1, 1, 100, 100))
    assert "50,000,000 points" in refusal("huge.nc", tmp_path)


def test_scale_and_missing_value_as_text_and_an_undeclared_fill(tmp_path):
    raw = PLAIN.copy(deep=True)
    raw["u"] = (raw.u * 100).round().astype("i2").assign_attrs(units="m/s")
    raw.u[0, 5, 2, 3], raw.v[1, 5, 4, 5] = 12345, 9.96921e36
    with netCDF4.Dataset(tmp_path / saved(tmp_path, raw), "a") as file:
        file["u"].setncatts({"scale_factor": "0.01f", "missing_value": "12345"})
    found = opened("winds.nc", tmp_path).on_pressure(50)
    expected = PLAIN.sel(level=50).copy(deep=True)
    expected.u[0, 2, 3] = expected.v[1, 4, 5] = np.nan
    np.testing.assert_allclose(found.u, expected.u, atol=0.006)
    np.testing.assert_array_equal(found.v, expected.v)


def test_keys_name_what_is_not_recognised(tmp_path):
    odd = with_units(PLAIN, u=("", 3.6, 0), t=("", 1, -273.15), level=("", 0.1, 0))
    name = saved(tmp_path, odd.rename(u="zonal", lat="row"))
    assert "variables = { u =" in refusal(name, tmp_path, variables={"lat": "row"})
    variables = {"u": "zonal", "lat": "row"}
    assert "variables = { lat =" in refusal(name, tmp_path, variables={"u": "zonal"})
    assert "units = { level =" in refusal(name, tmp_path, variables=variables)
    units = {"u": "km/h", "level": "kPa"}
    assert "units = { temperature =" in refusal(name, tmp_path, variables=variables, units=units)
    assert_exact(opened(name, tmp_path, variables=variables, units=units | {"temperature": "C"}))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.assign_coords(level=d.level.values / 1000).rename(level="sigma"), "'sigma'"),
        (lambda d: d.assign_coords(level=np.arange(1, 10)), "coordinate 'level', which is neither"),
        (
            lambda d: d.assign_coords(level=d.level.assign_attrs(long_name="hybrid level")),
            "neither",
        ),
        (lambda d: d.sel(lat=slice(0, 90)), "regional: it has 7 latitudes from 0 to 90"),
        (lambda d: shifted(d, -180).sel(lon=slice(-30, 30)), "5 longitudes from -30 to 30"),
        (lambda d: d.drop_isel(lon=[3, 9]), "not evenly spaced"),
        (lambda d: d.drop_vars("t"), "holds no temperature"),
        (lambda d: d.drop_vars("v"), "holds no northward wind"),
        (lambda d: d.drop_vars(["u", "v"]), "holds no winds"),
        (lambda d: d.expand_dims(number=[0, 1]), "2 values along 'number'"),
        (lambda d: with_units(d, u=("furlongs", 1, 0)), "'furlongs'"),
        (lambda d: d.assign(U=d.u), "could be it"),
        (lambda d: d.assign_coords(time=np.arange(4.0)), "The times of 'u'"),
    ],
)
def test_refusals_give_the_reason(tmp_path, change, words):
    assert words in refusal(saved(tmp_path, change(PLAIN)), tmp_path)


def test_grib_on_model_levels_is_refused_by_name(tmp_path):
    (tmp_path / "ml.grib").write_bytes(grib(PLAIN.isel(time=[0], level=[8]), typeOfLevel="hybrid"))
    assert "coordinate 'hybrid'" in refusal("ml.grib", tmp_path)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "GRIB"])
def test_a_file_cut_short_is_refused(tmp_path, form):
    path = tmp_path / "winds.nc"
    if form == "GRIB":
        path.write_bytes(grib(PLAIN.isel(time=[0])))
    else:
        PLAIN.to_netcdf(path, format=form)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    assert "cut short" in refusal("winds.nc", tmp_path)


def test_a_login_page_among_the_files_is_not_passed_over(tmp_path):
    saved(tmp_path, PLAIN)
    (tmp_path / "more.nc").write_text("<!DOCTYPE html><html>Please log in</html>")
    assert "more.nc is a web page" in refusal("*.nc", tmp_path)


def test_threads_may_read_at_once(tmp_path):
    archive = opened(saved(tmp_path, PLAIN, encoding={"u": {"zlib": True}}), tmp_path)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda time: assert_exact(archive.select([time % 4]), count=1), range(12)))
