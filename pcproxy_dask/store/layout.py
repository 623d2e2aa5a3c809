"""The CF dataset of one method's results: its axes, variables and chunks."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcproxy_dask.clock import seconds
from pcproxy_dask.methods.interface import INSTRUMENT, NODE, TRACER_UNIT, Method, Status, Variable
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.store.store import METADATA, Store

SHARD_DATES = 32  # dates of one isentrope in a file, which one task writes

_ROUND_SPACINGS = (5, 2.5, 2, 1.5, 1.25, 1, 0.75, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05)
_AXES = {
    "time": {
        "standard_name": "time",
        "axis": "T",
        "units": "seconds since 1970-01-01",
        "calendar": "proleptic_gregorian",
    },
    "theta": {
        "standard_name": "air_potential_temperature",
        "axis": "Z",
        "units": "K",
        "positive": "up",
    },
    "lat": {"standard_name": "latitude", "axis": "Y", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "axis": "X", "units": "degrees_east"},
}
_LZ4 = {"name": "blosc", "configuration": {"cname": "lz4", "clevel": 3, "shuffle": "shuffle"}}
_FLAGS = {
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}
_FINAL = {
    "long_name": "whether later updates leave the field as it is",
    "flag_values": [0, 1],
    "flag_meanings": "provisional final",
}


def round_spacing(spacing: float) -> float:
    """The coarsest round number of degrees that is no coarser than `spacing`."""
    return next((step for step in _ROUND_SPACINGS if step <= spacing), _ROUND_SPACINGS[-1])


@dataclass(frozen=True)
class Layout:
    method: Method
    times: range  # seconds since 1970
    thetas: tuple[float, ...]
    resolution: float  # degrees
    species: str
    units: str
    instruments: tuple[str, ...] = ()  # empty unless there are several
    has_background: bool = False
    is_updated: bool = False  # daily, so that fields are replaced while others read them

    @property
    def lat(self) -> np.ndarray:
        return np.linspace(-90, 90, round(180 / self.resolution) + 1)

    @property
    def lon(self) -> np.ndarray:
        return np.linspace(0, 360, round(360 / self.resolution), endpoint=False)

    @property
    def variables(self) -> dict[str, Variable]:
        """Those of floating point."""
        return {
            "tracer": Variable(self.species, TRACER_UNIT, (NODE,)),
            "standard_error": Variable(f"standard error of {self.species}", TRACER_UNIT, (NODE,)),
            **{
                name: variable
                for name, variable in self.method.diagnostics().items()
                if self.instruments or INSTRUMENT not in variable.dims
                if self.has_background or not name.startswith("background_")
            },
        }

    def shard_times(self, number: int) -> range:
        return self.times[number * SHARD_DATES : (number + 1) * SHARD_DATES]

    @property
    def frame(self) -> str:
        """A digest of all but the instruments and the number of dates, which change in place."""
        axes = (self.times.start, self.times.step, self.thetas, self.resolution)
        variables = replace(self, instruments=()).variables
        extras = ["updated"] * self.is_updated
        return stamp(axes, variables, dict(self.method.dimensions()), self.units, *extras)

    def shape(self, variable: Variable) -> dict[str, int]:
        """The variable's dimensions after time and theta."""
        sizes = {**self.method.dimensions(), "lat": len(self.lat), "lon": len(self.lon)}
        sizes[INSTRUMENT] = len(self.instruments)
        dims = [d for dim in variable.dims for d in (("lat", "lon") if dim == NODE else (dim,))]
        return {dim: sizes[dim] for dim in dims}

    def holds_in_place(self, stored: Mapping[str, Any] | None) -> bool:
        """Whether a group with these attributes needs at most more dates."""
        if not stored or stored.get("layout") != self.frame:
            return False
        return stored["date_count"] <= len(self.times)

    def create(self, store: Store, group: str) -> None:
        """Lay out the arrays, with every field not yet computed."""
        axes = {"theta": np.array(self.thetas), "lat": self.lat, "lon": self.lon}
        axes |= {dim: np.arange(1, n + 1) for dim, n in self.method.dimensions().items()}
        for name, values in axes.items():
            attributes = _AXES.get(name, {"long_name": name})
            store.create_array(
                f"{group}/{name}", data=values, dimension_names=(name,), attributes=attributes
            )
        store.create_array(
            f"{group}/time",
            shape=(0,),
            chunks=(2**16,),
            dtype="int64",
            dimension_names=("time",),
            attributes=_AXES["time"],
        )
        for name in replace(self, instruments=()).variables:
            self._create_variable(store, group, name)
        counted = {"long_name": "observations used", "units": "1"}
        self._create(store, f"{group}/observation_count", {}, np.int32(0), counted)
        flagged = {"long_name": "why the field is, or is not, there", **_FLAGS}
        self._create(store, f"{group}/status", {}, np.int8(Status.NOT_COMPUTED), flagged)
        if self.is_updated:
            self._create(store, f"{group}/final", {}, np.int8(0), _FINAL)

    def has_instruments_of(self, stored: Mapping[str, Any] | None) -> bool:
        return json.loads((stored or {}).get("instruments", "[]")) == list(self.instruments)

    def create_instruments(self, store: Store, group: str) -> None:
        """Lay out anew what is by instrument. Readers go on seeing the rest of the group."""
        own = [
            n for n, variable in self.method.diagnostics().items() if INSTRUMENT in variable.dims
        ]
        if group in listed_groups(store):
            _list(store, group, [n for n in store.names(group) if n not in (INSTRUMENT, *own)])
        store.remove(*(f"{group}/{name}" for name in (INSTRUMENT, *own)))
        if self.instruments:
            store.create_array(
                f"{group}/{INSTRUMENT}",
                data=np.array(self.instruments, np.dtypes.StringDType()),
                dimension_names=(INSTRUMENT,),
                attributes={"long_name": INSTRUMENT},
            )
            for name in own:
                self._create_variable(store, group, name)

    def commit(self, store: Store, group: str, attributes: Mapping[str, Any]) -> None:
        """Stretch the arrays over all the dates, then show the group to readers."""
        flags = ("status", "final") if self.is_updated else ("status",)
        for name in ("time", *self.variables, "observation_count", *flags):
            array = store.array(f"{group}/{name}", "r+")
            array.resize((len(self.times), *array.shape[1:]))
        store.array(f"{group}/time", "r+")[:] = np.array(self.times)
        own = {"layout": self.frame, "date_count": len(self.times)}
        own |= {"instruments": json.dumps(self.instruments)} if self.instruments else {}
        store.write_group(group, {**attributes, **own})
        _list(store, group, store.names(group))

    def _create_variable(self, store: Store, group: str, name: str) -> None:
        variable = self.variables[name]
        units = variable.units.replace(TRACER_UNIT, self.units or "unknown")
        attributes = {"long_name": variable.long_name, "units": units}
        if name == "tracer":
            attributes["ancillary_variables"] = "standard_error status observation_count"
        self._create(store, f"{group}/{name}", self.shape(variable), np.float32("nan"), attributes)

    def _create(
        self, store: Store, key: str, shape: dict[str, int], fill: np.generic, attributes: dict
    ) -> None:
        is_map = "lat" in shape
        store.create_array(
            key,
            shape=(0, len(self.thetas), *shape.values()),
            chunks=(1 if is_map else SHARD_DATES, 1, *shape.values()),
            shards=(SHARD_DATES, 1, *shape.values()) if is_map else None,
            dtype=fill.dtype,
            fill_value=fill,
            # Uncompressed, a field keeps its place in a shard that is replaced under a reader.
            compressors=None if is_map and self.is_updated else _LZ4,
            dimension_names=("time", "theta", *shape),
            attributes=attributes,
        )


def listed_groups(store: Store) -> dict[str, Any]:
    """The metadata of the groups and arrays that readers see, by key."""
    root = store.read_json(METADATA) or {}
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def stored_methods(store: Store) -> list[str]:
    """The methods that have results, finished or not."""
    keys = listed_groups(store) if store.exists() else ()
    return [key.split("/")[1] for key in keys if key.startswith("results/") and key.count("/") == 1]


def stored_axes(store: Store, group: str) -> tuple[int, int, list[float]] | None:
    """The first and last date, in seconds since 1970, and the isentropes of a listed group."""
    if (node := listed_groups(store).get(group)) is None:
        return None
    axes = json.loads(node["attributes"]["settings"])
    return int(seconds(axes["start"])), int(seconds(axes["end"])), axes["theta"]


def read_flags(store: Store, group: str, times: range, thetas: Sequence[float]) -> np.ndarray:
    """The `Status` (theta, time) of some fields, whether or not the group has a place for them.

    The chunks are decoded here: to import Zarr would double the time that `pcproxy status` takes.
    """
    from numcodecs import blosc

    flags = np.full((len(thetas), len(times)), Status.NOT_COMPUTED, np.int8)
    first, last, levels = stored_axes(store, group) or (0, -1, [])
    dates = np.array(times)
    columns = np.flatnonzero((first <= dates) & (dates <= last))
    chunks, places = np.divmod((dates[columns] - first) // times.step, SHARD_DATES)
    numbers, chunk_of = np.unique(chunks, return_inverse=True)
    for row, theta in enumerate(thetas):
        if theta in levels and len(columns):
            keys = [f"{group}/status/c.{number}.{levels.index(theta)}" for number in numbers]
            blank = bytes([Status.NOT_COMPUTED]) * SHARD_DATES
            data = b"".join(blosc.decompress(c) if c else blank for c in store.read_all(keys))
            flags[row, columns] = np.frombuffer(data, np.int8)[chunk_of * SHARD_DATES + places]
    return flags


def remove_results(store: Store, group: str) -> None:
    """Hide the group first, so that none of it is seen half deleted."""
    _list(store, group, [])
    store.remove(f"{group}/{METADATA}", group)


def _list(store: Store, group: str, members: list[str]) -> None:
    """Set a group's part of the root's consolidated metadata."""
    before = listed_groups(store)
    listed = {key: node for key, node in before.items() if not f"{key}/".startswith(f"{group}/")}
    if members:
        parents = [group.rsplit("/", depth)[0] for depth in range(group.count("/") + 1)]
        for key in (*parents, *(f"{group}/{name}" for name in members if "." not in name)):
            listed[key] = store.read_json(f"{key}/{METADATA}")
    if listed != before:
        store.write_root(listed)
