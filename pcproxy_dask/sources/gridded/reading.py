"""What a user has said about how to read some files."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from pcproxy_dask.errors import InputError, warn

Axis = Literal["time", "level", "lat", "lon"]
Check = Literal[
    "speed",
    "temperature",
    "height",
    "faint",
    "patches",
    "jumps",
    "components",
    "poles",
    "levels",
    "grid",
    "valid_range",
    "absent_chunks",
]


@dataclass(frozen=True)
class Reading:
    """Names and units that the files omit or misstate, and the checks that are overruled."""

    variables: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    mean_hours: int | None = None
    trust: Collection[Check] = ()
    table: str = ""  # of the run file, if it has these four keys

    def remedy(self, setting: str, otherwise: str) -> str:
        """The advice to give: a setting where the user has one."""
        return f"Under [{self.table}], set {setting}." if self.table else otherwise

    def doubt(self, check: Check, message: str) -> None:
        if check not in self.trust:
            warn(self._with_overrule(check, message))

    def refuse(self, check: Check, message: str) -> None:
        """Raise, unless the check is overruled. With no setting to do that, it only warns."""
        if self.table and check not in self.trust:
            raise InputError(self._with_overrule(check, message))
        self.doubt(check, message)

    def _with_overrule(self, check: Check, message: str) -> str:
        overrule = f' If the file is right, add "{check}" to {self.table}.trust.'
        return message + (overrule if self.table else "")
