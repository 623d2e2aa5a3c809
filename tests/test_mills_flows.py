"""The flows of Mills' two papers, with the twin experiment in place of the real winds."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pcproxy_dask.settings.tables import load_settings
from tests.job import command
from tests.shared_data import shared

FLOWS = Path(__file__).parents[1] / "flows"


@pytest.fixture
def flows(tmp_path, client):
    for path in FLOWS.glob("mills*.toml"):
        shutil.copy(path, tmp_path)
    return tmp_path


def on_the_twin(*arguments):
    files = {"winds": "winds.nc", "observations": "occultation.csv", "validation": "sondes.csv"}
    swaps = [f"--set={table}.source={shared(f'twin/{name}')}" for table, name in files.items()]
    code, out, err = command(*arguments, *swaps)
    assert code == 0, err
    return out


def scores(*arguments):
    table = pd.DataFrame(json.loads(on_the_twin("validate", *arguments, "--json")))
    return table.set_index(["test", "region", "method"])


@pytest.mark.parametrize("hemisphere", ["north", "south"])
def test_a_hemisphere_run_differs_from_the_global_one_only_in_its_methods(hemisphere):
    whole, half = (load_settings(FLOWS / f"mills2024{end}.toml") for end in ("", f"-{hemisphere}"))
    assert half.tables.model_dump(exclude={"store"}) == whole.tables.model_dump(exclude={"store"})
    assert [method.hemisphere for method in half.methods] == [hemisphere] * 2


@pytest.mark.slow
def test_mills_2024_runs_to_its_tables(flows):
    whole, south = flows / "mills2024.toml", flows / "mills2024-south.toml"
    on_the_twin("run", whole)
    rms = scores(whole).rms["against", "globe"]
    reference = {"pc": 0.603, "classic": 0.530, "baseline": 0.741}
    assert rms[list(reference)].to_dict() == pytest.approx(reference, rel=0.05)

    week = "--set=end=1998-10-03"
    withheld = scores(whole, "--cross", week).sigma_in_errors
    for method in ("pc", "classic"):  # the twin's noise is 0.7 of the stated error
        assert 0.65 < withheld["halves", "globe", method] < 1.2

    shutil.copytree(flows / "mills2024.zarr", flows / "mills2024-south.zarr")
    on_the_twin("run", south, week, "--overwrite")
    counts = scores(south, week)["count"]["against"]
    assert counts["north", "pc"] == counts["north", "classic"] == 0
    assert counts["south", "pc"] == counts["south", "classic"] == counts["south", "baseline"] > 0


@pytest.mark.slow
def test_mills_2012_recovers_a_field_from_ten_observations(flows):
    correlations = runpy.run_path(FLOWS / "mills2012.py")["correlations"]
    twin = {"winds.source": str(shared("twin/winds.nc")), "grid.size": 50, "end": "1998-09-30"}
    found = correlations(flows / "mills2012.toml", twin).median()
    assert found.lead_time > 0.97
    assert 0.8 < found.initial < found.lead_time
