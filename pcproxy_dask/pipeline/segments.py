"""A method's finished segments in the store, and the tasks that make them.

Segments are kept on the method's own grid, under a digest of all that made them. The results that
users open are drawn from these, so they can be laid out anew without solving anything again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pcproxy_dask.methods.interface import Estimate, Method, Status
from pcproxy_dask.pipeline.problem import StoredProblem
from pcproxy_dask.store.ledger import Entry, Ledger
from pcproxy_dask.store.stamps import stamp
from pcproxy_dask.store.store import Store

_HEADER = "_header"  # rows of day, status and observation count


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
    def outdated_key(self) -> str:
        """Of the reasons why the results are not those of the store's present inputs."""
        return f"{self.folder}/outdated.json"

    @property
    def edition_key(self) -> str:
        """Of a name that is new whenever the results are laid out afresh."""
        return f"{self.folder}/edition.json"

    def prepare(
        self, method: Method, problem: StoredProblem, dates: np.ndarray, entry: Entry
    ) -> None:
        """Do a method's preparation, and keep each segment's share under its own digest."""
        prepared = method.prepare(problem.load(), dates)
        shares: list[str] = []
        for segment in method.segments(dates):
            share = {
                name: np.asarray(part) for name, part in method.share(prepared, segment).items()
            }
            if (digest := stamp(share)) not in shares:
                self.store.write_arrays(self._key(digest), share)
            shares.append(digest)
        self.ledger.record(entry["stamp"], entry | {"shares": shares})

    def reconstruct(
        self, method: Method, problem: StoredProblem, dates: np.ndarray, entry: Entry
    ) -> tuple[str, str]:
        """Solve one segment. Returns the group and the segment's stamp."""
        share = self.store.read_arrays(self._key(entry["share"])) if entry["share"] else {}
        estimates = problem.solve(method, dates, share)
        for theta in problem.thetas:
            own = [estimate for estimate in estimates if estimate.theta == theta]
            self.store.write_arrays(self._key(_name(entry["stamp"], theta)), _packed(own))
        self.ledger.record(entry["stamp"], entry)
        return self.group, entry["stamp"]

    def estimates(self, segment: str, theta: float) -> Iterator[Estimate]:
        arrays = self.store.read_arrays(self._key(_name(segment, theta)))
        header = arrays.pop(_HEADER)
        for row, (day, status, count) in enumerate(header):
            values = {name: v[row] for name, v in arrays.items() if not np.isnan(v[row]).all()}
            yield Estimate(day, theta, Status(int(status)), int(count), values)

    def sweep(self) -> None:
        """Delete the arrays that no entry refers to."""
        used = set()
        for entry in self.ledger.fold().values():
            used.update(entry.get("shares", ()))
            used.update(_name(entry["stamp"], theta) for theta in entry["thetas"])
        folder = f"{self.folder}/arrays"
        unused = (n for n in self.store.names(folder) if n.removesuffix(".npz") not in used)
        self.store.remove(*(f"{folder}/{name}" for name in unused))

    def _key(self, name: str) -> str:
        return f"{self.folder}/arrays/{name}.npz"


def _name(segment: str, theta: float) -> str:
    return f"{segment}-{theta}K"


def _packed(estimates: Sequence[Estimate]) -> dict[str, np.ndarray]:
    arrays = {_HEADER: np.array([(e.day, e.status, e.observation_count) for e in estimates], float)}
    for row, estimate in enumerate(estimates):
        for name, value in estimate.values.items():
            if name not in arrays:
                arrays[name] = np.full((len(estimates), *np.shape(value)), np.nan, np.float32)
            arrays[name][row] = value
    return arrays
