import numpy as np

from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.cubic import BLOCK, CubicMaps, zero_block
from pcproxy_dask.transport.span import Span
from pcproxy_dask.transport.trajectories import advect
from tests.flows import wavy_vortex
from tests.methods.in_memory import Air

AIR = Air(HemisphereGrid(30), wavy_vortex(0, 3))
CHAIN = AIR.chain(Span(0, 1))


def test_a_smooth_field_is_carried_far_more_exactly_than_by_the_bilinear_map():
    def field(points):
        return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1] + points[:, 2])

    points, (block, result) = AIR.grid.points, zero_block(2, AIR.grid.node_count)
    block[:, 0], block[:, -1] = field(points), 1
    CubicMaps(AIR.grid, CHAIN).forward(0, block, result)
    exact = field(advect(AIR.record, points, 1.0, 0.0, 0.05))
    cubic, bilinear = np.abs([result[:, 0], CHAIN.forward(field(points))] - exact)
    inside = np.abs(points[:, 2]) > 0.4
    assert cubic[inside].mean() < 0.15 * bilinear[inside].mean()
    assert cubic.max() < 1.1 * bilinear.max()
    np.testing.assert_allclose(result[:, -1], 1, atol=1e-6)


def test_the_adjoint_is_the_transpose():
    maps, count = CubicMaps(AIR.grid, CHAIN), AIR.grid.node_count
    first, second = np.random.default_rng(0).standard_normal((2, count, BLOCK), "f")
    forward, back = zero_block(2, count)
    maps.forward(0, first, forward)
    maps.adjoint(0, second, back)
    np.testing.assert_allclose(second.T @ forward, back.T @ first, atol=1e-3)
