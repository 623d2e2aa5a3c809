"""Files as archives and models really write them, which were once misread or refused."""

import shutil
import tarfile

import netCDF4
import numpy as np
import pytest
import xarray as xr

from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.sources.winds.in_memory import save_winds
from tests.sources.winds.atmosphere import (
    DIMS,
    assert_exact,
    atmosphere,
    exact_winds,
    grib,
    grib_message,
    opened,
    refusal,
    saved,
    temperature,
)

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.InputWarning")

PLAIN = atmosphere(step=30, levels=(100.0, 50.0, 30.0))
HOURS = 6.0 * np.arange(4)
SINCE = {"units": "hours since 2001-01-01"}


def timed(numbers, **attributes):
    return PLAIN.copy(deep=True).assign_coords(time=("time", numbers, SINCE | attributes))


def as_means(dataset):
    return dataset.assign({n: dataset[n].assign_attrs(cell_methods="time: mean") for n in "uvt"})


def by_level(name_of, **attributes):
    return xr.Dataset(
        {
            name_of(name, level): PLAIN[name]
            .sel(level=level, drop=True)
            .assign_attrs({key: text.format(level) for key, text in attributes.items()})
            for name in "uvt"
            for level in (100, 50, 30)
        }
    )


def with_steps():
    """Two forecasts of two steps each."""
    dims = ("time", "step", *DIMS[1:])
    fields = {
        n: (dims, PLAIN[n].values.reshape(2, 2, *PLAIN.u.shape[1:]), PLAIN[n].attrs) for n in "uvt"
    }
    steps = {"time": ("time", [-6, 6], SINCE), "step": ("step", [6, 12], {"units": "hours"})}
    return xr.Dataset(fields, PLAIN.drop_vars("time").coords).assign_coords(steps)


def hybrid():
    """As CDO writes ECMWF's: numbered levels, all the coefficients, and ln p at the ground."""
    ground = 900 + 50 * np.cos(np.radians(PLAIN.lat)) * np.sin(np.radians(PLAIN.lon))
    a, b = np.array([1, 25, 40, 60, 0.0]), np.array([0, 0.002, 0.01, 0.05, 1])
    pressure = xr.DataArray(a[1:4], dims="level") + xr.DataArray(b[1:4], dims="level") * ground
    dataset = PLAIN.drop_vars("level").copy(deep=True)
    theta = dataset.t * (1000 / pressure) ** (2 / 7)
    for name, wind in zip("uv", exact_winds(PLAIN.time, theta, PLAIN.lat, PLAIN.lon), strict=True):
        dataset[name].values[:] = wind.transpose(*DIMS)
    dataset["lnsp"] = np.log(100 * ground).expand_dims(time=PLAIN.time)
    terms = {"hyam": ("nhym", 100 * a, {"units": "Pa"}), "hybm": ("nhym", b)}
    return dataset.assign(terms).assign_coords(level=("level", [2, 3, 4], {"long_name": "hybrid"}))


def meshed():
    lat, lon = (axis.variable for axis in xr.broadcast(PLAIN.lat, PLAIN.lon))
    bare = PLAIN.assign(a=lat, b=lon).drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return bare.rename(a="latitude", b="longitude")


READ = {
    "a bare hour in the epoch": lambda: timed(HOURS + 12, units="hours since 2000-12-31 12"),
    "a zone of one digit": lambda: timed(HOURS, units="hours since 2000-12-31 18:00:00 -6:00"),
    "seconds in single precision": lambda: timed(
        (978307200 + 3600 * HOURS).astype("f4"), units="seconds since 1970-01-01"
    ),
    "times as text": lambda: PLAIN.assign_coords(time=np.datetime_as_string(PLAIN.time, "m")),
    "a reference time and a step": lambda: timed(
        HOURS - 12, standard_name="forecast_reference_time"
    ).assign_coords(step=((), 12, {"units": "hours"})),
    "a valid time and a step": lambda: timed(HOURS, standard_name="time").assign_coords(
        forecast_period=((), 12, {"units": "hours"})
    ),
    "forecasts by start and step": with_steps,
    "the same with a table of valid times": lambda: with_steps().assign_coords(
        valid_time=(("time", "step"), HOURS.reshape(2, 2), SINCE)
    ),
    "CAM's instants with bounds": lambda: timed(HOURS).assign(
        time_bnds=(("time", "nbnd"), np.add.outer(HOURS, [-6, 0]))
    ),
    "means stamped at their ends": lambda: as_means(timed(HOURS + 3)).assign(
        time_bnds=(("time", "nbnd"), np.add.outer(HOURS, [-3, 3]))
    ),
    "JRA-55's names": lambda: PLAIN.rename(
        u="UGRD_GDS0_ISBL", v="VGRD_GDS0_ISBL", t="TMP_GDS0_ISBL"
    ),
    "wgrib2's variable for each level": lambda: by_level(
        lambda name, level: f"{'TMP' if name == 't' else name.upper() + 'GRD'}_{level}mb"
    ),
    "CAM's variable for each level": lambda: by_level(
        lambda name, level: f"{name.upper()}{level:03}", long_name="It at {} mbar pressure surface"
    ),
    "hybrid levels": hybrid,
    "the same, numbered upward": lambda: (
        hybrid()
        .isel(nhym=slice(None, None, -1))
        .assign_coords(level=("level", [4, 3, 2], {"long_name": "hybrid"}))
    ),
    "Julian days": lambda: timed(2451910.5 + HOURS / 24, units="days since -4713-01-01 12:00"),
    "GEFS's step": lambda: timed(HOURS - 12, standard_name="forecast_reference_time").assign_coords(
        fhr=12
    ),
    "GFDL's names": lambda: PLAIN.rename(u="ucomp", v="vcomp", t="temp"),
    "coordinates at every point": meshed,
    "coordinates in radians": lambda: PLAIN.assign_coords(
        {axis: (axis, np.radians(PLAIN[axis].values), {"units": "radians"}) for axis in DIMS[2:]}
    ),
}


@pytest.mark.parametrize("kind", READ)
def test_it_gives_the_exact_winds_at_the_right_times(tmp_path, kind):
    archive = opened(saved(tmp_path, READ[kind]()), tmp_path)
    np.testing.assert_array_equal(archive.times, PLAIN.time)
    assert_exact(archive, thetas=[500])


ROTATED = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"})
REFUSED = {
    "set mean_hours = 6": lambda: as_means(PLAIN),
    "no bounds say": lambda: PLAIN.assign(u=PLAIN.u.assign_attrs(GRIB_stepType="avg")),
    "hybrid or sigma coordinate": lambda: PLAIN.assign(
        hyam=PLAIN.level / 2e3, hybm=PLAIN.level / 2e3
    ),
    "meets missing values": lambda: PLAIN.assign(
        u=PLAIN.u.where(PLAIN.time > PLAIN.time[0], -99.9)
    ),
    "rotated pole": lambda: PLAIN.assign(pole=ROTATED),
    "curvilinear": lambda: PLAIN.assign(
        nav_lat=(PLAIN.lat / 2 + PLAIN.lon / 30).assign_attrs(units="degrees_north")
    ),
    "'lat' in km": lambda: PLAIN.assign_coords(lat=PLAIN.lat.assign_attrs(units="km")),
    "too far apart to follow the air: 30 days.*--steady": lambda: timed(HOURS * 120),
    'units = { level = "K" }': lambda: PLAIN.assign_coords(level=[430, 475, 530]),
    "needs that at the surface": lambda: hybrid().drop_vars("lnsp"),
    "noleap calendar, which lacks 29 February 2020": lambda: timed(
        HOURS * 4, units="hours since 2020-02-27", calendar="noleap"
    ),
    "uneven .* by rounding": lambda: timed(
        (17531664 + HOURS / 2).astype("f4"), units="hours since 1-1-1"
    ),
    "'2001-01-01 noon' is not a date": lambda: timed(HOURS, units="hours since 2001-01-01 noon"),
    "values are missing": lambda: timed(
        np.array([0, 21600, 43200, -2147483647], "i4"), units="s since 2001"
    ),
    "outside its own valid_range": lambda: PLAIN.assign(
        t=PLAIN.t.assign_attrs(valid_range=[-90.0, 60])
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_refusal_names_the_cause(tmp_path, words):
    with pytest.raises(InputError, match=words):
        opened(saved(tmp_path, REFUSED[words]()), tmp_path).on_isentropes([500])


def test_means_with_no_bounds_are_placed_by_the_setting_or_at_their_stamps(tmp_path):
    assert_exact(
        opened(saved(tmp_path, as_means(timed(HOURS - 3))), tmp_path, mean_hours=6), thetas=[500]
    )
    assert opened("winds.nc", tmp_path).times[1] == np.datetime64("2001-01-01T03")


def test_a_models_28_february_is_one_day_long(tmp_path):
    days = 24.0 * np.arange(4)
    dataset = as_means(timed(days + 12, units="hours since 2020-02-26", calendar="noleap"))
    name = saved(tmp_path, dataset.assign(time_bnds=(("time", "end"), np.add.outer(days, [0, 24]))))
    with pytest.warns(InputWarning, match="noleap calendar, which lacks 29 February 2020"):
        archive = opened(name, tmp_path, "2020-02-27", "2020-02-28")
    assert archive.times[-1] == np.datetime64("2020-02-28T12")


def test_what_netcdf_calls_invalid_is_missing_in_a_file_and_in_memory(tmp_path):
    with netCDF4.Dataset(tmp_path / saved(tmp_path, PLAIN.drop_vars("u")), "a") as file:
        u = file.createVariable("u", "i2", DIMS)
        u.setncatts({"scale_factor": 0.003, "add_offset": 20.0, "valid_max": np.int16(9000)})
        u[0], u[2:] = PLAIN.u.values[0], PLAIN.u.values[2:]
        u[0, 1, 2, 3] = 99.9
        expected = u[:, 1].filled(np.nan)
    assert np.isnan(expected).sum() == 1 + 7 * 12
    save_winds(xr.load_dataset(tmp_path / "winds.nc"), tmp_path / "again.nc")
    for name in ("winds.nc", "again.nc"):
        np.testing.assert_allclose(opened(name, tmp_path).on_pressure(50).u, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("zarr_format", "encoding"),
    [
        (3, {"fill_value": 0.0}),
        (3, {"dtype": "i2", "scale_factor": 0.01, "add_offset": 40.0, "_FillValue": -32767}),
        (2, {"_FillValue": None}),
    ],
)
@pytest.mark.slow
def test_absent_chunks_are_not_data(tmp_path, zarr_format, encoding):
    encoding = {"u": encoding | {"chunks": (1, 3, 7, 12)}}
    PLAIN.to_zarr(tmp_path / "w", zarr_format=zarr_format, encoding=encoding, consolidated=False)
    (tmp_path / "w/u" / {2: "2.0.0.0", 3: "c/2/0/0/0"}[zarr_format]).unlink()
    assert "absent chunks, the first at index (time 2," in refusal("w", tmp_path)


def test_zarr_2s_fill_of_zero_is_a_wind(tmp_path):
    dataset = PLAIN.assign(v=PLAIN.v.where(PLAIN.lat != 0, 0))
    encoding = {name: {"_FillValue": 0.0} for name in ("v", "lat", "lon")}
    dataset.to_zarr(tmp_path / "w", zarr_format=2, encoding=encoding, consolidated=False)
    np.testing.assert_array_equal(opened("w", tmp_path).on_pressure(50).v, dataset.v[:, 1])


@pytest.mark.slow
def test_tar_and_zipped_zarr(tmp_path):
    with tarfile.open(tmp_path / "order.tar.bz2", "w:bz2") as archive:
        for names in (["u", "v"], ["t"]):
            archive.add(tmp_path / saved(tmp_path, PLAIN[names]), f"../../{names[0]}.nc")
    PLAIN.to_zarr(tmp_path / "w", consolidated=False)
    shutil.make_archive(tmp_path / "w.zarr", "zip", tmp_path / "w")
    for name in ("order.tar.bz2", "w.zarr.zip"):
        assert_exact(opened(name, tmp_path), thetas=[500])


def test_winds_in_a_group(tmp_path):
    assert_exact(opened(saved(tmp_path, PLAIN, group="model/winds"), tmp_path), thetas=[500])


@pytest.mark.parametrize("one_file", [False, True])
@pytest.mark.slow
def test_staggered_winds_go_to_the_cells_centres(tmp_path, one_file):
    centres = atmosphere(count=1, step=5, levels=(100.0, 30.0))
    u = centres.u.assign_coords(lon=centres.lon + 2.5).copy()
    v = centres.v[:, :, 1:].assign_coords(lat=centres.lat[1:] - 2.5).copy()
    u.values[:] = -20 * np.sin(np.radians(u.lat)) * np.cos(np.radians(u.lon))
    v.values[:] = 20 * np.sin(np.radians(v.lon))
    if one_file:
        u = u.rename(lon="slon").assign_coords(
            slon=("slon", u.lon.values, {"units": "degrees_east"})
        )
        v = v.rename(lat="slat").assign_coords(
            slat=("slat", v.lat.values, {"units": "degrees_north"})
        )
    for index, part in enumerate([xr.merge([u, v, centres.t])] if one_file else [u, v, centres.t]):
        saved(tmp_path, part, f"{index}.nc")
    found = opened("*.nc", tmp_path).on_isentropes([500]).squeeze()
    phi, lam = np.radians(centres.lat), np.radians(centres.lon)
    np.testing.assert_allclose(found.u, -20 * np.sin(phi) * np.cos(lam), atol=0.02)
    np.testing.assert_allclose(found.v, 0 * phi + 20 * np.sin(lam), atol=1e-4)


def test_grids_of_another_spacing_are_not_taken_for_staggered(tmp_path):
    saved(tmp_path, PLAIN[["u", "v"]])
    saved(tmp_path, atmosphere(levels=PLAIN.level.values)[["t"]], "t.nc")
    assert "The grids differ" in refusal("*.nc", tmp_path)


@pytest.mark.slow
def test_temperature_for_profiles_from_hybrid_levels(tmp_path):
    levels, kelvin = opened(saved(tmp_path, hybrid()), tmp_path).temperature_profiles(
        PLAIN.time[1], 90, 30
    )
    np.testing.assert_allclose(kelvin[0, (levels > 30) & (levels < 101)], temperature(30, 90), 1e-6)
    assert np.isnan(kelvin[0, levels < 25]).all()


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.slow
def test_grib_means_stand_at_their_centres(tmp_path, edition):
    early = PLAIN.isel(time=[1, 2]).assign_coords(time=PLAIN.time.values[:2])
    keys = {"productDefinitionTemplateNumber": 8} if edition == 2 else {}
    keys |= {"stepType": "avg", "stepRange": "3-9"}
    (tmp_path / "means").write_bytes(grib(early, edition, **keys))
    assert_exact(opened("means", tmp_path), count=2, thetas=[500])


@pytest.mark.slow
def test_grib_on_hybrid_levels(tmp_path):
    edges = np.array([0, 2e3, 4e3, 6e3, 5e3, 0, 0, 0, 0, 0.1])  # at 900 hPa: 30, 50 and 100 between
    keys = {"typeOfLevel": "hybrid", "PVPresent": 1, "pv": edges}
    one = PLAIN.isel(time=[0]).assign_coords(level=[4, 3, 2])
    ground = xr.full_like(one.t[0, 0], np.log(9e4)).assign_coords(level=1)
    (tmp_path / "ml").write_bytes(grib(one, **keys) + grib_message(ground, "lnsp", **keys))
    assert_exact(opened("ml", tmp_path), count=1, thetas=[500])
