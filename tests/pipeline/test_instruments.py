"""Several instruments in a run: their names, known corrections and fitted biases."""

import numpy as np
import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask import InputError
from tests.job import Job, command, flags, made_observations, made_tracer
from tests.nightly import QUICK_KRIGING

GAIN = 1.1
TWO = {"observations.source": ["alpha.csv", "beta_*.csv"]}
AGAINST_ALPHA = TWO | {"observations.reference": "alpha", "kriging.margin_days": 6}


def two_instruments(folder, gain):
    """Every other observation is beta's, which reads high, and comes in a file for each month."""
    job, table = Job.made(folder), made_observations(a_day=24, thetas=[500])
    table[::2].to_csv(folder / "alpha.csv", index=False)
    beta = table[1::2].copy()
    beta[["ozone (ppmv)", "error"]] *= gain
    for month, rows in beta.groupby(beta.time.dt.strftime("%Y%m")):
        rows.to_csv(folder / f"beta_{month}.csv", index=False)
    return job


@pytest.fixture
def job(tmp_path):
    return two_instruments(tmp_path, GAIN)


@pytest.fixture(scope="module")
def unbiased(tmp_path_factory):
    job = two_instruments(tmp_path_factory.mktemp("unbiased"), 1)
    job.run(TWO)
    return job.results().tracer


def test_a_known_correction_undoes_a_bias(job, unbiased):
    job.run(TWO | {"observations.scale": {"Beta": 1 / GAIN}})
    np.testing.assert_allclose(job.results().tracer, unbiased, atol=1e-4)
    with pytest.raises(InputError, match=r"observations\.scale\.Beta was 0\.90"):
        job.run(TWO)


@pytest.mark.parametrize("table", [{"reference": "gamma"}, {"scale": {"gamma": 2}}])
def test_a_name_that_matches_no_instrument_lists_those_found(job, table):
    with pytest.raises(InputError, match=r"names 'gamma'.*'alpha', 'beta'"):
        job.run(TWO | {"observations": table})


@pytest.mark.slow
def test_the_bias_is_stored_printed_and_corrects_the_other_methods(job, unbiased):
    code, out, _ = command("run", job.run_file, *flags(AGAINST_ALPHA))
    assert (code, "Biases, against alpha:\n  beta: +" in out) == (0, True)
    alone = job.results().tracer
    assert abs((alone - unbiased).mean()) < 0.02  # left as it is, the bias would add 0.15

    both = AGAINST_ALPHA | {"methods": "pc,kriging"}
    assert "Biases, against alpha:\n  beta: +" in command("run", job.run_file, *flags(both))[1]
    xr.testing.assert_equal(job.results().tracer, alone)
    results = job.results("kriging")
    assert results.instrument_bias.dims == ("time", "theta", "instrument")
    assert results.instrument.values.tolist() == ["alpha", "beta"]
    np.testing.assert_allclose(results.instrument_bias.sel(instrument="beta"), GAIN - 1, atol=0.02)
    assert not job.run(both)
    exported = pcproxy_dask.export(
        job.run_file, job.folder / "out.nc", method="kriging", overrides=both
    )
    assert xr.load_dataset(exported).instrument.values.tolist() == ["alpha", "beta"]


@pytest.mark.slow
def test_an_instrument_that_joins_a_daily_record_leaves_its_final_fields_in_view(job):
    nightly = QUICK_KRIGING | {"update.revise_days": 4, "observations.reference": "alpha"}
    job.run(nightly | {"observations.source": "alpha.csv"})
    opened = pcproxy_dask.open_results(job.store)
    before = job.results("kriging").tracer[:5]
    job.run(nightly | TWO | {"end": "2001-01-21"})
    results = job.results("kriging")
    xr.testing.assert_equal(results.tracer[:5], before)
    xr.testing.assert_equal(opened.tracer[:5].load(scheduler="synchronous"), before)
    bias = results.instrument_bias.sel(instrument="beta", theta=500).values
    assert np.isnan(bias[:5]).all()
    np.testing.assert_allclose(bias[5:], GAIN - 1, atol=0.03)


@pytest.mark.slow
def test_a_background_fills_what_is_not_observed_and_is_tied_to_the_results(job):
    def write_climatology(gain):
        lat = np.linspace(-90, 90, 19)
        ozone = (("theta", "lat"), np.tile(gain * made_tracer(lat), (2, 1)), {"units": "ppmv"})
        axes = {"theta": ("theta", [450, 550], {"units": "K"}), "lat": lat}
        xr.Dataset({"ozone": ozone}, axes).to_netcdf(job.folder / "climatology.nc")

    write_climatology(1)
    made_observations().query("lat < -30").to_csv(job.folder / "observations.csv", index=False)
    with_it = QUICK_KRIGING | {"background.source": "climatology.nc"}
    job.run(with_it)
    north = job.results("kriging").tracer.sel(lat=60).mean()
    assert float(north) == pytest.approx(made_tracer(60), abs=0.4)
    assert not job.run(with_it)
    with pytest.raises(InputError, match=r"background\.source was .* and is now unset"):
        job.run(QUICK_KRIGING)
    write_climatology(1.2)
    with pytest.raises(InputError, match="the background has changed"):
        job.run(with_it)
