import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.parcels import trajectories as module
from pcproxy_dask.diagnostics.parcels.trajectories import trajectories
from pcproxy_dask.errors import InputError, InputWarning
from pcproxy_dask.sources.hysplit import read_tdump, write_tdump
from pcproxy_dask.sources.winds.archive import WindArchive
from pcproxy_dask.sphere.geometry import EARTH_RADIUS, EARTH_ROTATION, GRAVITY
from pcproxy_dask.views.trajectory_map import plot_trajectories
from tests.job import command, made_winds
from tests.shared_data import shared

SPEED = np.radians(1) * EARTH_RADIUS / 3600  # one degree an hour at the equator
START = {"level": "250hPa", "start": "2020-01-01"}
FLAGS = ["--level", "250hPa", "--start", "2020-01-01", "--hours", "12"]


def zonal_winds(hours=24, gain=0.0):
    """A balanced solid rotation every 6 h, whose speed grows by `gain` of itself in an hour."""
    hour = xr.DataArray(np.arange(0, hours + 1, 6), dims="time")
    lat = xr.DataArray(np.linspace(-90, 90, 73), dims="lat")
    drop = (EARTH_RADIUS * EARTH_ROTATION * SPEED + SPEED**2 / 2) / GRAVITY
    u = SPEED * (1 + gain * hour) * np.cos(np.radians(lat))
    height = 11_000 - drop * np.sin(np.radians(lat)) ** 2 + 0 * u
    winds = xr.Dataset(
        {"u": u, "v": 0 * u, "hgt": height},
        {"time": np.datetime64("2020-01-01") + hour.astype("m8[h]"), "lat": lat},
    ).expand_dims(level=[250.0], lon=np.arange(0, 360, 2.5))
    for name, units in {"u": "m/s", "v": "m/s", "hgt": "m", "level": "hPa"}.items():
        winds[name].attrs = {"units": units}
    return winds.astype("float32")


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("winds") / "winds.nc"
    zonal_winds().to_netcdf(path)
    return path


@pytest.mark.parametrize(("start", "hours"), [("2020-01-01", 240), ("2020-01-11", -240)])
def test_winds_stream_past_a_few_at_a_time(monkeypatch, start, hours):
    held, on_pressure = [], WindArchive.on_pressure

    def counted(archive, *arguments):
        held.append(len(archive.times))
        return on_pressure(archive, *arguments)

    monkeypatch.setattr(WindArchive, "on_pressure", counted)
    winds = zonal_winds(240, gain=1 / 240)
    found = trajectories(winds, level="250hPa", start=start, hours=hours, points=[(0, 0)])
    since = found.hour + max(-hours, 0)
    error = (found.lon[0] - since - since**2 / 480 + 180) % 360 - 180
    assert abs(error).max() < 0.1
    assert sorted(held) == [9, 33]


def test_each_start_in_a_table_keeps_its_own_time():
    table = pd.DataFrame(
        {"time": ["2020-01-01T00:00", "2020-01-01T08:30+01:00"], "lat": 0, "lon": 0}
    )
    found = trajectories(
        zonal_winds(gain=0.1), level="250mb", hours=10, every_hours=4, starts=table
    )
    assert found.hour.values.tolist() == [0, 4, 8, 10]
    assert found.time[1, -1] == np.datetime64("2020-01-01T17:30")
    np.testing.assert_allclose(found.end_lon, [15, 22.5], atol=0.01)


@pytest.mark.parametrize("hours", [24, -24])
@pytest.mark.parametrize(("initial_wind", "drift"), [("gridded", 0.1), ("geostrophic", 1.0)])
def test_the_dynamic_model_follows_a_balanced_flow(initial_wind, drift, hours):
    winds = zonal_winds() if initial_wind == "gridded" else zonal_winds()[["hgt"]]
    found = trajectories(
        winds,
        level="250hPa",
        start="2020-01-01" if hours > 0 else "2020-01-02",
        hours=hours,
        points=[(45, 0), (-60, 0)],
        model="dynamic",
        initial_wind=initial_wind,
    )
    assert abs(found.lon - found.hour).max() < drift
    assert abs(found.lat - found.lat[:, 0]).max() < drift


@pytest.mark.parametrize(("start", "hours"), [("2020-01-01", 24), ("2020-01-02", -24)])
def test_friction_damps_whichever_way_time_runs(start, hours):
    winds = zonal_winds()
    winds["hgt"] = winds.hgt.copy(data=np.zeros(winds.hgt.shape))
    found = trajectories(
        winds,
        level="250hPa",
        start=start,
        hours=hours,
        points=[(0, 0)],
        model="dynamic",
        friction=1e-4,
    )
    assert found.end_lon.item() == pytest.approx(np.sign(hours) / 0.36, rel=1e-3)


def test_a_step_too_long_for_inertial_motion_warns(file):
    with pytest.warns(InputWarning, match="over 60 minutes"):
        trajectories(file, hours=2, points=[(0, 0)], model="dynamic", step_minutes=120, **START)


def test_an_isentrope_is_followed_there_and_back():
    winds, common = made_winds(end="2001-01-04"), {"level": "500K", "scheme": "petterssen"}
    there = trajectories(winds, start="2001-01-01", hours=72, box=(40, 170, 50, -170), **common)
    ends = np.column_stack([there.end_lat, there.end_lon])
    back = trajectories(winds, start="2001-01-04", hours=-72, points=ends, **common)
    assert there.lon[:5, 0].values.tolist() == [170, 175, -180, -175, -170]
    assert abs(there.end_lat - there.lat[:, 0]).max() > 1
    np.testing.assert_allclose(back.end_lat, there.lat[:, 0], atol=0.01)


def test_a_large_ensemble_is_split_into_tasks_that_give_the_same_result(file, client, monkeypatch):
    arguments = {"hours": 6, "box": (-80, 0, 80, 350), "box_size": 32, **START}
    whole = trajectories(file, **arguments)
    submitted, run = [], Runner.run
    monkeypatch.setattr(
        Runner, "run", lambda *a, **k: submitted.extend(done := run(*a, **k)) or done
    )
    monkeypatch.setattr(module, "_WORTH_A_CLUSTER", {True: 0})
    monkeypatch.setattr(module, "_PARCELS_A_TASK", 256)
    xr.testing.assert_allclose(trajectories(file, **arguments), whole, atol=1e-4)
    assert len(submitted) == 4


@pytest.mark.parametrize("name", ["out.csv", "out.nc", "tdump"])
def test_each_output_format_serves_as_a_reference(file, tmp_path, name):
    run = ["trajectories", file, *FLAGS, "--json"]
    assert command(*run, "--from", "0,0", "--from", "-60,10", "-o", tmp_path / name)[0] == 0
    _, out, _ = command(
        *run, "--from", "1N 0E", "--from", "57°S, 10°E", "--reference", tmp_path / name
    )
    last = json.loads(out)[-1]
    assert last["ahtd"] == pytest.approx(np.radians(2) * EARTH_RADIUS / 1000, rel=1e-3)
    assert last["rhtd"] == pytest.approx(2 / (12 * 0.75), rel=1e-3)


def test_the_files_hold_what_their_formats_promise(file, tmp_path):
    for name in "a.csv", "a.nc", "a.tdump":
        found = trajectories(
            file,
            level="250hPa",
            start="2020-01-02",
            hours=-2,
            points=[(0, 288)],
            output=tmp_path / name,
        )
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table) == ["parcel", "time", "lat", "lon", "hour", "status"]
    assert table.iloc[0].tolist() == [1, "2020-01-02T00:00:00", 0, 288, 0, "ok"]
    stored = xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_identical(stored, found)
    assert (stored.featureType, stored.parcel.cf_role) == ("trajectory", "trajectory_id")
    tdump = read_tdump(tmp_path / "a.tdump")
    assert (tdump.attrs["direction"], tdump.pressure[0]) == ("BACKWARD", 250)
    np.testing.assert_allclose(tdump.lon, [-72, -73, -74], atol=0.002)


def test_parcels_that_stop_are_flagged_and_the_rest_go_on(tmp_path):
    winds = zonal_winds().sel(lat=slice(0, 60), lon=slice(0, 40))
    winds["u"] = winds.u.where((winds.lat != 30) | (winds.lon != 10))
    points = [(10, 0), (10, 35.5), (30, 0), (-20, 0)]
    with pytest.warns(InputWarning, match="2 of 4 parcels left|1 of 4 parcels met missing"):
        found = trajectories(
            winds, hours=12, every_hours=3, points=points, output=tmp_path / "a.csv", **START
        )
    ends = pd.read_csv(tmp_path / "a.csv").groupby("parcel").last()
    assert ends.status.tolist() == ["ok", "left_region", "missing_data", "left_region"]
    np.testing.assert_allclose(ends[["lon", "hour"]].T, [[12, 39.5, 7, 0], [12, 4, 7, 0]], atol=0.1)
    assert found.parcel_count.values.tolist() == [4, 3, 2, 1, 1]


def test_steady_winds_hold_beyond_the_record(file):
    status, out, _ = command(
        "trajectories", file, *FLAGS, "--hours", 96, "--from", "0,0", "--steady"
    )
    assert status == 0
    assert float(out.splitlines()[-1].split()[3]) == pytest.approx(96, abs=0.05)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--hours", "25"], "record runs from 2020-01-01 to 2020-01-02"),
        (["--hours", "-1"], "need winds from 2019-12-31 23:00"),
        (["--hours", "0"], "hours cannot be 0"),
        (["--hours", "nan"], "finite"),
        (["--hours", "900000", "--every-hours", "0.02"], "limit of 25,000,000"),
        (["--level", "250"], "with its unit"),
        (["--level", "10hPa"], "250"),
        (["--level", "500K", "--model", "dynamic"], "on a pressure level"),
        (["--start", "01/02/2020"], "write a date as"),
        (["--scheme", "euler"], "petterssen"),
        (["--from", "100,20"], "latitude (-90 to 90) first"),
        (["--from", "20E,10N"], "latitude before longitude"),
        (["--from", "41,5,71,5"], "--from cannot be"),
        (["--box", "0,0,1,1"], "in one way"),
        (["--set", "winds.unit.u=knots"], "winds.units"),
        (["--reference", "absent.csv"], "Cannot read"),
        (["-o", "out.txt"], ".csv, .nc or .tdump"),
        (["--map", "map.doc"], ".png"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(file, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    status, out, err = command("trajectories", file, *FLAGS, "--from", "0,0", "-o", "a.csv", *flags)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())


def test_an_isentrope_that_is_nowhere_is_refused():
    winds = xr.concat([zonal_winds(), zonal_winds().assign_coords(level=[100.0])], "level")
    winds["t"] = xr.full_like(winds.u, 220).assign_attrs(units="K")
    with pytest.raises(InputError, match="900 K"):
        trajectories(winds, level="900K", start="2020-01-01", hours=1, points=[(0, 0)])


def test_a_dynamic_run_needs_geopotential_height():
    with pytest.raises(InputError, match="geopotential height"):
        trajectories(zonal_winds()[["u", "v"]], hours=1, points=[(0, 0)], model="dynamic", **START)


@pytest.mark.parametrize(
    ("parcel", "day", "message"), [([1, 2], 1, "2 trajectories"), ([1], 9, "not under way")]
)
def test_a_reference_that_does_not_fit_is_refused(file, parcel, day, message):
    reference = pd.DataFrame({"parcel": parcel, "time": f"2020-01-0{day}", "lat": 0, "lon": 0})
    with pytest.raises(InputError, match=message):
        trajectories(file, hours=1, points=[(0, 0)], reference=reference, **START)


@pytest.mark.parametrize("points", [[(40, 170)], [(80, 170), (50, 0)], [(-40, 170), (40, 0)]])
def test_the_map_draws_no_line_across_itself_at_the_date_line(file, points):
    figure = plot_trajectories(trajectories(file, hours=24, points=points, **START))
    (paths,) = (lines for lines in figure.axes[0].collections if lines.get_array() is not None)
    segments = np.array(paths.get_segments())
    assert len(segments) >= 24 * len(points) - 1
    assert np.abs(np.diff(segments[..., 0])).max() < 0.1 * np.ptp(figure.axes[0].get_xlim())


@pytest.mark.slow
def test_the_command_draws_a_map(file, tmp_path):
    command("trajectories", file, *FLAGS, "--box", "41,-72,42,-71", "--map", tmp_path / "map.png")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_two_models_agree_on_the_thesis_ensemble_in_real_winds():
    arguments = {
        "level": "250hPa",
        "start": "2022-01-01T12",
        "hours": 96,
        "box": (41, -72, 42, -71),
    }
    winds = shared("reanalysis/ncep-r1-2022")
    kinematic = trajectories(winds, **arguments)
    dynamic = trajectories(winds, model="dynamic", reference=kinematic, **arguments)
    assert dynamic.parcel_count[-1] == 25
    assert kinematic.spread[-1] > 5 * kinematic.spread[0]
    assert 0.01 < dynamic.rhtd[-1] < 0.1


def test_a_result_in_csv_serves_as_a_reference_and_becomes_a_tdump(file, tmp_path):
    daily = START | {"hours": 24, "every_hours": 24, "points": [(0, 0)]}
    trajectories(file, output=tmp_path / "first.csv", **daily)
    assert trajectories(file, reference=tmp_path / "first.csv", **daily).ahtd.max() < 0.01
    write_tdump(pd.read_csv(tmp_path / "first.csv"), tmp_path / "tdump")
    assert read_tdump(tmp_path / "tdump").hour.tolist() == [0, 24]


def test_one_parcel_picked_from_an_ensemble_is_drawn(file):
    found = trajectories(file, hours=12, points=[(0, 0), (10, 0)], **START)
    assert len(plot_trajectories(found.sel(parcel=2)).axes) == 2


def test_steady_winds_of_another_season_are_warned_of(file):
    with pytest.warns(InputWarning, match="those of 2020-01-01 00:00, far from 1990-01-01"):
        winds = {"source": file, "steady": True}
        trajectories(winds, level="250hPa", start="1990-01-01", hours=1, points=[(0, 0)])


def test_the_parcels_compared_are_counted_when_a_reference_ends_early(file, tmp_path):
    run = ["trajectories", file, *FLAGS, "--json", "--from", "0,0", "--from", "-60,10"]
    command(*run, "-o", tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    (tmp_path / "short.csv").write_text("\n".join(lines[:-1]))
    *_, before, last = json.loads(command(*run, "--reference", tmp_path / "short.csv")[1])
    assert (before["compared_count"], last["compared_count"], last["parcel_count"]) == (2, 1, 2)
