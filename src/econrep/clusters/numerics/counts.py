"""The sign test's compiled loops, apart from `signs` so that Numba is imported only when needed.

A row of `draws` holds one draw's signed sums, identity first. If every sign
vector is `listed`, it holds the clusters' estimates instead, and the sums are built from them.
"""

import numpy as np

from econrep.core.compiled import compiled


@compiled()
def count_at_zero(draws: np.ndarray, listed: bool, vectors: int) -> np.ndarray:
    counts, sums = np.empty(len(draws), np.int64), np.empty(vectors)
    for draw in range(len(draws)):
        _fill_sums(draws, draw, listed, sums)
        counts[draw] = _as_extreme(sums, sums, 0.0)
    return counts


@compiled()
def count_rejections(
    draws: np.ndarray,
    listed: bool,
    totals: np.ndarray,
    nulls: np.ndarray,
    most: int,
    margins: np.ndarray,
) -> int:
    """Count the pairs of a draw and a null in which at most `most` sums are as extreme.

    `totals` sums each sign vector and `nulls` is sorted. The p-value falls as the null moves away
    from the mean estimate, so on each side a short walk from the guess in `margins` finds where
    rejection begins.
    """
    rejections, sums = 0, np.empty(len(totals))
    for draw in range(len(draws)):
        _fill_sums(draws, draw, listed, sums)
        below, mean = 0, sums[0] / totals[0]
        for null in nulls:
            below += null * totals[0] < sums[0]
        for side in range(2):
            start, step, length = (below, 1, len(nulls) - below) if side else (below - 1, -1, below)
            guess = 0
            while guess < length and abs(nulls[start + step * guess] - mean) < margins[draw]:
                guess += 1
            kept = guess
            while kept < length and _as_extreme(sums, totals, nulls[start + step * kept]) > most:
                kept += 1
            if kept == guess:
                while kept and _as_extreme(sums, totals, nulls[start + step * (kept - 1)]) <= most:
                    kept -= 1
            rejections += length - kept
    return rejections


@compiled()
def _fill_sums(draws: np.ndarray, draw: int, listed: bool, sums: np.ndarray) -> None:
    if not listed:
        for j in range(len(sums)):
            sums[j] = draws[draw, j]
        return
    sums[0] = 0.0
    for g in range(draws.shape[1]):
        sums[0] += draws[draw, g]
    # Each cluster doubles the list: the sums so far, then the same with its sign changed.
    for g in range(draws.shape[1] - 1):
        size, change = np.uint64(1 << g), 2 * draws[draw, g]
        for j in range(size):
            sums[size + np.uint64(j)] = sums[j] - change  # an unsigned index lets this vectorise


@compiled()
def _as_extreme(sums: np.ndarray, totals: np.ndarray, null: float) -> int:
    observed = abs(sums[0] - null * totals[0])
    count = 0
    for j in range(len(sums)):
        count += abs(sums[j] - null * totals[j]) >= observed
    return count
