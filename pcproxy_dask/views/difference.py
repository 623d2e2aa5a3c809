"""One field less another, by another method or on another date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from pcproxy_dask.clock import seconds
from pcproxy_dask.diagnostics.uncertain import Uncertain
from pcproxy_dask.pipeline.estimates import StoredEstimates
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.sphere.geometry import unit_vectors
from pcproxy_dask.views.projections import sample
from pcproxy_dask.views.scales import Scale, signed_scale
from pcproxy_dask.views.scene import Scene, heading


@dataclass(frozen=True)
class Difference(Scene):
    """On the grid of the `first` scene. It has no observations."""

    first: Scene
    second: Scene

    @classmethod
    def between(cls, first: Scene, second: Scene, plan: Plan) -> "Difference":
        """Its standard error is NaN unless both are by one method, which keeps error draws."""
        tracer = first.fields.tracer.transpose("lat", "lon")
        change = tracer.copy(data=tracer.values - _on_grid(second.fields.tracer, tracer))
        error = change.copy(data=_error_of_change(first, second, plan, change))
        fields = xr.Dataset({"tracer": change, "standard_error": error}, attrs=first.fields.attrs)
        return cls(fields, first.observations[:0], first, second)

    @cached_property
    def doubt(self) -> xr.DataArray:
        own = self.first.doubt.transpose("lat", "lon")
        return own.copy(data=np.fmax(own.values, _on_grid(self.second.doubt, own)))

    @cached_property
    def spread(self) -> float:
        return self.first.spread

    @property
    def scale(self) -> Scale:
        return signed_scale(self.trusted)

    @property
    def absence(self) -> str:
        if self.second.absence and not self.first.absence:
            return f"{self.second.absence} ({heading(self.second.fields)})"
        return self.first.absence

    @property
    def is_provisional(self) -> bool:
        return self.first.is_provisional or self.second.is_provisional

    @property
    def title(self) -> str:
        return f"{self.first.title} minus {self.second.title}"


def _on_grid(field: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    return sample(field, *np.meshgrid(like.lat, like.lon, indexing="ij"))


def _error_of_change(first: Scene, second: Scene, plan: Plan, like: xr.DataArray) -> np.ndarray:
    """The errors of two dates share much, so those of the fields alone would not give it."""
    name = first.fields.attrs["method"]
    unknown = np.full(like.shape, np.nan)
    if name != second.fields.attrs["method"] or plan.objections[name] or like.isnull().all():
        return unknown
    stored = StoredEstimates.of(plan, name)
    nodes = stored.method.nodes(plan.settings.grid)
    points = unit_vectors(like.lat.values[:, None], like.lon.values).reshape(-1, 3)
    weights = nodes.stencil(points).matrix(nodes.node_count)

    def uncertain(fields: xr.Dataset) -> Uncertain:
        time = int(seconds(fields.time.values))
        (estimate,) = stored.read(float(fields.theta), range(time, time + 1), draws=True)
        return Uncertain.interpolated(estimate, weights)

    now, then = uncertain(first.fields), uncertain(second.fields)
    change = Uncertain.from_draws(now.value - then.value, now.draws - then.draws)
    return change.error.reshape(like.shape)
