"""The record of finished work.

A task writes its data, then its entry: what has an entry is whole. Before stored data is
replaced, its entry is struck out. Each task's entry is an object of its own, so tasks never
contend; after a stage they are folded into one, which keeps the number of files small.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pcproxy_dask.store.store import Store

Entry = dict[str, Any]


@dataclass(frozen=True)
class Ledger:
    store: Store
    folder: str

    def record(self, name: str, entry: Entry) -> None:
        self.store.write_record(f"{self.folder}/journal/{name}.json", entry)

    def entries(self) -> dict[str, Entry]:
        return self._read()[0]

    def fold(self, without: Iterable[str] = ()) -> dict[str, Entry]:
        """Gather the tasks' entries into one object, strike some out, and return the rest."""
        entries, journal = self._read()
        if journal:
            self.store.write_json(f"{self.folder}/ledger.json", entries)
            self.store.remove(*journal)
        if struck := entries.keys() & set(without):
            entries = {name: entry for name, entry in entries.items() if name not in struck}
            self.store.write_json(f"{self.folder}/ledger.json", entries)
        return entries

    def _read(self) -> tuple[dict[str, Entry], list[str]]:
        # The journal comes first: an entry that is folded meanwhile is then still seen.
        keys = {
            name.removesuffix(".json"): f"{self.folder}/journal/{name}"
            for name in self.store.names(f"{self.folder}/journal")
            if name.endswith(".json")
        }
        records = self.store.read_records(list(keys.values()))
        recent = {name: entry for name, entry in zip(keys, records, strict=True) if entry}
        folded = self.store.read_json(f"{self.folder}/ledger.json") or {}
        return folded | recent, list(keys.values())
