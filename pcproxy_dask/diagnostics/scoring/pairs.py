"""Observations that a run has not seen, each beside its estimates."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.sampling.sampler import Sampler
from pcproxy_dask.diagnostics.scoring.cross_validation import cross_validate
from pcproxy_dask.diagnostics.scoring.matching import Matcher, joined
from pcproxy_dask.diagnostics.scoring.source import read_validating
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.pipeline.air import Air
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.plan import Plan, plan_for_reading
from pcproxy_dask.pipeline.results import observations_of
from pcproxy_dask.pipeline.wind_ingest import WIND, WindIngest
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.sources.observations.frame import Observations
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.transport.span import Span

PAIRINGS = ("colocation", "trajectory")


def matched_pairs(
    settings: Settings,
    runner: Runner,
    *,
    against: Observations | None = None,
    cross: bool = False,
    pairing: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each `test`, `method` and observation, with the unit in `attrs["units"]`.

    Its other columns are time, lon, lat, theta, the nearest isentrope, source, instrument,
    observed, error, estimated and standard_error. Where a method has no estimate, that is NaN.
    `attrs["left_out"]` counts, by reason, the observations that have no row.
    """
    is_named = isinstance(against, pd.DataFrame) or bool(against)
    if cross and (is_named or pairing):
        raise InputError(
            "--cross uses the run's own observations, so takes no --against or --pairing."
        )
    if not (cross or is_named or settings.tables.validation.source):
        raise InputError(
            "Say what to validate against: --against SOURCE, `source` under [validation], or "
            "--cross to withhold some of the run's own observations."
        )
    if cross:
        (parts, units), left_out = cross_validate(settings, runner), dict[str, int]()
    else:
        parts, units, left_out = _compare(settings, runner, against if is_named else None, pairing)
    pairs = joined(parts)
    pairs.attrs = {"units": units, "left_out": left_out}
    return pairs


def _compare(
    settings: Settings, runner: Runner, against: Observations | None, pairing: Sequence[str]
) -> tuple[list[pd.DataFrame], str, dict[str, int]]:
    plan = plan_for_reading(settings)
    methods = _scorable(plan)
    fitted = observations_of(plan, methods[0])
    if not fitted.stored.batches:
        raise InputError(
            f"{settings.store} has lost its observations. `pcproxy run` restores them."
        )
    if unread := [theta for theta in settings.thetas if not fitted.has_rows(theta)]:
        warn(
            f"The store holds no observations at {unread[0]:g} K, so the baselines have no score "
            "there. If a run on other isentropes has replaced them, `pcproxy run` restores them."
        )
    targets, left_out = read_validating(settings, runner, against, fitted)
    samplers = {name: Sampler.of(plan, Air(settings, plan.outlines[name])) for name in methods}
    limits = settings.tables.validation
    matcher = Matcher(
        "against", samplers, fitted.stored, settings.clock, limits, "colocation" in pairing
    )
    if "trajectory" in pairing:
        matcher = _with_winds(matcher, settings, runner)
    tasks = list(matcher.tasks(targets, settings.thetas, settings.dates))
    return runner.run("matching", tasks, len(tasks)), fitted.units, left_out


def _scorable(plan: Plan) -> list[str]:
    """The methods that have any results."""
    begun = [name for name in plan.outlines if plan.objections[name] or _has_fields(plan, name)]
    if not begun:
        store = plan.settings.store
        raise InputError(f"{store} has no results to validate. `pcproxy run` makes them.")
    plan.require(*begun)
    if absent := [name for name in plan.outlines if name not in begun]:
        warn(f"The store has no field of {' or '.join(absent)} yet. `pcproxy run` makes them.")
    return begun


def _has_fields(plan: Plan, method: str) -> bool:
    return method in plan.laid_out and bool(plan.outlines[method].solved.any())


def _with_winds(matcher: Matcher, settings: Settings, runner: Runner) -> Matcher:
    """Bring the store's winds up to the trajectories' reach, as far as the record goes."""
    dates = Span(*settings.clock.days(settings.times[[0, -1]]).tolist())
    reach = settings.tables.validation.trajectory_days + 0.5
    needs = Needs(dates, dates.widened(reach, reach))
    purposes = {"Pairing by trajectory": needs}
    coverage = Coverage(settings, purposes)
    coverage.warn_of_clipping(purposes)
    with claimed(settings.store) as claim, runner.writing(claim):
        motion = Motion(settings, WindIngest(settings, coverage.archive, WIND).run(runner))
    air = {theta: motion.isentrope(theta) for theta in settings.thetas}
    return replace(matcher, air=air, record=coverage.span(needs))
