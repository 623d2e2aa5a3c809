"""The settings that made a method's results, and how today's differ."""

import json
from dataclasses import dataclass
from typing import Any

from pcproxy_dask.clock import seconds
from pcproxy_dask.methods.interface import Method
from pcproxy_dask.settings.run_file import flattened
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.store.stamps import stamp

# What these tables yield is compared by its content, so a renamed file is no change.
_INPUTS = ("winds.", "observations.")


@dataclass(frozen=True)
class Recipe:
    """Settings by dotted key."""

    chosen: dict[str, Any]  # those off their defaults: a key that a release adds changes nothing
    full: dict[str, Any]

    @classmethod
    def of(cls, settings: Settings, method: Method) -> "Recipe":
        interval = settings.tables.interval
        dates = {
            "output.every_hours": interval / 3600,
            "the hour of start": int(seconds(settings.times[0])) % interval / 3600,
        }
        chosen = flattened(settings.shareable(method, exclude_defaults=True))
        return cls(chosen | dates, flattened(settings.shareable(method)) | dates)

    @property
    def solver_stamp(self) -> str:
        """Of all that bears on the fields on the method's own grid, but for the inputs."""
        ignored = (*_INPUTS, "output.resolution")
        return stamp({k: value for k, value in self.chosen.items() if not k.startswith(ignored)})

    def changes(self, old: "Recipe") -> list[str]:
        """In words, each setting that differs, but for the inputs'."""
        return [
            self._spell(old, key) for key in self._differing(old) if not key.startswith(_INPUTS)
        ]

    def input_changes(self, old: "Recipe", kind: str) -> list[str]:
        """Likewise for `winds` or `observations`. More files in a list are no change."""
        return [
            self._spell(old, key)
            for key in self._differing(old)
            if key.startswith(f"{kind}.")
            and not (key.endswith(".source") and set(old.chosen[key]) <= set(self.chosen[key]))
        ]

    def _differing(self, old: "Recipe") -> list[str]:
        keys = sorted(self.chosen.keys() | old.chosen.keys())
        return [key for key in keys if self.chosen.get(key) != old.chosen.get(key)]

    def _spell(self, old: "Recipe", key: str) -> str:
        was, now = (
            "unset" if value is None else json.dumps(value, ensure_ascii=False)[:200]
            for value in (old.full.get(key), self.full.get(key))
        )
        return f"{key} was {was} and is now {now}"
