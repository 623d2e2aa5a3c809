"""What the statistical methods learn from the values alone: scale, sign, and which are wild."""

from statistics import NormalDist

import numpy as np

WILD = 4.0  # standard deviations


def centre_and_spread(value: np.ndarray) -> tuple[float, float]:
    """Like the mean and standard deviation, but unmoved by a few wild values.

    Both scale with the values. The spread is positive even if the values are all the same.
    """
    trimmed = min(max(1, len(value) // 20), (len(value) - 1) // 3)
    ordered = np.sort(value)
    low, high = ordered[trimmed], ordered[-1 - trimmed]
    centre = float(np.mean(np.clip(value, low, high)))
    if high == low:
        sizes = np.abs(value[value != 0])
        return centre, float(np.median(sizes)) / 10 if len(sizes) else 1.0
    # How far below the mean `low` would be if the values were normal (Blom 1958).
    depth = -NormalDist().inv_cdf((trimmed + 0.625) / (len(value) + 0.25))
    return centre, float((high - low) / (2 * depth))


def is_signed(value: np.ndarray, error: np.ndarray) -> bool:
    """Whether more values are negative than noise of this size makes of a mixing ratio.

    Leave out wild values, and give every value an error.
    """
    return bool(np.count_nonzero(value < -3 * error) > 0.01 * len(value))


def wild_variance(residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Variance to add to each observation's, given its misfit and the variance expected of that.

    It is zero up to `WILD` standard deviations. From there it rises smoothly, and so steeply that
    the wilder an observation is, the less it moves the field.
    """
    excess = np.clip(residual**2 / variance - WILD**2, 0, 1e12)
    return variance * excess**2 / WILD**2
