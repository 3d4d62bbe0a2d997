"""Moran's I of regression residuals, with its exact mean and variance under normal errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from econrep.core.linalg import residualise


class Moran(NamedTuple):
    """I = u'Wu / u'u, without the factor n / S0, which cancels in `z`."""

    i: float
    mean: float
    sd: float

    @property
    def z(self) -> float:
        return (self.i - self.mean) / self.sd if self.sd > 0 else math.nan


def residual_moran(weights: Any, basis: np.ndarray, y: np.ndarray) -> Moran:
    """From symmetric sparse weights and an orthonormal basis of the regressors."""
    residual = residualise(basis, y)
    traces = weights.diagonal().sum(), weights.data @ weights.data
    return _from_lags(residual, weights @ residual, basis, weights @ basis, *traces)


def rotated_moran(values: np.ndarray, basis: np.ndarray, y: np.ndarray) -> Moran:
    """The same from the eigenvalues and rotated data."""
    residual = residualise(basis, y)
    lagged_basis = values[:, None] * basis
    traces = values.sum(), values @ values
    return _from_lags(residual, values * residual, basis, lagged_basis, *traces)


def standardised(
    df: int, top: float, bottom: float, first: float, second: float, all_squares: float
) -> Moran:
    """From the residual degrees of freedom, u'Wu, u'u, and the traces of MW, MWMW and WW."""
    spread = df * second - first**2
    if spread <= 1e-12 * df * all_squares or bottom == 0:
        return Moran(math.nan, first / df, 0.0)
    return Moran(top / bottom, first / df, math.sqrt(2 * spread / (df + 2)) / df)


def _from_lags(
    residual: np.ndarray,
    lagged_residual: np.ndarray,
    basis: np.ndarray,
    lagged_basis: np.ndarray,
    trace: float,
    all_squares: float,
) -> Moran:
    # tr(MW) and tr(MWMW) need only n x k products, because M = I - QQ'.
    inner = basis.T @ lagged_basis
    first = trace - inner.trace()
    second = all_squares - 2 * np.vdot(lagged_basis, lagged_basis) + np.vdot(inner, inner)
    top, bottom = residual @ lagged_residual, residual @ residual
    return standardised(len(basis) - basis.shape[1], top, bottom, first, second, all_squares)
