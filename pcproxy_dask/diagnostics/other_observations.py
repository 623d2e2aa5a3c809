"""How observations and points other than the run's own are read."""

import contextlib
import re
from collections.abc import Iterator

from pcproxy_dask.errors import InputError
from pcproxy_dask.settings.tables import Settings
from pcproxy_dask.settings.validation import ValidationSettings

_KEY = re.compile(r"\bobservations\.(?=date_order|theta|trust|units|strict)")


@contextlib.contextmanager
def validation_options(settings: Settings) -> Iterator[ValidationSettings]:
    """The `[validation]` table, with what it inherits. Within this, refusals name its keys."""
    own, fitted = settings.tables.validation, settings.tables.observations
    inherited = {"species", "theta", "trust"} - own.model_fields_set
    try:
        yield own.model_copy(update={key: getattr(fitted, key) for key in inherited})
    except InputError as error:
        raise InputError(_KEY.sub("validation.", str(error))) from None
