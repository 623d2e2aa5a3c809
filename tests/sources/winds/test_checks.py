"""Winds that cannot be true, or can hardly be, and idealised ones that must stay possible."""

import numpy as np
import pytest
import xarray as xr

from pcproxy_dask import InputError, InputWarning
from tests.sources.winds.atmosphere import DIMS, atmosphere, opened, saved

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.InputWarning")

PLAIN = atmosphere(levels=(100.0, 50.0, 30.0))
PHI, LAM = np.radians(PLAIN.lat), np.radians(PLAIN.lon)
STEP = xr.DataArray(np.arange(4), {"time": PLAIN.time})
ACROSS = {"u": -20 * np.sin(PHI) * np.cos(LAM), "v": 20 * np.sin(LAM)}  # rotation over the poles


def changed(**fields):
    dataset = PLAIN.copy(deep=True)
    for name, values in fields.items():
        dataset[name].values[:] = (values + xr.zeros_like(PLAIN.u)).transpose(*DIMS)
    return dataset


def read(folder, dataset, **keys):
    return opened(saved(folder, dataset), folder, **keys).on_isentropes([500]).isel(theta=0)


JET = np.exp(-1 / ((PLAIN.lat - 20) * (70 - PLAIN.lat) / 625).clip(1e-9))
IDEALISED = {
    "a calm": {"u": 0, "v": 0},
    "a uniform wind": {"u": 10, "v": 5},
    "rotation over the poles": ACROSS,
    "a spin-up from rest": {"u": 15 * STEP * np.cos(PHI), "v": 0, "t": 220},
    "a jet between calms": {"u": 200 * JET, "v": 0},
    "a wave that dies away at the poles": {"v": 10 * np.cos(PHI) * np.sin(LAM)},
    "a flow that reverses": {
        name: wind * np.cos(np.pi * (STEP + 1) / 5) for name, wind in ACROSS.items()
    },
    "coarse packing": {"u": PLAIN.u.round(), "v": PLAIN.v.round(), "t": PLAIN.t.round()},
}


@pytest.mark.parametrize("flow", IDEALISED)
def test_idealised_winds_pass_unchanged(tmp_path, flow):
    dataset = changed(**IDEALISED[flow])
    archive = opened(saved(tmp_path, dataset), tmp_path)
    archive.on_isentropes([500])
    found = archive.on_pressure(50)
    np.testing.assert_array_equal([found.u, found.v], [dataset.u[:, 1], dataset.v[:, 1]])


POINT = (PLAIN.lat == 30) & (PLAIN.lon == 45) & (STEP == 1)
IMPOSSIBLE = [
    (
        "speed",
        {"u": PLAIN.u.where(~POINT, 400)},
        "400 m/s on 2001-01-01 06:00 at 100 hPa, 30°N 45°E",
    ),
    ("temperature", {"t": PLAIN.t.where(~POINT, 420)}, "420 K .* 30°N 45°E"),
    ("patches", {"u": PLAIN.u.where((STEP != 2) | (PLAIN.lon < 200), 0)}, "all 0.* 12:00"),
    ("patches", {"v": PLAIN.v.where(PLAIN.lat < 50, -99.9)}, "72 points that are all -99.9"),
]


@pytest.mark.parametrize(("check", "fields", "words"), IMPOSSIBLE)
def test_the_impossible_is_refused_unless_trusted(tmp_path, check, fields, words):
    with pytest.raises(InputError, match=f'winds.nc.* {words}.* add "{check}" to winds.trust'):
        read(tmp_path, changed(**fields))
    archive = opened("winds.nc", tmp_path, trust=f"{check.upper()}, jumps,components")
    np.testing.assert_array_equal(archive.on_pressure(50).u, changed(**fields).u[:, 1])


DOUBTFUL = [
    ("speed", {"u": 9 * PLAIN.u}, "reaches"),
    ("temperature", {"t": PLAIN.t.where(~POINT | (PLAIN.level != 50), 155)}, "155 K"),
    ("faint", {"u": 20 + PLAIN.u / 100, "v": PLAIN.v / 100}, "scaled twice"),
    ("patches", {"u": PLAIN.u.where(PLAIN.lon < 200, 0)}, "all 0"),
    ("patches", {"v": PLAIN.v.where(STEP < 3, 0)}, "0 everywhere on 2001-01-01 18:00"),
    ("patches", {"v": PLAIN.v.where(PLAIN.level != 30, 0)}, "0 everywhere .* at 30 hPa"),
    ("jumps", {n: PLAIN[n] * (1 + 0.94 * (STEP > 1)) for n in "uv"}, "06:00 to 2001-01-01 12:00"),
    ("jumps", {"u": PLAIN.u.where(STEP != 1, -PLAIN.u)}, "00:00 to 2001-01-01 06:00"),
    ("components", {"u": PLAIN.v, "v": PLAIN.u}, "exchanged"),
    ("components", {"u": 2 * PLAIN.u, "v": PLAIN.v / 100}, "v hardly varies"),
]


@pytest.mark.parametrize(("check", "fields", "words"), DOUBTFUL)
def test_the_doubtful_gets_a_warning_unless_trusted(tmp_path, check, fields, words):
    with pytest.warns(InputWarning) as caught:
        read(tmp_path, changed(**fields))
    with pytest.raises(InputWarning, match=f'{words}.* add "{check}" to winds.trust'):
        raise next(each.message for each in caught if f'"{check}"' in str(each.message))
    assert all("winds.nc" in str(each.message) for each in caught)
    opened("winds.nc", tmp_path, trust=[check]).on_isentropes([500])


def test_kelvins_labelled_celsius_and_the_reverse(tmp_path):
    dataset = PLAIN.assign(t=PLAIN.t.assign_attrs(units="C"))
    with pytest.raises(InputError, match=r'units = \{ temperature = "K" \}'):
        read(tmp_path, dataset)
    found = opened("winds.nc", tmp_path, units={"temperature": "K"}).on_isentropes([500])
    with pytest.raises(InputError, match="its unit is given as 'K'"):
        read(tmp_path, changed(t=-53.15))
    np.testing.assert_array_equal(found.u[:, 0], read(tmp_path, PLAIN).u)


@pytest.mark.parametrize("row", [0, 7.0, 12 * np.cos(2 * LAM)])
def test_a_pole_row_that_is_no_vector_is_replaced(tmp_path, row):
    spoilt = {name: wind.where(abs(PLAIN.lat) < 90, row) for name, wind in ACROSS.items()}
    with pytest.warns(InputWarning, match="not one vector"):
        found = read(tmp_path, changed(**spoilt).isel(lat=slice(None, None, -1)))
    exact = changed(**ACROSS).isel(level=0)
    np.testing.assert_allclose([found.u, found.v], [exact.u, exact.v], atol=0.7)
    kept = opened("winds.nc", tmp_path, trust=["poles"]).on_pressure(50)
    np.testing.assert_allclose(kept.u[0, -1], row + 0 * LAM, atol=1e-5)


def test_a_level_that_only_the_winds_have_is_not_dropped_in_silence(tmp_path):
    saved(tmp_path, PLAIN[["u", "v"]])
    saved(tmp_path, PLAIN[["t"]].drop_sel(level=50), "t.nc")
    with pytest.warns(InputWarning, match="eastward wind at level 50, which is not used"):
        opened("*.nc", tmp_path).on_isentropes([500])


def test_a_file_that_cannot_be_used_is_not_left_out_in_silence(tmp_path):
    saved(tmp_path, PLAIN.drop_sel(level=50))
    saved(tmp_path, PLAIN.sel(level=[50]).expand_dims(number=2), "50.nc")
    with pytest.warns(InputWarning, match=r"left out: 'u' in .*50\.nc has 2 values along 'number'"):
        opened("*.nc", tmp_path)


def test_versions_that_disagree_give_the_final_one_with_a_warning(tmp_path):
    both = xr.concat([changed(u=PLAIN.u + 1), PLAIN], "expver").assign_coords(expver=[5, 1])
    with pytest.warns(InputWarning, match="several versions"):
        found = read(tmp_path, both)
    np.testing.assert_array_equal(found.u, read(tmp_path, PLAIN).u)


def test_a_level_that_comes_twice_must_agree(tmp_path):
    twice = PLAIN.isel(level=[0, 1, 1, 2]).copy(deep=True)
    np.testing.assert_array_equal(read(tmp_path, twice).u, read(tmp_path, PLAIN).u)
    twice.u[:, 2] += 1
    with pytest.raises(InputError, match="level 50 twice"):
        read(tmp_path, twice)


def test_a_wind_with_no_unit_beside_one_in_knots(tmp_path):
    dataset = PLAIN.assign(u=PLAIN.u.assign_attrs(units="knots"), v=PLAIN.v.drop_attrs(deep=False))
    with pytest.warns(InputWarning, match=r"northward wind in .* states no unit"):
        read(tmp_path, dataset)


def test_geopotential_labelled_as_height(tmp_path):
    dataset = PLAIN.assign(z=xr.full_like(PLAIN.u, 2e5).assign_attrs(units="m"))
    with pytest.warns(InputWarning, match=r"200,000 m at 50 hPa\. It may be geopotential"):
        opened(saved(tmp_path, dataset), tmp_path).on_pressure(50, ["height"])
