"""What residuals show: that they were fitted, or break an assumption. The thresholds are ours."""

from typing import Any

import numpy as np

from econrep.core.errors import warn
from econrep.core.linalg import magnitude
from econrep.panel.least_squares import centred, unit_length

# The key in the `attrs` of a fit's residuals that names its estimator.
MARK = "residuals of"
# Loose enough for values that were stored in single precision.
_ZERO = 1e-6
# An autocorrelation r multiplies the variance of a correlation by (1 + r²) / (1 - r²): here 1.2.
_TOLERATED_AUTOCORRELATION = 0.3


def fitted_by(series: Any, values: np.ndarray) -> str:
    """The estimator that left these (N, T) residuals, or "" if there is no sign of one.

    pandas drops the mark when a series is put into a frame. A balanced panel with more units than
    periods still shows it: every unit is orthogonal to the intercept and to two or more means.
    """
    if estimator := getattr(series, "attrs", {}).get(MARK):
        return estimator
    values = values[:, ~np.isnan(values).all(axis=0)]
    values = values[~np.isnan(values).all(axis=1)]
    if len(values) < values.shape[1] or np.isnan(values).any() or not has_zero_means(values.T):
        return ""
    lengths = np.linalg.svd(values / magnitude(values), compute_uv=False)
    return "CCE" if np.sum(lengths < _ZERO * lengths[0]) >= 3 else ""


def has_zero_means(values: np.ndarray) -> bool:
    """Whether every column sums to zero, but for rounding."""
    values = values / magnitude(values)
    return bool(np.abs(np.nansum(values, axis=0)).sum() < _ZERO * np.nansum(np.abs(values)))


def mention_autocorrelation(
    values: np.ndarray,
    used: np.ndarray,
    consequence: str,
    tolerated: float = _TOLERATED_AUTOCORRELATION,
) -> None:
    """Warn if the units' mean first-order autocorrelation is large, and far beyond chance."""
    z = np.where(used, values, 0.0)
    z = unit_length(centred(z / magnitude(z, axis=1), used))
    varies = z.any(axis=1)
    if varies.any():
        # Removing a unit's mean takes 1 / T from its autocorrelation.
        r = np.mean(np.vecdot(z[:, 1:], z[:, :-1])[varies] + 1 / used[varies].sum(axis=1))
        if abs(r) > max(tolerated, 4 / np.sqrt(used.sum())):
            warn(f"An autocorrelation of {r:.2f} remains within units, so {consequence}")


def mention_unequal_variances(values: np.ndarray) -> None:
    """The noise in the means is common to all residuals, and a quiet unit's are full of it.

    Random signs do not recreate all of that. The gap grows with T, and with the ratio of the
    variances' arithmetic mean to their harmonic mean.
    """
    variances = np.nanvar(values, axis=1)
    periods = np.median(np.sum(~np.isnan(values), axis=1))
    if (variances.mean() * np.mean(1 / variances) - 1) * periods > 12:
        warn(
            "The units' residual variances are very unequal. After cce the test over all pairs "
            "then rejects too often. A test between neighbours, with weights=, does not."
        )
