"""A made-up atmosphere whose winds on any isentrope are known exactly, and ways to save it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pcproxy_dask import InputError
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sources.winds.options import WindSource

LEVELS = (1000.0, 500.0, 200.0, 100.0, 70.0, 50.0, 30.0, 20.0, 10.0)
DIMS = ("time", "level", "lat", "lon")


def temperature(lat, lon):
    """Each column is isothermal, so that ln θ is linear in ln p."""
    return (
        215 + 10 * np.sin(np.radians(lat)) + 3 * np.cos(np.radians(lat)) * np.cos(np.radians(lon))
    )


def exact_winds(time, theta, lat, lon):
    """Linear in ln θ, which is how the reader interpolates."""
    day = (time - np.datetime64("2001-01-01")) / np.timedelta64(1, "D")
    phi, wave, height = np.radians(lat), np.radians(2 * lon) - 0.4 * day, np.log(theta / 400)
    u = np.cos(phi) * (15 + 30 * height + 8 * np.sin(phi) * np.cos(wave))
    return u, np.cos(phi) * (6 + 10 * height) * np.sin(wave) + 0 * u


def atmosphere(start="2001-01-01", count=4, every="6h", step=15.0, lat=None, levels=LEVELS):
    axes = xr.Dataset(
        coords={
            "time": pd.date_range(start, periods=count, freq=every),
            "level": ("level", list(levels), {"units": "hPa"}),
            "lat": np.linspace(-90, 90, round(180 / step) + 1) if lat is None else lat,
            "lon": np.arange(0, 360, step),
        }
    )
    kelvin = temperature(axes.lat, axes.lon)
    u, v = exact_winds(axes.time, kelvin * (1000 / axes.level) ** (2 / 7), axes.lat, axes.lon)
    fields = {"u": (u, "m/s"), "v": (v, "m/s"), "t": (kelvin + 0 * u, "K")}
    for name, (values, units) in fields.items():
        axes[name] = (DIMS, values.transpose(*DIMS).values.astype("f4"), {"units": units})
    return axes


def opened(source, base, start="1900", end="2100", **keys):
    options = WindSource(source=source, **keys)
    return open_archive(options, base, np.datetime64(start), np.datetime64(end))


def saved(folder, dataset, name="winds.nc", **keywords):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    dataset.to_netcdf(folder / name, **keywords)
    return name


def assert_exact(archive, count=4, thetas=(450, 500), tolerance=2e-4):
    found = archive.on_isentropes(thetas)
    assert found.sizes["time"] == count
    expected = exact_winds(found.time, found.theta, found.lat, found.lon)
    for name, values in zip("uv", expected, strict=True):
        np.testing.assert_allclose(found[name], values.transpose(*found.u.dims), atol=tolerance)


def refusal(source, base, theta=500, fields=("u", "v"), **keys):
    with pytest.raises(InputError) as error:
        archive = opened(source, base, **keys)
        archive.check_isentropes([theta], fields)
        archive.on_isentropes([theta], fields)
    return str(error.value)


def grib_message(field, short_name, edition=2, **keys):
    """One map (lat, lon) with its time and level, north first as the weather centres write it."""
    import eccodes

    time, step = pd.Timestamp(field.time.item()), float(field.lon[1])
    top = float(field.lat.max())
    is_gaussian = top < 90
    handle = eccodes.codes_grib_new_from_samples(
        f"regular_{'gg' if is_gaussian else 'll'}_pl_grib{edition}"
    )
    settings = {
        "Ni": field.lon.size,
        "Nj": field.lat.size,
        "latitudeOfFirstGridPointInDegrees": top,
        "latitudeOfLastGridPointInDegrees": -top,
        "longitudeOfFirstGridPointInDegrees": 0.0,
        "longitudeOfLastGridPointInDegrees": 360 - step,
        "iDirectionIncrementInDegrees": step,
        **({"N": field.lat.size // 2} if is_gaussian else {"jDirectionIncrementInDegrees": step}),
        "dataDate": int(f"{time:%Y%m%d}"),
        "dataTime": 100 * time.hour,
        "shortName": short_name,
        **keys,
        "level": int(field.level),
        "bitsPerValue": 24,
    }
    for key, value in settings.items():
        (eccodes.codes_set_array if key == "pv" else eccodes.codes_set)(handle, key, value)
    eccodes.codes_set_values(handle, field.values[::-1].ravel().astype(float))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def grib(dataset, edition=2, **keys):
    return b"".join(
        grib_message(dataset[name][time, level], name, edition, **keys)
        for time in range(dataset.time.size)
        for level in range(dataset.level.size)
        for name in "tuv"
    )


def save_indexed_grib(path, analysis):
    """One time as NCEP serves it: humidity among the winds, and an index of byte offsets."""
    names = {"TMP": ("t", "t"), "RH": ("t", "r"), "UGRD": ("u", "u"), "VGRD": ("v", "v")}
    date = f"{pd.Timestamp(analysis.time.item()):%Y%m%d%H}"
    content, lines = b"", []
    for level in analysis.level.values[::-1]:
        for name, (variable, short_name) in names.items():
            lines.append(f"{len(lines) + 1}:{len(content)}:d={date}:{name}:{level:g} mb:anl:\n")
            content += grib_message(analysis[variable].sel(level=level), short_name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    path.with_name(path.name + ".idx").write_text("".join(lines))
