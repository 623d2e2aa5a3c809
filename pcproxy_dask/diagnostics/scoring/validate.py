"""Scores of a run against other observations, or against its own that are withheld."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.scoring.cross_validation import cross_validate
from pcproxy_dask.diagnostics.scoring.matching import Matcher, joined
from pcproxy_dask.diagnostics.scoring.source import read_validating
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.interface import Needs, Status
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.plan import Plan, plan_for_reading
from pcproxy_dask.pipeline.results import observations_of
from pcproxy_dask.pipeline.wind_ingest import WIND, WindIngest
from pcproxy_dask.settings.tables import Overrides, RunFile, Settings, load_settings
from pcproxy_dask.sources.fetching.addresses import Addresses
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.transport.span import Span
from pcproxy_dask.validation.scores import GROUPINGS, score_table

PAIRINGS = ("colocation", "trajectory")


def validate(
    run_file: RunFile,
    overrides: Overrides = None,
    *,
    against: Addresses | None = None,
    cross: bool = False,
    by: str | Sequence[str] = (),
    pairing: str | Sequence[str] = (),
    pairs: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Scores for each test, isentrope, region and method, beside baselines that ignore the winds.

    `against` names independent observations; by default, the run file's `[validation]` does.
    `cross` withholds the run's own instead, in random halves and by whole days. `by` may hold
    "instrument" and "latitude". `pairing` may hold "colocation" and "trajectory", which compare
    the two sets of observations with no analysis. Differences are estimated minus observed, in the
    unit `attrs["units"]`. `pairs` returns each observation with its estimates in place of the
    scores. The other arguments are those of `run`.
    """
    by, pairing = _chosen("--by", by, GROUPINGS), _chosen("--pairing", pairing, PAIRINGS)
    settings = load_settings(run_file, overrides)
    cluster = settings.tables.cluster
    with Runner(cluster, workers=workers, scheduler=scheduler, progress=progress) as runner:
        matched = matched_pairs(settings, runner, against=against, cross=cross, pairing=pairing)
    if pairs:
        return matched
    table = score_table(matched, by, settings.tables.validation.band_degrees)
    table.attrs = matched.attrs
    return table


def matched_pairs(
    settings: Settings,
    runner: Runner,
    *,
    against: Addresses | None = None,
    cross: bool = False,
    pairing: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each `test`, `method` and observation, with the unit in `attrs["units"]`.

    Its other columns are time, lon, lat, theta, source, instrument, observed, error, estimated
    and standard_error. Where a method has no estimate, that is NaN.
    """
    if cross and (against or pairing):
        raise InputError(
            "--cross uses the run's own observations, so takes no --against or --pairing."
        )
    if not (cross or against or settings.tables.validation.source):
        raise InputError(
            "Say what to validate against: --against SOURCE, `source` under [validation], or "
            "--cross to withhold some of the run's own observations."
        )
    if cross:
        parts, units = cross_validate(settings, runner)
    else:
        parts, units = _compare(settings, runner, against, pairing)
    pairs = joined(parts)
    pairs.attrs["units"] = units
    return pairs


def _chosen(flag: str, names: str | Sequence[str], known: Sequence[str]) -> list[str]:
    listed = names if isinstance(names, str) else ",".join(names)
    chosen = listed.lower().replace(",", " ").split()
    if unknown := [name for name in chosen if name not in known]:
        raise InputError(f"{flag} cannot be '{unknown[0]}'; choose {' or '.join(known)}, or both.")
    return chosen


def _compare(
    settings: Settings, runner: Runner, against: Addresses | None, pairing: Sequence[str]
) -> tuple[list[pd.DataFrame], str]:
    plan = plan_for_reading(settings)
    groups = _scorable_groups(plan)
    fitted = observations_of(plan, next(iter(groups)))
    if not fitted.stored.batches:
        raise InputError(
            f"{settings.store} has lost its observations. `pcproxy run` restores them."
        )
    if unread := [theta for theta in settings.thetas if not fitted.has_rows(theta)]:
        warn(
            f"The store holds no observations at {unread[0]:g} K, so the baselines have no score "
            "there. If a run on other isentropes has replaced them, `pcproxy run` restores them."
        )
    targets = read_validating(settings, runner, against, fitted)
    limits = settings.tables.validation
    matcher = Matcher(
        "against", groups, fitted.stored, settings.clock, limits, "colocation" in pairing
    )
    if "trajectory" in pairing:
        matcher = _with_winds(matcher, settings, runner)
    tasks = list(matcher.tasks(targets, settings.times))
    return runner.run("matching", tasks, len(tasks)), fitted.units


def _scorable_groups(plan: Plan) -> dict[str, str]:
    """Where each method's results are, of those that have any."""
    begun = [name for name, flags in plan.flags.items() if (flags != Status.NOT_COMPUTED).any()]
    if not begun:
        store = plan.settings.store
        raise InputError(f"{store} has no results to validate. `pcproxy run` makes them.")
    plan.require(*begun)
    if absent := [name for name in plan.outlines if name not in begun]:
        warn(f"The store has no field of {' or '.join(absent)} yet. `pcproxy run` makes them.")
    return {name: plan.outlines[name].shelf.group for name in begun}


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
