"""What befalls a daily record over the years: housekeeping, other settings and other users."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.store.store import Store
from tests.job import made_observations, made_winds
from tests.nightly import QUICK_KRIGING, UPDATE, begun, deliver, deliver_late, final_part

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")]

BOTH = UPDATE | {"theta": [450, 500]}


@pytest.fixture
def job(tmp_path):
    return begun(tmp_path)


def quietly(job, overrides):
    with warnings.catch_warnings(action="error", category=InputWarning):
        return job.run(overrides)


def write_columns(job):
    table = made_observations(end="2001-01-21", thetas=[500], a_day=5).drop(columns="theta")
    table.assign(weight_450K=0.4, weight_500K=0.6).to_csv(
        job.folder / "observations-columns.csv", index=False
    )


def test_deleted_and_rolled_off_observations_are_not_late_but_withdrawn_ones_are(job):
    deliver_late(job, "2001-01-15")
    job.run(UPDATE)
    before = final_part(job.results())
    (job.folder / "observations-late-2001-01-15.csv").unlink()
    table = made_observations("2001-01-14", "2001-01-21", thetas=[500])
    table.to_csv(job.folder / "observations.csv", index=False)
    quietly(job, UPDATE)
    table.drop(index=[13, 14]).to_csv(job.folder / "observations.csv", index=False)
    with pytest.warns(InputWarning, match="pc: 2 observations came or changed too late"):
        job.run(UPDATE)
    xr.testing.assert_equal(final_part(job.results()), before)


def test_a_known_correction_makes_no_observation_late(job):
    scaled = UPDATE | {"observations.scale": {"a": 0.9}}
    table = made_observations(end="2001-01-21", thetas=[500]).assign(instrument="a")
    table.drop(index=150).to_csv(job.folder / "observations.csv", index=False)
    job.run(scaled)
    table.to_csv(job.folder / "observations.csv", index=False)
    with pytest.warns(InputWarning, match="pc: 1 observation came"):
        job.run(scaled)


def test_each_record_on_a_transport_store_is_told_of_late_winds(job):
    records = [UPDATE | {"transport_store": "air.zarr", "store": name} for name in "ab"]
    for record in records:
        job.run(record)
    winds = made_winds(end="2001-01-20")
    winds.u.loc["2001-01-14"] += 1
    winds.to_netcdf(job.folder / "winds.nc")
    for record in records:
        with pytest.warns(InputWarning, match=r"1 wind field came.*\(2001-01-14; winds\.nc"):
            job.run(record)
        assert not quietly(job, record)


def test_another_reading_of_the_observations_is_refused_by_a_dry_run_and_without_the_old(job):
    job.run(UPDATE)
    other = UPDATE | {"observations.above": 2.5}
    with pytest.raises(InputError, match=r"observations\.above was unset"):
        pcproxy_dask.plan(job.run_file, other)
    shutil.rmtree(job.store / "observations")
    with pytest.raises(InputError, match=r"observations\.above was unset"):
        job.run(other)


def test_fields_flagged_final_stay_so_on_an_isentrope_that_the_update_left_out(job):
    job.run({"theta": [450, 500], "end": "latest"})
    job.run(UPDATE)
    before = final_part(job.results())
    made_observations("2001-01-14", "2001-01-15", a_day=2).to_csv(
        job.folder / "observations-late.csv", index=False
    )
    with pytest.warns(InputWarning, match="too late"):
        job.run(BOTH | {"update.revise_days": 8})
    xr.testing.assert_equal(final_part(job.results()), before)


def test_isentropes_that_columns_have_tied_are_revised_together(job):
    write_columns(job)
    job.run(BOTH)
    with pytest.raises(InputError, match="columns tie together 450, 500 K, of which some"):
        job.run(UPDATE | {"theta": 450})
    (job.folder / "observations-columns.csv").unlink()
    job.run(BOTH)
    job.run(BOTH | {"store": "fresh.zarr"})
    fresh = job.results(store="fresh.zarr")
    xr.testing.assert_equal(job.results().observation_count[5:], fresh.observation_count[5:])


def test_other_steady_winds_are_not_mixed_into_a_record(job):
    steady = UPDATE | {"winds.steady": True}
    job.run(steady)
    deliver(job, "2001-01-21")
    job.run(steady)
    with pytest.raises(InputError, match="the winds have changed"):
        job.run(steady | {"start": "2001-01-14"})


def test_overwriting_follows_inputs_that_end_sooner(job):
    job.run(UPDATE)
    made_winds(end="2001-01-17").to_netcdf(job.folder / "other.nc")
    job.run(UPDATE | {"winds.source": "other.nc"}, overwrite=True)
    assert job.results().time[-1] == np.datetime64("2001-01-17")


def test_an_overwriting_that_is_cut_short_leaves_nothing_final(job, monkeypatch):
    job.run(UPDATE)
    remove, plain = Store.remove, {"end": "2001-01-20"}

    def dying(store, *keys):
        if "segments/pc/nights.json" in keys:
            raise KeyboardInterrupt
        remove(store, *keys)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "remove", dying)
        with pytest.raises(KeyboardInterrupt):
            job.run(plain, overwrite=True)
    job.run(plain)
    assert not job.run(plain)


def test_a_rolling_archive_of_winds_need_not_reach_all_the_dates_that_are_fitted(job):
    job.run(UPDATE | QUICK_KRIGING | {"start": "2001-01-03"})
    made_winds("2001-01-08", "2001-01-27").to_netcdf(job.folder / "winds.nc")
    made_observations().to_csv(job.folder / "observations.csv", index=False)
    assert job.run(UPDATE | QUICK_KRIGING | {"start": "2001-01-03"})["preparations"] == 1
    assert job.results("kriging").status.values.ravel().tolist() == [0] * 25


def test_each_species_of_a_store_is_corrected_by_its_own_biases(job):
    table = made_observations(end="2001-01-21", thetas=[500], a_day=24)
    table["instrument"] = np.resize(["alpha", "beta"], len(table))
    ozone = table.pop("ozone (ppmv)")
    for name, unit, gain in (("ozone", "ppmv", 1.2), ("N2O", "ppbv", 0.8)):
        values = {f"{name} ({unit})": ozone * np.where(table.instrument == "beta", gain, 1)}
        table.assign(**values).to_csv(job.folder / f"{name}.csv", index=False)
    common = UPDATE | {"observations.reference": "alpha", "kriging.margin_days": 6}
    first = common | {"observations.source": "ozone.csv"}
    job.run(first)
    second = {"observations.source": "N2O.csv", "observations.species": "N2O", "methods": "classic"}
    job.run(common | second)
    equator = job.results("classic").tracer.sel(lat=0).mean()
    assert float(equator) == pytest.approx(3, abs=0.15)  # 2.5 with ozone's bias

    assert not job.run(first)
    with pytest.raises(InputError, match=r"kriging\.margin_days was 6"):
        job.run(first | {"kriging.margin_days": 5})


def test_the_spin_ups_of_past_nights_are_not_kept(job):
    counts = []
    for day in pd.date_range("2001-01-21", periods=4).strftime("%F"):
        deliver(job, day)
        job.run(UPDATE | {"methods": "classic"})
        arrays = (job.store / "segments/classic/arrays").iterdir()
        counts.append(sum(not file.name.endswith("K.npz") for file in arrays))
    assert counts[-1] <= 2
