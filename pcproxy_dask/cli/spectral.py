"""`pcproxy spectral`."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from pcproxy_dask.cli.flags import AsJson
from pcproxy_dask.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_FIELD = "The field, prepared in this order"


def spectral(
    file: Annotated[str, typer.Argument(help="A global field, in netCDF, Zarr or GRIB.")],
    truncation: Annotated[
        list[str] | None,
        Option(metavar="R30|T42", help="Repeatable. Default: Yang's seven, from R15 to R70."),
    ] = None,
    latitudes: Annotated[int, Option(help="Gaussian latitudes of the quadrature.")] = 76,
    variable: Annotated[
        str | None, Option(help="Which one, if there are several.", rich_help_panel=_FIELD)
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="DIM=VALUE", help="As in level=500; repeatable.", rich_help_panel=_FIELD),
    ] = None,
    floor: Annotated[
        float | None, Option(help="Raise lower values to this.", rich_help_panel=_FIELD)
    ] = None,
    resolution: Annotated[
        float | None, Option(help="Average to a grid of so many degrees.", rich_help_panel=_FIELD)
    ] = None,
    smooth: Annotated[
        int, Option(help="Passes of the nine-point smoother.", rich_help_panel=_FIELD)
    ] = 0,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Write the coefficients and truncated fields to OUT.nc."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Transform a global field to spherical harmonics and back, and print what is lost."""
    from pcproxy_dask.diagnostics.spectral import spectral as transform

    places = [text.partition("=") for text in select or []]
    for name, _, value in places:
        if not value.strip():
            raise InputError(f"--select {name} needs a value, as in --select level=500.")
    result = transform(
        file,
        truncation or [],
        latitudes=latitudes,
        variable=variable,
        select={name.strip(): value.strip() for name, _, value in places},
        floor=floor,
        resolution=resolution,
        smooth=smooth,
        output=output,
    )
    if as_json:
        numbers = result.drop_dims(["lat", "lon", "order", "degree"])
        table = numbers.to_dataframe(["truncation", "quadrature"])
        typer.echo(json.dumps(table.reset_index().to_dict("records"), indent=2))
    else:
        typer.echo(f"{_errors(result)}\n\n{_variances(result)}")


def _errors(result: "xr.Dataset") -> str:
    """The paper's Tables 2 to 4."""
    units = f" ({result.e1.attrs['units']})" if "units" in result.e1.attrs else ""
    lines = [f"Root-mean-square errors{units}", _line("", result.truncation.values)]
    for name in ("e1", "e2", "e3"):
        for errors in result[name].transpose("quadrature", ...):
            lines.append(_line(f"{name.upper()}   {errors.quadrature.item()}", errors.values))
    lines.append(f"Starting from {result.attrs['latitudes']} Gaussian latitudes")
    for name in ("e1", "e2", "e3"):
        lines.append(_line(f"{name.upper()}'  gauss-legendre", result[f"{name}_gaussian"].values))
    return "\n".join(lines)


def _variances(result: "xr.Dataset") -> str:
    """The paper's Table 1: what each truncation adds to the next lower one of its shape."""
    held = result.variance.sel(quadrature="gauss-legendre").to_series()
    lines = ["Variance by spectral range (gauss-legendre)"]
    lower: dict[str, str] = {}
    for name in sorted(held.index, key=lambda name: (name[0], int(name[1:]))):
        if below := lower.get(name[0]):
            lines.append(_line(f"above {below} to {name}", [held[name] - held[below]]))
        else:
            lines.append(_line(f"up to {name}", [held[name]]))
        lower[name[0]] = name
    return "\n".join(lines)


def _line(label: str, cells: Iterable[str | float]) -> str:
    return f"  {label:<20}" + "".join(f"{_spelled(cell):>10}" for cell in cells)


def _spelled(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:.0f}" if 1e3 <= cell < 1e8 else f"{cell:#.4g}" if cell >= 1e-3 else f"{cell:.1e}"
