"""Recognising fitted residuals, to which the null distributions for raw data do not apply."""

from typing import Any

import numpy as np
import pandas as pd

from econrep.core.linalg import magnitude

_MARK = "residuals of"
# Loose enough for values that were stored in single precision.
_ZERO = 1e-6


def marked(resid: pd.Series, estimator: str) -> pd.Series:
    resid.attrs[_MARK] = estimator
    return resid


def fitted_by(series: Any, values: np.ndarray) -> str:
    """The estimator that left these (N, T) residuals, or "" if there is no sign of one.

    pandas drops the mark when a series is put into a frame. A balanced panel with more units than
    periods still shows it: every unit is orthogonal to the intercept and to two or more means.
    """
    if estimator := getattr(series, "attrs", {}).get(_MARK):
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
