"""Run files that once ended in a traceback."""

import pytest

from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.run_file import parse_assignments, read_tables


def test_an_integer_of_thousands_of_digits(tmp_path):
    (tmp_path / "run.toml").write_text(f"theta = {'5' * 5000}")
    with pytest.raises(InputError, match="is not valid TOML"):
        read_tables(tmp_path / "run.toml")
    assert parse_assignments([f"theta={'5' * 5000}"]) == {"theta": "5" * 5000}
