"""The winds of a period, as addresses that any process can read from."""

import hashlib
from collections.abc import Container, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.sources.fetching.addresses import SourceFile, citations
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.gridded.times import show
from pcproxy_dask.sources.winds import timeline
from pcproxy_dask.sources.winds.batches import Batch, read_batches
from pcproxy_dask.sources.winds.circulation import check_circulation
from pcproxy_dask.sources.winds.faults import explain_fold, explain_missing
from pcproxy_dask.sources.winds.gathering import gather
from pcproxy_dask.sources.winds.inventory import Inventory
from pcproxy_dask.sources.winds.options import Quantity, WindSource
from pcproxy_dask.sources.winds.profiles import STANDARD_LEVELS, sample_temperature
from pcproxy_dask.sources.winds.quantities import DESCRIPTIONS
from pcproxy_dask.sources.winds.survey import Holding
from pcproxy_dask.sources.winds.vertical import enclosing_isentropes

_UNITS = {"u": "m s-1", "v": "m s-1", "pv": "PVU", "pressure": "hPa", "height": "m"}
_FAR_FROM_START = np.timedelta64(31, "D")


@dataclass(frozen=True, eq=False)
class WindArchive:
    """Evenly spaced times and the files that hold them. Nothing is read until it is asked for."""

    times: np.ndarray  # datetime64[s], ascending; a mean stands at the centre of its period
    files: dict[Quantity, tuple[tuple[SourceFile, ...], ...]]  # for each time
    inventory: Inventory
    record: tuple[np.datetime64, np.datetime64]  # what the whole source covers
    citations: list[str]
    preliminary_from: np.datetime64 | None = None  # final data will replace those from then on

    @property
    def coverage(self) -> tuple[np.datetime64, np.datetime64]:
        """The stretch of time that the data stand for, with the outer halves of means."""
        return self.inventory.covered_by(self.times[0], self.times[-1])

    @property
    def lat(self) -> np.ndarray:
        return self.inventory.grid.lat

    @property
    def lon(self) -> np.ndarray:
        return self.inventory.grid.lon

    @property
    def is_global(self) -> bool:
        return self.inventory.grid.is_global

    @property
    def max_requests(self) -> int | None:
        """How many tasks may read at once, each making one request at a time. None: any number."""
        groups = {group for by_time in self.files.values() for group in by_time}
        return min((f.max_requests for g in groups for f in g if f.max_requests), default=None)

    def select(self, which: slice | ArrayLike) -> "WindArchive":
        """The archive of some of the times."""
        if isinstance(which, slice):
            files = {quantity: by_time[which] for quantity, by_time in self.files.items()}
            return replace(self, times=self.times[which].copy(), files=files)
        indices = np.atleast_1d(np.arange(self.times.size)[np.asarray(which)])
        files = {q: tuple(by_time[i] for i in indices) for q, by_time in self.files.items()}
        return replace(self, times=self.times[indices], files=files)

    def fingerprints(self) -> list[str]:
        """For each time, a short text that changes with its files, and when it turns final."""
        used = [by_time for quantity, by_time in self.files.items() if quantity != "height"]
        groups = list(zip(*used, strict=True))
        digests = {}
        for group in set(groups):
            each = sorted({file.fingerprint for files in group for file in files})
            digests[group] = hashlib.sha256("".join(each).encode()).hexdigest()[:16]
        prints = [digests[group] for group in groups]
        if self.preliminary_from is not None:
            final = int(np.searchsorted(self.times, self.preliminary_from))
            prints[final:] = [f"preliminary-{text}" for text in prints[final:]]
        return prints

    def check_isentropes(
        self, thetas: Sequence[float], fields: Sequence[Quantity] = ("u", "v")
    ) -> None:
        """Refuse winds that cannot drive a global run. Of local files, one time is tried."""
        inputs = [q for field in fields for q in self.inventory.isentrope_inputs(field)]
        self._require(inputs)
        name, levels = self.inventory.name, self.inventory.levels
        if not self.is_global:
            raise InputError(
                f"{name} is regional: it has {self.inventory.grid}. Transport needs winds over "
                "the whole globe. Fetch them again with no area selected."
            )
        if self.inventory.vertical == "theta":
            for theta in thetas:
                enclosing_isentropes(levels, theta, name)
        elif self.max_requests is None:
            self.select([0]).arrays_on_isentropes(thetas, ("pressure",))

    def warn_if_out_of_season(self, start: np.datetime64) -> None:
        """Steady winds are the nearest analysis, however far that is."""
        if self.inventory.options.steady and abs(self.times[0] - start) > _FAR_FROM_START:
            warn(f"The steady winds are those of {show(self.times[0])}, far from {show(start)}.")

    def bytes_to_fetch(
        self, thetas: Sequence[float], fields: Sequence[Quantity] = ("u", "v")
    ) -> int:
        """An estimate, before compression, of what servers must send. Local files count nothing."""
        inputs = {q for field in fields for q in self.inventory.isentrope_inputs(field)}
        return sum(
            self.inventory.bytes_per_time(quantity, thetas)
            * sum(any(file.remote for file in group) for group in self.files[quantity])
            for quantity in inputs
        )

    def on_isentropes(
        self,
        thetas: Sequence[float],
        fields: Sequence[Quantity] = ("u", "v"),
        *,
        allow_missing: bool = False,
    ) -> xr.Dataset:
        """Fields (time, theta, lat, lon) from u and v (m/s), pv (PVU) and pressure (hPa)."""
        values = self.arrays_on_isentropes(thetas, fields, allow_missing=allow_missing)
        return self._dataset(values, theta=np.array(thetas, float))

    def arrays_on_isentropes(
        self, thetas: Sequence[float], fields: Sequence[Quantity], *, allow_missing: bool = False
    ) -> dict[Quantity, np.ndarray]:
        """The same unlabelled, since xarray imports Dask's arrays to label any."""
        inputs = {field: self.inventory.isentrope_inputs(field) for field in fields}
        values = self._empty(fields, len(thetas))
        fold = None
        for batch in self._batches([q for needed in inputs.values() for q in needed]):
            for index, theta in enumerate(map(float, thetas)):
                for field in fields:
                    maps, folded = batch.on_isentrope(field, inputs[field], theta)
                    values[field][batch.place, index] = maps
                    columns = batch.columns(inputs[field])
                    if not allow_missing and np.isnan(maps).any():
                        message = explain_missing(columns, inputs[field], theta, np.isnan(maps))
                        raise InputError(message)
                    if fold is None and folded.any():
                        fold = explain_fold(columns, theta, folded)
        if fold:
            warn(fold)
        for index, theta in enumerate(thetas):
            self._check({q: maps[:, index] for q, maps in values.items()}, f"{theta:g} K")
        return values

    def on_pressure(self, pressure: float, fields: Sequence[Quantity] = ("u", "v")) -> xr.Dataset:
        """Fields (time, lat, lon) from u, v (m/s) and height (m) at a pressure in hPa, or NaN."""
        inputs = {field: self.inventory.pressure_inputs(field) for field in fields}
        values = self._empty(fields)
        for batch in self._batches([q for needed in inputs.values() for q in needed]):
            for field in fields:
                columns = batch.columns(inputs[field])
                values[field][batch.place] = columns.on_pressure(field, pressure)
        self._check(values, f"{pressure:g} hPa")
        return self._dataset(values)

    def temperature_profiles(
        self, time: ArrayLike, lon: ArrayLike, lat: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pressure in hPa (level,), from the ground up, and temperature in K (point, level).

        Linear in time and space. NaN for a point that the archive does not cover, unless steady.
        """
        self.inventory.require(["temperature"])
        if self.inventory.vertical == "theta":
            raise InputError(
                f"The temperature of {self.inventory.name} is not on pressure levels, which "
                "profiles need. Name another source of temperature."
            )
        time, lon, lat = np.broadcast_arrays(
            np.atleast_1d(np.asarray(time, "datetime64[s]")), lon, lat
        )
        place = np.interp(time.astype(float), self.times.astype(float), np.arange(self.times.size))
        if not self.inventory.options.steady:
            place[~((self.coverage[0] <= time) & (time <= self.coverage[1]))] = np.nan
        known = place[np.isfinite(place)]
        needed = np.union1d(np.floor(known), np.ceil(known)).astype(int)
        levels = np.array(sorted(self.inventory.layouts["temperature"].levels, reverse=True))
        if self.inventory.vertical == "model":
            levels = STANDARD_LEVELS
        if not needed.size:
            return levels, np.full((place.size, levels.size), np.nan)
        # Left to the garbage collector, files might be closed by a thread that holds their lock.
        inputs = self.inventory.pressure_inputs("temperature")
        with closing(self.select(needed)._batches(inputs)) as batches:
            return levels, sample_temperature(batches, needed, levels, place, lon, lat)

    def _check(self, maps: dict[Quantity, np.ndarray], level: str) -> None:
        if "u" in maps and "v" in maps:
            files = [group[0].name for group in self.files["u"]]
            check_circulation(maps["u"], maps["v"], self.times, files, level, self.inventory)

    def _require(self, quantities: Sequence[Quantity]) -> None:
        for quantity in quantities:
            if not all(self.files[quantity]):
                absent = self.times[self.files[quantity].index(())]
                remedy = "Add the file for that time, or choose other dates."
                if not (any(self.files[quantity][::2]) and any(self.files[quantity][1::2])):
                    remedy += " If all are daily means but only some say so, set mean_hours = 24."
                raise InputError(
                    f"{self.inventory.name} has a gap: no {DESCRIPTIONS[quantity]} for "
                    f"{show(absent)}, where it is needed from {show(self.times[0])} to "
                    f"{show(self.times[-1])}. {remedy}"
                )

    def _batches(self, quantities: Sequence[Quantity]) -> Generator[Batch, None, None]:
        self._require(quantities)
        return read_batches(self.times, {q: self.files[q] for q in quantities}, self.inventory)

    def _empty(self, fields: Sequence[Quantity], *levels: int) -> dict[Quantity, np.ndarray]:
        shape = (self.times.size, *levels, self.lat.size, self.lon.size)
        return {field: np.empty(shape, np.float32) for field in fields}

    def _dataset(self, values: dict[Quantity, np.ndarray], **level: np.ndarray) -> xr.Dataset:
        coordinates = {"time": self.times, **level, "lat": self.lat, "lon": self.lon}
        dims = tuple(coordinates)
        variables = {q: (dims, maps, {"units": _UNITS[q]}) for q, maps in values.items()}
        return xr.Dataset(variables, coordinates)


def open_archive(
    options: WindSource,
    base: Path,
    start: np.datetime64,
    end: np.datetime64,
    without: Container[str] = (),
) -> WindArchive:
    """The times that enclose as much of the period from `start` to `end` as the source has.

    Relative paths start at `base`. Steady winds are the one analysis nearest `start`. Local files
    in `without` are known to lie outside the period, and are not opened.
    """
    start, end = np.array([start, end], "datetime64[s]")
    name = ", ".join(map(redact, options.source[:3])) + (", ..." if options.source[3:] else "")
    survey, stated_spans = gather(options, base, start, end, without)
    options, holdings = survey.options, survey.by_quantity(name)
    essential = _essential(list(holdings), next(iter(holdings.values()))[0].layout.vertical)
    for quantity in [quantity for quantity in essential if quantity in survey.faulty][:1]:
        warn(f"Part of the source is left out: {survey.faulty[quantity]}")
    record = timeline.thin(
        timeline.common_record([holdings[q] for q in essential]), options.every_hours
    )
    times = timeline.bracket(record, start, end, options.steady)
    used = [holding for quantity in essential for holding in holdings[quantity]]
    timeline.refuse_gaps(times, record, name, used[0].layout.timing)
    if not options.steady:
        timeline.refuse_unplaced_means(record, used)
        timeline.warn_of_leap_day(times, name, used[0].layout.timing)
    if "pv" in holdings and not np.isin(record, timeline.times_of(holdings["pv"])).all():
        del holdings["pv"]  # computed throughout, and not read at some times only
    inventory = Inventory.of(name, survey, holdings, times)
    ends = [record[0], record[-1], *stated_spans]
    archive = WindArchive(
        times=times,
        files={q: timeline.files_by_time(holdings[q], times, options) for q in inventory.layouts},
        inventory=inventory,
        record=inventory.covered_by(min(ends), max(ends)),
        citations=citations(options.source, base),
        preliminary_from=_preliminary_from(used, options.preliminary, end, name),
    )
    archive._require(essential)
    for doubt in [h.layout.timing.doubt for h in used if h.layout.timing.doubt][:1]:
        warn(doubt)
    return archive


def _preliminary_from(
    holdings: Sequence[Holding], is_chosen: bool, end: np.datetime64, name: str
) -> np.datetime64 | None:
    """When the preliminary data that are in use begin. Warns of those that could be."""
    turns = [each.preliminary_from for each in holdings if each.preliminary_from is not None]
    if is_chosen or not turns:
        return min(turns, default=None)
    if timeline.times_of(holdings)[-1] < min(turns) <= end:
        warn(
            f"{name} has only preliminary data from {show(min(turns))} on. To use them, set "
            "preliminary = true under [winds]."
        )
    return None


def _essential(quantities: list[Quantity], vertical: str) -> list[Quantity]:
    """The quantities whose times are the archive's."""
    needed = ("u", "v") if vertical == "theta" else ("u", "v", "temperature")
    return [quantity for quantity in quantities if quantity in needed] or quantities[:1]
