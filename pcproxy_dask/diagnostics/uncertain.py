"""Values whose errors know their correlation, so that any weighted sum of them has a true error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from pcproxy_dask.errors import warn
from pcproxy_dask.methods.interface import ERROR_DRAWS, Estimate, Status

OK = "ok"


@dataclass(frozen=True)
class Uncertain:
    """Where there is no value, or no known error, there is NaN."""

    value: np.ndarray  # (point,)
    error: np.ndarray  # (point,) the standard error
    draws: np.ndarray  # (point, draw) possible errors, whose rms is `error`; or (point, 1) of NaN

    @classmethod
    def none(cls, count: int) -> Self:
        return cls.without_draws(np.full(count, np.nan), np.full(count, np.nan))

    @classmethod
    def without_draws(cls, value: np.ndarray, error: np.ndarray) -> Self:
        return cls(value, error, _no_draws(len(value)))

    @classmethod
    def from_draws(cls, value: np.ndarray, draws: np.ndarray) -> Self:
        return cls(value, _rms(draws), draws)

    @classmethod
    def interpolated(cls, estimate: Estimate, weights: scipy.sparse.csr_array) -> Self:
        """A field at some points, by weights (point, node). Its error is interpolated likewise."""
        if estimate.status != Status.OK:
            return cls.none(weights.shape[0])
        values, count = estimate.values, weights.shape[0]
        error = np.abs(weights @ values.get("standard_error", np.full(weights.shape[1], np.nan)))
        draws = weights @ _draws(estimate) if ERROR_DRAWS in values else _no_draws(count)
        return cls(weights @ values["tracer"], error, _scaled(draws, error))

    @classmethod
    def mean(cls, estimate: Estimate, weights: np.ndarray) -> Self:
        """The one sum of a field with weights (node,)."""
        if estimate.status != Status.OK:
            return cls.none(1)
        used = np.flatnonzero(weights)  # the rest may be NaN
        row, values = weights[None, used], estimate.values
        draws = row @ _draws(estimate)[used] if ERROR_DRAWS in values else _no_draws(1)
        return cls.from_draws(row @ np.asarray(values["tracer"])[used], draws)

    def __getitem__(self, rows: np.ndarray | slice) -> "Uncertain":
        return Uncertain(self.value[rows], self.error[rows], self.draws[rows])


class Sum:
    """Builds up a weighted sum of `Uncertain` terms at each of some points."""

    def __init__(self, count: int) -> None:
        self._value, self._bound = np.zeros((2, count))
        self._terms = np.zeros(count, int)
        self._draws = np.zeros((count, 1), np.float32)

    def add(self, rows: np.ndarray, weights: np.ndarray, term: Uncertain) -> None:
        """`rows` are the term's distinct places among the points."""
        self._value[rows] += weights * term.value
        self._bound[rows] += np.abs(weights) * term.error
        self._terms[rows] += 1
        self._draws = _widened(self._draws, term.draws.shape[1])
        self._draws[rows] += weights.astype(np.float32)[:, None] * term.draws

    def total(self, *, same_air: bool = False) -> Uncertain:
        """One term keeps its own error, and so do several that are of the `same_air`.

        The error of any other sum is known only from the draws.
        """
        value = np.where(self._terms > 0, self._value, np.nan)
        error = np.where(same_air | (self._terms == 1), self._bound, _rms(self._draws))
        error[np.isnan(value)] = np.nan
        return Uncertain(value, error, _scaled(self._draws, error))


def joined(parts: Sequence[Uncertain]) -> Uncertain:
    width = max(part.draws.shape[1] for part in parts)
    return Uncertain(
        np.concatenate([part.value for part in parts]),
        np.concatenate([part.error for part in parts]),
        np.concatenate([_widened(part.draws, width) for part in parts]),
    )


def draw_columns(draws: np.ndarray) -> dict[str, np.ndarray]:
    return {f"error_draw_{number}": draw for number, draw in enumerate(draws.T, start=1)}


def why_no_field(status: Status) -> str:
    return f"no field: {status.name.lower().replace('_', ' ')}"


def warn_of_no_draws(method: str, what: str) -> None:
    remedy = "Only kriging keeps them."
    if method == "kriging":
        remedy = "An earlier version made them; `pcproxy run --overwrite` adds the draws."
    warn(
        f"The standard error of {what} is unavailable, and is left as NaN. It depends on how "
        f"errors are correlated, and these results of {method} have no error draws. {remedy}"
    )


def _draws(estimate: Estimate) -> np.ndarray:
    """In the tracer's unit (node, draw)."""
    draws = np.asarray(estimate.values[ERROR_DRAWS] * estimate.values["standard_error"])
    return np.ascontiguousarray(draws.T, np.float32)


def _no_draws(count: int) -> np.ndarray:
    return np.full((count, 1), np.nan, np.float32)


def _widened(draws: np.ndarray, width: int) -> np.ndarray:
    return draws.repeat(width, axis=1) if draws.shape[1] < width else draws


def _rms(draws: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("pd,pd->p", draws, draws) / draws.shape[1]).astype(float)


def _scaled(draws: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The standard error is better known than the rms of a few draws."""
    return draws * (error / np.maximum(_rms(draws), 1e-30)).astype(np.float32)[:, None]
