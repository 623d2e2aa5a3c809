"""What is done, skipped or missing."""

import numpy as np
import pandas as pd

from pcproxy_dask.clock import seconds
from pcproxy_dask.methods.interface import Method, Status
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.results import open_group, stored_methods, warn_if_outdated
from pcproxy_dask.settings.tables import Overrides, RunFile, Settings, load_settings

OTHER_SETTINGS = "other_settings"

MEANINGS = {
    "ok": "done",
    "not_computed": "missing",
    "too_few_observations": "skipped: too few observations",
    "not_converged": "skipped: the solver did not converge",
    "singular_fit": "skipped: the observations or winds do not determine the fit",
    OTHER_SETTINGS: "missing: the store's were made with other settings",
}


def status(run_file: RunFile, overrides: Overrides = None) -> pd.DataFrame:
    """A row for each field of the run, with its `method`, `theta`, `time` and `status`.

    The status is one of the results' flag meanings, or `other_settings`. Only the store is read,
    so a change in an input file does not show here.
    """
    return field_status(load_settings(run_file, overrides))


def field_status(settings: Settings) -> pd.DataFrame:
    stored = stored_methods(settings.store)
    for name in set(stored) & set(settings.tables.methods):
        warn_if_outdated(settings.store, name)
    flags = [
        _flags(settings, method) if method.name in stored else _all(settings, Status.NOT_COMPUTED)
        for method in settings.methods
    ]
    fields = pd.MultiIndex.from_product(
        [list(settings.tables.methods), list(settings.thetas), settings.times],
        names=["method", "theta", "time"],
    ).to_frame(index=False)
    meanings = [*(flag.name.lower() for flag in Status), OTHER_SETTINGS]
    return fields.assign(status=pd.Categorical.from_codes(np.ravel(flags), meanings))


def _flags(settings: Settings, method: Method) -> np.ndarray:
    """Codes (theta, time)."""
    if Outline(settings, method).setting_changes():
        return _all(settings, len(Status))
    flags = open_group(settings.store, f"results/{method.name}", dask=False)["status"].load()
    flags = flags.assign_coords(time=seconds(flags["time"])).reindex(
        time=seconds(settings.times), theta=list(settings.thetas), fill_value=Status.NOT_COMPUTED
    )
    return flags.values.T


def _all(settings: Settings, code: int) -> np.ndarray:
    return np.full((len(settings.thetas), len(settings.times)), code)
