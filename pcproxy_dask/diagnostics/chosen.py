"""The one method whose results answer a question."""

from typing import NamedTuple

from pcproxy_dask.errors import InputError
from pcproxy_dask.pipeline.plan import Plan

# Best first, as measured with a sparse instrument and a dense one.
_BY_ACCURACY = ("kriging", "inversion", "pc-ridge", "classic", "pc")


class Tracer(NamedTuple):
    method: str
    species: str
    units: str  # empty if the observations state none


def most_accurate(plan: Plan) -> str:
    """Of the run's methods that have results, if any has."""
    ranked = [name for name in (*_BY_ACCURACY, *plan.outlines) if name in plan.outlines]
    return next((name for name in ranked if plan.outlines[name].solved.any()), ranked[0])


def require_estimates(plan: Plan, method: str) -> Tracer:
    """Refuse results that are not this run's, or whose fields on the method's grid are gone."""
    plan.require(method)
    outline = plan.outlines[method]
    if not outline.solved.any():
        raise InputError(
            f"{plan.settings.store} has no solved segment of {method} for this run's dates and "
            "isentropes. `pcproxy run` makes them."
        )
    units = (outline.shelf.store.attributes(f"{outline.shelf.group}/tracer") or {}).get("units", "")
    return Tracer(method, outline.recipe.species, "" if units == "unknown" else units)
