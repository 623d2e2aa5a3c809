"""Observations come back from the store as they went in."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask.sources.observations.result import make_table
from pcproxy_dask.store.observations import ObservationIndex, describe_batch, write_batch
from pcproxy_dask.store.store import Store

ROWS, HOURS = 20_000, 100  # several chunks on each isentrope, with many rows at each time


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    return make_table(
        time=(3600 * random.integers(0, HOURS, ROWS)).astype("datetime64[s]"),
        lon=random.uniform(0, 360, ROWS),
        lat=random.uniform(-90, 90, ROWS),
        theta=random.choice([450.0, 500.0], ROWS),
        value=random.normal(3, 1, ROWS),
        error=random.choice([0.1, np.nan], ROWS),
        source="made-up.csv",
        instrument=random.choice(["one", "another"], ROWS),
    )


def indexed(folder, batches):
    store = Store.at("store.zarr", folder)
    store.create()
    about = {"units": "ppmv", "files": ["made-up.csv"]}
    for number, rows in enumerate(batches):
        write_batch(store, str(number), rows)
    entries = {str(n): describe_batch(rows) | about for n, rows in enumerate(batches)}
    return ObservationIndex(store, entries)


@pytest.fixture(scope="module")
def index(table, tmp_path_factory):
    return indexed(tmp_path_factory.mktemp("whole"), [table])


@given(st.integers(-5, HOURS + 5), st.integers(0, 50), st.sampled_from([450.0, 500.0]))
def test_any_period_gives_exactly_its_rows(table, index, hour, hours, theta):
    first, last = 3600 * hour, 3600 * (hour + hours)
    wanted = table[table.time.astype("int64").between(first, last) & (table.theta == theta)]
    found = index.stored.table([theta], first, last)[table.columns]
    wanted = wanted.sort_values(["time", "lat"], ignore_index=True)
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False)


def test_the_digest_follows_the_rows_and_not_their_batches(table, index, tmp_path):
    everything = [450.0, 500.0], 0, 3600 * HOURS
    split = indexed(tmp_path / "split", [table[1::2], table[::2]])
    moved = indexed(tmp_path / "moved", [table.assign(lat=table.lat.where(table.index != 7, 0))])
    assert split.digest(*everything) == index.digest(*everything) != moved.digest(*everything)
