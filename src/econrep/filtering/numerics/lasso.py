"""Choosing eigenvectors by the Lasso. All arrays are rotated; see `spectrum`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from econrep.core.linalg import residualise
from econrep.filtering.numerics.moran import residual_moran
from econrep.filtering.numerics.regression import LinearFit, partial_regression
from econrep.filtering.numerics.spectrum import Rotated, leverage, orthonormal, redundant, spans

# Below this share of the largest residual, a threshold is lost in rounding. The selected set has
# long stopped changing by then.
_SMALLEST_THRESHOLD = 1e-9


class Lasso(NamedTuple):
    """Coefficients of the regressors (k,) and of the eigenvectors (n,)."""

    beta: np.ndarray
    gamma: np.ndarray
    converged: bool = True

    @property
    def selected(self) -> np.ndarray:
        return np.flatnonzero(self.gamma)


class MiLassoFit(NamedTuple):
    z: float
    penalty: float
    lasso: Lasso
    regression: LinearFit


class _HuberFits:
    """Huber regressions of one outcome on several sets of columns, each kept warm."""

    def __init__(self, columns: np.ndarray, grams: np.ndarray, y: np.ndarray) -> None:
        from econrep.filtering.numerics.huber import solve_folds  # Numba is slow to import

        count, p, n = columns.shape
        self._solve = solve_folds
        self.columns, self.grams = np.ascontiguousarray(columns), grams
        self.factors = np.zeros_like(self.grams)
        self.coefficients = np.zeros((count, p))
        self.residuals = np.tile(y, (count, 1))
        self.clipped = self.residuals.copy()
        self.sides = np.zeros((count, n), dtype=np.int8)
        self.converged = True

    def solve(self, thresholds: np.ndarray) -> None:
        state = self.coefficients, self.residuals, self.sides, self.grams, self.factors
        self.converged &= self._solve(self.columns, thresholds, *state, self.clipped)


def solve_lasso(x: np.ndarray, y: np.ndarray, thresholds: np.ndarray) -> Lasso:
    """Minimise ||y - x beta - gamma||^2 / 2 + sum(thresholds * |gamma|), exactly."""
    basis, triangle = np.linalg.qr(x)
    fitted = basis.T @ y
    residual = y - basis @ fitted
    unit = np.abs(residual).max()
    limits = np.maximum(thresholds / unit, _SMALLEST_THRESHOLD)
    limits[redundant(basis)] = math.inf
    problem = _HuberFits(basis.T[None], np.eye(x.shape[1])[None], residual / unit)
    problem.solve(limits)
    residual = problem.residuals[0]
    beta = np.linalg.solve(triangle, fitted + unit * problem.coefficients[0])
    excess = residual - np.clip(residual, -limits, limits)
    # A row that sits on its threshold has a zero coefficient, whichever way rounding falls.
    gamma = unit * np.where(np.abs(excess) > 1e-9 * limits, excess, 0.0)
    return Lasso(beta, gamma, problem.converged)


def exact_lasso(data: Rotated, penalty: float) -> Lasso:
    """Solve the Lasso that glmnet's defaults pose when `penalty` is its lambda.

    glmnet fits a constant, divides the loss by n, rescales penalty factors to
    sum to the number of columns, and standardises each column.
    """
    x, ones = data.x, data.ones
    n, k = x.shape
    columns = x if spans(x, ones) else np.column_stack([x, ones])
    spread = np.sqrt(np.maximum(1 / n - (ones / n) ** 2, 1e-30))
    with np.errstate(over="ignore"):
        lasso = solve_lasso(columns, data.y, penalty * (n + columns.shape[1] - 1) * spread)
    return lasso._replace(beta=lasso.beta[:k])


def fit_mi_lasso(
    data: Rotated,
    exponent: float,
    cov_type: str,
    outcome_unit: float = 1.0,
    solve: Callable[[Rotated, float], Lasso] = exact_lasso,
) -> MiLassoFit:
    """Equations 4.4 to 4.8. Eigenvectors are selected as if y were divided by `outcome_unit`."""
    z = residual_moran(data.values, orthonormal(data.x), data.y).z
    with np.errstate(divide="ignore", over="ignore"):  # an infinite penalty selects nothing
        penalty = float(np.abs(np.float64(z)) ** -exponent)
    lasso = solve(data, penalty * outcome_unit)
    return MiLassoFit(z, penalty, lasso, partial_regression(data, lasso.gamma, cov_type))


def cross_validate(data: Rotated, fold: np.ndarray) -> tuple[float, Lasso]:
    """Find the penalty with the best predictive likelihood, and refit on all rows.

    `fold` numbers each unrotated row's fold from 0. The conventions are those of R's penalized:
    Brent's search for a local maximum, and thresholds that scale with the standard deviation of
    each eigenvector once x is projected out.
    """
    n, k = data.x.shape
    basis = orthonormal(data.x)
    means = residualise(basis, data.vectors.sum(axis=0)) / n
    spread = np.sqrt(np.maximum((1 - leverage(basis)) / n - means**2, 1e-30))
    residual = residualise(basis, data.y)
    unit = np.abs(residual).max()
    sizes = np.bincount(fold)

    folds = _HuberFits(*_with_dummies(basis, data.vectors, fold), residual / unit)
    folds.solve(np.full(n, np.inf))
    spread[redundant(basis)] = np.inf
    # The smallest penalty at which no fold selects anything.
    largest = (np.abs(folds.residuals).max(axis=0) / spread)[spread > 1e-10].max()

    errors, trained = folds.coefficients[:, k:], n - sizes

    def loss(share: float) -> float:
        limits = np.maximum(share * largest * spread, _SMALLEST_THRESHOLD)
        folds.solve(limits)
        squares = np.vecdot(folds.clipped, folds.clipped)
        variance = np.maximum(squares / trained, _SMALLEST_THRESHOLD**2)
        return float(sizes @ np.log(variance) + (np.vecdot(errors, errors) / variance).sum())

    # In about one search of 2,000, the loss's last bit decides which local optimum is found.
    share = minimize_scalar(loss, bounds=(0, 1), method="bounded", options={"xatol": 2**-15}).x
    penalty = share * largest * unit
    lasso = solve_lasso(data.x, data.y, penalty * spread)
    return penalty, lasso._replace(converged=lasso.converged and folds.converged)


def _with_dummies(
    basis: np.ndarray, vectors: np.ndarray, fold: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each fold's columns, padded with zeros, and the lower triangle of their Gram matrix.

    Holding a row out is giving it a dummy, whose coefficient is then its prediction error.
    """
    (n, k), sizes = basis.shape, np.bincount(fold)
    rows = np.argsort(fold, kind="stable")
    folds = fold[rows]
    slots = k + np.arange(n) - (np.cumsum(sizes) - sizes)[folds]
    width = k + sizes.max()
    source = np.zeros((len(sizes), width), dtype=np.intp)
    source[folds, slots] = rows
    columns = vectors[source]
    columns[:, :k] = basis.T
    used = np.arange(width) < k + sizes[:, None]
    columns[~used] = 0
    grams = np.eye(width) * used[:, None]  # the dummies are orthonormal, and so is the basis
    grams[:, k:, :k] = columns[:, k:] @ basis
    return columns, grams
