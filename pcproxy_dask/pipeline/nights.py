"""What daily updates keep on record. Each update that solves anything is a night.

A night's segments carry its number, and count only once the record has reached it. So the whole
of a night takes effect in one write, and a killed one is done again just as it began.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pcproxy_dask.store.ledger import Entry


@dataclass(frozen=True)
class Nights:
    """The mappings are by isentrope, written as text."""

    count: int = 0
    final_until: Mapping[str, int] = field(default_factory=dict)  # seconds since 1970
    seen: Mapping[str, str] = field(default_factory=dict)  # digest of the later fields' inputs

    def in_force(self, segments: Iterable[Entry], interval: int) -> list[Entry]:
        """The segments that count, each with its `last` date cut to where a later night's begin."""
        revised_after: dict[float, float] = {}
        by_night: dict[int, list[Entry]] = {}
        for entry in segments:
            by_night.setdefault(entry.get("night", 0), []).append(entry)
        counting = []
        for night in sorted((night for night in by_night if night <= self.count), reverse=True):
            for entry in by_night[night]:
                cut = revised_after.get(entry["thetas"][0], math.inf)
                if entry["last"] <= cut:
                    counting.append(entry)
                elif entry["first"] <= cut:
                    counting.append(entry | {"last": cut - (cut - entry["first"]) % interval})
            for entry in by_night[night]:
                if "revises_after" in entry:
                    revised_after |= dict.fromkeys(entry["thetas"], entry["revises_after"])
        return counting
