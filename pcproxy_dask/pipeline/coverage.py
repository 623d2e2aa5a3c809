"""Whether the winds cover what is asked of them. This is settled before any work."""

import math
from collections.abc import Mapping
from functools import reduce

from pcproxy_dask.clock import spell
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.fetching.redaction import redact
from pcproxy_dask.sources.winds.archive import WindArchive, open_archive
from pcproxy_dask.transport.span import Span


class ShortRecordError(InputError):
    """The winds do not cover the time that a method cannot do without."""


class Coverage:
    """The part of the winds' source that some needs draw on. `needs` is keyed by who has them."""

    def __init__(self, settings: Settings, needs: Mapping[str, Needs]) -> None:
        self._settings, self._needs = settings, needs
        clock, options = settings.clock, settings.tables.winds
        wanted = reduce(Span.hull, (each.wanted for each in needs.values()))
        start, end = map(clock.time, wanted.rounded_out(clock.step_days))
        if options.steady:
            start = end = settings.times[0]
        self.archive: WindArchive = open_archive(options, settings.base, start, end)
        self.record = Span(-math.inf, math.inf)
        if not options.steady:
            self.record = Span(*clock.days(self.archive.coverage).tolist())
            self.record = self.record.rounded_in(clock.step_days)
        for name, each in needs.items():
            if not self.record.covers(each.required):
                raise ShortRecordError(self._shortfall(name, each.required))

    def span(self, needs: Needs) -> Span:
        """What is wanted and there, in whole steps."""
        return needs.wanted.rounded_out(self._settings.clock.step_days).clipped(self.record)

    def warn_of_clipping(self) -> None:
        self.archive.warn_if_out_of_season(self._settings.times[0])
        for name, each in self._needs.items():
            if not self.record.covers(each.observations):
                warn(
                    f"{name} would use observations from {self._spell(each.observations)}. The "
                    f"winds end within that, so its window is clipped to "
                    f"{self._spell(each.observations.clipped(self.record))}."
                )

    def _shortfall(self, name: str, required: Span) -> str:
        source = redact(", ".join(self._settings.tables.winds.source[:3]))
        first, last = map(spell, self.archive.record)
        remedy = "Add winds, change `start` and `end`, or shorten the method's integration time."
        if first == last:
            remedy = "To hold this one analysis fixed, set `steady = true` under [winds]."
        return (
            f"{name} needs winds from {self._spell(required)}, but {source} covers {first} to "
            f"{last}. {remedy}"
        )

    def _spell(self, span: Span) -> str:
        return " to ".join(spell(self._settings.clock.time(day)) for day in span)
