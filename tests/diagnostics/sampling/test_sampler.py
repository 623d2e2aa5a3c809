import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from pcproxy_dask.clock import DAY, seconds
from pcproxy_dask.diagnostics.sampling import sampler as sampling
from pcproxy_dask.diagnostics.sampling.levels import Levels
from pcproxy_dask.methods.interface import Estimate, Status
from pcproxy_dask.sphere.geometry import EARTH_RADIUS, unit_vectors
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.store.winds import Fields
from tests.diagnostics.known import CLOCK, HeldSurfaces, held_winds, sampler_of
from tests.shared_data import shared

GRID = HemisphereGrid(50)
TURN = np.radians(50)  # a day


def estimate(theta, day, field):
    return Estimate(day, theta, Status.OK, 1, {"tracer": field, "standard_error": 0 * field + 0.1})


def on_the_isentrope(sampler, times, points):
    return sampler.at(times, points, Levels(np.zeros(len(times)))).tracer


@pytest.mark.parametrize("axis", [(0, 0, 1), (0, 1, 0), (0.6, 0, 0.8)])
def test_solid_body_rotation_is_exact_to_the_grid_at_every_hour(axis, monkeypatch):
    """About the poles, across 0°; straight over the poles; and aslant."""
    monkeypatch.setattr(sampling, "BLOCK_DATES", 2)
    monkeypatch.setattr(sampling, "_BLOCK_POINTS", 700)
    spin = TURN * np.array(axis)

    def exact(points, days):
        x, y, z = Rotation.from_rotvec(-np.outer(days, spin)).apply(points).T
        return np.sin(3 * x) + y * z

    lat, lon = np.linspace(-90, 90, 73), np.arange(144) * 2.5
    velocity = np.cross(spin, unit_vectors(lat[:, None], lon)) * EARTH_RADIUS / DAY
    east, north = unit_vectors(0 * lat[:, None], lon + 90), unit_vectors(lat[:, None] + 90, lon)
    u, v = ((velocity * towards).sum(-1)[None] for towards in (east, north))
    winds = held_winds(np.zeros(1), lat, lon, u, v)

    def make(theta, day):
        return estimate(theta, day, exact(GRID.points, day))

    hours, lat, lon = np.meshgrid(
        np.arange(73), [-90, -88, -30, 0, 45, 89.5, 90], [0, 0.3, 100, 180, -1, 359.9]
    )
    times, points = 3600 * hours.ravel(), unit_vectors(lat.ravel(), lon.ravel())
    truth = exact(points, times / DAY)
    anywhere = Rotation.random(5000, 0).apply([0, 0, 1])
    of_grid = GRID.stencil(anywhere).sample(exact(GRID.points, 0)) - exact(anywhere, 0)
    carried = on_the_isentrope(sampler_of(make, GRID, range(4), winds), times, points)
    in_place = on_the_isentrope(sampler_of(make, GRID, range(4)), times, points)
    assert np.abs(carried.value - truth).max() < 1.2 * np.abs(of_grid).max() < 0.01
    assert np.abs(in_place.value - truth).max() > 0.3
    assert carried.error == pytest.approx(0.1)


def test_a_missing_field_costs_only_the_points_that_draw_on_it():
    def make(theta, day):
        field = np.where(GRID.northern, day, np.nan)
        return (
            Estimate(day, theta, Status.NOT_CONVERGED, 0)
            if day == 2
            else estimate(theta, day, field)
        )

    days, lat = np.array([-0.1, 0.5, 0.5, 1, 1.5, 3, 3.1]), [9, 9, -9, 9, 9, 9, 9]
    found = sampler_of(make, GRID, range(4)).at(
        (days * DAY).astype(int), unit_vectors(lat, 0), Levels(np.zeros(7))
    )
    np.testing.assert_allclose(
        found.tracer.value, [np.nan, 0.5, np.nan, 1, np.nan, 3, np.nan], 1e-6
    )
    assert list(found.status) == [
        "before the first date",
        "ok",
        "no field in this hemisphere",
        "ok",
        "no field: not converged",
        "ok",
        "after the last date",
    ]


def test_levels_are_never_extrapolated():
    theta = np.array([399, 400, 425, 500.004, 650, 700, 701])
    expected = [-np.inf, 0, 0.25, 1, 1.75, 2, np.inf]
    assert list(Levels.by_theta([400, 500, 700], theta).place) == expected
    surfaces = np.array([[100.0] * 4, [25.0] * 4])
    found = Levels.by_pressure(surfaces, np.array([101, 50, 25, 24]))
    assert list(found.place) == pytest.approx([-np.inf, 0.5, 1, np.inf])


@pytest.mark.slow
def test_the_twins_true_fields_give_its_sondes():
    truth, winds = (
        xr.load_dataset(shared(f"twin/{name}.nc")).sortby("lat") for name in ("truth", "winds")
    )
    sondes, grid = pd.read_csv(shared("twin/sondes.csv")), HemisphereGrid(150)
    days, lat, lon = CLOCK.days(truth.time), truth.lat.values, truth.lon.values
    fields = HeldSurfaces(CLOCK, None, Fields(days, lat, lon, truth.ozone.values[:, :, None]))
    u, v = (winds[name].squeeze().values for name in "uv")
    air = held_winds(CLOCK.days(winds.time), winds.lat.values, winds.lon.values, u, v)

    def make(theta, day):
        return estimate(theta, day, fields.at([theta], day, grid.points)[0])

    def rms(winds):
        sampler = sampler_of(make, grid, range(int(days[0]), int(days[-1]) + 1), winds)
        times = seconds(pd.to_datetime(sondes.time).dt.tz_localize(None))
        found = on_the_isentrope(sampler, times, unit_vectors(sondes.lat, sondes.lon))
        return np.sqrt(np.mean((found.value - sondes.ozone.to_numpy()) ** 2))

    carried, in_place = rms(air), rms(None)
    print(f"{carried:.4f} ppmv along trajectories, and {in_place:.4f} at a fixed place")
    assert carried < 0.055
    assert in_place > 0.1
