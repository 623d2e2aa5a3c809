from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from pcproxy_dask import InputWarning, export
from pcproxy_dask.methods.registry import METHODS
from tests.diagnostics.known import THETAS, first_release, plant, pressure, tracer
from tests.job import command, made_observations


def test_a_pressure_level_is_interpolated_and_never_extrapolated(planted):
    flags = ["--pressure", "40", "60", "5", "run.toml", "-o", "levels.nc"]
    code, _, err = command("export", *flags)
    assert code == 0
    assert "no value at 5 hPa" in err
    found = xr.load_dataset("levels.nc")
    assert found.tracer.dims == ("time", "pressure", "lat", "lon")
    assert list(found.pressure) == [60, 40, 5]
    theta = 500 + 100 * np.log2(pressure(500, found.lat) / found.pressure)
    expected = tracer(theta, found.lat).where(abs(theta - 500) <= 50)
    xr.testing.assert_allclose(found.tracer, expected.broadcast_like(found.tracer), atol=0.005)
    share = theta / 50 % 1
    error = 0.2 * np.sqrt(0.75 + 0.25 * (1 - 2 * share) ** 2)
    assert abs(found.standard_error - error).where(abs(found.lat) > 10).max() < 0.005
    assert found.standard_error.isnull().equals(found.tracer.isnull())


def test_the_column_its_error_and_its_bounds(planted):
    found = xr.load_dataset(export("run.toml", "column.nc", column=True))
    assert found.column.dims == ("time", "lat", "lon")
    here, thetas = found.sel(lat=30, lon=0).isel(time=0), np.array(THETAS)
    levels = pressure(thetas, 30)

    def integral(profile):
        return -0.789 * np.trapezoid(profile, levels)

    assert here.column == pytest.approx(integral(tracer(thetas, 30)), rel=0.002)
    variance = 0.75 * integral([1, 1, 1]) ** 2 + 0.25 * integral([1, -1, 1]) ** 2
    assert here.column_standard_error == pytest.approx(0.2 * np.sqrt(variance), rel=0.03)
    assert [here.bottom_pressure, here.top_pressure] == pytest.approx(levels[[0, -1]])
    assert (here.column.units, here.column.bottom_theta, here.column.top_theta) == ("DU", 450, 550)


def test_a_column_lacks_what_is_not_known(planted):
    plant(planted, with_draws=False, failed=[(550, "2001-01-13")])
    with pytest.warns(InputWarning, match="error of a column is unavailable"):
        found = xr.load_dataset(export("run.toml", "column.nc", column=True))
    assert list(found.column.isnull().mean(["lat", "lon"])) == [0, 1, 0]
    assert found.column_standard_error.isnull().all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pressure 5000", "levels in hPa"),
        ("--pressure 0", "levels in hPa"),
        ("--column --set theta=500", "two isentropes or more"),
    ],
)
def test_refusals(planted, flags, message):
    code, _, err = command("export", "run.toml", "-o", "out.nc", *flags.split())
    assert (code, list(Path().glob("*out.nc"))) == (2, [])
    assert message in err


def cf_faults(path):
    """All that the checker says. A variable whose dimensions it would reorder is only named."""
    from compliance_checker.runner import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(path) as file:
        results, crashes = suite.run_all(file, ["cf:1.10"])["cf:1.10"]
    said = [message for result in results for message in result.msgs]
    return sorted(text.partition("'s spatio-temporal dimensions")[0] for text in [*said, *crashes])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", METHODS)
def test_every_methods_export_passes_the_cf_checker(tmp_path, method):
    path = export(first_release(tmp_path), tmp_path / "out.nc", method=method)
    fields = xr.load_dataset(path).data_vars
    assert cf_faults(path) == sorted(name for name in fields if "component" in fields[name].dims)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("heading", "size"), [("N2O (ppbv)", 1e-3), ("N2O", None)])
def test_exports_pass_the_cf_checker_in_any_unit_with_two_instruments(planted, heading, size):
    table = made_observations("2001-01-10", "2001-01-16", THETAS)
    table = table.rename(columns={"ozone (ppmv)": heading})
    table["instrument"] = np.where(table.lon < 180, "east", "wëst")
    table.to_csv("n2o.csv", index=False)
    other = {"store": "n2o.zarr", "observations.source": "n2o.csv", "observations.species": "N2O"}
    other |= {"methods": "kriging", "kriging.margin_days": 1, "grid.size": 12, "theta": [450, 500]}
    other |= {"update.revise_days": 1} if size else {}
    planted.run(other)
    paths = [export("run.toml", "plain.nc", overrides=other)]
    paths += [export("run.toml", "levels.nc", overrides=other, pressure=60, column=bool(size))]
    assert list(map(cf_faults, paths)) == [["instrument_bias", "instrument_bias_error"], []]
    assert set(xr.load_dataset("plain.nc").instrument.values) == {"east", "wëst"}
    if size:
        assert "final" in xr.load_dataset("levels.nc")
        column = xr.load_dataset("levels.nc").column.sel(lat=0).mean()
        depth = pressure(450, 0) - pressure(500, 0)
        assert column == pytest.approx(0.789 * 3 * size * depth, rel=0.1)
    else:
        with pytest.raises(ValueError, match="needs a mixing ratio"):
            export("run.toml", "column.nc", overrides=other, column=True)
