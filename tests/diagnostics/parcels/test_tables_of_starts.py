"""Every column of a table of starts that would change the answer is used, or warned of."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask.diagnostics.parcels.trajectories import trajectories
from pcproxy_dask.errors import InputError, InputWarning
from pcproxy_dask.sources.parcels import read_paths, read_starts
from tests.diagnostics.parcels.test_trajectories import START, zonal_winds

PLACE = {"lat": 0, "lon": 0}


def test_each_start_keeps_its_own_level(tmp_path):
    slow = zonal_winds().sel(lat=slice(-10, 10))
    fast = slow.assign(u=slow.u.copy(data=2 * slow.u.values))
    fast["level"] = fast.level.copy(data=[100.0])
    winds = xr.concat([slow, fast], "level")
    starts = pd.DataFrame({**PLACE, "pressure (Pa)": [25000, 10000, None, 10000]})
    with pytest.warns(InputWarning, match="levels of their own"):
        found = trajectories(winds, **START, hours=6, starts=starts, output=tmp_path / "out.csv")
    np.testing.assert_allclose(found.end_lon, [6, 12, 6, 12], atol=0.01)
    written = pd.read_csv(tmp_path / "out.csv").groupby("parcel")["pressure"].first()
    assert written.tolist() == found.pressure.values.tolist() == [250, 100, 250, 100]


@pytest.mark.parametrize("column", ["theta", "height"])
def test_a_level_that_cannot_be_used_is_warned_of(column):
    with pytest.warns(InputWarning, match=f"{column}'? is not used"):
        trajectories(zonal_winds(), **START, hours=1, starts=pd.DataFrame({**PLACE, column: [400]}))


@pytest.mark.parametrize("date", ["2020-01-01", "2020-01-01 00:00:00"])
def test_an_hour_beside_a_date_is_the_time_of_day(date):
    starts = pd.DataFrame({**PLACE, "time": [date], "hour": 12})
    assert read_starts(starts).time[0] == pd.Timestamp("2020-01-01 12:00")
    with pytest.raises(InputError, match="'hour' but no date"):
        read_starts(starts.drop(columns="time"))


def test_an_hour_in_our_own_output_is_the_age():
    rows = pd.DataFrame({**PLACE, "parcel": [1], "time": "2020-01-02T00:00:00", "hour": 12})
    assert read_starts(rows).time[0] == pd.Timestamp("2020-01-02")


@pytest.mark.parametrize("without", ["date2", "hour.inc"])
def test_in_openairs_tables_the_date_is_the_arrival(without):
    arrival, age = pd.to_datetime(["2020-01-03"] * 2 + ["2020-01-04"] * 2), [0, -1, 0, -1]
    times = arrival + pd.to_timedelta(age, "h")
    rows = {**PLACE, "receptor": 1, "hour": times.hour, "hour.inc": age, "date2": times}
    paths = read_paths(pd.DataFrame({**rows, "date": arrival}).drop(columns=without))
    assert (paths.time.tolist(), paths.parcel.tolist()) == (times.tolist(), [1, 1, 2, 2])
