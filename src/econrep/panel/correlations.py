"""Correlations between pairs of units, each over the periods that the two share.

Inputs are (N, T) arrays with NaN in missing cells. No N × N matrix is ever held whole.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from econrep.core.checks import check_size
from econrep.core.linalg import magnitude

MAX_PAIRWISE_UNITS = 50_000
_BLOCK = 250_000
# Variation below this share of a sum of squares cannot be told from rounding.
_FLAT = 1e-13


@dataclass(frozen=True)
class Pairs:
    """Some pairs of units. A pair that does not count has 0 in `rho` and in `periods`."""

    first: np.ndarray
    second: np.ndarray
    rho: np.ndarray
    periods: np.ndarray


@dataclass(frozen=True)
class PairSums:
    """Over the pairs that count: their number, and the sums of ρ, √T ρ and T ρ²."""

    count: int
    rho: float
    scaled_rho: float
    scaled_squares: float


def is_constant(values: np.ndarray) -> np.ndarray:
    """Which units do not vary beyond rounding."""
    spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return ~(spread > 1e-14 * magnitude(values, axis=1)[:, 0])


def sum_all_pairs(values: np.ndarray) -> PairSums:
    """A balanced panel takes time linear in N, since the sums are norms of small matrices."""
    z, observed = _standardised(values)
    if not observed.all():
        return sum_pairs(all_pairs(values))
    n, t = z.shape
    rho = (np.sum(z.sum(axis=0) ** 2) - n) / 2
    squares = (np.sum((z.T @ z if t < n else z @ z.T) ** 2) - n) / 2
    return PairSums(n * (n - 1) // 2, rho, np.sqrt(t) * rho, t * squares)


def sum_pairs(blocks: Iterable[Pairs]) -> PairSums:
    totals = np.zeros(4)
    for block in blocks:
        scaled = np.sqrt(block.periods) * block.rho
        count = np.count_nonzero(block.periods)
        totals += count, block.rho.sum(), scaled.sum(), np.vdot(scaled, scaled)
    return PairSums(int(totals[0]), *totals[1:])


def all_pairs(values: np.ndarray) -> Iterator[Pairs]:
    """Yield the upper triangle of the correlation matrix, some rows at a time."""
    n = len(values)
    check_size(n, MAX_PAIRWISE_UNITS, "units to correlate pair by pair")
    z, observed = _standardised(values)
    seen, squares, balanced = observed.astype(float), z**2, observed.all()
    step = max(_BLOCK // n, 16)
    for start in range(0, n, step):
        a, b = slice(start, start + step), slice(start, n)
        rho = z[a] @ z[b].T
        if balanced:
            periods = np.full(rho.shape, float(z.shape[1]))
        else:
            sums = z[a] @ seen[b].T, seen[a] @ z[b].T
            sums_of_squares = squares[a] @ seen[b].T, seen[a] @ squares[b].T
            rho, periods = pearson(seen[a] @ seen[b].T, rho, sums, sums_of_squares)
        repeats = np.tril_indices(len(rho))
        rho[repeats] = periods[repeats] = 0
        yield Pairs(np.arange(n)[a], np.arange(n)[b], rho, periods)


def listed_pairs(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> Iterator[Pairs]:
    """Yield the correlation of unit ``first[p]`` with unit ``second[p]``, for every p."""
    z, observed = _standardised(values)
    step = max(_BLOCK // z.shape[1], 1)
    for start in range(0, len(first), step):
        i, j = first[start : start + step], second[start : start + step]
        a, b = z[i] * observed[j], z[j] * observed[i]
        periods = (observed[i] & observed[j]).sum(axis=1).astype(float)
        sums, sums_of_squares = (a.sum(axis=1), b.sum(axis=1)), (np.vecdot(a, a), np.vecdot(b, b))
        yield Pairs(i, j, *pearson(periods, np.vecdot(a, b), sums, sums_of_squares))


def group_sums(values: np.ndarray, group: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum of ρ, and the number of pairs, within and between groups numbered from 0."""
    totals = np.zeros((2, size * size))
    for block in all_pairs(values):
        cell = (group[block.first, None] * size + group[block.second]).ravel()
        for total, weights in zip(totals, (block.rho, block.periods > 0), strict=True):
            total += np.bincount(cell, weights.ravel(), size * size)
    rho, count = (t + t.T - np.diag(t.diagonal()) for t in totals.reshape(2, size, size))
    return rho, count


def _standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of mean 0 and length 1, with 0 in missing cells, and without empty periods."""
    values = values[:, ~np.isnan(values).all(axis=0)]
    observed = ~np.isnan(values)
    z = np.where(observed, values, 0.0) / magnitude(values, axis=1)
    z = (z - z.sum(axis=1, keepdims=True) / observed.sum(axis=1, keepdims=True)) * observed
    return z / np.sqrt(np.vecdot(z, z))[:, None], observed


def pearson(
    periods: np.ndarray,
    products: np.ndarray,
    sums: tuple[np.ndarray, np.ndarray],
    squares: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """A pair counts if both its units vary over their shared periods, which takes at least two."""
    spreads = [periods * square - total**2 for total, square in zip(sums, squares, strict=True)]
    floor = _FLAT * periods
    counts = (spreads[0] > floor * squares[0]) & (spreads[1] > floor * squares[1])
    scale = np.sqrt(np.where(counts, spreads[0] * spreads[1], np.inf))
    return ((periods * products - sums[0] * sums[1]) / scale).clip(-1, 1), periods * counts
