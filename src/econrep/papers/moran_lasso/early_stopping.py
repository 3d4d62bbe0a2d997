"""Coordinate descent that stops where glmnet's default does, short of the optimum.

The published digits depend on that stopping point. Everything else uses the exact solver.
"""

import numpy as np

from econrep.core.compiled import compiled
from econrep.filtering.numerics.lasso import Lasso
from econrep.filtering.numerics.spectrum import Rotated

_THRESHOLD = 1e-7
# From this many columns on, glmnet screens them before it sweeps.
_SCREENING_FROM = 500


def glmnet_lasso(data: Rotated, penalty: float) -> Lasso:
    """The problem of `exact_lasso`, for regressors that hold no constant."""
    n, k = data.x.shape
    constant = data.ones / np.sqrt(n)
    x = data.x - np.outer(constant, constant @ data.x)
    y = data.y - constant * (constant @ data.y)
    x_norms, y_norm = np.linalg.norm(x, axis=0), np.linalg.norm(y)
    norms = np.concatenate([x_norms, np.sqrt(1 - constant**2)])
    threshold = penalty * (n + k) / (np.sqrt(n) * y_norm)
    scaled = _descend(np.ascontiguousarray(x.T), y / y_norm, constant, norms, threshold)
    coefficients = scaled * y_norm / norms
    return Lasso(coefficients[:k], coefficients[k:])


@compiled()
def _descend(
    x: np.ndarray, residual: np.ndarray, constant: np.ndarray, norms: np.ndarray, threshold: float
) -> np.ndarray:
    # A centred eigenvector is a unit vector less a multiple of `constant`. Carrying that multiple
    # apart, in `level`, makes its update O(1): the true residual is residual - level * constant.
    k, columns = len(x), len(norms)
    coefficients = np.zeros(columns)
    entered = np.zeros(columns, dtype=np.bool_)
    active = np.empty(columns, dtype=np.int64)
    count, level = 0, 0.0

    def correlation(j: int, level: float) -> float:
        if j < k:
            return np.dot(x[j], residual) / norms[j]
        return (residual[j - k] - level * constant[j - k]) / norms[j]

    eligible = np.ones(columns, dtype=np.bool_)
    if columns >= _SCREENING_FROM:
        for j in range(k, columns):
            eligible[j] = abs(correlation(j, level)) > 2 * threshold

    active_only = False
    while True:
        largest = 0.0
        for position in range(count if active_only else columns):
            j = active[position] if active_only else position
            if not eligible[j]:
                continue
            target = coefficients[j] + correlation(j, level)
            shrunk = np.sign(target) * max(abs(target) - (threshold if j >= k else 0.0), 0.0)
            change = shrunk - coefficients[j]
            if change == 0:
                continue
            coefficients[j] = shrunk
            largest = max(largest, change**2)
            if not entered[j]:
                entered[j], active[count] = True, j
                count += 1
            if j < k:
                for i in range(len(residual)):
                    residual[i] -= change / norms[j] * x[j, i]
            else:
                residual[j - k] -= change / norms[j]
                level -= change / norms[j] * constant[j - k]
        if largest >= _THRESHOLD or active_only:
            active_only = largest >= _THRESHOLD
            continue
        violated = False
        for j in range(columns):
            if not eligible[j] and abs(correlation(j, level)) > threshold:
                eligible[j] = violated = True
        if not violated:
            return coefficients
