"""The settings that made a method's results, and how today's differ."""

import json
from dataclasses import dataclass
from typing import Any

from pcproxy_dask.methods.interface import Method
from pcproxy_dask.settings.run_file import flattened
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.observations.units import formula
from pcproxy_dask.store.stamps import stamp

SPECIES = "observations.species"

# What these tables yield is compared by its content, so a renamed file is no change.
INPUTS = ("winds", "observations", "background")

_BACKGROUND = "background.source"
_APPLIED_LATER = ("observations.reference", "observations.scale")  # to what is already stored
_OF_NO_EFFECT = ("observations.strict", "winds.trust", "winds.preliminary")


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
            "the hour of start": settings.dates.start % interval / 3600,
        }
        # The settings that fit the biases bear on every method that they correct.
        methods = [settings.fitter, method] if settings.tables.observations.reference else [method]
        chosen: dict[str, Any] = {}
        full: dict[str, Any] = {}
        for each in methods:
            chosen |= flattened(settings.shareable(each, exclude_defaults=True))
            full |= flattened(settings.shareable(each))
        return cls(chosen | dates, full | dates)

    @property
    def species(self) -> str:
        return self.full[SPECIES]

    @property
    def solver_stamp(self) -> str:
        """Of all that bears on the fields on the method's own grid, but for the inputs."""
        chosen = self.chosen.items()
        return stamp({k: v for k, v in chosen if not (_input_of(k) or k == "output.resolution")})

    def is_other_species(self, old: "Recipe") -> bool:
        return formula(self.species) != formula(old.species)

    def changes(self, old: "Recipe") -> list[str]:
        """In words, each setting that differs and is sure to change the results."""
        keys = [SPECIES] if self.is_other_species(old) else []
        keys += [_BACKGROUND] if (_BACKGROUND in self.chosen) != (_BACKGROUND in old.chosen) else []
        keys += [key for key in self._differing(old) if not _input_of(key)]
        return [self._spell(old, key) for key in keys]

    def input_changes(self, old: "Recipe", kind: str) -> list[str]:
        """Likewise for one of `INPUTS`, which may yield the same. More files are no change."""
        return [
            self._spell(old, key)
            for key in self._differing(old)
            if _input_of(key) == kind and not self._names_more_files(old, key)
        ]

    def all_changes(self, old: "Recipe") -> list[str]:
        named = (change for kind in INPUTS for change in self.input_changes(old, kind))
        return list(dict.fromkeys([*self.changes(old), *named]))

    def names_other_inputs(self, old: "Recipe", *kinds: str) -> bool:
        return any(_input_of(key) in (kinds or INPUTS) for key in self._differing(old))

    def _differing(self, old: "Recipe") -> list[str]:
        keys = sorted((self.chosen.keys() | old.chosen.keys()) - {SPECIES, *_OF_NO_EFFECT})
        return [key for key in keys if self.chosen.get(key) != old.chosen.get(key)]

    def _names_more_files(self, old: "Recipe", key: str) -> bool:
        was, now = old.chosen.get(key), self.chosen.get(key)
        return key.endswith(".source") and bool(was and now and set(was) <= set(now))

    def _spell(self, old: "Recipe", key: str) -> str:
        was, now = (
            "unset" if value in (None, []) else json.dumps(value, ensure_ascii=False)[:200]
            for value in (old.full.get(key), self.full.get(key))
        )
        return f"{key} was {was} and is now {now}"


def _input_of(key: str) -> str | None:
    """Which of `INPUTS` a key helps to read, if any."""
    table = key.partition(".")[0]
    return table if table in INPUTS and not key.startswith(_APPLIED_LATER) else None
