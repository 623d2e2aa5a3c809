from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from pcproxy_dask.methods.kriging.method import Kriging
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sources.winds.options import WindSource
from pcproxy_dask.sphere.geometry import lat_lon
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.winds import Winds
from tests.methods import twin
from tests.methods.in_memory import Air, point_observations, solve
from tests.shared_data import shared


@pytest.mark.slow
def test_the_twin_is_reconstructed_from_occultations_with_honest_errors():
    estimates = solve(Kriging(), [twin.air()], twin.observations(), twin.DATES, twin.RECORD)
    found = twin.scores(estimates, twin.air().grid)
    print(found)
    assert found["sondes"] <= 0.215
    assert found["polar"] <= 0.258
    assert found["globe"] <= 0.576
    assert 0.88 <= found["polar_within"] <= 0.99
    assert 0.88 <= found["globe_within"] <= 0.99
    assert found["lowest"] >= 0


@pytest.mark.slow
def test_real_winds_help_to_recover_real_potential_vorticity():
    """Five NCEP days, each sampled at 100 random places; the middle day is reconstructed."""
    source = WindSource(source=str(shared("reanalysis/ncep-r1-2022") / "*.nc"))
    archive = open_archive(source, Path(), np.datetime64("2022-01-01"), np.datetime64("2022-01-06"))
    data = archive.on_isentropes([500], ("u", "v", "pv")).isel(theta=0)
    lat, lon, days = data.lat.values, data.lon.values, np.arange(5.0)
    wrapped = np.concatenate([data.pv, data.pv[..., :1]], axis=-1)
    pv = RegularGridInterpolator((days, lat, np.append(lon, 360)), wrapped)

    rng, grid = np.random.default_rng(0), HemisphereGrid(50)
    places = np.repeat(days, 100), *lat_lon(rng.normal(size=(500, 3)))
    observations = point_observations(*places, pv(places))
    truth = pv((2.0, *lat_lon(grid.points)))

    found = {}
    for name, speed in {"moving": 1, "still": 0}.items():
        winds = Winds.from_components(days, lat, lon, speed * data.u, speed * data.v)
        (estimate,) = solve(Kriging(), [Air(grid, winds)], observations, [2], Span(0, 4))
        error = estimate.values["tracer"] - truth
        within = np.abs(error) < 2 * estimate.values["standard_error"]
        found[name] = np.sqrt(np.average(error**2, weights=grid.areas))
        print(f"{name} air: {found[name]:.2f} PVU, {np.average(within, weights=grid.areas):.0%}")
        assert estimate.values["tracer"].min() < -20
        assert 0.88 <= np.average(within, weights=grid.areas) <= 0.99
    assert found["moving"] < min(2.6, 0.95 * found["still"])


@pytest.mark.slow
def test_a_limb_sounder_beats_the_best_average_without_winds_by_a_quarter():
    air, observations = twin.air(80), twin.observations("limb.csv.gz")
    estimates = solve(Kriging(margin_days=8), [air], observations, twin.DATES, twin.RECORD)
    found = twin.scores(estimates, air.grid)
    print(found)
    assert found["polar"] <= 0.75 * 0.198
    assert found["globe"] <= 0.75 * 0.138
    assert 0.88 <= found["polar_within"] <= 0.99
    assert 0.88 <= found["globe_within"] <= 0.99
