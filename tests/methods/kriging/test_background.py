from copy import copy

import numpy as np
import pytest

from pcproxy_dask.errors import InputWarning
from tests.methods.kriging.cases import air, krige, miss, observed, rms, share_within_two, truth

pytestmark = pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")

HEIGHT = air().grid.points[:, 2]
CLIMATOLOGY = 1.5 + 1.5 * np.tanh(3 * HEIGHT) / np.tanh(3)
OBSERVED, UNOBSERVED = HEIGHT > 0.4, HEIGHT < -0.2


@pytest.fixture(scope="module")
def northern():
    everywhere = observed(500)
    return everywhere[everywhere.points[:, 2] > 0.3]


@pytest.fixture(scope="module")
def without(northern):
    return krige(northern)[0]


def with_background(observations, background):
    surface = copy(air())
    surface.background = background if callable(background) else lambda _: background
    return krige(observations, surface=surface)[0]


def test_a_hemisphere_with_no_observations_admits_its_ignorance(without):
    assert rms(miss(without)[UNOBSERVED]) > 1
    assert share_within_two(without, UNOBSERVED) > 0.9


@pytest.mark.parametrize(
    "background", [CLIMATOLOGY, lambda day: truth(air().grid.points, day)], ids=["zonal", "full"]
)
def test_the_background_fills_what_is_not_observed(northern, without, background):
    estimate = with_background(northern, background)
    assert rms(miss(estimate)[UNOBSERVED]) < 0.15 * rms(miss(without)[UNOBSERVED])
    assert share_within_two(estimate, UNOBSERVED) > 0.9
    stated = [each.values["standard_error"][UNOBSERVED].mean() for each in (estimate, without)]
    assert stated[0] < stated[1] / 2


@pytest.mark.parametrize(
    "poor", [3 - CLIMATOLOGY, 5 * CLIMATOLOGY], ids=["reversed", "far too high"]
)
@pytest.mark.slow
def test_a_poor_background_does_no_harm_where_there_are_observations(northern, without, poor):
    estimate = with_background(northern, poor)
    assert rms(miss(estimate)[OBSERVED]) < 1.15 * rms(miss(without)[OBSERVED])


def test_a_background_that_is_too_high_is_scaled(northern, without):
    estimate = with_background(northern, 1.3 * CLIMATOLOGY)
    assert estimate.values["background_bias"] > 0.1
    assert rms(miss(estimate)[OBSERVED]) < 1.15 * rms(miss(without)[OBSERVED])


def test_where_the_background_has_no_value_nothing_is_claimed(northern):
    estimate = with_background(northern, np.where(HEIGHT > 0, CLIMATOLOGY, np.nan))
    assert np.isfinite(estimate.values["tracer"]).all()
    assert share_within_two(estimate, UNOBSERVED) > 0.9


def test_a_background_in_another_unit_is_left_out_with_a_warning(northern, without):
    with pytest.warns(InputWarning, match="leaves it out"):
        estimate = with_background(northern, 1000 * CLIMATOLOGY)
    np.testing.assert_array_equal(estimate.values["tracer"], without.values["tracer"])
