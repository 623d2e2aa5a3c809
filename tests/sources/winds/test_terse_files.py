"""Files that say little, or say it wrongly: each is read, or refused for its true cause."""

import numpy as np

from tests.sources.winds.atmosphere import assert_exact, atmosphere, opened, refusal, saved

PLAIN = atmosphere()


def test_ncep_codes_as_cdo_names_them(tmp_path):
    name = saved(tmp_path, PLAIN.rename(u="var33", v="var34", t="var11"))
    assert_exact(opened(name, tmp_path))


def test_surface_pressure_with_no_unit_may_be_in_hectopascals(tmp_path):
    ground = (("time", "lat", "lon"), np.full(PLAIN.u[:, 0].shape, 1000.0))
    sigma = ("level", PLAIN.level.values / 1000, {"standard_name": "atmosphere_sigma_coordinate"})
    name = saved(tmp_path, PLAIN.assign(ps=ground).assign_coords(level=sigma))
    assert_exact(opened(name, tmp_path))


def test_hectopascals_labelled_as_pascals_are_suspected(tmp_path):
    levels = ("level", PLAIN.level.values, {"units": "Pa"})
    name = saved(tmp_path, PLAIN.assign_coords(level=levels))
    assert 'level = "hPa"' in refusal(name, tmp_path)


def test_a_360_day_calendar_gets_advice_that_works(tmp_path):
    def on(calendar):
        attributes = {"units": "hours since 2001-01-01", "calendar": calendar}
        times = ("time", [0, 6, 12, 18], attributes)
        return saved(tmp_path, PLAIN.assign_coords(time=times), f"{calendar}.nc")

    assert "relabel the calendar as standard" in refusal(on("360_day"), tmp_path)
    assert_exact(opened(on("standard"), tmp_path))


def test_a_zarr_store_of_groups_names_the_path_that_works(tmp_path):
    PLAIN.to_zarr(tmp_path / "a.zarr", group="era5", consolidated=False)
    assert "a.zarr/era5" in refusal("a.zarr", tmp_path)
    assert_exact(opened("a.zarr/era5", tmp_path))
