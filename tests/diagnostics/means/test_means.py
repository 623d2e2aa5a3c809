import numpy as np
import pandas as pd
import pytest

from pcproxy_dask import InputError, InputWarning, average
from pcproxy_dask.diagnostics.means.regions import parse_regions
from pcproxy_dask.sphere.hemispheres import HemisphereGrid
from pcproxy_dask.sphere.thinned import ThinnedGrid
from tests.diagnostics.known import plant
from tests.job import command

CAP = 3 - (1 + np.sin(np.radians(60))) / 2  # the mean at 500 K, poleward of 60°S


def test_means_and_their_errors_are_the_exact_ones(planted):
    flags = "--region globe -90,-60 vortex-south --region=vortex-north --since 2001-01-12 -o m.csv"
    code, out, _ = command("average", "run.toml", *flags.split())
    assert code == 0
    assert "no vortex: 9" in out
    assert "potential vorticity" in out
    table = pd.read_csv("m.csv")
    assert list(table.columns[:5]) == ["time", "theta", "region", "mean", "standard_error"]
    assert len(table) == 3 * 3 * 4
    day = table.query("time == '2001-01-13' and theta == 500")
    assert list(day.region) == ["globe", "-90,-60", "vortex-south", "vortex-north"]
    np.testing.assert_allclose(day["mean"], [3, CAP, CAP, np.nan], atol=0.005)
    # The part that is opposite in the two hemispheres cancels over the globe. It alone changes.
    np.testing.assert_allclose(day.standard_error, [0.2 * 0.75**0.5, 0.2, 0.2, np.nan], rtol=0.03)
    np.testing.assert_allclose(day.change_standard_error, [0, 0.2, 0.2, np.nan], atol=0.01)
    np.testing.assert_allclose(day.area_km2, [5.1e8, 3.42e7, 3.42e7, 0], rtol=0.04)
    np.testing.assert_allclose(day.edge_latitude, [np.nan, np.nan, -60, np.nan], atol=0.6)


def test_a_failed_field_or_a_lack_of_draws_gives_no_number(planted):
    plant(planted, with_draws=False, failed=[(500, "2001-01-13")])
    with pytest.warns(InputWarning, match="error of a mean is unavailable"):
        table = average("run.toml", (-60, -90), since="2001-01-13", draws=True)
    assert list(table.status[table["mean"].isna()]) == ["no field: not converged"]
    assert list(table.change.isna()) == [False, True, False] * 3
    assert table.filter(like="error").isna().all(axis=None)


def test_pv_that_has_gone_with_the_inputs_is_not_replaced_in_silence(planted):
    (planted.folder / "winds.nc").unlink()
    with pytest.warns(InputWarning) as caught:
        table = average("run.toml", "vortex-south", overrides={"theta": 500, "end": "2001-01-12"})
    assert "passive tracer. The isentropes' potential vorticity is not" in str(caught[0].message)
    assert table.attrs["vortex"] == "a passive tracer"


@pytest.mark.parametrize("grid", [HemisphereGrid(50), ThinnedGrid(3)])
@pytest.mark.parametrize("band", ["-90,90", "10,10.1", "60S,90S", "-5,40"])
def test_a_bands_weights_integrate_over_it(grid, band):
    (region,) = parse_regions(band)
    low, high = np.sin(np.radians(region[1:]))
    x, _, z = grid.points.T
    assert region.weights(grid) @ (z + x) == pytest.approx((low + high) / 2, abs=0.002)


@pytest.mark.parametrize("region", ["vortex", "60", "60,60", "-100,0", "0,nan", "1,2,3", [], 5])
def test_what_is_no_region_is_refused(region):
    with pytest.raises(InputError, match="vortex-south, vortex-north"):
        parse_regions(region)


@pytest.mark.parametrize("date", ["2001-02-01", "2001-01-13T06:00", "soon"])
def test_a_change_is_counted_from_one_of_the_runs_dates(planted, date):
    with pytest.raises(InputError, match="--since"):
        average("run.toml", "globe", since=date)
