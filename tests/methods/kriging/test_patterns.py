import numpy as np
import pytest

from pcproxy_dask.methods.kriging.geometry import Geometry
from pcproxy_dask.methods.kriging.patterns import Pattern, bands
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.transport.cubic import BLOCK, zero_block
from tests.methods.kriging.cases import dense


def test_bands_have_unit_variance_from_pole_to_pole():
    matrix = dense(bands(np.linspace(-90, 90, 181), 12))
    np.testing.assert_allclose(np.sum(matrix**2, axis=1), 1, rtol=1e-6)


def test_a_wind_error_changes_the_tracer_by_displacement_times_gradient_and_makes_none():
    grid = HemisphereGrid(40)
    geometry, x = Geometry(grid), grid.points[:, 0]
    change = dense(geometry.eddies.stirring(geometry.shape(x[None]).gradient[0]))
    variance = np.average(np.sum(change**2, axis=1), weights=grid.areas)
    assert variance == pytest.approx(2 / 3, rel=0.05)  # the mean of |∇x|²
    assert np.abs(grid.areas @ change).max() < 0.05 * (grid.areas @ np.abs(change)).mean()


def test_products_match_the_dense_matrix():
    rng = np.random.default_rng(0)
    columns, weights = rng.integers(9, size=(7, 6))[rng.integers(7, size=30)], rng.random((30, 6))
    factors, matrix = rng.random(30), np.zeros((30, 9))
    np.add.at(matrix, (np.arange(30)[:, None], columns), weights * factors[:, None])
    pattern = Pattern.of(columns, weights, 9).scaled(factors)
    block, product, back = rng.random((9, BLOCK), "f"), zero_block(30), zero_block(9)
    pattern.add_product(block, product)
    pattern.add_transposed_product(product, back)
    np.testing.assert_allclose(product, matrix @ block, rtol=1e-5)
    np.testing.assert_allclose(back, matrix.T @ matrix @ block, rtol=1e-5)


@pytest.mark.parametrize("block", [np.zeros((5, 8), "f"), zero_block(4), np.zeros((5, BLOCK))])
def test_a_block_that_would_overrun_a_kernel_is_refused(block):
    with pytest.raises(ValueError, match="does not fit"):
        bands(np.zeros(7), 60).add_product(block, zero_block(7))
