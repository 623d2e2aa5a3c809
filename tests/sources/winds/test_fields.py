"""Isentropes, pressure levels, potential vorticity and coarse grids, against exact values."""

import numpy as np
import pytest

from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.sphere.geometry import (
    EARTH_RADIUS,
    EARTH_ROTATION,
    GRAVITY,
    angle_between,
    unit_vectors,
)
from pcproxy_dask.transport.trajectories import advect
from pcproxy_dask.transport.winds import Winds
from tests.sources.winds.atmosphere import (
    DIMS,
    assert_exact,
    atmosphere,
    opened,
    refusal,
    saved,
    temperature,
)

PLAIN = atmosphere()


def rotating(dataset, speed=30.0):
    """Solid rotation about the axis through 0°N 0°E, so over the poles."""
    phi, lam = np.radians(dataset.lat), np.radians(dataset.lon)
    u, v = -speed * np.sin(phi) * np.cos(lam), speed * np.sin(lam)
    dataset["u"].values[:], dataset["v"].values[:] = u.values, v.values
    return dataset


def test_pressure_and_potential_vorticity_are_those_of_the_exact_flow(tmp_path):
    dataset = rotating(atmosphere(count=1, step=5))
    found = opened(saved(tmp_path, dataset), tmp_path).on_isentropes([500], ("pressure", "pv"))
    found, phi = found.squeeze(), np.radians(found.lat)
    pressure = 1000 * (temperature(found.lat, found.lon) / 500) ** 3.5
    relative = 2 * 30 / EARTH_RADIUS * np.cos(phi) * np.cos(np.radians(found.lon))
    stability = 2 / 7 * 500 / (100 * pressure)
    pv = 1e6 * GRAVITY * (2 * EARTH_ROTATION * np.sin(phi) + relative) * stability
    np.testing.assert_allclose(found.pressure, pressure, rtol=1e-5)
    np.testing.assert_allclose(found.pv, pv, atol=0.04)  # of up to 50 PVU


def test_vorticity_at_the_poles_comes_from_the_circulation(tmp_path):
    dataset = atmosphere(count=1, step=5)
    dataset["u"].values[:] = 100 * np.cos(np.radians(dataset.lat.values))[:, None]
    dataset["v"].values[:], dataset["t"].values[:] = 0, 220
    pv = opened(saved(tmp_path, dataset), tmp_path).on_isentropes([500], ("pv",)).pv.squeeze()
    by_sine = pv.sel(lat=[-90, 90]) / [[-1], [1]]
    np.testing.assert_allclose(by_sine, 2 * pv.sel(lat=30).mean().item(), rtol=2e-3)


@pytest.mark.parametrize(
    ("unit", "factor"), [("K m**2 kg**-1 s**-1", 1e-6), ("PVU", 1), ("", 1e-6)]
)
def test_stored_potential_vorticity_is_read_in_pvu(tmp_path, unit, factor):
    dataset = PLAIN.assign(pv=(DIMS, PLAIN.u.values * factor, {"units": unit}))
    found = opened(saved(tmp_path, dataset), tmp_path).on_isentropes([500], ("u", "pv"))
    np.testing.assert_allclose(found.pv, found.u, atol=1e-4)


def test_isentropic_files_offer_only_what_they_have(tmp_path):
    isentropic = opened(saved(tmp_path, PLAIN), tmp_path).on_isentropes([450, 500])
    name = saved(tmp_path, isentropic, "theta.nc")
    assert_exact(opened(name, tmp_path))
    assert_exact(opened(name, tmp_path), thetas=[475])
    assert "Choose from 450, 500 K or between them" in refusal(name, tmp_path, theta=520)
    assert "no potential vorticity" in refusal(name, tmp_path, fields=("pv",))
    with pytest.raises(InputError, match="on isentropes, not pressure levels"):
        opened(name, tmp_path).on_pressure(50)


def test_between_pressure_levels_is_linear_in_log_pressure(tmp_path):
    geopotential = (GRAVITY * 7000 * np.log(1000 / PLAIN.level) + 0 * PLAIN.u).transpose(*DIMS)
    dataset = PLAIN.assign(z=(DIMS, geopotential.values, {"units": "m**2 s**-2"}))
    archive = opened(saved(tmp_path, dataset), tmp_path)
    found = archive.on_pressure(250, ("u", "height"))
    np.testing.assert_allclose(found.u, atmosphere(levels=[250]).u[:, 0], atol=1e-4)
    np.testing.assert_allclose(found.height, 7000 * np.log(4), rtol=1e-5)
    with pytest.raises(InputError, match="Choose from 10 to 1000 hPa"):
        archive.on_pressure(5)


def test_temperature_profiles_are_interpolated_and_never_extrapolated_in_time(tmp_path):
    dataset = atmosphere(step=5, count=2)
    dataset["t"].values += np.array([0, 4], "f4")[:, None, None, None]
    dataset["t"].values += np.arange(9, dtype="f4")[:, None, None]
    archive = opened(saved(tmp_path, dataset[["t"]].sortby("level")), tmp_path)
    time = np.array(["2001-01-01T01:30", "2001-01-01T06:00", "2001-01-01T06:01"], "M8[s]")
    lon, lat = np.array([358.0, -100, 0]), np.array([41.0, -89, 0])
    pressure, kelvin = archive.temperature_profiles(time, lon, lat)
    np.testing.assert_array_equal(pressure, dataset.level)
    expected = (temperature(lat, lon) + np.array([1, 4, np.nan]))[:, None] + np.arange(9)
    np.testing.assert_allclose(kelvin, expected, atol=0.02)


def test_fine_grids_are_averaged_not_sampled(tmp_path):
    fine = atmosphere(count=1, step=1.25, levels=[100, 50, 30])
    fine["u"].values += 20 * (-1) ** np.arange(fine.lon.size, dtype="f4")
    fine = fine.isel(lat=slice(None, None, -1)).roll(lon=100, roll_coords=True)
    archive = opened(saved(tmp_path, fine), tmp_path, resolution=5)
    np.testing.assert_array_equal(archive.lon, np.arange(0, 360, 5))
    found = archive.on_pressure(50).squeeze()
    smooth = atmosphere(count=1, step=5, levels=[50]).squeeze()
    np.testing.assert_allclose(found.u[1:-1], smooth.u[1:-1], atol=0.1)
    assert opened("winds.nc", tmp_path, resolution=0).lon.size == 288


@pytest.mark.parametrize("grid", ["gaussian", "no pole rows"])
def test_parcels_cross_a_pole_that_has_no_row(tmp_path, grid):
    gaussian = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0]))[::-1]
    lat = gaussian if grid == "gaussian" else np.arange(-87.5, 90, 5)
    archive = opened(saved(tmp_path, rotating(atmosphere(count=1, step=5, lat=lat))), tmp_path)
    archive.check_isentropes([500])
    found = archive.on_isentropes([500]).isel(theta=0)
    winds = Winds.from_components(
        np.zeros(1), archive.lat, archive.lon, found.u.values, found.v.values
    )
    days = np.linspace(0.1, 1, 10) * np.radians(20) * EARTH_RADIUS / 30 / 86400
    path = advect(winds, unit_vectors(np.full(10, 80.0), 90), 0.0, days, 0.02)
    assert np.degrees(angle_between(path, unit_vectors(np.linspace(82, 100, 10), 90))).max() < 0.05


def test_an_isentrope_above_the_top_or_below_the_ground(tmp_path):
    name = saved(tmp_path, PLAIN)
    usable = "The usable range at that time is 226 to 762 K"
    above = refusal(name, tmp_path, theta=770)
    assert "770 K isentrope is above the top" in above and usable in above
    assert "on 2001-01-01 00:00" in above and "90°S 0°E" in above
    assert "220 K isentrope is below the ground" in refusal(name, tmp_path, theta=220)


@pytest.mark.parametrize(("variable", "words"), [("t", "temperature"), ("v", "northward wind")])
def test_a_missing_level_is_not_bridged(tmp_path, variable, words):
    holed = PLAIN.copy(deep=True)
    holed[variable].loc[{"time": "2001-01-01T12", "level": 50, "lat": 30, "lon": 45}] = np.nan
    message = refusal(saved(tmp_path, holed), tmp_path)
    assert f"500 K isentrope meets missing values of {words}" in message
    assert "on 2001-01-01 12:00 at 1 of 312 points, such as 30°N 45°E" in message
    assert "usable range at that time is 226 to 474 K" in message
    archive = opened("winds.nc", tmp_path)
    assert archive.on_isentropes([500], allow_missing=True).v.isnull().sum() == 1
    assert_exact(archive, thetas=[350, 700])


def test_missing_values_below_the_ground_do_not_matter_higher_up(tmp_path):
    assert_exact(
        opened(saved(tmp_path, PLAIN.where((PLAIN.level < 500) | (PLAIN.lat > 0))), tmp_path)
    )


def test_a_folded_isentrope_takes_its_highest_crossing_with_a_warning(tmp_path):
    folded = PLAIN.copy(deep=True)
    column = {"time": "2001-01-01T06", "lat": 0, "lon": 90}
    folded.t.loc[column | {"level": 70}] = 250  # 534 K, under 490 K at 50 hPa
    folded.t.loc[column | {"level": 50}] = 490 * 0.05 ** (2 / 7)
    archive = opened(saved(tmp_path, folded), tmp_path)
    with pytest.warns(InputWarning, match="500 K on 2001-01-01 06:00 .* 0°N 90°E.* usable range"):
        found = archive.on_isentropes([500], ("pressure",))
    assert 30 < found.pressure.sel(column).item() < 50


def test_packed_integers_that_are_declared_unsigned(tmp_path):
    packing = {"scale_factor": 0.004, "add_offset": -120.0, "_FillValue": -1}
    encoding = {name: {"dtype": "i2", "_Unsigned": "true", **packing} for name in "uv"}
    assert_exact(opened(saved(tmp_path, PLAIN, encoding=encoding), tmp_path), tolerance=0.003)


def test_geopotential_is_known_by_its_name_where_it_states_no_unit(tmp_path):
    dataset = PLAIN.assign(z=(DIMS, np.full(PLAIN.u.shape, 2e5), {"standard_name": "geopotential"}))
    found = opened(saved(tmp_path, dataset), tmp_path).on_pressure(50, ("height",))
    np.testing.assert_allclose(found.height, 2e5 / GRAVITY, rtol=1e-6)


def test_a_band_of_latitudes_that_is_left_out_is_not_bridged(tmp_path):
    caps = PLAIN.sel(lat=abs(PLAIN.lat) >= 45)
    assert "no latitude between -45 and 45" in refusal(saved(tmp_path, caps), tmp_path)
