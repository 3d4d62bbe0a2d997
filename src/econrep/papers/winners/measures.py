"""Statistics of simulated estimates and intervals, each with its Monte Carlo standard error."""

from typing import NamedTuple

import numpy as np


class Measure(NamedTuple):
    value: float
    std_error: float


def share(hits: np.ndarray) -> Measure:
    """The error adds one hit and one miss, so that a share of 0 or 1 is not taken as certain."""
    if len(hits) == 0:
        return Measure(np.nan, np.nan)
    smoothed = (hits.sum() + 1) / (len(hits) + 2)
    return Measure(hits.mean(), np.sqrt(smoothed * (1 - smoothed) / len(hits)))


def quantile(values: np.ndarray, level: float) -> Measure:
    """The error is read from the order statistics two binomial standard errors to either side."""
    margin = 2 * np.sqrt(level * (1 - level) / len(values))
    levels = np.clip([level - margin, level, level + margin], 0, 1)
    low, middle, high = np.quantile(values, levels, method="inverted_cdf")
    return Measure(middle, (high - low) / 4 if np.isfinite([low, high]).all() else np.nan)


def of_estimator(errors: np.ndarray) -> dict[str, Measure]:
    overshoot = share(errors > 0)
    return {
        "median_bias": quantile(errors, 0.5),
        "probability_bias": Measure(overshoot.value - 0.5, overshoot.std_error),
        "median_abs_error": quantile(np.abs(errors), 0.5),
    }


def covers(lower: np.ndarray, upper: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return (lower <= truth) & (truth <= upper)


def lengths(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """As a lead vanishes both conditional ends run off together, but so does their distance."""
    return np.subtract(upper, lower, out=np.full(len(lower), np.inf), where=np.isfinite(lower))
