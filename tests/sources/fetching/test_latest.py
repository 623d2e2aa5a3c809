"""The ends of records that grow, and ERA5's preliminary data."""

import numpy as np
import pytest

from pcproxy_dask import InputError, InputWarning
from pcproxy_dask.sources.winds.latest import latest_time
from pcproxy_dask.sources.winds.options import WindSource
from tests import servers
from tests.sources.fetching.stand_ins import arco, mirrored
from tests.sources.winds.atmosphere import assert_exact, atmosphere, opened, saved

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

WINDS = atmosphere(count=12, step=45, levels=[100.0, 50, 20])


def latest(source, base, not_before="2001-01-01", **keys):
    time = latest_time(WindSource(source=source, **keys), base, np.datetime64(not_before))
    return str(time.astype("M8[h]"))


def test_local_files_end_where_the_first_quantity_does(tmp_path):
    saved(tmp_path, WINDS[["u", "t"]], "ut.nc")
    saved(tmp_path, WINDS[["v"]].isel(time=slice(10)), "v.nc")
    assert latest("*.nc", tmp_path) == latest("*.nc", tmp_path, "2005") == "2001-01-03T06"


def test_times_that_are_listed_but_not_filled(tmp_path):
    saved(tmp_path, WINDS.assign(t=WINDS.t.where(WINDS.time < WINDS.time[5])))
    assert latest("winds.nc", tmp_path) == "2001-01-02T00"
    with pytest.raises(InputError, match="nothing but missing values from 2001-01-03"):
        latest("winds.nc", tmp_path, "2001-01-03")


@pytest.mark.slow
@pytest.mark.parametrize("described", [True, False])
def test_files_that_a_server_does_not_have_yet(tmp_path, described):
    for day in range(3):
        for name in "uvt" if day < 2 or not described else "u":
            part = WINDS[[name]].isel(time=slice(4 * day, 4 * day + 4))
            saved(tmp_path, part, f"{name}.2001010{day + 1}.nc")
    with servers.serve(servers.dap4(tmp_path)) as server:
        (tmp_path / "catalogs").mkdir()
        (tmp_path / "catalogs/ours.toml").write_text(
            f'kind = "winds"\nstart = 2001-01-01\nend = 2001-12-31\n'
            f"{'step_hours = 6' * described}\n"
            f'address = "{server.url}/{{variable}}.{{YYYY}}{{MM}}{{DD}}.nc"\n'
            'variables = { u = "u", v = "v", temperature = "t" }'
        )
        assert latest("ours", tmp_path) == ("2001-01-02T18" if described else "2001-01-03T18")
    assert len(server.asked(r"\.dmr")) < 50  # of 1,095 files


@pytest.mark.slow
def test_era5t_is_read_by_choice_and_again_once_it_is_final(tmp_path, monkeypatch):
    period = {"start": "2021-12-31", "end": "2022-01-02"}
    with mirrored("era5-arco", lambda root: arco(root, "2021-12-31"), tmp_path, monkeypatch):
        with pytest.warns(InputWarning, match="preliminary = true"):
            final = opened("era5-arco", tmp_path, **period)
        early = opened("era5-arco", tmp_path, **period, preliminary=True)
        assert_exact(early, count=9)
        assert latest("era5-arco", tmp_path, "2021-12-31") == "2021-12-31T18"
        assert latest("era5-arco", tmp_path, "2021-12-31", preliminary=True) == "2022-01-02T18"
        for metadata in tmp_path.glob("served/**/*.zarr-v3/.z*"):
            metadata.write_text(metadata.read_text().replace('"2021-12-31"', '"2022-01-01"'))
        later = opened("era5-arco", tmp_path, **period, preliminary=True)
    assert (final.times[-1], final.preliminary_from) == (np.datetime64("2021-12-31T18"), None)
    assert early.preliminary_from == np.datetime64("2022-01-01")
    assert later.preliminary_from == np.datetime64("2022-01-02")
    assert early.fingerprints()[:4] == final.fingerprints()
    changed = np.not_equal(early.fingerprints(), later.fingerprints())
    assert changed.tolist() == [False] * 4 + [True] * 4 + [False]
