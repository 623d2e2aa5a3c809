"""Which of a variable's coordinates are time, level, latitude and longitude."""

import re
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.errors import InputError
from pcproxy_dask.sources.gridded import cf
from pcproxy_dask.sources.gridded.raw import MAX_POINTS, RawDataset
from pcproxy_dask.sources.gridded.reading import Axis, Reading
from pcproxy_dask.sources.gridded.units import simplify

THETA_NAME = r"theta.*|isentrop.*|thlev|lv_thel.*|(air_)?potential_temperature"
PRESSURE_NAME = r"p|plev.*|pres.*|isobaric.*|air_pressure|lv_isbl.*"
START_OF_FORECAST = r"forecast_reference_time|ref(erence)?_?time\d*|init(ial)?_?time.*"
# For each axis: its usual names or standard names, its units as `simplify` leaves them, and its
# marks in CF's attribute `axis` or netCDF-Java's `_CoordinateAxisType`.
_SIGNS: dict[Axis, tuple[str, str, set[str]]] = {
    "time": (r"(valid_)?time\d*|date", r"[a-z]+since.*", {"t", "time"}),
    "level": (
        rf"lev(el)?s?|levelist|{THETA_NAME}|{PRESSURE_NAME}",
        r"k|h?pa|mb(ar)?|millibar",
        {"z", "pressure", "geoz"},
    ),
    "lat": (r"lat(itude)?s?(_\d+)?|grid_latitude", r"deg(ree)?n(orth)?", {"y", "lat"}),
    "lon": (r"lon(g|gitude)?s?(_\d+)?|grid_longitude", r"deg(ree)?e(ast)?", {"x", "lon"}),
}
_REGRID = "Regrid it to latitude and longitude, with its winds turned to east and north."


class NoSuchAxisError(InputError):
    """A variable lacks an axis, and so may be something else than was looked for."""


@dataclass(frozen=True, eq=False)
class Coordinate:
    """Values along one dimension of a field, which is None if there is only one."""

    values: np.ndarray
    dim: str | None


def find_axis(raw: RawDataset, name: str, axis: Axis, reading: Reading) -> str | None:
    """The name of the coordinate that is `axis` for a variable. Only a time may be a table."""
    dims, listed = raw.variables[name].dims, raw.text(name, "coordinates")
    chosen = reading.variables.get(axis)
    return raw.once(
        (axis, dims, listed), lambda: _rank(raw, set(dims), listed.split(), axis, chosen)
    )


def _rank(
    raw: RawDataset, own: set, listed: list[str], axis: Axis, chosen: str | None
) -> str | None:
    ranked = []
    for key, candidate in raw.variables.items():
        long = raw.long_dims(key)
        most = 2 if axis == "time" and len(candidate.dims) < len(own) - 1 else 1
        if len(long) > most or not own.issuperset(long if axis == "time" else candidate.dims):
            continue
        if key == chosen:
            return key
        named, measured, marked = _signs(raw, key, axis)
        attached = key in own or key in listed
        if named or (measured and (attached or axis != "level")) or (marked and attached):
            valid = not is_called(raw, key, START_OF_FORECAST)
            sure = named or measured
            ranked.append((key == "valid_time", sure, candidate.size, valid, attached, named, key))
    return max(ranked)[-1] if ranked else None


def _signs(raw: RawDataset, key: str, axis: Axis) -> tuple[bool, bool, bool]:
    names, units, marks = _SIGNS[axis]
    return (
        is_called(raw, key, names),
        bool(re.fullmatch(units, simplify(raw.text(key, "units")))),
        any(raw.text(key, mark).lower() in marks for mark in ("axis", "_CoordinateAxisType")),
    )


def is_called(raw: RawDataset, key: str, pattern: str) -> bool:
    """Whether a variable's name or standard name is of some form."""
    return any(re.fullmatch(pattern, w.lower()) for w in (key, raw.text(key, "standard_name")))


def values_of(raw: RawDataset, key: str) -> np.ndarray:
    """A small variable, decoded: numbers become float64."""
    variable = raw.variables[key]
    if variable.size > MAX_POINTS:
        raise InputError(f"{raw.label(key)} has more than {MAX_POINTS:,} values. Coarsen it first.")
    return raw.once(key, lambda: cf.axis_values(raw.load(variable), variable.attrs, raw.label(key)))


def no_such_axis(raw: RawDataset, name: str, axis: Axis, reading: Reading) -> NoSuchAxisError:
    dims = ", ".join(map(str, raw.variables[name].dims))
    remedy = reading.remedy(f'variables = {{ {axis} = "..." }}', f"Call it '{axis}'.")
    return NoSuchAxisError(
        f"{raw.label(name)}, on ({dims}), has no {axis} coordinate that is recognised. Has it one, "
        f"a vector or a scalar? {remedy} The grid must be one of latitude and longitude."
    )


def read_horizontal(
    raw: RawDataset, name: str, reading: Reading, zonal: bool = False
) -> tuple[Coordinate, Coordinate]:
    """Latitude and longitude in degrees. A field that may be `zonal` can do without the second."""
    if "grid" not in reading.trust:
        _refuse_projection(raw, name, reading)
    lat, lon = _degrees(raw, name, "lat", reading), _degrees(raw, name, "lon", reading)
    if zonal and lon is None:
        lon = Coordinate(np.zeros(1), None)
    if lat is None or lon is None:
        raise no_such_axis(raw, name, "lat" if lat is None else "lon", reading)
    label = raw.label(name)
    if lat.dim in (None, lon.dim) or (lon.dim is None and not zonal):
        raise NoSuchAxisError(
            f"{label} is not on a grid of latitude and longitude. Regrid it first."
        )
    if lat.values.size * lon.values.size > MAX_POINTS:
        raise InputError(f"{label} has more than {MAX_POINTS:,} points a level. Coarsen it first.")
    return lat, lon


def _refuse_projection(raw: RawDataset, name: str, reading: Reading) -> None:
    """A mapping counts even if the variable does not name it: tools drop the attribute."""
    named, dims = raw.text(name, "grid_mapping"), raw.variables[name].dims
    kinds = [
        raw.text(key, "grid_mapping_name")
        for key, variable in raw.variables.items()
        if "grid_mapping_name" in variable.attrs and (key == named or not named)
    ]
    axes = [str(dim) for dim in dims if dim in raw.variables]
    if any(is_called(raw, key, "rlat|grid_latitude") for key in axes):
        kinds.append("rotated_latitude_longitude")
    for kind in set(kinds) - {"latitude_longitude"}:
        grid = "a grid with a rotated pole" if "rotated" in kind else f"a '{kind}' grid"
        # CDO and xarray leave the old mapping behind when they regrid.
        if named or not any(_signs(raw, key, "lat")[1] for key in axes) or "rotated" in kind:
            _refuse_grid(f"{raw.label(name)} is on {grid}. {_REGRID}", reading)


def _refuse_grid(message: str, reading: Reading) -> None:
    if not reading.table:
        raise InputError(message)
    reading.refuse("grid", message)


def _degrees(raw: RawDataset, name: str, axis: Axis, reading: Reading) -> Coordinate | None:
    mesh = _from_mesh(raw, name, axis, reading)
    key = find_axis(raw, name, axis, reading)
    if key is None or (mesh and key != reading.variables.get(axis)):
        return mesh
    unit, values = simplify(raw.text(key, "units")), values_of(raw, key).ravel().astype(float)
    if unit in ("m", "km", "meter", "kilometer") and "grid" not in reading.trust:
        _refuse_grid(f"{raw.label(name)} has its '{key}' in {unit}. {_REGRID}", reading)
    if not np.isfinite(values).all():
        raise InputError(f"{raw.label(key)} has missing values. Mend the coordinate.")
    values = np.degrees(values) if unit.startswith("rad") else values
    return Coordinate(values, next(iter(raw.long_dims(key)), None))


def _from_mesh(raw: RawDataset, name: str, axis: Axis, reading: Reading) -> Coordinate | None:
    """A coordinate that is given at every point, if it changes along one dimension only."""
    own = set(raw.variables[name].dims)
    for key in raw.maps:
        dims = raw.long_dims(key)
        if len(dims) != 2 or key == name or not own.issuperset(dims):
            continue
        if any(_signs(raw, key, axis)[:2]) or key == reading.variables.get(axis):
            mesh = values_of(raw, key).squeeze().astype(float)
            for dim, table in zip(dims, (mesh, mesh.T), strict=True):
                if np.ptp(table, axis=1).max() < 1e-3:
                    return Coordinate(table[:, 0], dim)
            if "grid" not in reading.trust:
                _refuse_grid(
                    f"{raw.label(name)} is on a curvilinear grid, such as one with a rotated pole: "
                    f"'{key}' changes along both {' and '.join(dims)}. {_REGRID}",
                    reading,
                )
    return None
