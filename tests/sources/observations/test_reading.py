"""Many files at once: archives, limits, units, unreadable files, and the command."""

import gzip
import io
import zipfile

import pandas as pd
import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

from pcproxy_dask.cli.observations import observations
from pcproxy_dask.errors import InputError, InputWarning
from pcproxy_dask.sources.observations import document
from pcproxy_dask.sources.observations.frame import read_observations
from pcproxy_dask.sources.tables import progress
from tests.sources.observations import made_up
from tests.sources.observations.made_up import read, refusal, saved


def table(heading="ozone (ppmv)", value=2.0, theta=500):
    return f"time,lon,lat,theta,{heading},error\n2005-01-23,10,20,{theta},{value},{value / 10}\n"


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_each_member_of_a_zip_archive_stands_or_falls_alone(tmp_path):
    made_up.sage2(tmp_path)
    members = {f"sage/{path.name}": path.read_bytes() for path in tmp_path.iterdir()}
    members |= {"a.dat": made_up.shadoz(), "b.csv.gz": gzip.compress(made_up.woudc().encode())}
    members |= {"README": "Ozonesondes", "__MACOSX/._a.dat": b"\0\5"}
    path = zipped(tmp_path / "year.zip", members)
    with pytest.warns(InputWarning, match="year.zip/README"):
        found = read_observations(path, 500)
    assert found["value"].tolist() == pytest.approx([3, 3], rel=1e-5)
    assert found.attrs["dropped"] == {"the same flight as in another file": 1}
    assert found["source"][0] == f"{path}/a.dat"
    assert list(found.attrs["unreadable"]) == [f"{path}/README"]


def test_a_workbook_is_named_as_one(tmp_path):
    assert "Save its sheet" in refusal(zipped(tmp_path / "a.xlsx", {"[Content_Types].xml": ""}))


def test_limits_hold_before_and_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "MAX_BYTES", 100_000)
    monkeypatch.setattr(document, "MAX_ARCHIVE_BYTES", 250_000)
    monkeypatch.setattr(document, "MAX_ARRAY_VALUES", 50)
    large = table().encode() + b"\n" * 100_000
    for path in (
        saved(tmp_path / "a.csv", large),
        saved(tmp_path / "b.gz", gzip.compress(large)),
        zipped(tmp_path / "c.zip", {"a": large}),
        zipped(tmp_path / "d.zip", {"a.gz": gzip.compress(large)}),
        zipped(tmp_path / "e.zip", dict.fromkeys("abc", large[:90_000])),
        made_up.mls(tmp_path / "g.he5"),
        made_up.harp(tmp_path / "h.nc"),
    ):
        assert "the limit of" in refusal(path)
    nested = zipped(tmp_path / "f.zip", dict.fromkeys("abcd", gzip.compress(large[:90_000])))
    assert "the limit of" in refusal(nested)


def test_an_unreadable_file_among_many_is_skipped_unless_strict(tmp_path):
    saved(tmp_path / "good.csv", table())
    bad = saved(tmp_path / "bad.csv", table().replace("20,", "north,"))
    with pytest.warns(InputWarning, match="bad.csv, line 2"):
        assert len(read_observations(tmp_path / "*.csv", 500)) == 1
    for files, keys in (([tmp_path], {"strict": True}), (bad, {})):
        with pytest.raises(InputError, match=r"^\S*bad.csv, line 2"):
            read_observations(files, 500, **keys)


def test_when_nothing_is_left_the_message_says_which_isentrope_there_is(tmp_path):
    with pytest.raises(InputError, match=r"on 500 K .* another isentrope \(475 K\)"):
        read_observations(saved(tmp_path / "a.csv", table(theta=475)), 500)


@pytest.mark.parametrize("keys", [{"theta": -5}, {"theta": []}, {"theta": 500, "smooth": 2}])
def test_bad_arguments_get_a_message(tmp_path, keys):
    with pytest.raises(InputError, match=r"theta|smooth"):
        read_observations(saved(tmp_path / "a.csv", table()), **keys)


def test_different_mixing_ratios_become_ppmv(tmp_path):
    saved(tmp_path / "a.csv", table("o3_ppbv", 2500))
    saved(tmp_path / "b.csv", made_up.woudc())
    reading = read(tmp_path)
    assert reading.units == "ppmv"
    assert reading.table["value"].tolist() == pytest.approx([2.5, 3.0])
    assert reading.table["error"][0] == pytest.approx(0.25)


def test_units_that_cannot_be_converted_are_refused(tmp_path):
    saved(tmp_path / "a.csv", table("ozone (kg/kg)", 3e-6))
    saved(tmp_path / "b.csv", table())
    with pytest.raises(InputError, match=r"a.csv is in kg/kg but .*b.csv is in ppmv"):
        read(tmp_path)


def test_a_table_with_no_unit_joins_others_only_if_its_values_look_alike(tmp_path):
    saved(tmp_path / "a.csv", table())
    saved(tmp_path / "b.csv", table("ozone", 1.0))
    with pytest.warns(InputWarning, match="taken to be in ppmv"):
        assert read(tmp_path).units == "ppmv"
    saved(tmp_path / "b.csv", table("ozone", 1000.0))
    with pytest.raises(InputError, match="states no unit"):
        read(tmp_path)
    assert read(tmp_path, units="ppb").table["value"].tolist() == [2.0, 1.0]


def command(*arguments):
    app = typer.Typer()
    app.command()(observations)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return result.stdout, result.stderr


def test_the_command_prints_a_table_that_reads_back(tmp_path):
    sonde = saved(tmp_path / "sonde.csv", made_up.woudc())
    printed, summary = command(sonde, "--theta", 500, "--theta", 450, "--theta", 3000)
    assert printed == (
        "time,lon,lat,theta,value,error,instrument,source,unit\n"
        f"2005-01-23T11:30:00Z,291.75,-54.5,450,2.5,,ozonesonde,{sonde},ppmv\n"
        f"2005-01-23T11:30:00Z,291.75,-54.5,500,3,,ozonesonde,{sonde},ppmv\n"
    )
    assert "Dropped 1 (valid levels end below 3000 K: 1)" in summary
    again = command(saved(tmp_path / "out.csv", printed), "--theta", 500, "--theta", 450)[0]
    assert again == printed.replace("sonde.csv", "out.csv")


def test_the_command_prints_text_that_no_spreadsheet_runs(tmp_path):
    text = table().replace("error", "error,station").replace("0.2", '0.2,"=SUM(A1,A2)"')
    printed = pd.read_csv(io.StringIO(command(saved(tmp_path / "a.csv", text), "--theta", 500)[0]))
    assert printed.loc[0, ["instrument", "value"]].tolist() == ["'=SUM(A1,A2)", 2]


def test_the_command_takes_settings_and_tells_of_a_long_table(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "LONG", 2)
    path = saved(tmp_path / "a.csv", table(value=50.0))
    printed, said = command(path, "--theta", 500, "--set", "observations.trust=range")
    assert ",50,5," in printed
    assert "a.csv: 50% of 2 lines" in said


def test_printed_column_observations_are_not_read_back_as_points(tmp_path):
    text = "time,lon,lat,ozone,weight_450K,weight_500K\n2005-01-23,0,0,1,0.25,0.75\n"
    printed, summary = command(saved(tmp_path / "a.csv", text), "--theta", 450, "--theta", 500)
    assert pd.read_csv(io.StringIO(printed))["weight"].tolist() == [0.25, 0.75]
    assert summary.startswith("Read 1 ")
    assert "level by level" in refusal(saved(tmp_path / "out.csv", printed))


def test_the_command_takes_temperature_from_a_reanalysis(tmp_path):
    coordinates = {
        "time": pd.date_range("2020-06-01", periods=2),
        "level": ("level", [1000.0, 100, 10], {"units": "hPa"}),
        "lat": ("lat", [-90.0, -45, 0, 45, 90], {"units": "degrees_north"}),
        "lon": ("lon", [0.0, 90, 180, 270], {"units": "degrees_east"}),
    }
    air = xr.Dataset(coords=coordinates)
    air["air"] = xr.DataArray(made_up.KELVIN, air.coords, attrs={"units": "K"})
    air.to_netcdf(tmp_path / "air.nc")
    made_up.mls(tmp_path / "covered.he5")
    made_up.mls(tmp_path / "later.he5", seconds=9 * 86400.0)
    printed, summary = command(
        tmp_path / "*.he5", "--theta", 500, "--temperature", tmp_path / "air.nc"
    )
    assert pd.read_csv(io.StringIO(printed))["value"].tolist() == pytest.approx([3.0])
    assert "outside the period" in summary
    air.rename(air="warmth").to_netcdf(tmp_path / "air.nc")
    flags = ["--temperature", tmp_path / "air.nc", "--set", "winds.variables.temperature=warmth"]
    assert command(tmp_path / "*.he5", "--theta", 500, *flags)[0] == printed
