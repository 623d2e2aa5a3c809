"""Linear least squares, with the standard error of what it predicts."""

from dataclasses import dataclass

import numpy as np

# The columns come from float32 fields, so a combination this much weaker than the rest is rounding.
_RANK_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray  # (term,)
    covariance_root: np.ndarray  # (term, any): times its transpose, the coefficients' covariance
    misfit: np.ndarray  # (observation,) each value less the fit
    leverage: np.ndarray  # (observation,) the share of each value in its own fit

    @property
    def residual(self) -> float:
        """The root mean square of the misfit, unweighted."""
        return float(np.sqrt(np.mean(self.misfit**2)))

    def predict(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fitted value and its standard error (point,), given the terms (point, term)."""
        both = np.vstack([self.coefficients, self.covariance_root.T]) @ terms.T
        return both[0].copy(), np.sqrt(np.einsum("tp,tp->p", both[1:], both[1:]))

    def part(self, terms: slice) -> "Fit":
        """The fit's share in some of its terms."""
        return Fit(
            self.coefficients[terms], self.covariance_root[terms], self.misfit, self.leverage
        )


def least_squares(
    design: np.ndarray, values: np.ndarray, errors: np.ndarray | None = None
) -> Fit | None:
    """Fit `values` (observation,) with the columns of `design`; None if they are not independent.

    There must be more observations than columns, because the covariance is scaled by the misfit.
    `errors` give relative weights. One that is missing or zero counts as the median of the rest.
    """
    count, terms = design.shape
    if count <= terms:
        raise ValueError(f"{count} observations are too few to fit {terms} terms")
    weights = np.ones(count) if errors is None else _weights(errors)
    weighted = design * weights[:, None]
    sizes = np.linalg.norm(weighted, axis=0)
    if not np.all(sizes > 0):
        return None
    left, strengths, right = np.linalg.svd(weighted / sizes, full_matrices=False)
    if strengths[-1] <= _RANK_TOLERANCE * strengths[0]:
        return None
    inverse = right.T / strengths / sizes[:, None]
    coefficients = inverse @ (left.T @ (values * weights))
    misfit = values - design @ coefficients
    scatter = np.linalg.norm(misfit * weights) / np.sqrt(count - terms)
    return Fit(coefficients, scatter * inverse, misfit, np.sum(left**2, axis=1))


def _weights(errors: np.ndarray) -> np.ndarray:
    stated = errors > 0
    if not stated.any():
        return np.ones(len(errors))
    typical = np.median(errors[stated])
    return typical / np.where(stated, errors, typical)
