"""The date that `end = "latest"` stands for: as far as both winds and observations reach."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pcproxy_dask.clock import DAY, seconds, spell
from pcproxy_dask.errors import InputError
from pcproxy_dask.pipeline.coverage import ended_before
from pcproxy_dask.pipeline.observation_ingest import ObservationIngest
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.winds.archive import open_archive
from pcproxy_dask.sources.winds.latest import latest_time
from pcproxy_dask.store.observations import ObservationIndex

_FAR = np.datetime64("9000-01-01", "s")


def until_latest(
    settings: Settings,
    read: Callable[[ObservationIngest], ObservationIndex | None],
    *,
    afresh: bool = False,
) -> Settings:
    """The settings with their last date moved on from the store's, as far as the inputs allow.

    `read` indexes the observations, or gives None if it cannot. With `afresh`, the store's last
    date does not count: other inputs may end sooner.
    """
    if afresh:
        settings = settings.until(settings.dates[0])
    clock, options, stored = settings.clock, settings.tables.winds, settings.dates[-1]
    since, plan = settings.times[-1], Plan.of(settings)
    past = ended_before(plan.past_winds, since)
    if not options.steady:
        settings = replace(settings, winds_end=latest_time(options, settings.base, since, past))
    end = since if settings.winds_end is None else settings.winds_end
    archive = open_archive(options, settings.base, end, end, past)
    reach = int(seconds(_FAR if options.steady else archive.coverage[1]))
    ahead = max(m.needs(np.zeros(1)).required.end for m in settings.methods)
    reach -= (reach - clock.origin) % clock.step + round(ahead * DAY)

    if not options.steady:
        settings = settings.until(max(reach, stored))
    observations = read(ObservationIngest.of(Plan.of(settings), archive, open_ended=options.steady))
    if observations is None:
        return settings
    if observations.last_time < settings.dates[0]:
        raise InputError(
            f"The observations end on {spell(observations.last_time)}, before start "
            f"({spell(settings.dates[0])}). Choose an earlier start, or add observations."
        )
    return settings.until(max(min(reach, observations.last_time), stored))
