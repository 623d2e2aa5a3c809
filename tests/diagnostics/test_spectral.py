import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import sph_harm_y

from pcproxy_dask.diagnostics.spectral import spectral
from pcproxy_dask.errors import InputError, InputWarning
from pcproxy_dask.sources.global_field import read_global_field
from pcproxy_dask.sphere.harmonics import Quadrature
from tests.job import command, made_winds
from tests.shared_data import shared

LAT, LON = np.linspace(-90, 90, 37), np.arange(0.0, 360, 5)


def made_field(lat=LAT, lon=LON):
    """A mean of 5, a harmonic of degree 3 and order 2, and one of degree 12 and order 1."""
    colat, azimuth = np.radians(90 - lat)[:, None], np.radians(lon)
    waves = (3 + 4j) * sph_harm_y(3, 2, colat, azimuth) + sph_harm_y(12, 1, colat, azimuth)
    return xr.DataArray(
        5 + 2 * waves.real, {"lat": lat, "lon": lon}, name="h", attrs={"units": "m"}
    )


@pytest.fixture
def file(tmp_path):
    made_field().to_netcdf(tmp_path / "field.nc")
    return tmp_path / "field.nc"


def test_a_field_on_rounded_gaussian_latitudes_is_transformed_exactly():
    field = made_field(Quadrature.gauss_legendre(24).lat, LON + 2.5)
    field["lat"] = field.lat.round(3)
    found = spectral(field, ["T15", "R5"], latitudes=24).sel(quadrature="gauss-legendre")
    np.testing.assert_allclose(found.coefficient_real.sel(order=2, degree=3), 3)
    np.testing.assert_allclose(found.coefficient_imag.sel(order=2, degree=3), 4)
    np.testing.assert_allclose(found.variance, np.array([26, 25]) / (2 * np.pi))
    np.testing.assert_allclose(found.e1, [0, np.sqrt(1 / (2 * np.pi))], atol=1e-11)
    np.testing.assert_allclose(found.truncated[0], field, atol=1e-11)


@pytest.mark.parametrize(
    "field",
    [
        made_field(LAT[::-1], LON - 180),
        made_field(lon=np.arange(20.0, 381, 5)),
        made_field().T.rename(lat="Latitude", lon="Longitude").expand_dims(level=[500]),
    ],
)
def test_the_layout_of_a_field_does_not_matter(field):
    xr.testing.assert_allclose(spectral(field, "T8"), spectral(made_field(), "T8"), atol=1e-10)


def test_json_has_an_object_for_each_truncation_and_quadrature_in_order(file):
    status, out, err = command(
        "spectral", file, "--truncation", "T15", "--truncation", "r5", "--json"
    )
    rows = json.loads(out)
    assert (status, err) == (0, "")
    assert [(row["truncation"], row["quadrature"]) for row in rows] == [
        (name, rule) for name in ("T15", "R5") for rule in ("trapezoidal", "gauss-legendre")
    ]
    assert rows[3]["e1"] == pytest.approx(np.sqrt(1 / (2 * np.pi)), rel=0.05)
    assert rows[3]["e2_gaussian"] < 1e-10 < rows[3]["e2"]


def test_tables_are_printed_and_the_result_is_written(file, tmp_path):
    status, out, _ = command("spectral", file, "--truncation", "T15,T5", "-o", tmp_path / "out.nc")
    assert status == 0
    assert "errors (m)" in out
    assert float(out.split("above T5 to T15")[1]) == pytest.approx(1 / (2 * np.pi), rel=0.25)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "out.nc"), spectral(file, ["T15", "T5"]))


def test_one_map_of_many_is_selected(tmp_path):
    scale = xr.DataArray([[1, 2], [3, 4]], {"time": pd.date_range("2020", periods=2), "p": [5, 50]})
    xr.Dataset({"a": scale * made_field(), "b": made_field()}).to_netcdf(tmp_path / "many.nc")

    def taken(**options):
        return (spectral(tmp_path / "many.nc", "T3", **options).field / made_field()).mean()

    assert taken(variable="a", select={"time": "2020-01-02", "p": "5"}) == 3
    with pytest.warns(InputWarning, match="time=2020-01-01T00:00 is taken"):
        assert taken(variable="A", select={"p": 50}) == 2
    with pytest.raises(InputError, match="are a, b"):
        taken()
    with pytest.raises(InputError, match="Choose from 5, 50"):
        taken(variable="a", select={"p": 7})
    with pytest.raises(InputError, match="no dimension 'level'"):
        taken(variable="a", select={"level": 5})


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (made_field(lat=LAT[18:]), "regional"),
        (made_field(lon=LON[:40]), "regional"),
        (made_field().where(lambda field: field.lat != 10), "72 missing values.*latitude 10"),
        (made_field().where(lambda field: field.lon != 15, 9.97e36), "missing.*longitude 15"),
        (made_field().rename(lat="y"), "no field on a grid"),
    ],
)
def test_a_field_that_does_not_cover_the_globe_is_refused(field, message):
    with pytest.raises(InputError, match=message):
        spectral(field, "T5")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--truncation", "30"], "not a truncation"),
        (["--latitudes", "100000"], "latitudes cannot be"),
        (["--resolution", "7"], "divide 180"),
        (["--select", "level"], "needs a value"),
        (["-o", "out.csv"], ".nc"),
        (["-o", "field.nc"], "also an input"),
    ],
)
def test_bad_flags_exit_2(file, monkeypatch, flags, message):
    monkeypatch.chdir(file.parent)
    status, out, err = command("spectral", file, *flags)
    assert (status, out) == (2, "")
    assert message in err
    assert list(file.parent.iterdir()) == [file]


def test_a_truncation_beyond_the_grid_warns():
    with pytest.warns(InputWarning, match="37 × 72 points .* cannot resolve R19:"):
        spectral(made_field(), ["R18", "R19"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*cannot resolve")
def test_etopo_shows_the_papers_trends():
    path = shared("topography/etopo20.cdf")
    rough, smooth = (spectral(path, floor=0, resolution=2.5, smooth=passes) for passes in (0, 2))
    for terrain in rough, smooth:
        trapezoid, gauss = (terrain.isel(quadrature=index) for index in (0, 1))
        assert (gauss.e1.diff("truncation") < 0).all()
        assert (trapezoid.e2.diff("truncation") > 0).all()
        assert trapezoid.e1[-1] > trapezoid.e1[-2]
        assert (gauss.e2[3:] < trapezoid.e2[3:]).all()
        assert (abs(gauss.e3 - gauss.e2) < abs(trapezoid.e3 - trapezoid.e2)).all()
        assert terrain.e2_gaussian[:3].max() < 1e-8 < 1e-6 < terrain.e2_gaussian[3]
    assert (smooth.e1 < 0.6 * rough.e1).all()
    # Table 2-B. Smoothed terrain is much the same whatever its source.
    paper = [[7.1, 12.5, 17.1, 24.0], [5.5, 8.2, 8.9, 9.4]]
    np.testing.assert_allclose(smooth.e2[:4].T, paper, rtol=0.1)


@pytest.mark.slow
def test_a_run_is_blind_to_what_its_filter_removes(job, client):
    winds = made_winds()
    cosine = np.cos(np.radians(winds.lat.values))
    # Both are zonally uniform: a purely divergent flow, and a jet of degree 15.
    winds["v"].values += 8 * cosine[:, None]
    slope = np.polynomial.Legendre.basis(15).deriv()(np.sin(np.radians(winds.lat.values)))
    winds["u"].values += (cosine * slope)[:, None]
    winds.to_netcdf(job.folder / "spoilt.nc")

    filtering = {"winds.truncation": "T10", "winds.nondivergent": True}
    job.run(filtering)
    job.run({"store": "spoilt.zarr", "winds.source": "spoilt.nc", **filtering})
    clean, spoilt = (
        job.results(store=name).singular_value for name in ("store.zarr", "spoilt.zarr")
    )
    np.testing.assert_allclose(spoilt, clean, rtol=1e-3, equal_nan=False)


def test_a_file_cut_short_is_refused(file):
    made_field().to_netcdf(file, format="NETCDF3_CLASSIC")
    file.write_bytes(file.read_bytes()[:-3000])
    with pytest.raises(InputError, match="is cut short"):
        spectral(file, "T5")


def test_a_damaged_chunk_is_refused(file):
    made_field().to_netcdf(file, encoding={"h": {"zlib": True}})
    file.write_bytes(file.read_bytes()[:-3000] + bytes(1000) + file.read_bytes()[-2000:])
    with pytest.raises(InputError, match="may be damaged"):
        spectral(file, "T5")


def test_an_undeclared_fill_is_a_missing_value():
    field = made_field()
    field[3, 4] = 1e20
    with pytest.raises(InputError, match="1 missing values"):
        spectral(field, "T5")


def test_a_file_is_masked_and_unpacked_as_winds_are(tmp_path):
    lat, lon = np.linspace(-90, 90, 7), np.arange(0, 360, 30)
    stored = (15000 + 100 * np.arange(7)[:, None] + 0 * lon).astype("i2")
    field = xr.DataArray(
        stored, {"lat": lat, "lon": lon}, name="o3", attrs={"scale_factor": "0.02"}
    )
    field.to_netcdf(tmp_path / "text.nc")
    np.testing.assert_allclose(read_global_field(tmp_path / "text.nc", None, {}), 0.02 * stored)
    field.assign_attrs(valid_range=np.array([0, 15550], "i2")).to_netcdf(tmp_path / "range.nc")
    with pytest.raises(InputError, match="12 missing values"):
        read_global_field(tmp_path / "range.nc", None, {})


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_a_date_is_selected_by_its_meaning(tmp_path, calendar):
    time = ("time", np.arange(20) + 0.5, {"units": "days since 2000-01-01", "calendar": calendar})
    axes = xr.Dataset(coords={"time": time, "lat": [-90, 0, 90], "lon": [0, 120, 240]})
    (axes.time + 0 * axes.lat * axes.lon).drop_attrs(deep=False).to_dataset(
        name="day"
    ).assign_coords(axes.coords).to_netcdf(tmp_path / "days.nc")
    for source in (tmp_path / "days.nc", xr.load_dataset(tmp_path / "days.nc")):
        for wanted, day in (("2000-01-1", 0.5), ("2000-1-10 12:00", 9.5)):
            assert read_global_field(source, None, {"time": wanted}).mean() == day


def test_fills_that_are_not_declared():
    field = xr.DataArray(
        300.0 + np.arange(9).reshape(3, 3), {"lat": [-90, 0, 90], "lon": [0, 120, 240]}
    )
    with pytest.raises(InputError, match="1 missing values"):
        read_global_field(field.where(field > 300, -999), None, {})
    with pytest.warns(InputWarning, match="exactly 0 at 3 points"):
        read_global_field(field.where(field.lat < 90, 0), None, {})
