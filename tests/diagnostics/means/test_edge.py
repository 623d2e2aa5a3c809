from pathlib import Path

import numpy as np
import pytest

from pcproxy_dask.diagnostics.means.edge import GRID, find_vortex
from pcproxy_dask.diagnostics.means.vortices import Vortices
from pcproxy_dask.pipeline.surfaces import SourceSurfaces
from pcproxy_dask.settings.tables import WindSettings
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sphere.geometry import angle_between, unit_vectors
from pcproxy_dask.transport.span import Span
from tests.diagnostics.known import CLOCK, held_winds
from tests.shared_data import shared


def swirl(centre, radius, speed):
    """A step in PV and a jet, both `radius` degrees from a point. Positive speed is westerly."""
    pole = np.sign(centre[2])
    away = np.degrees(angle_between(GRID.points, centre))
    around = np.cross(pole * centre, GRID.points)
    around /= np.maximum(np.linalg.norm(around, axis=1, keepdims=True), 1e-9)
    vorticity = pole * (20 * np.tanh((radius - away) / 4) - away / 3)
    return vorticity, around * speed * np.exp(-(((away - radius) / 12) ** 2))[:, None]


@pytest.mark.parametrize(("lat", "radius"), [(90, 30), (-90, 22), (62, 20), (-75, 35)])
def test_a_round_vortex_is_found_wherever_it_is(lat, radius):
    centre, pole = unit_vectors(lat, 40), int(np.sign(lat))
    vortex = find_vortex(*swirl(centre, radius, 40), pole)
    assert vortex.edge == pytest.approx(pole * (90 - radius), abs=0.5)
    assert vortex.area == pytest.approx(2.55e8 * (1 - np.cos(np.radians(radius))), rel=0.05)
    lats, lons = np.arange(-90, 91, 5), np.arange(0, 360, 5)
    away = np.degrees(angle_between(unit_vectors(lats[:, None], lons), centre))
    clear = np.abs(away - radius) > 1
    assert ((vortex.depth_on(lats, lons) > 0) == (away < radius))[clear].all()


@pytest.mark.parametrize("speed", [10, -40])
def test_a_weak_or_easterly_jet_is_no_vortex(speed):
    assert find_vortex(*swirl(unit_vectors(90, 0), 30, speed), 1) is None


def test_the_edge_does_not_jump_between_the_ends_of_a_broad_peak():
    pole = unit_vectors(90, 0)
    (inner, _), (outer, _), (_, jet) = (swirl(pole, radius, 40) for radius in (26, 34, 30))
    jet *= 30 / np.maximum(np.linalg.norm(jet, axis=1, keepdims=True), 1)
    edges = [find_vortex(inner + share * outer, jet, 1).edge for share in (0.95, 1.05)]
    assert edges == pytest.approx([60, 60], abs=1)


def test_solid_body_rotation_has_no_edge():
    velocity = 60 * np.cross([0, 0, 1], GRID.points)
    assert [find_vortex(GRID.points[:, 2], velocity, pole) for pole in (1, -1)] == [None, None]


@pytest.mark.slow
@pytest.mark.parametrize("theta", [450, 600])
def test_real_winds_of_january_have_an_arctic_vortex(theta):
    """The Antarctic one breaks up from the top. Its zonal wind is still 18 m/s at 450 K."""
    options = WindSettings(source=str(shared("reanalysis/ncep-r1-2022")))
    times = np.array(["2022-01-01", "2022-01-05"], "datetime64[s]")
    archive, days = open_archive(options, Path(), *times), CLOCK.days(times)
    winds, vorticity = (
        SourceSurfaces(CLOCK, Span(*days), archive, fields, options)
        for fields in (("u", "v"), ("pv",))
    )
    for found in Vortices(winds, vorticity).on(theta, days):
        assert (found[-1] is None) == (theta == 600)
        assert 58 < found[1].edge < 75


@pytest.mark.slow
def test_the_passive_tracer_finds_a_vortex_that_is_off_the_pole():
    lat, lon, centre = np.linspace(-90, 90, 73), np.arange(144) * 2.5, unit_vectors(-75, 100)
    points = unit_vectors(lat[:, None], lon)
    velocity = GRID.stencil(points.reshape(-1, 3)).sample(swirl(centre, 25, 50)[1])
    east, north = unit_vectors(0 * lat[:, None], lon + 90), unit_vectors(lat[:, None] + 90, lon)
    u, v = ((velocity.reshape(points.shape) * to).sum(-1)[None] for to in (east, north))
    vortices = Vortices(held_winds(np.zeros(1), lat, lon, u, v), None)
    _, found = vortices.on(500, [1.0, 3.0])
    inside = GRID.areas * (found[-1].depth > 0)
    middle = inside @ GRID.points
    assert found[1] is None
    assert np.degrees(angle_between(middle, centre)) < 4
    assert found[-1].edge == pytest.approx(-65, abs=4)
    assert next(vortices.on(500, [3.0]))[-1].depth.tolist() == found[-1].depth.tolist()
