"""Scores of a run against other observations, or against its own that are withheld."""

import json
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.scoring.cross_validation import cross_validate
from pcproxy_dask.diagnostics.scoring.matching import Matcher, joined
from pcproxy_dask.diagnostics.scoring.source import read_validating
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.methods.interface import Needs
from pcproxy_dask.pipeline.coverage import Coverage
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.results import open_group
from pcproxy_dask.pipeline.status import OTHER_SETTINGS, field_status
from pcproxy_dask.pipeline.wind_ingest import WIND, WindIngest
from pcproxy_dask.settings.tables import Overrides, RunFile, Settings, load_settings
from pcproxy_dask.sources.fetching.addresses import Addresses
from pcproxy_dask.store.claim import claimed
from pcproxy_dask.store.observations import ObservationIndex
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
    groups = _scorable_groups(settings)
    fitted = ObservationIndex.current(settings.store)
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


def _scorable_groups(settings: Settings) -> dict[str, str]:
    """Where each method's results are, of those that have any."""
    groups, unfinished = {}, []
    for method, fields in zip(settings.methods, _statuses(settings), strict=True):
        if (fields == OTHER_SETTINGS).any():
            raise InputError(
                f"The results of {method.name} in {settings.store} were made with other settings. "
                "Give the same --set as to `pcproxy run`, or run again with --overwrite."
            )
        if lacking := (fields == "not_computed").sum():
            unfinished.append(f"{lacking:,} of {method.name}'s {len(fields):,} fields")
        if lacking < len(fields):
            groups[method.name] = group = f"results/{method.name}"
            made_with = json.loads(open_group(settings.store, group, dask=False).attrs["settings"])
            for table in ("winds", "observations"):
                if made_with[table] != settings.shareable(method)[table]:
                    warn(f"The stored results, which are scored, were made with other [{table}].")
    if not groups:
        raise InputError(f"{settings.store} has no results to validate. `pcproxy run` makes them.")
    if unfinished:
        warn(f"The store lacks {' and '.join(unfinished)}. `pcproxy run` makes them.")
    return groups


def _statuses(settings: Settings) -> list[pd.Series]:
    fields = field_status(settings)
    return [fields["status"][fields["method"] == method.name] for method in settings.methods]


def _with_winds(matcher: Matcher, settings: Settings, runner: Runner) -> Matcher:
    """Bring the store's winds up to the trajectories' reach, as far as the record goes."""
    dates = Span(*settings.clock.days(settings.times[[0, -1]]).tolist())
    reach = settings.tables.validation.trajectory_days + 0.5
    needs = Needs(dates, dates.widened(reach, reach))
    coverage = Coverage(settings, {"Pairing by trajectory": needs})
    coverage.warn_of_clipping()
    with claimed(settings.store) as claim, runner.writing(claim):
        winds = WindIngest(settings, coverage.archive, WIND)
        winds.run(runner)
    motion = Motion(settings, winds.arrays)
    air = {theta: motion.isentrope(theta) for theta in settings.thetas}
    return replace(matcher, air=air, record=coverage.span(needs))
