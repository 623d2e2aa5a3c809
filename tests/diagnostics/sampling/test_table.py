import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask import InputWarning, average, export, sample, validate
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.store import Store
from tests.diagnostics.known import first_release, plant, pressure, tracer
from tests.job import command, contents

NOON = "2001-01-12T12:00"
BETWEEN = 0.2 * np.sqrt(0.75)  # halfway up, the part of the error that alternates cancels
FLIGHT = f"""\
time,lon,lat,theta,pressure,note,station
{NOON},-1,30,500,,=1+1,007
{NOON},359,30,475,,"a, b",008
{NOON},10,30,,{pressure(475, 30):.4f},,009
{NOON},10,30,600,,,010
{NOON},10,30,,300,,011
2001-01-20,10,30,500,,,012
{NOON},10,,500,,,013
"""


def points(**columns):
    return pd.DataFrame({"time": [pd.Timestamp(NOON)], "lon": 10, "lat": 30, **columns})


def test_every_row_comes_back_as_typed_with_a_value_or_the_reason(planted):
    Path("flight.csv").write_text(FLIGHT)
    code, out, _ = command("sample", "run.toml", "flight.csv", "-o", "out.csv")
    assert code == 0
    assert "method classic" in out
    assert "3 of 7 rows" in out
    given, text = (pd.read_csv(name, dtype=str) for name in ("flight.csv", "out.csv"))
    assert text.iloc[:, :7].equals(given.replace("=1+1", "'=1+1"))
    found = pd.read_csv("out.csv")
    assert list(found.tracer[:3]) == pytest.approx(tracer(np.array([500, 475, 475]), 30), abs=0.005)
    assert list(found.standard_error[:2]) == pytest.approx([0.2, 0.2 * np.sqrt(2 / 3)], abs=0.004)
    assert found[3:][["tracer", "standard_error"]].isna().all(axis=None)
    assert list(found.status[2:]) == [
        "ok",
        "above the highest isentrope",
        "below the lowest isentrope",
        "after the last date",
        "no position",
    ]
    table = sample("run.toml", "flight.csv")
    assert (table.time[0], table.lon[0], table.station[0]) == (pd.Timestamp(NOON), -1, "007")


def test_a_dataframe_keeps_its_index_and_a_column_named_like_an_answer(planted):
    given = points(theta=500, status="mine").set_axis(["first"])
    with pytest.warns(InputWarning, match="given_status"):
        found = sample("run.toml", given)
    assert found.loc["first", ["given_status", "status"]].tolist() == ["mine", "ok"]
    assert found.attrs == {"method": "classic", "species": "ozone", "units": "ppmv"}
    assert list(given.columns) == ["time", "lon", "lat", "theta", "status"]


def test_draws_give_the_error_of_a_difference_between_dates(planted):
    given = pd.concat([points(theta=500, time=[day]) for day in ("2001-01-12", "2001-01-13")])
    draws = sample("run.toml", given, draws=True).filter(like="error_draw").to_numpy()
    assert np.sqrt(np.mean((draws[1] - draws[0]) ** 2)) == pytest.approx(0.2, rel=0.05)


def test_without_draws_only_an_error_on_an_isentrope_is_given(planted):
    plant(planted, with_draws=False)
    with pytest.warns(InputWarning, match="between two isentropes is unavailable"):
        found = sample("run.toml", pd.concat([points(theta=500), points(theta=475)]))
    assert list(found.status) == ["ok", "ok"]
    np.testing.assert_allclose(found.standard_error, [0.2, np.nan], rtol=1e-5)


def test_validate_interpolates_a_row_between_isentropes_and_sums_a_column(planted):
    when = {"time": ["2001-01-13"], "lon": 10, "lat": 30}
    row = pd.DataFrame(when | {"theta": 475.0, "ozone (ppmv)": 3.0})
    column = pd.DataFrame(when | {"weight_450": 0.25, "weight_550": 0.75, "ozone (ppmv)": 4.0})
    pairs = validate("run.toml", against=[row, column], pairs=True, progress=False)
    found = pairs[pairs.method == "classic"]
    np.testing.assert_array_equal(found.theta, [475, np.nan])
    assert list(found.estimated) == pytest.approx([tracer(475, 30), tracer(525, 30)], abs=0.005)
    assert list(found.standard_error) == pytest.approx([BETWEEN, 0.2], rel=0.03)
    scores = validate("run.toml", against=row.assign(theta=490), progress=False)
    assert (scores.theta[0], scores["count"][0]) == (500, 1)


def test_pressure_is_kept_so_that_the_inputs_may_go(planted):
    given = points(pressure=pressure(475, 30))
    first = sample("run.toml", given)
    Path("winds.nc").unlink()
    Path("observations.csv").unlink()
    assert sample("run.toml", given).equals(first)


def test_without_pressure_anywhere_a_row_says_so(planted):
    Path("winds.nc").unlink()
    with pytest.warns(InputWarning, match="pressure is not in the store"):
        found = sample("run.toml", pd.concat([points(pressure=50), points(theta=500)]))
    assert list(found.status) == ["the winds give no pressure", "ok"]


def test_a_store_that_a_run_holds_is_left_alone(planted):
    with claimed(Store(str(planted.store))):
        before = contents(planted.store / "winds")
        found = sample("run.toml", points(pressure=pressure(475, 30)))
        assert contents(planted.store / "winds") == before
    assert found.tracer[0] == pytest.approx(tracer(475, 30), abs=0.005)


@pytest.mark.filterwarnings("ignore:.*has been written to")
def test_winds_that_did_not_make_the_results_are_not_used(planted):
    (ledger,) = planted.store.glob("winds/*/*/ledger.json")
    given, text = points(theta=500), ledger.read_text()
    expected = sample("run.toml", given).tracer[0]
    ledger.write_text(re.sub(r'"[0-9a-f]{24}"', f'"{"0" * 24}"', text))  # other checksums
    with pytest.warns(InputWarning, match="no longer holds the winds.*their source is read"):
        assert sample("run.toml", given).tracer[0] == expected
    shutil.rmtree(planted.store / "winds")
    Path("winds.nc").unlink()
    with pytest.warns(InputWarning) as caught:
        assert sample("run.toml", given).status[0] == "ok"
    assert "at a fixed place" in str(caught[-1].message)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pcproxy_dask.InputWarning")
@pytest.mark.filterwarnings("error:.*no longer holds")
@pytest.mark.parametrize(
    "settings",
    [
        {"transport_store": "shared.zarr"},
        {"update.revise_days": 1},
        {"winds.steady": True},
        {"classic.proxy": "pv"},
    ],
    ids=str,
)
def test_every_kind_of_store_answers_when_its_inputs_are_gone(planted, settings):
    settings = settings | {"store": "other.zarr", "grid.size": 12}
    planted.run(settings | {"end": "2001-01-13"})
    planted.run(settings)
    longer = settings | {"end": "2001-01-16"}  # than has been run
    given = pd.concat([points(pressure=60, time=[day]) for day in (NOON, "2001-01-15")])

    def answers():
        return (
            sample("run.toml", given, overrides=longer),
            average("run.toml", "vortex-south", overrides=longer),
        )

    answers()
    Path("winds.nc").unlink()
    sampled, means = answers()
    assert list(sampled.status) == ["ok", "no field: not computed"]
    assert list(means.status) == ["ok"] * 9 + ["no field: not computed"] * 6
    assert means.attrs["vortex"] == "potential vorticity"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("flight.csv -o flight.csv", "also an input"),
        ("flight.csv -o observations.csv", "also an input"),
        ("flight.csv -o out.nc", "name it out.csv"),
        ("flight.csv -o out.csv --method pc", "no results of pc"),
        ("flight.csv -o out.csv --set observations.species=N2O", "not this run's"),
        ("flat.csv -o out.csv", "neither theta nor pressure"),
    ],
)
def test_refusals(planted, flags, message):
    Path("flight.csv").write_text(FLIGHT)
    points().to_csv("flat.csv", index=False)
    before = contents(planted.folder)
    code, _, err = command("sample", "run.toml", *flags.split())
    assert (code, contents(planted.folder)) == (2, before)
    assert message in err


@pytest.mark.parametrize("method", [None, "inversion", "pc"])
def test_a_store_of_the_first_release_answers_without_correlated_errors(tmp_path, method):
    run_file, name = first_release(tmp_path), method or "kriging"
    expected = xr.load_dataset(tmp_path / f"expected-{name}.nc").isel(time=1, theta=1)
    given = expected[["tracer", "standard_error"]].to_dataframe().reset_index()
    found = sample(run_file, given[["time", "lon", "lat", "theta"]], method=method)
    assert found.attrs["method"] == name
    for column in ("tracer", "standard_error"):
        np.testing.assert_allclose(found[column], given[column], atol=1e-4)
    with pytest.warns(InputWarning, match="error of a mean is unavailable"):
        means = average(run_file, "globe", method=method)
    area = np.cos(np.radians(expected.lat))
    assert means["mean"][3] == pytest.approx(expected.tracer.weighted(area).mean().item(), abs=0.1)
    assert means.standard_error.isna().all()
    with pytest.raises(ValueError, match="winds give no pressure"):
        export(run_file, tmp_path / "column.nc", method=name, column=True)
