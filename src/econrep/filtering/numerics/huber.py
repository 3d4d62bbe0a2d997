"""The exact Lasso on eigenvectors, solved as a Huber regression.

Given the coefficients b of the unpenalised columns C, eigenvector j gets the soft-thresholded
rotated residual r_j. What is left to minimise is the sum of Huber losses of r = y - Cb, a convex
problem with only as many unknowns as C has columns. Its outliers are the selected eigenvectors.

Cross-validation solves millions of these, each in a few microseconds, hence Numba.
"""

import numpy as np

from econrep.core.compiled import compiled

# Lets a Newton step exist when so many rows are outliers that the rest have lost rank.
_RIDGE = 1e-11
_GRADIENT_TOLERANCE = 1e-10


@compiled()
def solve_huber(
    columns: np.ndarray,
    thresholds: np.ndarray,
    coefficients: np.ndarray,
    residual: np.ndarray,
    side: np.ndarray,
    gram: np.ndarray,
    factor: np.ndarray,
    clipped: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Run Newton's method from the given state, in place. Return whether it converged.

    `columns` is C' (p, n), with rows of about unit length. `side` is -1, 0 or 1 for each row,
    and `gram` holds the lower triangle of C'C over the rows whose side is 0. `factor` keeps
    its Cholesky factor between calls, and starts with a zero when it is out of date. `clipped`
    receives the residuals within their thresholds, and `scratch` is room for p + 2n numbers.
    """
    p, n = columns.shape
    change, moved, step = scratch[:n], scratch[n : 2 * n], scratch[2 * n :]
    for _ in range(200 + 100 * p):
        if not _same_sides(residual, thresholds, side):
            _update_sides(columns, thresholds, residual, side, gram)
            factor[0, 0] = 0.0
        size = _clip(residual, thresholds, clipped)
        np.dot(columns, clipped, step)
        tolerance = _GRADIENT_TOLERANCE**2 * size
        if _sum_of_squares(step) <= tolerance:
            return True
        if factor[0, 0] == 0:
            _factorise(gram, factor)
        _substitute(factor, step)
        np.dot(step, columns, change)
        for j in range(n):
            moved[j] = residual[j] - change[j]
        same_sides = _same_sides(moved, thresholds, side)
        length = 1.0 if same_sides else _step_length(residual, change, thresholds)
        for j in range(n):
            residual[j] -= length * change[j]
        for a in range(p):
            coefficients[a] += length * step[a]
        # On one quadratic piece, the ridge's pull is all the gradient that remains.
        if same_sides and _RIDGE**2 * _sum_of_squares(step) <= tolerance:
            _clip(residual, thresholds, clipped)
            return True
    return False


@compiled(fastmath={"reassoc", "contract", "nsz"})
def _clip(residual: np.ndarray, thresholds: np.ndarray, clipped: np.ndarray) -> float:
    """Fill `clipped`, and return its sum of squares."""
    size = 0.0
    for j in range(len(residual)):
        clipped[j] = min(max(residual[j], -thresholds[j]), thresholds[j])
        size += clipped[j] * clipped[j]
    return size


@compiled(inline="always")
def _sum_of_squares(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value * value
    return total


@compiled(inline="always")
def _side(residual: float, threshold: float) -> int:
    return int(residual > threshold) - int(residual < -threshold)


@compiled()
def _same_sides(residual: np.ndarray, thresholds: np.ndarray, side: np.ndarray) -> bool:
    changed = 0
    for j in range(len(side)):  # with no branch, this loop is vectorised
        changed += _side(residual[j], thresholds[j]) != side[j]
    return changed == 0


@compiled()
def _update_sides(
    columns: np.ndarray,
    thresholds: np.ndarray,
    residual: np.ndarray,
    side: np.ndarray,
    gram: np.ndarray,
) -> None:
    p, n = columns.shape
    row = np.empty(p)
    for j in range(n):
        new = _side(residual[j], thresholds[j])
        if new == side[j]:
            continue
        if (new == 0) != (side[j] == 0):
            sign = 1.0 if new == 0 else -1.0
            for a in range(p):
                row[a] = columns[a, j]
            for a in range(p):
                scaled = sign * row[a]
                for b in range(a + 1):
                    gram[a, b] += scaled * row[b]
        side[j] = new


@compiled(fastmath={"reassoc", "contract"})
def _factorise(gram: np.ndarray, factor: np.ndarray) -> None:
    """Cholesky in place: at these sizes a call to LAPACK costs more than the arithmetic."""
    for a in range(len(gram)):
        for b in range(a + 1):
            total = gram[a, b]
            for c in range(b):
                total -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = total * factor[b, b]
            else:
                factor[a, a] = 1 / np.sqrt(max(total + _RIDGE, _RIDGE))  # stored inverted


@compiled(fastmath={"reassoc", "contract"})
def _substitute(factor: np.ndarray, right: np.ndarray) -> None:
    p = len(right)
    for a in range(p):
        total = right[a]
        for c in range(a):
            total -= factor[a, c] * right[c]
        right[a] = total * factor[a, a]
    for a in range(p - 1, -1, -1):
        right[a] *= factor[a, a]
        for c in range(a):
            right[c] -= factor[a, c] * right[a]


@compiled(fastmath={"reassoc", "contract", "nsz"})
def _step_length(residual: np.ndarray, change: np.ndarray, thresholds: np.ndarray) -> float:
    """Minimise the loss along a step. Its slope is piecewise linear, so Newton ends exactly."""
    low, high, length = 0.0, np.inf, 1.0
    for _ in range(100):
        slope = curvature = scale = 0.0
        for j in range(len(residual)):
            moved = residual[j] - length * change[j]
            pull = min(max(moved, -thresholds[j]), thresholds[j]) * change[j]
            slope -= pull
            scale += abs(pull)
            curvature += change[j] ** 2 * (abs(moved) <= thresholds[j])
        if abs(slope) <= 1e-9 * scale:
            break
        low, high = (length, high) if slope < 0 else (low, length)
        guess = length - slope / curvature if curvature > 0 else -1.0
        if low < guess < high:
            length = guess
        elif high == np.inf:
            length *= 2
        else:  # a step through a rank-deficient Gram matrix is too long by many orders
            length = high / 100 if low == 0 else np.sqrt(low * high)
    return length


@compiled()
def solve_folds(
    columns: np.ndarray,
    thresholds: np.ndarray,
    coefficients: np.ndarray,
    residuals: np.ndarray,
    sides: np.ndarray,
    grams: np.ndarray,
    factors: np.ndarray,
    clipped: np.ndarray,
) -> bool:
    """Solve a stack of problems that share their thresholds."""
    converged, scratch = True, np.empty(columns.shape[1] + 2 * columns.shape[2])
    for f in range(len(columns)):
        converged &= solve_huber(
            columns[f],
            thresholds,
            coefficients[f],
            residuals[f],
            sides[f],
            grams[f],
            factors[f],
            clipped[f],
            scratch,
        )
    return converged
