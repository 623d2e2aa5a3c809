"""What a check finds, subject by subject."""

import re
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from pcproxy_dask.sources.fetching.entry import Entry

Subject = Literal["address", "login", "variables", "units", "levels", "latest date"]
Verdict = Literal["not checked", "ok", "warning", "failed"]  # from the least telling

_DAY = np.timedelta64(1, "D")


def subject_of(refusal: str) -> Subject:
    """What a reader's refusal of a file or a variable is about."""
    if "vertical coordinate" in refusal:
        return "levels"
    return "units" if re.search(r"\bunits?\b| is in '", refusal) else "variables"


@dataclass
class Verdicts:
    """The findings about one entry. A subject has the worst of its verdicts."""

    entry: Entry
    _found: dict[Subject, list[tuple[Verdict, str]]] = field(default_factory=dict)

    def add(self, subject: Subject, verdict: Verdict, finding: str) -> None:
        self._found.setdefault(subject, []).append((verdict, finding))

    def rows(self) -> dict[Subject, tuple[Verdict, str]]:
        rows = {}
        for subject in get_args(Subject):
            found = self._found.get(subject) or [("not checked", "")]
            worst = max((verdict for verdict, _ in found), key=get_args(Verdict).index)
            findings = dict.fromkeys(finding for verdict, finding in found if verdict == worst)
            rows[subject] = (worst, " ".join(findings))
        return rows

    def restate(self, keys: str) -> str:
        """The remedy of overriding some keys of the entry."""
        return f"set {keys} in catalogs/{self.entry.name}.toml beside your run file"

    def add_found(self, file_name: str) -> None:
        self.add("address", "ok", file_name)
        accepted = self.entry.login != "none"
        self.add("login", "ok", "Your login is accepted." if accepted else "None is asked for.")

    def add_nothing_found(self, evidence: str) -> None:
        keys = "`address` and `search`" if self.entry.search else "`address`"
        self.add(
            "address",
            "failed",
            f"{evidence} The archive may have moved: find its new path, and {self.restate(keys)}.",
        )

    def add_latest(self, latest: np.datetime64, patience_days: int, shown: str = "") -> None:
        """Judge the newest data. A growing archive may fall `patience_days` behind its entry."""
        day = latest.astype("datetime64[D]")
        expected = min(self.entry.span[1].astype("datetime64[D]"), np.datetime64("today"))
        step_days = (self.entry.step_hours or 0) // 24
        has_ended = self.entry.end is not None and expected < np.datetime64("today")
        if day >= expected - (step_days if has_ended else patience_days) * _DAY:
            ending = ", where the record ends" if has_ended else ""
            self.add("latest date", "ok", f"{shown or day}{ending}.")
            return
        self.add(
            "latest date",
            "failed",
            f"{shown or day}, though the entry expects data to {expected}. The archive has ended, "
            f"or its newer files have moved. If it has ended, {self.restate(f'`end = {day}`')}, "
            "and take later dates from another archive.",
        )
