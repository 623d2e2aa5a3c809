"""One batch of parcels, flown while the winds stream past."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.clock import DAY
from pcproxy_dask.diagnostics.parcels.plan import Plan
from pcproxy_dask.sources.winds.archive import WindArchive
from pcproxy_dask.sources.winds.options import Quantity
from pcproxy_dask.transport.flight import Flight
from pcproxy_dask.transport.parcel_models import Dynamic, Kinematic
from pcproxy_dask.transport.regional import Region
from pcproxy_dask.transport.trajectories import PETTERSSEN, RK4

_STAGES = {"rk4": RK4, "petterssen": PETTERSSEN}
_VALUES_AT_ONCE = 4_000_000  # of one field
_TIMES_AT_ONCE = (4, 32)


@dataclass(frozen=True)
class Flown:
    """What became of a batch. Days count from 1970."""

    first: int  # the batch's place in the ensemble
    path: np.ndarray  # (time, parcel, 3)
    end: np.ndarray  # (parcel, 3)
    end_day: np.ndarray
    fate: np.ndarray


def fly_batch(
    archive: WindArchive, plan: Plan, first: int, points: np.ndarray, start_days: np.ndarray
) -> Flown:
    """Fly parcels from `points` (parcel, 3), with a few analyses in memory at a time."""
    region = Region(archive.lat, archive.lon)
    state = points if plan.model == "kinematic" else np.hstack([points, np.zeros_like(points)])
    step_days = plan.step_minutes and plan.step_minutes / 1440
    flight = Flight(region, state, start_days, plan.ages / DAY, _STAGES[plan.scheme], step_days)
    days = archive.times.astype(np.int64) / DAY

    for intervals in _stretches(archive, days, forward=plan.hours > 0):
        if not len(flight.due(intervals[-1][1])):
            continue
        read = slice(min(i for i, _ in intervals), max(i for i, _ in intervals) + 2)
        launching = len(flight.waiting(intervals[-1][1])) > 0
        fields = _read(archive.select(read), plan, launching)
        for index, until in intervals:
            pair = {name: field[index - read.start :][:2] for name, field in fields.items()}
            _fly_interval(flight, region, plan, days[index : index + 2], pair, until)
    return Flown(first, flight.path, flight.state[:, :3], flight.day, flight.fate)


def _stretches(
    archive: WindArchive, days: np.ndarray, forward: bool
) -> Iterator[list[tuple[int, float]]]:
    """Intervals between analyses, in the order flown and in groups that are read together.

    Each is its earlier analysis's index and the day on which parcels leave it. The last is left
    open, as a mean or a steady wind holds beyond its time.
    """
    indices = list(range(max(len(days) - 1, 1)))[:: 1 if forward else -1]
    ends = [*days[1:-1], np.inf] if forward else [*days[-2:0:-1], -np.inf]
    intervals = list(zip(indices, ends, strict=True))
    size = np.clip(_VALUES_AT_ONCE // (len(archive.lat) * len(archive.lon)), *_TIMES_AT_ONCE)
    for at in range(0, len(intervals), size):
        yield intervals[at : at + size]


def _read(archive: WindArchive, plan: Plan, launching: bool) -> dict[str, np.ndarray]:
    names: list[Quantity] = ["u", "v"]
    if plan.model == "dynamic":
        names = ["height", *(names if launching and plan.initial_wind == "gridded" else [])]
    if plan.level.unit == "K":
        surface = archive.on_isentropes([plan.level.value], names, allow_missing=True).isel(theta=0)
        if launching and surface.u.isnull().all():
            archive.on_isentropes([plan.level.value])  # refuses, and names the usable range
    else:
        surface = archive.on_pressure(plan.level.value, names)
    return {name: surface[name].values for name in names}


def _fly_interval(
    flight: Flight,
    region: Region,
    plan: Plan,
    days: np.ndarray,
    fields: dict[str, np.ndarray],
    until: float,
) -> None:
    if plan.model == "kinematic":
        flight.fly(Kinematic(region, days, fields["u"], fields["v"]), until)
        return
    # Friction is there to damp inertial oscillations, whichever way time runs.
    model = Dynamic(region, days, fields["height"], np.copysign(plan.friction, plan.hours))
    if len(waiting := flight.waiting(until)):
        place = flight.state[waiting, :3], flight.day[waiting]
        if plan.initial_wind == "gridded":
            flight.state[waiting, 3:] = region.vectors(days, fields["u"], fields["v"]).at(*place)
        else:
            flight.state[waiting, 3:] = model.geostrophic_wind(*place)
    flight.fly(model, until)
