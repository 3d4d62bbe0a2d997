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
    traces = weights.diagonal().sum(), weights.power(2).sum()
    return _standardised(residual, weights @ residual, basis, weights @ basis, *traces)


def rotated_moran(values: np.ndarray, basis: np.ndarray, y: np.ndarray, deleted: int = 0) -> Moran:
    """The same from the eigenvalues and rotated data, in which `deleted` rows are all zero."""
    residual = residualise(basis, y)
    lagged_basis = values[:, None] * basis
    traces = values.sum(), values @ values
    return _standardised(residual, values * residual, basis, lagged_basis, *traces, deleted)


def _standardised(
    residual: np.ndarray,
    lagged_residual: np.ndarray,
    basis: np.ndarray,
    lagged_basis: np.ndarray,
    trace: float,
    trace_of_square: float,
    deleted: int = 0,
) -> Moran:
    # tr(MW) and tr(MWMW) need only n x k products, because M = I - QQ'.
    d = basis.shape[0] - basis.shape[1] - deleted
    inner = basis.T @ lagged_basis
    t1 = trace - inner.trace()
    t2 = trace_of_square - 2 * np.vdot(lagged_basis, lagged_basis) + np.vdot(inner, inner)
    spread = d * t2 - t1**2
    total = residual @ residual
    if spread <= 1e-12 * d * trace_of_square or total == 0:
        return Moran(math.nan, t1 / d, 0.0)
    return Moran(residual @ lagged_residual / total, t1 / d, math.sqrt(2 * spread / (d + 2)) / d)
