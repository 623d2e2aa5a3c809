"""A method's finished segments in the store.

Segments are kept on the method's own grid, under a digest of all that made them. The results that
users open are drawn from these, so they can be laid out anew without solving anything again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.methods.interface import ERROR_DRAWS, Arrays, Estimate, Status
from pcproxy_dask.store.ledger import Entry, Ledger
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.store.store import Store

_HEADER = "_header"  # rows of day, status and observation count
_DRAW_STEPS = 25  # to a standard error, so that a byte reaches five of them
_NO_DRAW = np.iinfo(np.int8).min


@dataclass(frozen=True)
class Shelf:
    """Where the segments behind one group of results are kept."""

    store: Store
    group: str  # such as results/pc

    @property
    def folder(self) -> str:
        return f"segments/{self.group.removeprefix('results/')}"

    @property
    def ledger(self) -> Ledger:
        """An entry for each segment and each preparation, by its stamp."""
        return Ledger(self.store, self.folder)

    @property
    def published(self) -> Ledger:
        """For each shard: a digest of its segments, and the lowest value of each negative field."""
        return Ledger(self.store, f"{self.folder}/published")

    @property
    def recipe_key(self) -> str:
        """Of the settings that made the segments."""
        return f"{self.folder}/recipe.json"

    @property
    def inputs_key(self) -> str:
        """Of the record of what the last run drew on."""
        return f"{self.folder}/inputs.json"

    @property
    def outdated_key(self) -> str:
        """Of the reasons why the results are not those of the store's present inputs."""
        return f"{self.folder}/outdated.json"

    @property
    def edition_key(self) -> str:
        """Of a name that is new whenever the results are laid out afresh."""
        return f"{self.folder}/edition.json"

    @property
    def nights_key(self) -> str:
        """Of how far daily updates have made the results final."""
        return f"{self.folder}/nights.json"

    @property
    def writing_key(self) -> str:
        """Of a mark that is there while an update replaces results that readers can see."""
        return f"{self.folder}/writing.json"

    def write_share(self, share: Arrays) -> str:
        """Keep part of a preparation under its digest, and return that."""
        arrays = {name: np.asarray(part) for name, part in share.items()}
        digest = stamp(arrays)
        if not self.store.holds(self._key(digest)):
            self.store.write_arrays(self._key(digest), arrays)
        return digest

    def share(self, digest: str) -> Arrays:
        return self.store.read_arrays(self._key(digest)) if digest else {}

    def write_estimates(self, segment: str, theta: float, estimates: Sequence[Estimate]) -> None:
        self.store.write_arrays(self._key(_name(segment, theta)), _packed(estimates))

    def estimates(self, segment: str, theta: float, *, draws: bool = False) -> Iterator[Estimate]:
        key = self._key(_name(segment, theta))
        arrays = self.store.read_arrays(key, without=() if draws else (ERROR_DRAWS,))
        header, coded = arrays.pop(_HEADER), arrays.pop(ERROR_DRAWS, None)
        for row, (day, status, count) in enumerate(header):
            values = {name: v[row] for name, v in arrays.items() if not np.isnan(v[row]).all()}
            if coded is not None and coded[row].flat[0] != _NO_DRAW:
                values[ERROR_DRAWS] = coded[row] * np.float32(1 / _DRAW_STEPS)
            yield Estimate(day, theta, Status(int(status)), int(count), values)

    def keep_first(self, segment: str, theta: float, dates: int) -> None:
        key = self._key(_name(segment, theta))
        arrays = self.store.read_arrays(key)
        self.store.write_arrays(key, {name: rows[:dates] for name, rows in arrays.items()})

    def sweep(self) -> None:
        """End a run: fold the ledgers, and delete the arrays that no entry refers to."""
        self.published.fold()
        self.store.remove(self.writing_key)
        used: set[str | None] = set()
        for entry in self.ledger.fold().values():
            used.update(entry.get("shares", ()), [entry.get("biases")])
            used.update(_name(entry["stamp"], theta) for theta in entry["thetas"])
        folder = f"{self.folder}/arrays"
        unused = (n for n in self.store.names(folder) if n.removesuffix(".npz") not in used)
        self.store.remove(*(f"{folder}/{name}" for name in unused))

    def _key(self, name: str) -> str:
        return f"{self.folder}/arrays/{name}.npz"


def is_segment(entry: Entry) -> bool:
    """Or else it is a preparation."""
    return "share" in entry


def _name(segment: str, theta: float) -> str:
    return f"{segment}-{theta}K"


def _packed(estimates: Sequence[Estimate]) -> dict[str, np.ndarray]:
    arrays = {_HEADER: np.array([(e.day, e.status, e.observation_count) for e in estimates], float)}
    for row, estimate in enumerate(estimates):
        for name, value in estimate.values.items():
            blank: np.generic = np.float32("nan")
            if name == ERROR_DRAWS:
                steps = np.rint(np.nan_to_num(value) * _DRAW_STEPS)
                blank, value = np.int8(_NO_DRAW), np.clip(steps, -127, 127)
            if name not in arrays:
                arrays[name] = np.full((len(estimates), *np.shape(value)), blank)
            arrays[name][row] = value
    return arrays
