"""Observations in the store: one Zarr group of columns for each batch of files."""

import copy
import zlib
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pcproxy_dask.clock import DAY, seconds
from pcproxy_dask.methods.problem import Instruments
from pcproxy_dask.sources.observations.instruments import (
    UNNAMED,
    instrument_family,
    match_instrument,
    pool_instruments,
)
from pcproxy_dask.sources.observations.repeats import without_repeats
from pcproxy_dask.sources.observations.result import Reading, combine, count_observations
from pcproxy_dask.store.ledger import Entry, Ledger
from pcproxy_dask.store.stamps import row_hashes, stamp
from pcproxy_dask.store.store import Store

FOLDER = "observations"
CURRENT = f"{FOLDER}/current.json"  # the batches that the latest run used

MEASURED = ["time", "lon", "lat", "value", "error", "weight"]
_LABELS = ["source", "instrument"]
_COLUMNS = [*MEASURED, "theta", "kernel", *_LABELS]
_CHUNK_ROWS = 4096
_KERNELS_A_BATCH = 2**40

Keep = Callable[[pd.DataFrame], np.ndarray]


def current_batches(store: Store) -> list[str]:
    return store.read_json(CURRENT) or []


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    table = table.sort_values(["theta", "time"], ignore_index=True)
    return table.assign(time=seconds(table["time"]))


def write_batch(store: Store, name: str, table: pd.DataFrame) -> None:
    """Store a reader's table."""
    table = _in_order(table)
    labels = {}
    for column in _LABELS:
        table[column], names = pd.factorize(table[column])
        labels[column] = names.tolist()
    marks = {str(theta): _marks(on["time"]) for theta, on in table.groupby("theta")}
    key = f"{FOLDER}/{name}"
    store.write_group(key, {"marks": marks, **labels})
    for column in _COLUMNS if len(table) else ():
        store.create_array(
            f"{key}/{column}",
            data=table[column].to_numpy(),
            chunks=(_CHUNK_ROWS,),
            shards=(-(-len(table) // _CHUNK_ROWS) * _CHUNK_ROWS,),
            dimension_names=("row",),
            attributes={"units": "seconds since 1970-01-01"} if column == "time" else {},
        )


def describe_batch(table: pd.DataFrame) -> Entry:
    """What the client needs to know of a reader's table without reading it."""
    table = _in_order(table)
    sources = table["source"].unique().tolist()
    families = {label: instrument_family(label, sources) for label in table["instrument"].unique()}
    table["family"] = table["instrument"].map(families)
    kernels = table[table["kernel"] >= 0].groupby("kernel")["theta"]
    return {
        "days": {str(theta): _by_day(on) for theta, on in table.groupby("theta")},
        "count": count_observations(table),
        "last": int(table["time"].max()) if len(table) else None,
        "instruments": table["family"].value_counts().to_dict(),
        "labelled": {str(theta): _labelled(on) for theta, on in table.groupby("theta")},
        "typical": float(table["value"].abs().median()) if len(table) else None,
        "links": sorted({tuple(thetas) for _, thetas in kernels}),
    }


def _marks(times: pd.Series) -> list[list[int]]:
    """Some rows of one isentrope and their times: its first, each that opens a chunk, its last."""
    rows = times.index
    marked = times[(rows % _CHUNK_ROWS == 0) | (rows == rows[0]) | (rows == rows[-1])]
    return [marked.index.tolist(), marked.tolist()]


def _rows_between(marks: list[list[int]], first: int, last: int) -> slice:
    """The fewest chunks' rows that hold all of an isentrope's between two times."""
    rows, times = marks
    before, after = bisect_left(times, first) - 1, bisect_right(times, last)
    return slice(rows[max(before, 0)], rows[after] if after < len(rows) else rows[-1] + 1)


def _by_day(table: pd.DataFrame) -> list[list[int]]:
    """The days that have rows, how many each has, and a sum of its rows' hashes."""
    days, firsts, counts = np.unique(table["time"] // DAY, return_index=True, return_counts=True)
    sums = np.add.reduceat(row_hashes([table[column].to_numpy() for column in MEASURED]), firsts)
    return [days.tolist(), counts.tolist(), sums.tolist()]


def _labelled(table: pd.DataFrame) -> list[int]:
    """For the same days, a sum that also tells which instrument each row is of."""
    codes = {name: zlib.crc32(name.encode(errors="replace")) for name in table["family"].unique()}
    columns = [table[column].to_numpy() for column in ("time", "lon", "lat")]
    hashes = row_hashes([*columns, table["family"].map(codes).to_numpy()])
    return np.add.reduceat(hashes, np.unique(table["time"] // DAY, return_index=True)[1]).tolist()


class Batch(NamedTuple):
    name: str
    first: int  # day since 1970
    last: int
    factor: float  # from its own unit to the run's


@dataclass(frozen=True)
class StoredObservations:
    """The addresses of some batches."""

    store: Store
    batches: Sequence[Batch]
    keep: Keep | None = None  # picks the rows that a trial may see
    numbers: Mapping[str, int] = field(default_factory=dict)  # of each family's instrument
    scales: Mapping[int, float] = field(default_factory=dict)  # known corrections, by that number

    def during(self, first: int, last: int) -> "StoredObservations":
        """The batches with rows between two times, in seconds since 1970."""
        batches = [b for b in self.batches if b.first <= last // DAY and first // DAY <= b.last]
        return replace(self, batches=batches)

    def table(self, thetas: Sequence[float], first: int, last: int) -> pd.DataFrame:
        """The rows between two times in seconds since 1970, with the readers' columns."""
        return self.numbered(thetas, first, last).drop(columns="number")

    def numbered(self, thetas: Sequence[float], first: int, last: int) -> pd.DataFrame:
        """Likewise, with the `number` of each row's instrument."""
        parts = [
            part[part["time"].between(first, last)]
            for number, batch in enumerate(self.during(first, last).batches)
            for part in self._read(batch, number, thetas, first, last)
        ]
        table = pd.concat(parts) if parts else Reading().table.assign(number=0)
        # The order must not depend on how the files were batched.
        table = table.sort_values(["time", "lat", "lon", "theta", "value"], ignore_index=True)
        table["time"] = table["time"].to_numpy().astype("datetime64[s]")
        table = without_repeats(table)
        return table if self.keep is None or table.empty else table[self.keep(table)]

    def _read(
        self, batch: Batch, number: int, thetas: Sequence[float], first: int, last: int
    ) -> Iterable[pd.DataFrame]:
        key = f"{FOLDER}/{batch.name}"
        attributes = self.store.attributes(key)
        if attributes is None:
            raise self.store.damaged(key, folder=FOLDER)
        families = (instrument_family(n, attributes["source"]) for n in attributes["instrument"])
        unnamed = self.numbers.get(UNNAMED, 0)  # as an older store has such tables by their stems
        numbers = [self.numbers.get(family, unnamed) for family in families]
        factors = batch.factor * np.array([self.scales.get(each, 1.0) for each in numbers])
        for theta in thetas:
            if marks := attributes["marks"].get(str(float(theta))):
                rows = _rows_between(marks, first, last)
                columns = {
                    column: np.asarray(self.store.array(f"{key}/{column}")[rows])
                    for column in _COLUMNS
                }
                columns["number"] = np.array(numbers)[columns["instrument"]]
                for column in ("value", "error"):
                    columns[column] *= factors[columns["instrument"]]
                for column in _LABELS:
                    columns[column] = np.array(attributes[column], object)[columns[column]]
                columns["kernel"][columns["kernel"] >= 0] += number * _KERNELS_A_BATCH
                yield pd.DataFrame(columns)


class ObservationIndex:
    """What the ledger says of some batches, by isentrope and day. It holds no observation."""

    def __init__(self, store: Store, entries: Mapping[str, Entry]) -> None:
        self.entries = entries
        filled = {name: entry for name, entry in entries.items() if entry["days"]}
        self.units, factors = _common_unit(filled)
        batches = []
        columns: dict[float, list[np.ndarray]] = {}
        for name, entry in filled.items():
            for theta, (days, counts, sums) in entry["days"].items():
                labelled = entry.get("labelled", {}).get(theta, sums)
                hashes = np.array([sums, labelled], np.uint64).view(np.int64)
                columns.setdefault(float(theta), []).append(np.array([days, counts, *hashes]))
            held = [day for days, _, _ in entry["days"].values() for day in days]
            batches.append(Batch(name, min(held), max(held), factors[name]))
        # For each isentrope, four rows: day, count, hash, and hash with the instruments.
        self._days = {theta: np.hstack(parts) for theta, parts in columns.items()}
        self.stored = StoredObservations(store, batches)
        self.instruments = Instruments()

    def calibrated(self, reference: Sequence[str], scale: Mapping[str, float]) -> Self:
        """The index with its instruments told apart, and their known corrections applied."""
        counts = sum(
            (Counter(e.get("instruments", {})) for e in self.entries.values()), Counter[str]()
        )
        if not counts:
            return self
        pooled = pool_instruments(counts, [*reference, *scale])
        names = sorted(set(pooled.values()))

        def number(name: str, key: str) -> int:
            return names.index(match_instrument(name, names, f"observations.{key}"))

        index = copy.copy(self)
        true = sorted({number(name, "reference") for name in reference})
        index.instruments = Instruments(tuple(names), tuple(true))
        index.stored = replace(
            self.stored,
            numbers={family: names.index(name) for family, name in pooled.items()},
            scales={number(name, "scale"): factor for name, factor in scale.items()},
        )
        return index

    @classmethod
    def of(cls, store: Store, names: Sequence[str] | None = None) -> "ObservationIndex":
        """Of the batches so named, or of those that the latest run used."""
        entries = Ledger(store, FOLDER).entries()
        names = current_batches(store) if names is None else names
        return cls(store, {name: entries[name] for name in names if name in entries})

    def count(self, thetas: Sequence[float], first: int, last: int) -> int:
        """Rows on the whole days that hold two times, in seconds since 1970, and between."""
        return sum(int(self._select(theta, first, last)[1].sum()) for theta in thetas)

    def digest(self, thetas: Sequence[float], first: int, last: int) -> str:
        """Of the same rows as `count`, whichever files they came from."""
        return stamp(self.units, [self._select(theta, first, last)[2].sum() for theta in thetas])

    def labelled_digest(self, thetas: Sequence[float], first: int, last: int) -> str:
        """Of which instrument made each of those rows."""
        sums = [self._select(theta, first, last)[3].sum() for theta in thetas]
        return stamp(sums, dict(self.stored.numbers))

    def days_unlike(self, other: "ObservationIndex", theta: float) -> list[int]:
        """The start, in seconds since 1970, of each day on which the two have other rows."""
        rows = [index._select(theta, -(2**62), 2**62) for index in (self, other)]
        days, place = np.unique(np.concatenate([rows[0][0], rows[1][0]]), return_inverse=True)
        difference = np.zeros(len(days), np.int64)
        np.add.at(difference, place, np.concatenate([rows[0][2], -rows[1][2]]))
        return (DAY * days[difference != 0]).tolist()

    @property
    def last_time(self) -> int:
        """Of the last row, in seconds since 1970."""
        last_day = DAY * max(batch.last for batch in self.stored.batches)
        return max(last_day, *(entry.get("last") or last_day for entry in self.entries.values()))

    def extent(self, thetas: Sequence[float]) -> tuple[int, int]:
        """The first and last day with a row, in seconds since 1970; reversed if there is none."""
        days = [self._days[theta][0] for theta in thetas if theta in self._days]
        if not days:
            return 2**62, -(2**62)
        return DAY * int(min(map(np.min, days))), DAY * int(max(map(np.max, days)))

    def linked(
        self, thetas: Sequence[float], ties: Iterable[Sequence[float]] = ()
    ) -> list[tuple[float, ...]]:
        """The isentropes, in the groups that column observations, or other `ties`, make."""
        links = {tuple(link) for entry in self.entries.values() for link in entry["links"]}
        groups = [{theta} for theta in thetas]
        for link in (*links, *ties):
            met = [group for group in groups if not group.isdisjoint(link)]
            joined = set(link).union(*met) if met else set()
            groups = [group for group in groups if group.isdisjoint(link)] + [joined]
        return sorted(tuple(sorted(group)) for group in groups if group)

    @property
    def files(self) -> set[str]:
        return {name for entry in self.entries.values() for name in entry["files"]}

    def has_rows(self, theta: float) -> bool:
        return theta in self._days

    @property
    def has_columns(self) -> bool:
        return any(entry["links"] for entry in self.entries.values())

    def _select(self, theta: float, first: int, last: int) -> np.ndarray:
        rows = self._days.get(theta, np.empty((4, 0), np.int64))
        return rows[:, (rows[0] >= first // DAY) & (rows[0] <= last // DAY)]


def _common_unit(entries: Mapping[str, Entry]) -> tuple[str, dict[str, float]]:
    """The unit of all the batches, by the readers' rule, and each one's factor into it."""
    if len(units := {entry["units"] for entry in entries.values()}) == 1 and all(units):
        return units.pop(), dict.fromkeys(entries, 1.0)  # as `combine` finds, but slowly

    def stand_in(entry: Entry) -> Reading:
        """One typical row, whose error of 1 comes back as the factor."""
        row = {"source": entry["files"][0], "value": entry["typical"], "error": 1, "kernel": -1}
        return Reading(pd.DataFrame([row]), entry["units"])

    joined = combine([stand_in(entry) for entry in entries.values()])
    return joined.units, dict(zip(entries, joined.table["error"].tolist(), strict=True))
