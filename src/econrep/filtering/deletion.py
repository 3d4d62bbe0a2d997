"""The two halves of a step of the stepwise search. Adding an eigenvector deletes a rotated row.

A search takes dozens of steps on short arrays, where NumPy's overhead would be most of the time.
"""

import numpy as np

from econrep.core.compiled import compiled

_SUMS = {"reassoc", "contract"}


@compiled(fastmath=_SUMS)
def moran_after_each(
    values: np.ndarray, basis: np.ndarray, residual: np.ndarray, candidates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that can be deleted, and the Moran's I that deleting each would leave.

    `basis` is (k, n). Leave-one-out formulas score every row in O(n k^2).
    """
    k, n = basis.shape
    free, pull, curvature = np.ones(n), np.zeros(n), -values
    for a in range(k):
        along = _weighted_sum(values, basis[a], residual)
        for j in range(n):
            free[j] -= basis[a, j] ** 2
            pull[j] += basis[a, j] * along
        for b in range(a + 1):
            inner = _weighted_sum(values, basis[a], basis[b]) * (1 if a == b else 2)
            for j in range(n):
                curvature[j] += inner * basis[a, j] * basis[b, j]
    top, bottom = _weighted_sum(values, residual, residual), np.dot(residual, residual)
    rows, moran, count = np.empty(n, dtype=np.intp), np.empty(n), 0
    for j in range(n):
        if candidates[j] and free[j] > 1e-10:
            shift = residual[j] / free[j]
            left = max(bottom - shift * residual[j], 1e-14 * bottom)
            rows[count] = j
            moran[count] = (top + shift * (2 * pull[j] + shift * curvature[j])) / left
            count += 1
    return rows[:count], moran[:count]


@compiled(fastmath=_SUMS)
def delete_row(
    values: np.ndarray, basis: np.ndarray, residual: np.ndarray, row: int
) -> tuple[float, float, float, float, float]:
    """Zero a row in place, and return the sums that `moran.standardised` takes."""
    k, n = basis.shape
    lost, along = basis[:, row].copy(), np.zeros(n)
    root = np.sqrt(1 - np.dot(lost, lost))
    values[row] = residual[row] = 0.0
    for a in range(k):
        basis[a, row] = 0.0
        for j in range(n):
            along[j] += lost[a] * basis[a, j]
    # Stretch the basis along the lost row, so that it is orthonormal again.
    for a in range(k):
        stretch = lost[a] / (root * (1 + root))
        for j in range(n):
            basis[a, j] += stretch * along[j]
    squares = values * values
    first, all_squares = 0.0, np.dot(values, values)
    for j in range(n):
        first += values[j]
    second = all_squares
    for a in range(k):
        fitted = np.dot(basis[a], residual)
        for j in range(n):
            residual[j] -= fitted * basis[a, j]
        first -= _weighted_sum(values, basis[a], basis[a])
        second -= 2 * _weighted_sum(squares, basis[a], basis[a])
        for b in range(a + 1):
            second += _weighted_sum(values, basis[a], basis[b]) ** 2 * (1 if a == b else 2)
    top, bottom = _weighted_sum(values, residual, residual), np.dot(residual, residual)
    return top, bottom, first, second, all_squares


@compiled(fastmath=_SUMS)
def _weighted_sum(weights: np.ndarray, left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for j in range(len(weights)):
        total += weights[j] * left[j] * right[j]
    return total
