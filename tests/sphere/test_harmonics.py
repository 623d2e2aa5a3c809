import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sph_harm_y

from pcproxy_dask.errors import InputError
from pcproxy_dask.sphere.cells import cell_means
from pcproxy_dask.sphere.harmonics import Quadrature, analyse, legendre, power, synthesise
from pcproxy_dask.sphere.round_trip import round_trip
from pcproxy_dask.sphere.smoothing import nine_point
from pcproxy_dask.sphere.truncation import Truncation

GAUSS = Quadrature.gauss_legendre(76)
LAT, LON = np.linspace(-90, 90, 73), np.arange(144) * 2.5


def harmonic(degree, order, lat, lon):
    return sph_harm_y(degree, order, np.radians(90 - lat)[:, None], np.radians(lon))


@pytest.mark.parametrize(
    ("text", "name", "degree"), [("R30", "R30", 60), (" t42 ", "T42", 42), ("T 021", "T21", 21)]
)
def test_truncations_are_read_as_typed(text, name, degree):
    truncation = Truncation.parse(text)
    assert (str(truncation), truncation.max_degree) == (name, degree)


@pytest.mark.parametrize("text", ["", "30", "X30", "T0", "T-1", "T2.5", "R721", "T" + "9" * 5000])
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match=r"[Tt]runcation"):
        Truncation.parse(text)


@given(st.integers(0, 37), st.integers(0, 37), st.floats(-180, 180))
def test_a_single_harmonic_is_scipys(order, above, first_lon):
    degree = order + above
    amplitude = 0.6 - 0.8j if order else 1.0
    twins = 2 if order else 1
    field = twins * (amplitude * harmonic(degree, order, GAUSS.lat, LON + first_lon)).real
    expected = np.zeros((38, 75), complex)
    expected[order, degree] = amplitude

    found = analyse(field, GAUSS, Truncation.parse("R37"), first_lon)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    np.testing.assert_allclose(synthesise(expected, GAUSS.lat, 144, first_lon), field, atol=1e-12)
    assert power(found).sum() == pytest.approx(GAUSS.rms(field) ** 2)


@pytest.mark.parametrize("order", [0, 530, 1400])
def test_the_highest_degree_allowed_is_still_normalised(order):
    fine = Quadrature.trapezoidal(np.linspace(-90, 90, 6001))
    norm = 2 * np.pi * fine.weights @ legendre(order, 1440, fine.lat)[-1] ** 2
    assert norm == pytest.approx(1, abs=1e-3)


def test_76_gaussian_latitudes_are_exact_to_r37_and_not_at_r40():
    field = np.random.default_rng(0).normal(size=(76, 144))
    exact, inexact = (round_trip(field, GAUSS, GAUSS, Truncation.parse(t)) for t in ("R37", "R40"))
    assert max(exact.e2, exact.e3) < 1e-13
    assert min(inexact.e2, inexact.e3) > 1e-8
    assert exact.e1**2 + GAUSS.rms(exact.truncated) ** 2 == pytest.approx(GAUSS.rms(field) ** 2)


def test_e1_is_what_the_truncation_leaves_out_and_variance_what_it_keeps():
    kept, lost = (harmonic(*index, GAUSS.lat, LON).real for index in [(12, 5), (16, 5)])
    trip = round_trip(7 + kept + 3 * lost, GAUSS, GAUSS, Truncation.parse("R10"))
    assert trip.e1 == pytest.approx(3 / np.sqrt(8 * np.pi))
    assert trip.variance == pytest.approx(1 / (8 * np.pi))


def test_the_trapezoidal_rule_converges_at_second_order():
    errors = []
    for count in (37, 73):
        rows = Quadrature.trapezoidal(np.linspace(-90, 90, count))
        field = harmonic(4, 2, rows.lat, LON).real
        errors.append(round_trip(field, rows, rows, Truncation(5)).e1)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_orders_too_high_for_the_longitudes_are_zero():
    field = np.random.default_rng(0).normal(size=(76, 8))
    coefficients = analyse(field, GAUSS, Truncation(10))
    assert coefficients[3].any()
    assert not coefficients[4:].any()


@pytest.mark.parametrize(("zonal", "meridional"), [(72, 0), (0, 72), (9, 0), (20, 31)])
def test_the_smoother_damps_each_wave_by_its_response(zonal, meridional):
    field = np.outer(np.cos(meridional * np.radians(LAT)), np.cos(zonal * np.radians(LON)))
    response = np.prod(np.cos(np.radians([zonal, meridional]) * 1.25) ** 2)
    np.testing.assert_allclose(nine_point(field, LAT)[1:-1], response * field[1:-1], atol=1e-12)


def test_the_smoother_continues_over_the_pole():
    lat = np.arange(-88.75, 90, 2.5)
    x = np.outer(np.cos(np.radians(lat)), np.cos(np.radians(LON)))
    np.testing.assert_allclose(nine_point(x, lat), np.cos(np.radians(1.25)) ** 4 * x, atol=1e-12)


@pytest.mark.parametrize("first_lon", [-179.5, 0.5, 20.5])
def test_cell_means_keep_a_smooth_field_in_place(first_lon):
    lat, lon = np.arange(-89.5, 90), first_lon + np.arange(360)
    coarse = cell_means(1 + harmonic(3, 2, lat, lon).imag, lat, lon, LAT, LON)
    np.testing.assert_allclose(coarse, 1 + harmonic(3, 2, LAT, LON).imag, atol=2e-3)
