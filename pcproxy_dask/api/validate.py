"""Scores of a run against other observations, or against its own that are withheld."""

from collections.abc import Sequence

import pandas as pd

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.scoring.pairs import PAIRINGS, matched_pairs
from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.tables import Overrides, RunFile, load_settings
from pcproxy_dask.sources.observations.frame import Observations
from pcproxy_dask.validation.scores import GROUPINGS, score_table


def validate(
    run_file: RunFile,
    overrides: Overrides = None,
    *,
    against: Observations | None = None,
    cross: bool = False,
    by: str | Sequence[str] = (),
    pairing: str | Sequence[str] = (),
    pairs: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Scores for each test, isentrope, region and method, beside baselines that ignore the winds.

    `against` names independent observations, or is a DataFrame of them; by default, the run file's
    `[validation]` names them. `attrs["left_out"]` counts those that cannot be scored, by reason.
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


def _chosen(flag: str, names: str | Sequence[str], known: Sequence[str]) -> list[str]:
    listed = names if isinstance(names, str) else ",".join(names)
    chosen = listed.lower().replace(",", " ").split()
    if unknown := [name for name in chosen if name not in known]:
        raise InputError(f"{flag} cannot be '{unknown[0]}'; choose {' or '.join(known)}, or both.")
    return chosen
