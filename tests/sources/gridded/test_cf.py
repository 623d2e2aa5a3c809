"""The decoder against the libraries, on real files and where they are wrong."""

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr

from pcproxy_dask.sources.fetching.addresses import SourceFile
from pcproxy_dask.sources.fetching.retries import BadReplyError
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.axes import values_of
from pcproxy_dask.sources.gridded.formats.grib import _parse_index
from pcproxy_dask.sources.gridded.formats.grib_messages import split
from pcproxy_dask.sources.gridded.opening import open_datasets
from pcproxy_dask.sources.gridded.reading import Reading
from pcproxy_dask.sources.gridded.units import conversion
from tests.shared_data import shared


def decoded(stored, **attributes):
    variable = xr.Variable(list("tyx"[: stored.ndim]), stored, attributes)
    return cf.Decoder.of(variable, "it", Reading())(stored, np.float64)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_every_real_file_is_decoded_as_netcdf4_and_xarray_decode_it():
    root, compared = shared("reanalysis").parent, 0
    for path in sorted(p for p in root.rglob("*.nc*") if "cases" not in p.parts and p.is_file()):
        with (
            open_datasets(SourceFile(str(path)), Reading()) as (raw, *_),
            netCDF4.Dataset(path) as file,
            xr.open_dataset(path, decode_times=False) as dataset,
        ):
            for name in (name for name in raw.variables if name in file.variables):
                variable, unit = raw.variables[name], raw.text(name, "units")
                if variable.dtype.kind in "fiu" and variable.ndim > 1:
                    ours = cf.Decoder.of(variable, name, Reading())(raw.load(variable), np.float64)
                    theirs = np.ma.filled(file[name][:].astype(float), np.nan)
                    np.testing.assert_allclose(ours, theirs, 1e-6, err_msg=f"{path} {name}")
                    known = np.isfinite(ours)  # xarray knows no valid range and no default fill
                    np.testing.assert_array_equal(ours[known], dataset[name].values[known])
                    compared += 1
                elif " since " in unit:
                    calendar = raw.text(name, "calendar") or "standard"
                    ours = cf.decode_times(values_of(raw, name).ravel(), unit, calendar)
                    dates = cftime.num2date(np.ravel(file[name][:]).astype(float), unit, calendar)
                    theirs = np.array([date.isoformat() for date in dates], "datetime64[s]")
                    assert np.abs(ours - theirs).max() <= np.timedelta64(30, "s"), path
    assert compared > 40


def test_a_fill_in_another_precision_still_matches():
    assert np.isnan(decoded(np.array([-99.9], "f4"), missing_value=-99.9))
    assert np.isnan(decoded(np.array([-99.9], "f8"), missing_value=np.float32(-99.9)))


@pytest.mark.parametrize("stored", [np.array([59.531725955575894]), np.array([2**40 + 1])])
def test_a_fill_is_found_before_the_data_are_rounded(stored):
    assert np.isnan(decoded(stored, _FillValue=stored[0], scale_factor=np.float32(0.5)))


def test_the_default_fill_of_bytes_is_missing_only_as_a_whole_map():
    found = decoded(np.array([[[-127, 3]], [[-127, -127]]], "i1"))
    np.testing.assert_array_equal(found, [[[-127, 3]], [[np.nan, np.nan]]])


def test_a_valid_range_may_be_packed_or_not():
    stored, packing = np.array([-15000, 0, 2000], "i2"), {"scale_factor": 0.01, "add_offset": 150.0}
    unpacked = decoded(stored, valid_range=np.array([-125, 160], "f4"), **packing)
    np.testing.assert_allclose(unpacked, [0, 150, np.nan])
    for kind in ("i2", "f4"):
        packed = decoded(stored, valid_range=np.array([-10000, 32000], kind), **packing)
        np.testing.assert_allclose(packed, [np.nan, 150, 170])


@pytest.mark.parametrize(
    ("unit", "number", "time"),
    [
        ("hours since 2019-12-31 12", 12, "2020-01-01T00:00"),
        ("days since 2020-01-01T06Z", 0.5, "2020-01-01T18:00"),
        ("seconds since 1992-10-8 15:15:42.5 -6:00", 17.5, "1992-10-08T21:16"),
        ("minutes since 20200101T0530+0530", 1, "2020-01-01T00:01"),
        ("weeks since 2020-01", 1, "2020-01-08T00:00"),
        ("months since 1960-01-01", 481, "2000-02-01T00:00"),
        ("Month since Jan 1988", 1, "1988-02-01T00:00"),
        ("nanoseconds since 2020-01-01", 6e10, "2020-01-01T00:01"),
    ],
)
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_epochs_that_cftime_misreads_or_refuses(unit, number, time, calendar):
    assert cf.decode_times(np.array([number], float), unit, calendar) == np.datetime64(time)


@pytest.mark.parametrize("epoch", ["2020-13-01", "2020-01-01 25", "2020-01-01 12 EST", "1-2-2020"])
def test_nothing_in_an_epoch_is_passed_over(epoch):
    with pytest.raises(ValueError, match="not a date"):
        cf.decode_times(np.zeros(1), f"days since {epoch}", "standard")


@pytest.mark.parametrize(
    ("spellings", "unit", "expected"),
    [
        ("ms-1|m s**-1|M/S|m.s^-1|m s⁻¹|mps|Metres per second|[m/s]", "m/s", (1, 0)),
        ("kt|KTS|kn|knots", "m/s", (1852 / 3600, 0)),
        ("mb|MB|millibars|HPA|hectopascal (hPa)", "hPa", (1, 0)),
        ("C|°C|deg C|degrees Celsius", "K", (1, 273.15)),
        ("degrees K|deg_K|Kelvin|kelvins", "K", (1, 0)),
        ("K m**2 kg**-1 s**-1|Km2/kg/s|K m+2 kg-1 s-1", "PVU", (1e6, 0)),
        ("m**2 s**-2|J/kg", "m", (1 / 9.80665, 0)),
        ("s/m|furlongs|K|", "m/s", None),
    ],
)
def test_units_mean_what_archives_mean(spellings, unit, expected):
    for spelling in spellings.split("|"):
        assert conversion(spelling, unit) == pytest.approx(expected), spelling


@pytest.mark.parametrize("section", [b"\0\0\0\5\6", b"\0\0\1\0\7", b"\0\0\0\0\1", b"\0"])
def test_a_damaged_grib_message_is_named(section):
    with pytest.raises(ValueError, match="damaged"):
        split(b"GRIB\0\0\0\2" + bytes(8) + section + b"7777")


def test_an_index_with_impossible_numbers():
    with pytest.raises(BadReplyError, match="impossible date"):
        _parse_index("1:0:d=2001990100:UGRD:50 mb:anl:", 9)
    assert not _parse_index("1:0:d=2001010100:UGRD:0..4 mb:anl:", 9)
    assert not _parse_index(f"1:0:d=2001010100:UGRD:50 mb:{10**20} hour fcst:", 9)


def test_udunits_prints_nothing(capfd):
    assert conversion("1e999 m", "m/s") is None
    assert not capfd.readouterr().err


def test_a_missing_value_in_unpacked_units():
    found = decoded(np.array([-9900, 5], "i2"), scale_factor=0.01, missing_value=-99.0)
    np.testing.assert_allclose(found, [np.nan, 0.05])
