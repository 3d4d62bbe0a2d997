"""The regressions that follow selection. All arrays but `vectors` are rotated."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2  # unlike NumPy's norm, it cannot overflow
from scipy.linalg.lapack import dtrtri

from econrep.core.errors import InputError
from econrep.core.linalg import residualise, row_lengths
from econrep.filtering.spectrum import orthonormal, thin_qr

COV_TYPES = ("HC1", "HC0", "nonrobust")


class LinearFit(NamedTuple):
    """The covariance of `beta` is ``scores @ scores.T``."""

    beta: np.ndarray
    scores: np.ndarray
    df: int

    @property
    def se(self) -> np.ndarray:
        return np.array([dnrm2(row) for row in self.scores])


def correlation(scores: np.ndarray) -> np.ndarray:
    """Of the estimates. Unlike their covariance, it cannot overflow."""
    lengths = row_lengths(scores)[:, None]
    directions = scores / np.where(lengths > 0, lengths, 1)
    return directions @ directions.T


def least_squares(
    x: np.ndarray, y: np.ndarray, df: int, cov_type: str, vectors: np.ndarray
) -> LinearFit:
    """OLS with `df` residual degrees of freedom; with none, the standard errors are NaN."""
    basis, triangle = thin_qr(x)
    if (np.abs(triangle.diagonal()) <= 1e-10 * np.abs(x).max(axis=0)).any():
        raise InputError(
            "The selected eigenvectors are collinear with the regressors, so the coefficients "
            "are not identified. Use local_slope, which selects nothing."
        )
    influence = dtrtri(triangle)[0] @ basis.T
    beta = influence @ y
    residual = residualise(basis, y)
    if df < 1:
        return LinearFit(beta, np.full((len(beta), 1), np.nan), df)
    if cov_type == "nonrobust":
        return LinearFit(beta, influence * (dnrm2(residual) / np.sqrt(df)), df)
    # Heteroskedasticity belongs to places, so the sandwich is formed on the map.
    on_map = np.vstack([influence, residual]) @ vectors.T
    correction = np.sqrt(len(y) / df) if cov_type == "HC1" else 1.0
    return LinearFit(beta, correction * on_map[:-1] * on_map[-1], df)


def post_selection(
    x: np.ndarray, y: np.ndarray, selected: np.ndarray, cov_type: str, vectors: np.ndarray
) -> LinearFit:
    """OLS of y on x and the selected eigenvectors, as if these had been fixed in advance."""
    df = len(y) - x.shape[1] - len(selected)
    return least_squares(project_off(x, selected), project_off(y, selected), df, cov_type, vectors)


def partial_regression(
    x: np.ndarray, y: np.ndarray, gamma: np.ndarray, cov_type: str, vectors: np.ndarray
) -> LinearFit:
    """Mi-Lasso's last step: y less the shrunken filter, on x less the selected eigenvectors."""
    filtered = project_off(x, np.flatnonzero(gamma))
    return least_squares(filtered, y - gamma, len(y) - x.shape[1], cov_type, vectors)


def invariant_regression(
    x: np.ndarray,
    y: np.ndarray,
    ones: np.ndarray,
    gamma: np.ndarray,
    cov_type: str,
    vectors: np.ndarray,
) -> LinearFit:
    """The partial regression for an x that spans the constant, indifferent to every origin.

    Centring y keeps its level out of the standard errors. The coefficients are those of
    `post_selection`, which that centring would move in the intercept alone.
    """
    centred = y - ones * (ones @ y) / len(y)
    fit = partial_regression(x, centred, gamma, cov_type, vectors)
    return fit._replace(beta=post_selection(x, y, np.flatnonzero(gamma), "nonrobust", vectors).beta)


def residual_sd(x: np.ndarray, y: np.ndarray) -> float:
    basis = orthonormal(x)
    return float(dnrm2(residualise(basis, y)) / np.sqrt(len(y) - x.shape[1]))


def project_off(rotated: np.ndarray, selected: np.ndarray) -> np.ndarray:
    result = rotated.copy()
    result[selected] = 0
    return result
