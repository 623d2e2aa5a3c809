"""Whether the winds cover what is asked of them. This is settled before any work."""

import math
from collections.abc import Iterable, Mapping
from functools import reduce

import numpy as np

from pcproxy_dask.clock import DAY, seconds, spell
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.winds.archive import WindArchive, open_archive
from pcproxy_dask.transport.span import Span

_LONGEST_STEP = 11 * DAY  # between two analyses


def ended_before(last_times: Mapping[str, int], start: np.datetime64) -> set[str]:
    """The files that no period from `start` on can need."""
    limit = int(seconds(start)) - _LONGEST_STEP
    return {file for file, last in last_times.items() if last < limit}


class Coverage:
    """The part of the winds' source that some needs draw on.

    `needs`, keyed by who has them, must be met. Those in `also` are met as far as the winds go.
    `past` has the last time of some local files, which spares opening those that end too soon.
    """

    def __init__(
        self,
        settings: Settings,
        needs: Mapping[str, Needs],
        also: Iterable[Needs] = (),
        past: Mapping[str, int] | None = None,
    ) -> None:
        self.clock, self._options = clock, options = settings.clock, settings.tables.winds
        self._start = settings.times[0]
        wanted = reduce(Span.hull, (each.wanted for each in (*needs.values(), *also)))
        start, end = map(clock.time, wanted.rounded_out(clock.step_days))
        if options.steady:
            start = end = self._start
        elif settings.winds_end is not None:
            end = min(end, settings.winds_end)
        self.archive: WindArchive = open_archive(
            options, settings.base, start, end, ended_before(past or {}, start)
        )
        self.record = Span(-math.inf, math.inf)
        if not options.steady:
            self.record = Span(*clock.days(self.archive.coverage).tolist())
            self.record = self.record.rounded_in(clock.step_days)
        for name, each in needs.items():
            if not self.record.covers(each.required):
                raise InputError(self._shortfall(name, each.required))

    def span(self, needs: Needs) -> Span:
        """What is wanted and there, in whole steps."""
        return needs.wanted.rounded_out(self.clock.step_days).clipped(self.record)

    def map_count(self, needs: Needs) -> int:
        """How many distinct maps their chain has."""
        steps = len(self.span(needs).steps(self.clock.step_days))
        return min(steps, 1) if self._options.steady else steps

    def warn_of_clipping(self, needs: Mapping[str, Needs], *, is_growing: bool = False) -> None:
        """A record that `is_growing` is known to end at its last date."""
        known = Span(self.record.start, math.inf) if is_growing else self.record
        self.archive.warn_if_out_of_season(self._start)
        for name, each in needs.items():
            if not known.covers(each.observations):
                warn(
                    f"{name} would use observations from {self._spell(each.observations)}. The "
                    f"winds end within that, so its window is clipped to "
                    f"{self._spell(each.observations.clipped(self.record))}."
                )

    def _shortfall(self, name: str, required: Span) -> str:
        source = redact(", ".join(self._options.source[:3]))
        first, last = map(spell, self.archive.record)
        remedy = "Add winds, change `start` and `end`, or shorten the method's integration time."
        if first == last:
            remedy = "To hold this one analysis fixed, set `steady = true` under [winds]."
        return (
            f"{name} needs winds from {self._spell(required)}, but {source} covers {first} to "
            f"{last}. {remedy}"
        )

    def _spell(self, span: Span) -> str:
        return " to ".join(spell(self.clock.time(day)) for day in span)
