"""The errors of representing a global field by spherical harmonics (Yang 1985)."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import Field

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.options import Options
from pcproxy_dask.output_file import optional_output
from pcproxy_dask.settings.tables import parse_table
from pcproxy_dask.sources.global_field import read_global_field
from pcproxy_dask.sphere.cells import cell_means
from pcproxy_dask.sphere.harmonics import Quadrature
from pcproxy_dask.sphere.round_trip import round_trip, to_latitudes
from pcproxy_dask.sphere.smoothing import nine_point
from pcproxy_dask.sphere.truncation import Truncation

PAPER_TRUNCATIONS = ("R15", "R24", "R30", "R40", "R50", "R60", "R70")
QUADRATURES = ("trapezoidal", "gauss-legendre")
ERRORS = {
    "e1": "error of synthesis: the field against the truncated field",
    "e2": "error of reproduction: the truncated field against its own round trip",
    "e3": "error of reproduction among the coefficients",
}

_MAX_VALUES = 200_000_000  # in all the truncated fields together, at 8 bytes each


class _Preparation(Options):
    latitudes: int = Field(ge=2, le=3000)
    smooth: int = Field(ge=0, le=1000)
    resolution: float | None = Field(ge=0.05, le=45)
    floor: float | None


def spectral(
    field: str | Path | xr.DataArray | xr.Dataset,
    truncation: str | Sequence[str] = PAPER_TRUNCATIONS,
    *,
    latitudes: int = 76,
    variable: str | None = None,
    select: Mapping[str, object] | None = None,
    floor: float | None = None,
    resolution: float | None = None,
    smooth: int = 0,
    output: str | Path | None = None,
) -> xr.Dataset:
    """Transform a global field to spherical harmonics and back, and measure what is lost.

    The result has, for each `truncation` and `quadrature`: the errors `e1`, `e2` and `e3`; the
    `variance` kept; the `truncated` field; and `coefficient_real` and `coefficient_imag` on
    (`order`, `degree`). `e1_gaussian`, `e2_gaussian` and `e3_gaussian` are the Gauss–Legendre
    errors of a field that starts on the Gaussian latitudes.

    Args:
        field: A file, or an xarray object, with latitude and longitude.
        truncation: One or more, such as "R30" (rhomboidal) or "T42" (triangular).
        latitudes: How many Gaussian latitudes the Gauss–Legendre quadrature has.
        variable: Which field to take, if there are several.
        select: Its place along other dimensions, as in {"level": 500, "time": "2022-01-03"}.
        floor: Raise lower values to this; 0 turns relief into terrain with a flat sea.
        resolution: Then average to a grid of so many degrees, with a row at each pole.
        smooth: Then apply the nine-point smoother so many times.
        output: A netCDF file to write the result to.
    """
    given = {"latitudes": latitudes, "smooth": smooth, "resolution": resolution, "floor": floor}
    preparation = parse_table(_Preparation, given, "", "spectral")
    names = [truncation] if isinstance(truncation, str) else truncation or PAPER_TRUNCATIONS
    texts = [text for name in names for text in str(name).split(",")]
    truncations = list(dict.fromkeys(map(Truncation.parse, texts)))
    if output is not None and Path(output).suffix.lower() != ".nc":
        raise InputError(f"End the name {output} with .nc: the result is written as netCDF.")

    with optional_output(output, [field]) as draft:
        prepared = _prepare(read_global_field(field, variable, select or {}), preparation)
        gauss = Quadrature.gauss_legendre(preparation.latitudes)
        _check_sizes(truncations, prepared.shape, len(gauss.lat))
        parts = [_transform(prepared, gauss, each) for each in truncations]
        result = xr.concat(parts, "truncation", join="outer", fill_value=0.0).assign(field=prepared)
        result = result.assign_coords(truncation=[str(each) for each in truncations])
        _describe(result, preparation)
        if draft:
            result.to_netcdf(draft)
    return result


def _prepare(field: xr.DataArray, preparation: _Preparation) -> xr.DataArray:
    values, lat, lon = field.values, field.lat.values, field.lon.values
    if preparation.floor is not None:
        values = np.maximum(values, preparation.floor)
    if step := preparation.resolution:
        if not np.isclose(180 / step, rows := round(180 / step)):
            raise InputError(f"A resolution of {step:g}° does not divide 180 evenly, as 2.5 does.")
        new_lat, new_lon = np.linspace(-90, 90, rows + 1), np.arange(2 * rows) * 180 / rows
        values, lat, lon = cell_means(values, lat, lon, new_lat, new_lon), new_lat, new_lon
    for _ in range(preparation.smooth):
        values = nine_point(values, lat)
    return xr.DataArray(values, {"lat": lat, "lon": lon}, attrs=field.attrs)


def _check_sizes(truncations: list[Truncation], shape: tuple[int, ...], gaussian: int) -> None:
    rows, columns = shape
    if 2 * len(truncations) * rows * columns > _MAX_VALUES:
        raise InputError(
            f"{len(truncations)} truncations of a field of {rows} × {columns} points need too much "
            "memory. Ask for fewer, or average the field with --resolution."
        )

    def beyond(latitudes: int) -> list[Truncation]:
        return [
            each
            for each in truncations
            if each.max_order > Truncation.finest(latitudes, columns, each.rhomboidal).max_order
        ]

    for latitudes, grid, remedy in (
        (rows, f"The field's {rows} × {columns} points", ""),
        (gaussian, f"{gaussian} Gaussian latitudes on {columns} longitudes", " See --latitudes."),
    ):
        if unresolved := beyond(latitudes):
            limits = (Truncation.finest(latitudes, columns, shape) for shape in (True, False))
            warn(
                f"{grid} resolve up to {' or '.join(map(str, limits))}, and cannot resolve "
                f"{', '.join(map(str, unresolved))}: expect aliasing there.{remedy}"
            )


def _transform(field: xr.DataArray, gauss: Quadrature, truncation: Truncation) -> xr.Dataset:
    """Both quadratures from the field's own latitudes, and Gauss's from the Gaussian ones."""
    lat, first_lon = field.lat.values, float(field.lon[0])
    is_gaussian = len(lat) == len(gauss.lat) and np.allclose(lat, gauss.lat, rtol=0, atol=0.01)
    if is_gaussian:  # files round them, and the quadrature is exact only on the true ones
        lat = gauss.lat
    trapezoid = Quadrature.trapezoidal(lat)
    rows, on_gauss = gauss if is_gaussian else trapezoid, to_latitudes(field.values, lat, gauss.lat)
    trips = [round_trip(field.values, rows, by, truncation, first_lon) for by in (trapezoid, gauss)]
    primed = round_trip(on_gauss, gauss, gauss, truncation)
    coefficients = np.stack([trip.coefficients for trip in trips])
    return xr.Dataset(
        {name: ("quadrature", [getattr(trip, name) for trip in trips]) for name in ERRORS}
        | {f"{name}_gaussian": getattr(primed, name) for name in ERRORS}
        | {
            "variance": ("quadrature", [trip.variance for trip in trips]),
            "truncated": (("quadrature", "lat", "lon"), [trip.truncated for trip in trips]),
            "coefficient_real": (("quadrature", "order", "degree"), coefficients.real),
            "coefficient_imag": (("quadrature", "order", "degree"), coefficients.imag),
        },
        coords={
            "quadrature": list(QUADRATURES),
            "order": np.arange(truncation.max_order + 1),
            "degree": np.arange(truncation.max_degree + 1),
            **field.coords,
        },
    )


def _describe(result: xr.Dataset, preparation: _Preparation) -> None:
    harmonic = "part of the coefficient of scipy.special.sph_harm_y(degree, order)"
    names = ERRORS | {f"{name}_gaussian": f"{name} on the Gaussian latitudes" for name in ERRORS}
    names |= {"truncated": "the truncated field", "variance": "variance within the truncation"}
    names |= {"coefficient_real": f"real {harmonic}", "coefficient_imag": f"imaginary {harmonic}"}
    for name, long_name in names.items():
        result[name].attrs = {"long_name": long_name}
        if units := result.field.attrs.get("units"):
            result[name].attrs["units"] = f"({units})^2" if name == "variance" else units
    result.lat.attrs = {"standard_name": "latitude", "units": "degrees_north"}
    result.lon.attrs = {"standard_name": "longitude", "units": "degrees_east"}
    result.attrs = {"Conventions": "CF-1.11", **preparation.model_dump(exclude_none=True)}
