"""One map of the whole globe, from a file or an xarray object."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np
import xarray as xr

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.fetching.addresses import expand
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.axes import (
    Coordinate,
    NoSuchAxisError,
    find_axis,
    read_horizontal,
    values_of,
)
from pcproxy_dask.sources.gridded.fields import check_size
from pcproxy_dask.sources.gridded.formats.loading import refusing_damage
from pcproxy_dask.sources.gridded.grid import Regridding
from pcproxy_dask.sources.gridded.in_memory import as_raw
from pcproxy_dask.sources.gridded.opening import open_datasets
from pcproxy_dask.sources.gridded.raw import RawDataset
from pcproxy_dask.sources.gridded.reading import Axis, Reading
from pcproxy_dask.sources.gridded.times import read_times, unit_and_calendar
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS, Measure, candidates

Selection = Mapping[str, object]

_AS_IT_SAYS = Reading()
_FILL = 1e30  # beyond this, a value is a fill that the file does not declare
_SMALL_FILLS = np.array([-99.9, -999, -999.9, -999.99, -9999, 9999, -32768], np.float32)
_USUAL_FILLS = np.array([1e15, 1e20], np.float32)


@dataclass(frozen=True)
class _Offer:
    """A variable. Under the name of one of the winds' quantities, it comes in that one's unit."""

    raw: RawDataset
    name: str
    quantity: Quantity | None = None


def read_global_field(
    source: str | Path | xr.DataArray | xr.Dataset, variable: str | None, select: Selection
) -> xr.DataArray:
    """A complete float64 field (lat, lon): both ascend, and no longitude is repeated.

    `select` picks its place along any other dimension.
    """
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or variable or "field")
    if isinstance(source, xr.Dataset):
        return _read([as_raw(source, "the data given")], "the data given", variable, select)
    files = expand([str(source)], Path.cwd())
    if len(files) > 1:
        raise InputError(f"{len(files)} files match, from {files[0].name} on. Name one of them.")
    with open_datasets(files[0], _AS_IT_SAYS) as datasets, refusing_damage(files[0].name):
        return _read(datasets, files[0].name, variable, select)


def _read(
    datasets: list[RawDataset], file_name: str, variable: str | None, select: Selection
) -> xr.DataArray:
    """An archive or GRIB may have a variable in several parts: the first that has the place."""
    found, faults = [], []
    for offer in _choose(datasets, variable, file_name):
        check_size(offer.raw, offer.name)
        lat, lon = read_horizontal(offer.raw, offer.name, _AS_IT_SAYS)
        try:
            found.append((offer, lat, lon, *_select(offer, select, keep=[lat.dim, lon.dim])))
        except InputError as error:
            faults.append(error)
    if not found:
        raise faults[0]
    offer, lat, lon, places, unchosen = found[0]
    sizes, label = offer.raw.variables[offer.name].sizes, offer.raw.label(offer.name)
    if assumed := [text for dim, text in unchosen.items() if sizes[dim] > 1 or len(found) > 1]:
        firsts = ", ".join(assumed)
        warn(f"{label} holds many maps. That at {firsts} is taken; --select picks another.")
    return _checked(_decoded(offer, lat, lon, places), label)


def _choose(datasets: list[RawDataset], wanted: str | None, file_name: str) -> list[_Offer]:
    own: dict[str, list[_Offer]] = {}
    known: dict[str, list[_Offer]] = {}
    for raw in datasets:
        maps = [name for name in raw.variables if _is_map(raw, name)]
        for name in maps:
            own.setdefault(name, []).append(_Offer(raw, name))
        for quantity in list(DESCRIPTIONS)[:-1]:
            names = [n for group in candidates(raw, quantity, _AS_IT_SAYS) for n in group]
            for name in [name for name in names if name in maps][:1]:
                known.setdefault(quantity, []).append(_Offer(raw, name, quantity))
    if not own:
        raise InputError(f"There is no field on a grid of latitude and longitude in {file_name}.")
    if wanted is None:
        is_grib = datasets[0].attrs.get("format") == "GRIB"
        matches = list(known.values() if is_grib and len(known) == 1 else own.values())
    else:
        matches = [own[name] for name in own if name.lower() == wanted.lower()]
        matches = [own[wanted]] if wanted in own else matches
        matches = matches or [known[name] for name in known if name == wanted.lower()]
    if len(matches) != 1:
        raise InputError(
            f"The fields in {file_name} are {', '.join(list(own)[:30])}. Name one with --variable."
        )
    return matches[0]


def _is_map(raw: RawDataset, name: str) -> bool:
    """One on a grid that will be refused counts, so that the reason is given."""
    variable = raw.variables[name]
    is_coordinate = raw.text(name, "units").startswith("degree") and name.lower()[:3] in "lat lon"
    if variable.ndim < 2 or variable.dtype.kind not in "fiub" or is_coordinate:
        return False
    try:
        check_size(raw, name)
        read_horizontal(raw, name, _AS_IT_SAYS)
    except InputError as error:
        return not isinstance(error, NoSuchAxisError) and not name.endswith(("bnds", "bounds"))
    return True


def _decoded(offer: _Offer, lat: Coordinate, lon: Coordinate, places: dict) -> xr.DataArray:
    raw, name = offer.raw, offer.name
    variable, label = raw.variables[name], raw.label(name)
    stored = raw.load(variable[tuple(places.get(str(dim), slice(None)) for dim in variable.dims)])
    rows, columns = (variable.dims.index(axis.dim) for axis in (lat, lon))
    stored = np.moveaxis(stored, [rows, columns], [0, 1]).reshape(lat.values.size, -1)
    attributes = {key: text for key in ("units", "long_name") if (text := raw.text(name, key))}
    if offer.quantity:
        values, attributes = Measure.of(raw, name, offer.quantity, _AS_IT_SAYS)(stored), {}
    else:
        values = cf.Decoder.of(variable, label, _AS_IT_SAYS)(stored, np.float64)
    return xr.DataArray(values, {"lat": lat.values, "lon": lon.values}, attrs=attributes)


def _select(
    offer: _Offer, select: Selection, keep: list
) -> tuple[dict[str, slice], dict[str, str]]:
    """The place along each other dimension, and in words those that were not chosen."""
    raw, name = offer.raw, offer.name
    label = raw.label(name)
    others = [str(dim) for dim in raw.variables[name].dims if dim not in keep]
    if offer.quantity:  # whose axes go by the winds' names too
        axes = {str(a): find_axis(raw, name, a, _AS_IT_SAYS) for a in get_args(Axis)[:2]}
        select = {key if key in others else axes.get(key) or key: v for key, v in select.items()}
    if unknown := sorted(set(select) - set(others)):
        raise InputError(
            f"{label} has no dimension '{unknown[0]}' to select from. Beside latitude and "
            f"longitude it has: {', '.join(others) or 'none'}."
        )
    places, unchosen = {}, {}
    for dim in others:
        values, is_time = _axis(raw, name, dim)
        at = _find(values, is_time, select[dim], f"{label} has no {dim}") if dim in select else 0
        places[dim] = slice(at, at + 1)
        if dim not in select:
            unchosen[dim] = f"{dim}={_spell(values[0], is_time)}"
    return places, unchosen


def _axis(raw: RawDataset, name: str, dim: str) -> tuple[np.ndarray, bool]:
    """A dimension's values, and whether they are dates in ISO 8601."""
    if dim not in raw.variables or raw.variables[dim].ndim != 1:
        return np.arange(raw.variables[name].sizes[dim]), False
    values = values_of(raw, dim)
    if raw.attrs.get("format") == "GRIB" and dim == "time":  # a mean stands at its centre
        values = read_times(raw, name, dim, _AS_IT_SAYS).stamps
    unit, calendar = unit_and_calendar(raw, dim, _AS_IT_SAYS)
    if values.dtype.kind in "US" or unit.startswith(("month", "year")):  # their numbers will do
        return values, False
    with suppress(ValueError, OverflowError, TypeError):
        if calendar in cf.REAL_CALENDARS and values.dtype.kind == "f":
            values = cf.decode_times(values, unit, calendar)
        return np.array(cf.date_names(values, unit, getattr(values[0], "calendar", calendar))), True
    return values, False


def _find(values: np.ndarray, is_time: bool, wanted: object, lack: str) -> int:
    found = np.zeros(1, bool)
    with suppress(ValueError):
        if is_time:
            found = _at_time(values, str(wanted))
        elif values.dtype.kind in "fiu":
            found = np.isclose(values, float(str(wanted)), rtol=1e-6, atol=0)
        else:
            found = values.astype(str) == str(wanted)
            starts = np.char.startswith(values.astype(str), str(wanted))
            found = starts if not found.any() and starts.sum() == 1 else found
    if not found.any():
        listed = [_spell(v, is_time) for v in (values if len(values) <= 40 else values[[0, -1]])]
        choices = (", " if len(values) <= 40 else " to ").join(listed)
        raise InputError(f"{lack} of {wanted}. Choose from {choices}.")
    return int(found.argmax())


def _at_time(dates: np.ndarray, wanted: str) -> np.ndarray:
    """The date that is asked for, or else the only one of the day or month that is."""
    parts, seconds = cf.parse_moment(wanted)
    forms = ("{:04}", "-{:02}", "-{:02}", "T{:02}", ":{:02}")
    start = "".join(form.format(part) for form, part in zip(forms, parts, strict=False))
    exact = start + "0000-01-01T00:00:00"[len(start) :]
    if seconds:
        return dates == str(np.datetime64(exact) + round(seconds))
    within = np.char.startswith(dates, start)
    return within if within.sum() == 1 else dates == exact


def _spell(value: object, is_time: bool) -> str:
    if is_time:
        return str(value)[:-3]
    return f"{value:g}" if isinstance(value, np.number) else str(value)


def _checked(field: xr.DataArray, label: str) -> xr.DataArray:
    if min(field.shape) < 3:
        raise InputError(f"{label} has {field.shape} points, too few to cover the globe.")
    lat, lon = field.lat.values.astype(float), field.lon.values.astype(float)
    in_order = Regridding(lat, lon, label)
    if not in_order.grid.is_global:
        raise InputError(
            f"{label} is regional: it has {in_order.grid}. Spherical harmonics need a field over "
            "the whole globe."
        )
    values, lat, lon = in_order(field.values[None])[0], in_order.grid.lat, in_order.grid.lon
    size = np.abs(values.astype(float)).clip(max=_FILL)
    is_fill = ~(size < _FILL) | np.isin(size.astype(np.float32), _USUAL_FILLS)
    for fill in _SMALL_FILLS:  # each counts only if it lies far beyond the rest
        same = values.astype(np.float32) == fill
        if same.any() and abs(fill) > 2 * size[~same & ~is_fill].max(initial=0):
            is_fill |= same
    if len(missing := np.argwhere(is_fill)):
        raise InputError(
            f"{label} has {len(missing):,} missing values, the first at latitude "
            f"{lat[missing[0, 0]]:g}, longitude {lon[missing[0, 1]]:g}. Spherical harmonics need a "
            "value everywhere: fill them in first."
        )
    others = values[values != 0]
    if values.size > others.size > values.size / 2 and others.min() > np.ptp(others) / 4 > 0:
        warn(
            f"{label} is exactly 0 at {values.size - others.size:,} points, far from its other "
            "values. They may be missing values that it does not declare, as in the polar night."
        )
    return xr.DataArray(values.astype(float), {"lat": lat, "lon": lon}, attrs=field.attrs)
