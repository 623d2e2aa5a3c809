import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pcproxy_dask import sample, validate
from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.scoring import cross_validation, matching
from pcproxy_dask.diagnostics.scoring.pairs import matched_pairs
from pcproxy_dask.errors import InputError, InputWarning
from pcproxy_dask.settings.tables import load_settings
from tests.job import Job, command, contents, made_observations, made_tracer, made_winds
from tests.shared_data import shared

OZONE = "ozone (ppmv)"
BRIEF = {"end": "2001-01-15"}


@pytest.fixture(scope="module")
def finished(tmp_path_factory, threaded_cluster):
    """A finished job, with sondes an hour after some of its own observations."""
    job = Job.made(tmp_path_factory.mktemp("finished"))
    with threaded_cluster.get_client():
        job.run()
    sondes = made_observations("2001-01-10", "2001-01-22", thetas=(500,))[::2]
    sondes.time += pd.Timedelta("1h")
    sondes[OZONE] = made_tracer(sondes.lat)
    sondes["instrument"] = np.where(sondes.lon < 120, "ECC", "Brewer–Mast [old]")
    sondes.to_csv(job.folder / "sondes.csv", index=False)
    return job


@pytest.fixture
def done(finished, tmp_path, client, monkeypatch):
    monkeypatch.chdir(shutil.copytree(finished.folder, tmp_path / "job"))
    return Job(tmp_path / "job")


def pairs_of(job, overrides=None, **arguments):
    return validate(job.run_file, overrides, pairs=True, progress=False, **arguments)


def sondes():
    table = pd.read_csv("sondes.csv", parse_dates=["time"])
    return table[table.time.between("2001-01-12", "2001-01-20")].sort_values("time")


def sampled(job, rows, overrides=None):
    return sample(job.run_file, rows, overrides=overrides).tracer.to_numpy()


def test_estimates_are_the_samplers_however_the_work_is_cut(done, monkeypatch):
    monkeypatch.setattr(matching, "BLOCK_DATES", 4)
    monkeypatch.setattr(matching, "_OBSERVATIONS_A_TASK", 15)
    before = contents(done.store)
    found = pairs_of(done, against="sondes.csv").query("method == 'pc'")
    assert found.observed.to_numpy() == pytest.approx(sondes()[OZONE].to_numpy())
    assert found.estimated.to_numpy() == pytest.approx(sampled(done, sondes()))
    assert contents(done.store) == before


def test_the_command_prints_every_grouping_and_pairing_as_strict_json(done):
    flags = "--by instrument --by latitude --pairing colocation,trajectory --json"
    code, out, _ = command("validate", "run.toml", "--against", "sondes.csv", *flags.split())
    assert code == 0
    table = pd.DataFrame(json.loads(out, parse_constant=pytest.fail))
    assert set(table.instrument) == {"ECC", "Brewer–Mast [old]"}
    assert {"globe", "0-30N", "30-60S"} <= set(table.region)
    globe = table.query("region == 'globe' and instrument == 'ECC'").set_index("method")
    assert list(globe.index) == ["pc", "baseline", "local-baseline", "colocation", "trajectory"]
    assert set(globe["count"]) == {(sondes().instrument == "ECC").sum()}
    assert globe.rms[["colocation", "trajectory"]].max() < 0.08  # the partners' noise is 0.05
    assert globe.rms["baseline"] > 0.2


def test_the_table_for_people_takes_its_source_from_the_run_file(done, monkeypatch):
    monkeypatch.chdir(done.folder.parent)
    code, out, _ = command("validate", done.run_file, "--set", "validation.source=sondes.csv")
    monkeypatch.chdir(done.folder)
    misfit = sampled(done, sondes()) - sondes()[OZONE]
    title, heading, first, *_ = out.splitlines()
    row = dict(zip(heading.split(), first.split(), strict=False))
    assert (code, title) == (0, "Against other observations, at 500 K")
    assert (row["region"], row["method"], int(row["count"])) == ("globe", "pc", len(misfit))
    assert float(row["rms"]) == pytest.approx(np.sqrt(np.mean(misfit**2)), rel=0.01)


def test_another_unit_is_converted_and_a_level_can_be_given(done):
    table = sondes().drop(columns="theta").rename(columns={OZONE: "ozone (ppbv)"})
    table[["ozone (ppbv)", "error"]] *= 1000
    table.to_csv("ppbv.csv", index=False)
    found = pairs_of(done, {"validation.theta": 500}, against="ppbv.csv").query("method == 'pc'")
    assert found.observed.to_numpy() == pytest.approx(sondes()[OZONE].to_numpy())
    assert found.error.to_numpy() == pytest.approx(0.05)


def test_a_table_with_no_unit_must_look_like_the_run(done):
    table = sondes().rename(columns={OZONE: "ozone"})
    table.to_csv("bare.csv", index=False)
    with pytest.warns(InputWarning, match="taken to be in ppmv.*validation.units"):
        pairs_of(done, against="bare.csv")
    table.assign(ozone=table.ozone * 1000).to_csv("bare.csv", index=False)
    with pytest.raises(InputError, match="far from the run's"):
        pairs_of(done, against="bare.csv")


def test_what_cannot_be_scored_is_counted_and_a_repeat_is_scored_once(done):
    table = pd.read_csv("sondes.csv")
    elsewhere = sondes()[:3].assign(theta=490)
    pd.concat([table, elsewhere, table[20:22]]).to_csv("mixed.csv", index=False)
    code, out, err = command("validate", "run.toml", "--against", "mixed.csv")
    outside = len(table) - len(sondes())
    assert code == 0
    assert f"leave out {outside + 5} (" in out
    assert "(490 K): 3; a repeat: 2" in out
    assert "(490 K): 3" in err
    assert out.splitlines()[2].split()[2] == str(len(sondes()))


def test_what_would_mislead_is_warned_of(done):
    with pytest.warns(InputWarning) as caught:
        table = validate(
            "run.toml",
            {"end": "2001-01-23", "methods": ["pc", "classic"]},
            against="observations.csv",
            progress=False,
        )
    messages = " ".join(str(each.message) for each in caught)
    for part in ("among those that were fitted", "3 of the run's 12 fields", "no field of classic"):
        assert part in messages
    assert (table.missing[0], table["count"][0]) == (3 * 12, 8 * 12)
    assert "classic" not in set(table.method)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--against SOURCE"),
        ("--cross --against sondes.csv", "takes no --against"),
        ("--against sondes.csv --by station", "choose instrument or latitude"),
        ("--against absent.csv", "absent.csv"),
        ("--against sondes.csv --set pc.components=2", "other settings"),
        ("--against sondes.csv --set winds.nondivergent=true", "winds.nondivergent was false"),
        ("--against sondes.csv --set store=new.zarr", "`pcproxy run` makes them"),
        ("--against old.csv", "not from 2001-01-12 to 2001-01-20: 12"),
    ],
)
def test_refusals(done, flags, message):
    made_observations("2000-01-01", "2000-01-02", thetas=(500,)).to_csv("old.csv", index=False)
    code, out, err = command("validate", "run.toml", *flags.split())
    assert (code, out) == (2, "")
    assert message in err
    assert not (done.folder / "new.zarr").exists()


@pytest.mark.slow
def test_a_withheld_day_is_predicted_by_a_run_that_never_saw_it(done):
    def kept_files():
        return {
            path: data for path, data in contents(done.store).items() if "winds" not in path.parts
        }

    before = kept_files()
    found = pairs_of(done, BRIEF, cross=True)
    assert kept_files() == before
    assert set(found.groupby(["test", "method"]).size()) == {3 * 12}
    assert list(found.test.unique()) == ["halves", "days"]

    table = made_observations()
    table[table.time.dt.day % 2 == 1].to_csv("odd.csv", index=False)
    odd = BRIEF | {"store": "odd.zarr", "observations.source": "odd.csv"}
    done.run(odd)
    even = found[(found.test == "days") & (found.method == "pc") & (found.time.dt.day % 2 == 0)]
    expected = sampled(done, even[["time", "lon", "lat", "theta"]], odd)
    assert even.estimated.to_numpy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:kriging would use")
def test_no_method_or_baseline_sees_the_value_that_it_predicts(job):
    """Even through parameters that are fitted over the whole run, and with no run before."""
    methods = BRIEF | {"methods": ["classic", "kriging"], "classic.spin_up_days": 3}
    plain = pairs_of(job, methods, cross=True)
    table, changed = made_observations(), plain.time[5]
    table.loc[table.time == changed, OZONE] += 0.1
    table.to_csv(job.folder / "observations.csv", index=False)
    moved = pairs_of(job, methods, cross=True).estimated - plain.estimated
    assert moved[plain.time == changed].abs().max() == 0
    assert moved.abs().groupby([plain.test, plain.method]).max().min() > 1e-4


@pytest.mark.slow
def test_an_interrupted_cross_validation_goes_on_where_it_stopped(done, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cross_validation, "remove_results", partial(_raise, KeyboardInterrupt))
        pairs_of(done, BRIEF, cross=True)
    with Runner(progress=False) as runner:
        matched_pairs(load_settings(done.run_file, BRIEF), runner, cross=True)
    assert set(runner.tasks_done) == {"matching"}
    assert not (done.store / "validation").exists()


def _raise(error, *_):
    raise error


def test_cross_validation_needs_something_to_withhold(job):
    made_observations(end="2001-01-05").to_csv(job.folder / "observations.csv", index=False)
    with pytest.raises(InputError, match="no observation from 2001-01-12"):
        pairs_of(job, cross=True)


@pytest.mark.slow
def test_a_real_sonde_meets_a_lone_date_with_and_without_smoothing(job):
    period = "2004-07-01", "2004-07-12"
    made_winds(*period).to_netcdf(job.folder / "winds.nc")
    made_observations(*period).to_csv(job.folder / "observations.csv", index=False)
    day = {"start": "2004-07-10", "end": "2004-07-10"}
    job.run(day)
    sonde = shared("profiles/woudc/20040709.ECC.2Z.2ZL1.NOAA-CMDL.csv")
    plain, smooth = (
        pairs_of(job, day | {"validation.smooth_km": km}, against=sonde).iloc[0] for km in (0, 2)
    )
    assert plain.observed == pytest.approx(1.9546, rel=0.005)
    assert 1e-3 < abs(smooth.observed - plain.observed) < 0.3
    assert [plain.estimated] == pytest.approx(sampled(job, sonde, day))
