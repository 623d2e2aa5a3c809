"""The polar vortices and their mean tracer, on a part of a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pcproxy_dask.diagnostics.means.edge import Vortex
from pcproxy_dask.diagnostics.means.regions import NORTH, SOUTH, VortexOf
from pcproxy_dask.diagnostics.means.table import mean_table
from pcproxy_dask.diagnostics.means.vortices import Vortices
from pcproxy_dask.errors import InputError, holding_warnings
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.transport.span import Span

REGIONS = VortexOf("southern vortex", SOUTH), VortexOf("northern vortex", NORTH)


@dataclass(frozen=True)
class VortexMeans:
    table: pd.DataFrame  # as `average` gives it, for the `REGIONS`
    edges: dict[np.datetime64, list[Vortex]]  # by date, if they were kept
    notes: list[str]  # what the reader should know of them

    @classmethod
    def of(
        cls,
        plan: Plan,
        air: Air,
        thetas: Sequence[float],
        times: np.ndarray,
        *,
        edges: bool = False,
    ) -> "VortexMeans":
        """On consecutive dates of the run. `edges` are for one isentrope."""
        name, clock = air.outline.method.name, plan.settings.clock
        if plan.objections[name]:
            raise InputError(plan.describe_objections(name))
        if not air.outline.solved.any():
            raise InputError(f"The store has no field of this run by {name}.")
        part = {"start": times[0].item(), "end": times[-1].item(), "theta": tuple(thetas)}
        settings = replace(plan.settings, tables=plan.settings.tables.model_copy(update=part))
        outline = replace(air.outline, asked=settings.dates, thetas=settings.thetas)
        with holding_warnings() as notes:
            vortices = Vortices.of(air, Span(*clock.days(times[[0, -1]]).tolist()))
            noted = _Noted(vortices.winds, vortices.vorticity)
            table = mean_table(
                replace(plan, settings=settings),
                Air(settings, outline),
                REGIONS,
                vortices=noted if edges else vortices,
            )
        days = zip(times, clock.days(times).tolist(), strict=True)
        return cls(
            table,
            {time: noted.found[day] for time, day in days if day in noted.found},
            [f"The vortex's edge is found from {vortices.found_from}.", *notes],
        )


@dataclass(frozen=True)
class _Noted(Vortices):
    """Keeps what it finds, as a passive tracer takes seconds to spin up again."""

    found: dict[float, list[Vortex]] = field(default_factory=dict)

    def on(self, theta: float, days: Sequence[float]) -> Iterator[dict[int, Vortex | None]]:
        for day, poles in zip(days, super().on(theta, days), strict=True):
            self.found[day] = [vortex for vortex in poles.values() if vortex]
            yield poles
