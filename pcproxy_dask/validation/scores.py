"""The scores of Mills (2024, Table 1) and Juckes (2005, Eq. 18), for groups of matched pairs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

GROUPINGS = ("instrument", "latitude")
SCORES = (
    "r",
    "bias",
    "sigma",
    "normalised_bias",
    "normalised_sigma",
    "fac2",
    "rms",
    "within_2se",
    "bias_percent",
    "sigma_percent",
    "bias_in_errors",
    "sigma_in_errors",
)


def score_table(
    pairs: pd.DataFrame, by: Sequence[str] = (), band_degrees: float = 30.0
) -> pd.DataFrame:
    """Scores for each test, isentrope, region and method. Tests and methods keep their order.

    `by` may hold "instrument", to keep instruments apart, and "latitude", for bands in place of
    the two hemispheres.
    """
    pairs = pairs.assign(theta=pairs.get("isentrope", pairs["theta"]))
    keys = ["test", "theta", *(["instrument"] if "instrument" in by else [])]
    width = band_degrees if "latitude" in by else None
    rows = [
        dict(zip(keys, labels, strict=True), region=region, method=method, **scores(scored))
        for _, tested in pairs.groupby("test", sort=False)
        for labels, group in tested.groupby(keys, dropna=False)
        for region, inside in _regions(group["lat"].to_numpy(), width)
        for method, scored in group[inside].groupby("method", sort=False)
    ]
    return pd.DataFrame(rows, columns=[*keys, "region", "method", "count", "missing", *SCORES])


def scores(pairs: pd.DataFrame) -> dict[str, float]:
    """Scores from the columns `observed`, `error`, `estimated` and `standard_error`.

    Differences are estimated minus observed. A score that is not defined is NaN.
    """
    found = pairs[np.isfinite(pairs["estimated"])]
    counts = {"count": len(found), "missing": len(pairs) - len(found)}
    if found.empty:
        return counts | dict.fromkeys(SCORES, np.nan)
    observed, error, estimated, standard_error = (
        found[name].to_numpy(float) for name in ("observed", "error", "estimated", "standard_error")
    )
    difference = estimated - observed
    bias, sigma = difference.mean(), _spread(difference)
    covariance = np.mean((observed - observed.mean()) * (estimated - estimated.mean()))
    in_errors = difference[error > 0] / error[error > 0]
    # The observation's own error is part of the difference, so it is part of what is expected.
    expected = np.hypot(standard_error, np.nan_to_num(error))
    return counts | {
        "r": np.clip(_ratio(covariance, _spread(observed) * _spread(estimated)), -1, 1),
        "bias": bias,
        "sigma": sigma,
        "normalised_bias": _ratio(bias, _spread(observed)),
        "normalised_sigma": _ratio(sigma, _spread(observed)),
        "fac2": _within_factor_of_two(observed, estimated).mean(),
        "rms": np.sqrt(np.mean(difference**2)),
        "within_2se": _mean((np.abs(difference) <= 2 * expected)[np.isfinite(expected)]),
        "bias_percent": _ratio(100 * bias, abs(estimated.mean())),
        "sigma_percent": _ratio(100 * sigma, abs(estimated.mean())),
        "bias_in_errors": _mean(in_errors),
        "sigma_in_errors": _spread(in_errors),
    }


def _within_factor_of_two(observed: np.ndarray, estimated: np.ndarray) -> np.ndarray:
    half, double = observed / 2, observed * 2
    return (np.minimum(half, double) <= estimated) & (estimated <= np.maximum(half, double))


def _mean(values: np.ndarray) -> float:
    return values.mean() if len(values) else np.nan


def _spread(values: np.ndarray) -> float:
    """The standard deviation, dividing by the count. Equal values give exactly zero."""
    return np.std(values - values[0]) if len(values) > 1 else np.nan


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else np.nan


def _regions(lat: np.ndarray, band_degrees: float | None) -> Iterator[tuple[str, np.ndarray]]:
    """The name and the members of the globe, then of each of its parts from north to south."""
    yield "globe", np.ones(len(lat), bool)
    if band_degrees is None:
        yield from (("north", lat >= 0), ("south", lat < 0))
        return
    band = np.floor(np.minimum(lat, 90 - 1e-9) / band_degrees)  # the pole has no band of its own
    for number in np.unique(band)[::-1]:
        edges = np.clip(np.array([number, number + 1]) * band_degrees, -90, 90)
        equatorward, poleward = sorted(np.abs(edges))
        yield f"{equatorward:g}-{poleward:g}{'N' if number >= 0 else 'S'}", band == number
