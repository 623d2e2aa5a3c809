"""The report's scores against independent observations."""

import pandas as pd

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.diagnostics.scoring.pairs import matched_pairs
from pcproxy_dask.diagnostics.scoring.source import describe_left_out
from pcproxy_dask.errors import InputError, warn
from pcproxy_dask.settings.cluster import ClusterSettings
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.validation.scores import score_table
from pcproxy_dask.views.agreement import plot_validation
from pcproxy_dask.views.page import Part, Picture, Table

_EXPLANATION = (
    "Differences are estimated minus observed; σ is their standard deviation. The baselines ignore "
    "the winds: one is the mean of the hemisphere's observations within a day, the local one a "
    "weighted mean of the nearest. Honest standard errors put about 95% within two of them."
)


def score_parts(settings: Settings, against: list[str]) -> list[Part]:
    """A fault in `against` is raised. One in the run file's source only costs the scores."""
    if not (against or settings.tables.validation.source):
        return ["None: no independent observations were named, by --against or under [validation]."]
    try:
        # The current client, or one local worker: a report should not wait in a batch queue.
        with Runner(ClusterSettings(workers=1), progress=False) as runner:
            pairs = matched_pairs(settings, runner, against=against)
    except InputError as error:
        if against:
            raise
        warn(f"The report has no scores. {error}")
        return [f"None. {error}"]
    caption = "Estimates at the independent observations of every date and isentrope."
    left_out = [describe_left_out(counts)] if (counts := pairs.attrs["left_out"]) else []
    return [
        _EXPLANATION,
        *left_out,
        Table.of(_scores(pairs)),
        Picture.of(plot_validation(pairs), caption),
    ]


def _scores(pairs: pd.DataFrame) -> pd.DataFrame:
    table = score_table(pairs)
    units = f" ({pairs.attrs['units']})" if pairs.attrs["units"] else ""
    return pd.DataFrame(
        {
            "isentrope": [f"{theta:g} K".replace("nan K", "column") for theta in table.theta],
            "region": table.region,
            "method": table.method,
            "pairs": table["count"],
            "no estimate": table.missing,
            f"rms{units}": table.rms,
            f"bias{units}": table.bias,
            f"σ{units}": table.sigma,
            "r": table.r,
            "within a factor of 2 (%)": 100 * table.fac2,
            "within 2 standard errors (%)": 100 * table.within_2se,
        }
    )
