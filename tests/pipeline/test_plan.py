"""Every command reads one plan, and so gives one verdict on a store."""

import os
import re
import shutil
import warnings
from collections import Counter

import pytest
import xarray as xr

import pcproxy_dask
from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.methods.pc import PrincipalComponents
from pcproxy_dask.pipeline import coverage, observation_ingest
from tests.job import command, contents, flags, made_observations, made_winds

N2O = {"observations.species": "N2O"}


def add_nitrous_oxide(job):
    table = made_observations()
    table["N2O (ppbv)"] = 50 * table["ozone (ppmv)"]
    table.drop(columns="error").to_csv(job.folder / "observations.csv", index=False)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (N2O, 'observations.species was "ozone" and is now "N2O"'),
        ({"observations.above": 2.5}, "observations.above was unset and is now 2.5"),
        ({"observations.source": "other.csv"}, "observations.source was"),
        ({"observations.source": "absent.csv"}, "observations.source was"),
        ({"winds.truncation": "T5"}, "winds.truncation was unset"),
        ({"pc.components": 2}, "pc.components was 3"),
    ],
)
def test_results_of_other_settings_are_not_this_runs(job, change, words):
    add_nitrous_oxide(job)
    made_observations(a_day=5).to_csv(job.folder / "other.csv", index=False)
    job.run()
    code, out, _ = command("status", job.run_file, *flags(change))
    assert (code, "0 of 9 fields" in out, "not this run's" in out) == (0, True, True)
    assert words in out
    code, _, err = command("export", job.run_file, "-o", job.folder / "out.nc", *flags(change))
    assert (code, words in err, (job.folder / "out.nc").exists()) == (2, True, False)


def test_settings_that_yield_the_same_inputs_are_this_runs(job):
    job.run()
    shutil.copy(job.folder / "observations.csv", job.folder / "copy.csv")
    same = {"observations.species": "O3", "observations.source": "copy.csv", "winds.resolution": 2}
    assert set(pcproxy_dask.status(job.run_file, same).status) == {"ok"}


def test_each_method_may_hold_a_species_of_its_own(job):
    add_nitrous_oxide(job)
    job.run()
    job.run(N2O | {"methods": "classic"})
    output = job.folder / "out.nc"
    code, _, err = command("export", job.run_file, "-o", output, "--method", "classic")
    assert (code, 'was "N2O" and is now "ozone"' in err) == (2, True)
    assert "N2O" in command("status", job.run_file, "--set", "methods=classic")[1]
    with pytest.raises(InputError, match="N2O"):
        pcproxy_dask.open_results(job.run_file, "classic")

    for method, overrides, label, units, size in (
        ("pc", {}, "ozone", "ppmv", 3),
        ("classic", N2O, "N2O", "ppbv", 150),
    ):
        with warnings.catch_warnings(action="error", category=InputWarning):
            pcproxy_dask.export(job.run_file, output, method=method, overrides=overrides)
        tracer = xr.load_dataset(output).tracer
        assert (tracer.long_name, tracer.units) == (label, units)
        assert float(tracer.mean()) == pytest.approx(size, rel=0.3)
    made_observations(a_day=2).to_csv(job.folder / "sondes.csv", index=False)
    scores = pcproxy_dask.validate(job.run_file, against=job.folder / "sondes.csv", progress=False)
    assert (scores.attrs["units"], scores.rms.max() < 3) == ("ppmv", True)
    assert not job.run()


def test_results_are_read_when_the_inputs_are_gone(job):
    job.run()
    (job.folder / "winds.nc").unlink()
    (job.folder / "observations.csv").unlink()
    code, out, err = command("status", job.run_file)
    assert (code, "9 of 9 fields done" in out, err) == (0, True, "")
    assert command("export", job.run_file, "-o", job.folder / "out.nc")[::2] == (0, "")


def test_a_run_surveys_its_inputs_once(job, monkeypatch):
    opened = Counter()

    def counting(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: opened.update([name]) or function(*a))

    counting(coverage, "open_archive")
    counting(observation_ingest, "list_files")
    for overrides, overwrite in (({}, False), ({}, False), ({"pc.components": 2}, True)):
        opened.clear()
        job.run(overrides, overwrite)
        assert opened == {"open_archive": 1, "list_files": 1}


def test_an_earlier_revision_stays_until_it_is_extended_or_overwritten(job, monkeypatch):
    job.run()
    monkeypatch.setattr(PrincipalComponents, "revision", PrincipalComponents.revision + 1)
    assert not job.run()
    assert "--overwrite would improve" in command("status", job.run_file)[1]
    with pytest.warns(InputWarning, match="earlier revision of pc"):
        job.run({"end": "2001-01-21"})
    assert "--overwrite" not in command("status", job.run_file)[1]
    monkeypatch.setattr(PrincipalComponents, "revision", PrincipalComponents.revision + 1)
    assert "fields" in job.run(overwrite=True)
    assert "--overwrite" not in command("status", job.run_file)[1]


def touch_and_rename(job):
    os.utime(job.folder / "winds.nc")
    (job.folder / "observations.csv").rename(job.folder / "other.csv")
    return {"observations.source": "other.csv"}


def add_later(job):
    made_observations(end="2001-01-25").to_csv(job.folder / "observations.csv", index=False)
    return {}


def alter(job):
    winds = made_winds()
    winds.u.loc["2001-01-15"] += 1
    winds.to_netcdf(job.folder / "winds.nc")
    return {}


# For each row of the manual's "Running again" table: the change, whether a run is refused,
# whether it solves anything, and what the commands that read results say before it.
ROWS = {
    "nothing": (lambda job: {"end": "2001-01-15"}, False, False, None),
    "more dates": (lambda job: {"end": "2001-01-22"}, False, True, "missing|not computed yet"),
    "more isentropes": (lambda job: {"theta": [450, 500]}, False, True, "missing|not computed"),
    "renamed or touched": (touch_and_rename, False, False, "written to since"),
    "added after": (add_later, False, True, "written to since"),
    "changed": (alter, True, True, "written to since"),
    "a setting": (lambda job: {"pc.components": 2}, True, True, "pc.components was 3"),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")
@pytest.mark.parametrize("row", ROWS)
def test_all_commands_agree_on_running_again(job, row):
    change, is_refused, solves, words = ROWS[row]
    made_observations(end="2001-01-20").to_csv(job.folder / "observations.csv", index=False)
    made_observations(a_day=2).to_csv(job.folder / "sondes.csv", index=False)
    job.run()
    overrides = change(job)

    def readers():
        page, given = job.folder / "out.html", [job.run_file, *flags(overrides)]
        said = {
            "status": command("status", *given),
            "export": command("export", *given, "-o", job.folder / "out.nc"),
            "validate": command("validate", *given, "--against", job.folder / "sondes.csv"),
            "report": command("report", *given, "-o", page),
        }
        said["report"] = (*said["report"][:2], said["report"][2] + page.read_text())
        return {name: (code, out + err) for name, (code, out, err) in said.items()}

    for name, (code, text) in readers().items():
        assert code == (2 if row == "a setting" and name in ("export", "validate") else 0), name
        assert re.search(words or "", text), name

    before = contents(job.store)
    dry_run = command("run", job.run_file, *flags(overrides), "--dry-run")
    foreseen = pcproxy_dask.plan(job.run_file, overrides, overwrite=is_refused).tasks
    assert contents(job.store) == before
    if is_refused:
        code, _, err = command("run", job.run_file, *flags(overrides))
        assert (code, err.splitlines()[-1]) == (2, dry_run[2].strip())
    assert dry_run[0] == 2 * is_refused
    done = job.run(overrides, overwrite=is_refused)
    assert (foreseen["maps"], foreseen["pc"]) == (
        done["maps"],
        done["preparations"] + done["fields"],
    )
    assert bool(done["fields"]) == solves

    for name, (code, text) in readers().items():
        assert code == 0, name
        assert not re.search("not this run's|written to since|not computed|made before", text), name
