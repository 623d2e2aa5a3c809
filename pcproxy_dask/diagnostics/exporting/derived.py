"""What is exported by way of the isentropes' pressure: pressure levels, and the column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from pcproxy_dask.clock import seconds
from pcproxy_dask.diagnostics.chosen import Tracer, require_estimates
from pcproxy_dask.diagnostics.exporting.profiles import Profiles, profiles_by_date
from pcproxy_dask.diagnostics.uncertain import warn_of_no_draws
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.interface import Status
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.estimates import StoredEstimates
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.results import results_of
from pcproxy_dask.sources.observations.units import conversion
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.transport.span import Span

_MAP = ("time", "lat", "lon")
_LEVELS = ("time", "pressure", "lat", "lon")
_PRESSURE = {"standard_name": "air_pressure", "units": "hPa"}


class Field(NamedTuple):
    dims: tuple[str, ...]
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Derived:
    """A dataset whose large variables come a date at a time."""

    frame: xr.Dataset  # all that is small
    tracer: Tracer
    pressures: Sequence[float]  # hPa
    column: bool
    profiles: Iterator[Profiles]

    @classmethod
    def of(cls, plan: Plan, air: Air, pressures: Sequence[float], column: bool) -> Self:
        settings, method = plan.settings, air.outline.method
        tracer, results = require_estimates(plan, method.name), results_of(plan, method.name)
        first, last = seconds(results["time"][[0, -1]]).tolist()
        span = Span(*settings.clock.days([first, last]).tolist())
        if objection := _objection(tracer, settings.thetas, column):
            Air(settings, air.outline).pressure(span)  # that there is none matters more
            raise InputError(objection)
        points = unit_vectors(results["lat"].to_numpy()[:, None], results["lon"].to_numpy())
        profiles = profiles_by_date(
            StoredEstimates.of(plan, method.name),
            method.nodes(settings.grid),
            air.pressure(span),
            settings.thetas,
            range(first, last + 1, settings.dates.step),
            points.reshape(-1, 3),
        )
        frame = _frame(results, settings.thetas, pressures, tracer)
        return cls(frame, tracer, pressures, column, profiles)

    @property
    def fields(self) -> dict[str, Field]:
        species, fields = self.tracer.species, dict[str, Field]()
        if self.pressures:
            named = {"long_name": species, "units": self.tracer.units or "unknown"}
            note = "Linear in log pressure between isentropes, and missing outside them."
            fields |= _with_error("tracer", "standard_error", _LEVELS, named, note)
        if self.column:
            bottom, top = self.frame["theta"].to_numpy()[[0, -1]]
            named = {"long_name": f"{species} column from {bottom:g} to {top:g} K", "units": "DU"}
            note = "Trapezoidal in pressure, from bottom_pressure to top_pressure."
            fields |= _with_error("column", "column_standard_error", _MAP, named, note)
            fields["column"].attributes.update(bottom_theta=bottom, top_theta=top)
            for end, theta in (("bottom", bottom), ("top", top)):
                bound = {"long_name": f"pressure at the column's {end}, on {theta:g} K"}
                fields[f"{end}_pressure"] = Field(_MAP, bound | _PRESSURE)
        return fields

    def dates(self) -> Iterator[dict[str, np.ndarray]]:
        """Each of `fields` (…, point) on each date. What they lack is warned of at the end."""
        empty, lacks_errors = set(self.pressures), False
        lowest, highest = np.inf, 0.0
        for profiles in self.profiles:
            sums = [profiles.on_pressure(pressure) for pressure in self.pressures]
            values = {
                "tracer": np.array([level.value for level in sums]),
                "standard_error": np.array([level.error for level in sums]),
            }
            top, bottom = profiles.pressure[-1], profiles.pressure[0]
            if self.column:
                sums.append(column := profiles.column(conversion(self.tracer.units, "ppmv") or 0))
                values |= {"column": column.value, "column_standard_error": column.error}
                values |= {"bottom_pressure": bottom, "top_pressure": top}
            empty -= {level for level in empty if ((top <= level) & (level <= bottom)).any()}
            lacks_errors |= any((np.isnan(s.error) > np.isnan(s.value)).any() for s in sums)
            lowest, highest = min(lowest, top.min()), max(highest, bottom.max())
            yield values
        if empty:
            warn(
                f"There is no value at {', '.join(f'{level:g}' for level in sorted(empty))} hPa: "
                f"the isentropes lie between {lowest:.3g} and {highest:.3g} hPa, and nothing is "
                "extrapolated."
            )
        if lacks_errors:
            what = "a column" if self.column else "a value between two isentropes"
            warn_of_no_draws(self.tracer.method, what)


def _objection(tracer: Tracer, thetas: Sequence[float], column: bool) -> str | None:
    if len(thetas) < 2:
        return (
            "A column or a pressure level needs two isentropes or more, and the run has only "
            f"{thetas[0]:g} K. Add others to `theta`, and run again."
        )
    if column and not conversion(tracer.units, "ppmv"):
        return (
            f"A column needs a mixing ratio by volume, and the run's {tracer.species} is in "
            f"{tracer.units or 'no stated unit'}. If it is one, set observations.units, such as "
            "to ppmv, and run again."
        )
    return None


def _with_error(
    name: str, error: str, dims: tuple[str, ...], named: dict[str, str], comment: str
) -> dict[str, Field]:
    return {
        name: Field(dims, named | {"comment": comment, "ancillary_variables": error}),
        error: Field(dims, named | {"long_name": f"standard error of {named['long_name']}"}),
    }


def _frame(
    results: xr.Dataset, thetas: Sequence[float], pressures: Sequence[float], tracer: Tracer
) -> xr.Dataset:
    """The axes, and the flags of the fields on isentropes that the rest is made from."""
    flags = results[[name for name in ("status", "final") if name in results]]
    frame = flags.reindex(
        theta=list(thetas), fill_value={"status": Status.NOT_COMPUTED, "final": 0}
    )
    frame = frame.assign_coords(lat=results["lat"], lon=results["lon"])
    if pressures:
        vertical = _PRESSURE | {"axis": "Z", "positive": "down"}
        frame = frame.assign_coords(pressure=("pressure", np.array(pressures, float), vertical))
    shape = "on pressure levels" if pressures else "as a partial column"
    title = f"{tracer.species} {shape}, reconstructed by the method {tracer.method}"
    return frame.assign_attrs(results.attrs | {"title": title})
