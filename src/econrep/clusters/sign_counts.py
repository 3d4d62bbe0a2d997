"""The sign test's compiled loops. A row of `sums` holds one draw's signed sums, identity first."""

import numpy as np

from econrep.core.compiled import compiled


@compiled()
def count_at_zero(sums: np.ndarray) -> np.ndarray:
    counts = np.empty(len(sums), np.int64)
    for draw in range(len(sums)):
        counts[draw] = _as_extreme(sums[draw], sums[draw], 0.0)
    return counts


@compiled()
def count_rejections(sums: np.ndarray, totals: np.ndarray, nulls: np.ndarray, most: int) -> int:
    """Count the pairs of a draw and a null in which at most `most` sums are as extreme.

    `totals` sums each sign vector and `nulls` is sorted. The p-value falls as the null moves away
    from the mean estimate, so a bisection on each side finds where rejection begins.
    """
    rejections = 0
    for draw in range(len(sums)):
        row = sums[draw]
        below = 0
        for null in nulls:
            below += null * totals[0] < row[0]
        for side in range(2):
            start, step, length = (below, 1, len(nulls) - below) if side else (below - 1, -1, below)
            low, high = 0, length
            while low < high:
                middle = (low + high) // 2
                if _as_extreme(row, totals, nulls[start + step * middle]) <= most:
                    high = middle
                else:
                    low = middle + 1
            rejections += length - low
    return rejections


@compiled()
def _as_extreme(sums: np.ndarray, totals: np.ndarray, null: float) -> int:
    observed = abs(sums[0] - null * totals[0])
    count = 0
    for j in range(len(sums)):
        count += abs(sums[j] - null * totals[j]) >= observed
    return count
