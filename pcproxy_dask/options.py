"""The base of every table in a run file."""

from typing import get_args

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Options(BaseModel):
    """A frozen table of settings. The docstring under a field is its line in the manual."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_as_number(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
            raise ValueError("it should not be true or false")
        return value


def tidy_checks(checks: object) -> object:
    """The names in a `trust` key. Another order or letter case is no change of the settings."""
    checks = checks.split(",") if isinstance(checks, str) else checks
    if not isinstance(checks, list | tuple | set):
        return checks
    return sorted({str(check).strip().lower() for check in checks})
