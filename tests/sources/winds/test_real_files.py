"""Every wind file of the reference data is read, or refused for the true reason."""

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.chain import MapChain
from pcproxy_dask.transport.maps import step_map
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds
from tests.shared_data import shared
from tests.sources.winds.atmosphere import opened, refusal

# Each source, with an isentrope, its number of times and the first.
READ = {
    "ncep-r1-2022/*": (500, 5, "2022-01-01T12"),
    "ecmwf-2005/*": (500, 1, "2005-01-23T00"),
    "era5-340K/demo_data.nc": (340, 10, "1959-06-03T12"),
    "gfs-2011/*.grib2": (500, 1, "2011-01-15T12"),
}
REFUSED = {
    "era5/euroc_2022_all_windows.nc": "is regional",
    "era5/met-accf-pl.nc": "is regional",
    "era5/ndrt_2020_weather_data_ERA5.nc": "is regional",
    "era5/pl_regular_ll.grib": "500 K isentrope is above the top",
    "era5/tuv_pl.grib": "500 K isentrope is above the top",
    "layouts/hgt.1960.nc": "holds no winds",
    "layouts/MERRA2_100.inst6_3d_ana_Np.19870909.nc4": "holds no winds",
    "layouts/uvt.nc": "its unit says Celsius",
    "gfs-2011/truth.nc": "holds no winds",
    "ecmwf-2005/*-[uv].nc": "holds no temperature",
}


def test_no_file_is_left_out():
    folder = shared("reanalysis")
    named = {path for pattern in READ | REFUSED for path in folder.glob(pattern)}
    assert {path for path in folder.glob("*/*") if path.suffix != ".csv"} == named


@pytest.mark.slow
@pytest.mark.parametrize("source", READ)
def test_global_files_give_believable_fields(source):
    theta, count, first = READ[source]
    archive = opened(source, shared("reanalysis"))
    archive.check_isentropes([theta], ("u", "v", "pv"))
    assert (archive.times.size, archive.times[0]) == (count, np.datetime64(first))
    found = archive.on_isentropes([theta], ("u", "v", "pv"))
    assert found.u.sel(lat=slice(40, 65)).mean() > 10  # the westerlies
    assert (
        found.pv.sel(lat=slice(60, 90)).mean() > 4 > -4 > found.pv.sel(lat=slice(-90, -60)).mean()
    )


@pytest.mark.parametrize("source", REFUSED)
def test_others_are_refused_for_the_true_reason(source):
    assert REFUSED[source] in refusal(source, shared("reanalysis"), steady=True)


@pytest.mark.parametrize(
    ("source", "variable", "field", "level"),
    [
        ("era5/euroc_2022_all_windows.nc", "u", "u", 50),
        ("era5/met-accf-pl.nc", "v", "v", 250),
        ("era5/ndrt_2020_weather_data_ERA5.nc", "u", "u", 700),
        ("layouts/MERRA2_100.inst6_3d_ana_Np.19870909.nc4", "H", "height", 1000),
    ],
)
def test_regional_files_are_decoded_as_xarray_decodes_them(source, variable, field, level):
    found = opened(source, shared("reanalysis"), steady=True).on_pressure(level, (field,))[field]
    expected = xr.load_dataset(shared("reanalysis") / source)[variable][0]
    vertical, lat, lon = expected.dims
    expected = expected.sel({vertical: level}).assign_coords({lon: expected[lon] % 360})
    np.testing.assert_allclose(found[0], expected.sortby([lat, lon]), atol=1e-3)


def test_the_old_ncep_epoch():
    archive = opened("layouts/hgt.1960.nc", shared("reanalysis"))
    assert archive.times[0] == np.datetime64("1960-01-01T00")
    assert 50 < archive.on_pressure(1000, ("height",)).height.mean() < 150


def test_ecmwf_grib_winds_follow_the_height_contours():
    found = opened("era5/pl_regular_ll.grib", shared("reanalysis"), steady=True)
    found = found.on_pressure(500, ("u", "v", "height")).squeeze().sel(lat=slice(30, 70))
    assert xr.corr(found.u, -found.height.differentiate("lat")) > 0.7
    assert xr.corr(found.v, found.height.differentiate("lon")) > 0.7


def test_ncep_at_500_k_matches_the_reference():
    archive = opened("ncep-r1-2022", shared("reanalysis")).select([0])
    found = archive.on_isentropes([500], ("u", "v", "pressure", "pv")).squeeze().to_dataarray()
    np.testing.assert_allclose(found.sel(lat=60, lon=0), [36.7, 8.4, 46.4, 34], rtol=0.01)
    np.testing.assert_allclose(found.sel(lat=-70, lon=90), [10.9, 19.6, 66.9, -36], rtol=0.01)


@pytest.mark.slow
def test_potential_vorticity_is_carried_by_the_winds():
    archive = opened("ncep-r1-2022", shared("reanalysis"))
    found = archive.on_isentropes([500], ("u", "v", "pv")).isel(theta=0)
    grid = HemisphereGrid(100)
    lat, lon = lat_lon(grid.points)
    pv = found.pv.pad(lon=(0, 1), mode="wrap").transpose("lat", "lon", "time").values
    on_nodes = RegularGridInterpolator((archive.lat, np.append(archive.lon, 360)), pv)((lat, lon))
    winds = Winds.from_components(
        np.arange(5.0), archive.lat, archive.lon, found.u.values, found.v.values
    )
    maps = [step_map(grid, winds, Span(day, day + 1), 1 / 24) for day in range(4)]
    carried = MapChain(grid, maps).forward(on_nodes[:, :1].astype("f4"))[:, 0]

    def distance(field):
        return np.sqrt(np.average((field - on_nodes[:, 4]) ** 2, weights=grid.areas * (lat > 30)))

    assert distance(carried) == pytest.approx(3.3, rel=0.1)
    assert distance(on_nodes[:, 0]) == pytest.approx(6.8, rel=0.1)
