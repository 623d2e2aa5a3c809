"""Shards that are read and written directly, against Zarr's own reading and writing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcproxy_dask.store.plain_shards import PlainShards
from pcproxy_dask.store.store import Store

ROWS, LEVELS, CHUNK = 4, 3, (2, 5)


def made(address):
    store = Store(str(address))
    layout = {"chunks": (1, 1, *CHUNK), "shards": (ROWS, LEVELS, *CHUNK), "compressors": None}
    store.create_array(
        "a", shape=(12, LEVELS, *CHUNK), dtype="float32", fill_value=np.nan, **layout
    )
    return store.array("a", "r+"), PlainShards(store, "a", ROWS, LEVELS, CHUNK, "<f4")


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(1, 4), st.booleans()), max_size=4))
def test_zarr_and_this_read_what_either_wrote(tmp_path_factory, writes):
    array, shards = made(tmp_path_factory.mktemp("store"))
    expected = np.full(array.shape, np.nan, np.float32)
    for seed, (first, length, is_direct) in enumerate(writes):
        rows = slice(first, min(first + length, first - first % ROWS + ROWS))
        expected[rows] = np.random.default_rng(seed).normal(size=expected[rows].shape)
        if is_direct:
            shards.write(first, expected[rows])
        else:
            array[rows] = expected[rows]
    np.testing.assert_array_equal(array[:], expected)
    for rows in (range(row, min(row + length, 12)) for row in range(12) for length in (1, 3)):
        part, found = expected[rows][:, [2, 0]], shards.read(rows, [2, 0])
        assert found is None if np.isnan(part).any() else np.array_equal(found, part)


@pytest.mark.parametrize("kept", [0, 100, -1])
def test_a_shard_that_is_cut_short_is_never_read_as_data(tmp_path, kept):
    _, shards = made(tmp_path)
    shards.write(0, np.ones((ROWS, LEVELS, *CHUNK)))
    (file,) = (tmp_path / "a").glob("c.*")
    file.write_bytes(file.read_bytes()[:kept])
    assert shards.read(range(1), [0]) is None
