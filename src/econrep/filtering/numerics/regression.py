"""The regressions that follow the selection of eigenvectors."""

from typing import NamedTuple

import numpy as np

from econrep.core.errors import InputError
from econrep.core.linalg import residualise
from econrep.filtering.numerics.spectrum import Rotated, orthonormal, spans

COV_TYPES = ("HC1", "HC0", "nonrobust")


class LinearFit(NamedTuple):
    """The covariance of `beta` is ``scores @ scores.T``."""

    beta: np.ndarray
    scores: np.ndarray
    df: int

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(np.vecdot(self.scores, self.scores))


def least_squares(
    x: np.ndarray, y: np.ndarray, df: int, cov_type: str, vectors: np.ndarray
) -> LinearFit:
    """OLS on rotated x and y. With no degrees of freedom `df`, the standard errors are NaN."""
    basis, triangle = np.linalg.qr(x)
    if (np.abs(triangle.diagonal()) <= 1e-10 * np.abs(x).max(axis=0)).any():
        raise InputError(
            "The selected eigenvectors are collinear with the regressors, so the coefficients "
            "are not identified. Use local_slope, which selects nothing."
        )
    influence = np.linalg.inv(triangle) @ basis.T
    beta = influence @ y
    residual = residualise(basis, y)
    if df < 1:
        return LinearFit(beta, np.full((len(beta), 1), np.nan), df)
    if cov_type == "nonrobust":
        return LinearFit(beta, influence * np.sqrt(residual @ residual / df), df)
    # Heteroskedasticity belongs to places, so the sandwich is formed on the map.
    on_map = np.vstack([influence, residual]) @ vectors.T
    correction = np.sqrt(len(y) / df) if cov_type == "HC1" else 1.0
    return LinearFit(beta, correction * on_map[:-1] * on_map[-1], df)


def post_selection(data: Rotated, selected: np.ndarray, cov_type: str) -> LinearFit:
    """OLS of y on x and the selected eigenvectors, as if these had been fixed in advance."""
    df = len(data.y) - data.x.shape[1] - len(selected)
    x, y = project_off(data.x, selected), project_off(data.y, selected)
    return least_squares(x, y, df, cov_type, data.vectors)


def partial_regression(data: Rotated, gamma: np.ndarray, cov_type: str) -> LinearFit:
    """Equation 4.8: y less the shrunken filter, on x less the selected eigenvectors.

    If x spans the constant, y is centred, which keeps its level out of the standard errors. The
    coefficients are then those of `post_selection`, as centring would move the intercept.
    """
    selected, (n, k) = np.flatnonzero(gamma), data.x.shape
    x = project_off(data.x, selected)
    if not spans(data.x, data.ones):
        return least_squares(x, data.y - gamma, n - k, cov_type, data.vectors)
    centred = data.y - data.ones * (data.ones @ data.y) / n
    fit = least_squares(x, centred - gamma, n - k, cov_type, data.vectors)
    return fit._replace(beta=post_selection(data, selected, "nonrobust").beta)


def residual_sd(data: Rotated) -> float:
    residual = residualise(orthonormal(data.x), data.y)
    return float(np.sqrt(residual @ residual / (len(residual) - data.x.shape[1])))


def project_off(rotated: np.ndarray, selected: np.ndarray) -> np.ndarray:
    result = rotated.copy()
    result[selected] = 0
    return result
