"""The impossible is dropped or refused, the doubtful is warned of, and repeats count once."""

import pandas as pd
import pytest

from pcproxy_dask.errors import InputWarning
from pcproxy_dask.sources.observations.frame import read_observations
from pcproxy_dask.sources.observations.repeats import without_repeats
from pcproxy_dask.sources.observations.result import make_table
from tests.sources.observations import made_up
from tests.sources.observations.made_up import read, refusal, saved

pytestmark = pytest.mark.filterwarnings("error::pcproxy_dask.errors.InputWarning")


@pytest.fixture
def table(tmp_path):
    def write(heading, values, lat=60, error=""):
        rows = [f"2020-10-01,10,{lat},500,{value},{error}" for value in values]
        return saved(tmp_path / "a.csv", "\n".join([f"time,lon,lat,theta,{heading},error", *rows]))

    return write


def test_fills_that_hide_each_other(table):
    path = table("ozone (ppbv)", [2500, 3400, 9999, 9000, -8888, -7777, -99.9])
    with pytest.warns(InputWarning) as said:
        reading = read(path)
    assert reading.table["value"].tolist() == [2500, 3400, 9999, 9000, -99.9]
    assert reading.dropped == {"impossible for ozone": 2}
    assert "a.csv, line 6: -8888 ppbv is impossible for ozone" in str(said[0].message)
    assert "fill values (9999, 9000, -99.9)" in str(said[-1].message)
    assert len(read(path, trust=["range", "fills"]).table) == 7


@pytest.mark.parametrize(
    ("species", "unit", "good", "bad"),
    [
        ("ozone", "ppmv", 2.5, 24.2),
        ("ozone", "mol/mol", 2.5e-6, 2.5),
        ("ozone", "kg kg-1", 4e-6, 4e-3),
        ("N2O", "ppbv", 250, 2500),
        ("methane", "ppmv", 1.2, -50),
        ("H2O", "ppmv", 4.5, -55),
    ],
)
def test_each_species_has_its_range_in_any_unit(table, species, unit, good, bad):
    with pytest.warns(InputWarning, match=f"line 3: .* impossible for {species}"):
        reading = read(table(f"{species} ({unit})", [good, bad]), species=species)
    assert reading.table["value"].tolist() == [good]


def test_a_wrong_unit_is_named(table):
    assert "probably not ppmv" in refusal(table("ozone (ppmv)", [15, 2500, 3100, 3400]))
    for heading, values in ("ozone (ppbv)", [2.5, 3.1]), ("ozone (ppmv)", [2.5e-6, 3.1e-6]):
        with pytest.warns(InputWarning, match="very little for ozone. Check that the unit"):
            read(table(heading, values))


def test_with_no_unit_values_are_judged_by_each_other(table):
    with pytest.warns(InputWarning, match="line 6: -555 is far from the other values"):
        assert len(read(table("ozone", [2, 3, 2, 4, -555])).table) == 5


def test_what_nature_allows_passes_in_silence(table):
    assert len(read(table("ozone (ppmv)", [0.004, 0, 0.011], lat=-85)).table) == 3
    assert len(read(table("ozone (ppmv)", [-0.3, 0.2, 5.8])).table) == 3
    assert len(read(table("ozone (ppmv)", [-7, 3], error=4)).table) == 2
    assert len(read(table("n2o (ppbv)", [14.6, 99.9, 325, -0.4]), species="n2o").table) == 4
    assert len(read(table("dye (ppmv)", [-4e4, 1, 5e6]), species="dye").table) == 3


def test_profiles_are_checked_too(tmp_path):
    path = made_up.harp(
        tmp_path / "a.nc",
        O3_volume_mixing_ratio=(("time", "vertical"), 1000 * made_up.PPMV[None], {"units": "ppmv"}),
    )
    with pytest.warns(InputWarning, match="a.nc, at .* on 500 K: 3000 ppmv is impossible"):
        assert read(path).dropped == {"impossible for ozone": 1}


def test_one_flight_in_two_archives_counts_once(tmp_path):
    saved(tmp_path / "a.dat", made_up.shadoz())
    for name, launch, lat in (
        ("b", "11:34", "-54.85"),
        ("c", "14:30", "-54.5"),
        ("d", "11:30", "-50"),
    ):
        text = made_up.woudc(timestamp=f"+00:00:00,2005-01-23,{launch}:00")
        saved(tmp_path / f"{name}.csv", text.replace("-54.5", lat))
    found = read_observations(tmp_path, [450, 500])
    assert sorted(source[-5] for source in found["source"]) == list("aaccdd")
    assert found.attrs["dropped"] == {"the same flight as in another file": 2}
    assert len(read_observations(tmp_path, [450, 500], trust="flights")) == 8
    with pytest.warns(InputWarning, match="flights are in two files"):
        assert len(without_repeats(read(tmp_path).table)) == 3


def test_a_column_that_is_there_twice_counts_once():
    place = {"time": pd.Timestamp(2020, 1, 1), "lon": 0, "lat": 0, "source": "", "instrument": ""}
    columns = make_table(
        **place,
        theta=[450, 500] * 3,
        weight=[0.5, 0.5, 0.5, 0.5, 0.5, 0.25],
        kernel=[0, 0, 1, 1, 2, 2],
        value=2,
        error=0.1,
    )
    with pytest.warns(InputWarning, match="repeat others exactly"):
        assert without_repeats(columns)["kernel"].tolist() == [0, 0, 2, 2]
