"""The sign-change test of Canay, Romano and Shaikh."""

from functools import lru_cache

import numpy as np

MOST_LISTED = 14
_BLOCK = 2**16


@lru_cache(maxsize=32)
def sign_vectors(k: int, seed: int = 0) -> np.ndarray:
    """Sign vectors as the columns of a (k, m) array, the identity first.

    A vector and its negative give the same statistic, so 2^(k-1) of them are the whole set. Beyond
    `MOST_LISTED` clusters they are a random sample of 8,192.
    """
    if k <= MOST_LISTED:
        flips = (np.arange(2 ** (k - 1)) >> np.arange(k)[:, None]).astype(np.int8) & 1
    else:
        shape = (k, 2 ** (MOST_LISTED - 1))
        flips = np.random.default_rng(seed).integers(0, 2, shape, dtype=np.int8)
        flips[:, 0] = 0
    return 1 - 2 * flips


def sign_test(
    estimates: np.ndarray, signs: np.ndarray, null: float, level: float
) -> tuple[float, float, float]:
    """The p-value at `null`, and the limits of the nulls that `level` does not reject.

    A sign vector splits the clusters in two. Its statistic is at least the observed one exactly
    when the null lies between the two groups' mean estimates, so sorting those means inverts
    the test.
    """
    k, m = signs.shape
    flipped = signs < 0
    sizes = flipped.sum(axis=0)
    splits = (sizes > 0) & (sizes < k)
    centre = estimates.mean()
    sums = np.einsum("g,gm->m", estimates - centre, flipped)[splits]
    means = centre + np.stack([sums / sizes[splits], -sums / (k - sizes[splits])])
    lows, highs = np.full(m, -np.inf), np.full(m, np.inf)
    lows[splits], highs[splits] = means.min(axis=0), means.max(axis=0)
    slack = 1e-13 * np.abs(estimates).max()  # ties count against rejection, however they round
    pvalue = np.mean((lows - slack <= null) & (null <= highs + slack))
    rank = int(level * m)
    return float(pvalue), float(np.sort(lows)[rank]), float(np.sort(highs)[m - 1 - rank])


def simulated_pvalues(estimates: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The p-value for a null of zero in each column of (k, draws) cluster estimates."""
    from econrep.clusters.sign_counts import count_at_zero

    columns = signs.astype(float)
    counts = [count_at_zero(block @ columns) for block in _blocks(estimates, signs)]
    return np.concatenate(counts) / signs.shape[1]


def simulated_power(
    estimates: np.ndarray, signs: np.ndarray, nulls: np.ndarray, level: float
) -> float:
    """The share of pairs of a draw and one of `nulls` in which the test rejects at `level`."""
    from econrep.clusters.sign_counts import count_rejections

    most = int(level * signs.shape[1])
    if most == 0:
        return 0.0
    columns = signs.astype(float)
    totals, nulls = columns.sum(axis=0), np.sort(nulls)
    rejections = sum(
        count_rejections(block @ columns, totals, nulls, most)
        for block in _blocks(estimates, signs)
    )
    return rejections / (estimates.shape[1] * len(nulls))


def _blocks(estimates: np.ndarray, signs: np.ndarray) -> list[np.ndarray]:
    """Few enough draws at a time that their signed sums stay in the processor's cache."""
    draws = np.ascontiguousarray(estimates.T)
    step = max(_BLOCK // signs.shape[1], 16)
    return [draws[start : start + step] for start in range(0, len(draws), step)]
