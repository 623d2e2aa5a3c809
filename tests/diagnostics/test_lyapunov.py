import json

import numpy as np
import pytest

import pcproxy_dask
from tests.job import command


def test_the_spectrum_starts_with_pcs_first_integration_and_shares_its_maps(job):
    both = {"theta": [450, 500]}
    found = pcproxy_dask.lyapunov(job.run_file, both | {"end": "2001-01-21"}, progress=False)
    assert found.attrs["start"] == "2001-01-07T00:00:00"
    assert found.day.values.tolist() == list(range(1, 15))
    assert "maps" not in job.run(both)
    expected = job.results().singular_value.isel(time=0)
    np.testing.assert_allclose(found.singular_value.sel(day=5), expected, rtol=1e-4)


def test_json_and_the_table_hold_the_same_numbers(job):
    arguments = "lyapunov", job.run_file, "--days", 8, "--set", "pc.components=4"
    status, out, _ = command(*arguments, "--json")
    (record,) = json.loads(out, parse_constant=pytest.fail)
    assert (status, record["theta"], np.shape(record["singular_value"])) == (0, 500, (8, 4))
    assert record["lifetime"][-1] == pytest.approx(-1 / record["exponent"][-1])
    lines = command(*arguments)[1].splitlines()
    last = [
        8,
        *record["singular_value"][-1],
        record["tracer_correlation"][-1],
        record["component_correlation"][-1],
    ]
    np.testing.assert_allclose(np.array(lines[9].split(), float), last, atol=1e-3)


@pytest.mark.parametrize(
    ("days", "message"),
    [("1", "--days cannot be 1"), ("nan", "--days cannot be nan"), ("90", "needs winds from")],
)
def test_a_period_that_cannot_be_had_is_refused_before_any_work(job, days, message):
    status, out, err = command("lyapunov", job.run_file, "--days", days)
    assert (status, out) == (2, "")
    assert message in err
    assert not job.store.exists()
