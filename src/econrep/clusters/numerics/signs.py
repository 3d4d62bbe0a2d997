"""The sign-change test of Canay, Romano and Shaikh, equation 3.5 of the book."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

MAX_LISTED = 14
_BLOCK = 16


@lru_cache(maxsize=32)
def sign_vectors(k: int, seed: int = 0) -> np.ndarray:
    """Sign vectors as the columns of a (k, m) array, the identity first.

    A vector and its negative give the same statistic, so 2^(k-1) of them are the whole set. Beyond
    `MAX_LISTED` clusters they are a random sample of 8,192.
    """
    if k <= MAX_LISTED:
        flips = (np.arange(2 ** (k - 1)) >> np.arange(k)[:, None]).astype(np.int8) & 1
    else:
        shape = (k, 2 ** (MAX_LISTED - 1))
        flips = np.random.default_rng(seed).integers(0, 2, shape, dtype=np.int8)
        flips[:, 0] = 0
    return 1 - 2 * flips


def sign_test(
    estimates: np.ndarray, signs: np.ndarray, null: float, level: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The p-value at `null`, and the limits of the nulls that `level` does not reject.

    `estimates` is (k, data sets), and `level` may differ among them. A sign vector splits the
    clusters in two. Its statistic is at least the observed one exactly when the null lies between
    the two groups' mean estimates, so sorting those means inverts the test.
    """
    k, m = signs.shape
    flipped = signs < 0
    sizes = flipped.sum(axis=0)
    splits = (sizes > 0) & (sizes < k)
    centre = estimates.mean(axis=0)[:, None]
    sums = np.einsum("bg,gm->bm", estimates.T - centre, flipped)
    one, other = centre + sums / np.maximum(sizes, 1), centre - sums / np.maximum(k - sizes, 1)
    lows = np.where(splits, np.minimum(one, other), -np.inf)
    highs = np.where(splits, np.maximum(one, other), np.inf)
    # Ties count against rejection, however they round.
    slack = 1e-13 * np.abs(estimates).max(axis=0)[:, None]
    pvalue = np.mean((lows - slack <= null) & (null <= highs + slack), axis=1)
    each, rank = np.arange(len(lows)), np.asarray(level * m).astype(int)
    return pvalue, np.sort(lows)[each, rank], np.sort(highs)[each, m - 1 - rank]


def simulated_pvalues(estimates: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The p-value for a null of zero in each column of (k, draws) cluster estimates."""
    from econrep.clusters.numerics.counts import count_at_zero

    k, m = signs.shape
    counts = [count_at_zero(block, k <= MAX_LISTED, m) for _, block in _blocks(estimates, signs)]
    return np.concatenate(counts) / m


def simulated_power(
    estimates: np.ndarray, signs: np.ndarray, nulls: np.ndarray, level: float
) -> float:
    """The share of pairs of a draw and one of `nulls` in which the test rejects at `level`."""
    from econrep.clusters.numerics.counts import count_rejections

    k, m = signs.shape
    most = int(level * m)
    if most == 0:
        return 0.0
    totals, nulls = signs.sum(axis=0, dtype=float), np.sort(nulls)
    # The t interval is close to the sign test's, so the search starts from it.
    margins = -stdtrit(k - 1, level / 2) * estimates.std(axis=0) / np.sqrt(k - 1)
    rejections = sum(
        count_rejections(block, k <= MAX_LISTED, totals, nulls, most, margins[which])
        for which, block in _blocks(estimates, signs)
    )
    return rejections / (estimates.shape[1] * len(nulls))


def _blocks(estimates: np.ndarray, signs: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """The draws as `counts` takes them; signed sums come few enough to stay in the cache."""
    draws = np.ascontiguousarray(estimates.T)
    if len(signs) <= MAX_LISTED:
        yield slice(None), draws
        return
    columns = signs.astype(float)
    for start in range(0, len(draws), _BLOCK):
        yield slice(start, start + _BLOCK), draws[start : start + _BLOCK] @ columns
