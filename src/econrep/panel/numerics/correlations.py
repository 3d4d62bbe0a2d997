"""Correlations between pairs of units, each over the periods that the two share.

Inputs are (N, T) arrays with NaN in missing cells. No N × N matrix is ever held whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from econrep.core.linalg import magnitude
from econrep.panel.numerics.least_squares import centred, unit_length

# The first and the second unit of each pair of neighbours; None stands for all pairs.
Links = tuple[np.ndarray, np.ndarray] | None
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

    @property
    def cd(self) -> float:
        """Equation (2.5), with each pair's own T."""
        return float(self.scaled_rho / np.sqrt(max(self.count, 1)))


def is_constant(values: np.ndarray) -> np.ndarray:
    """Which units do not vary beyond rounding."""
    spread = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    return ~(spread > 1e-14 * magnitude(values, axis=1)[:, 0])


def pairs(values: np.ndarray, links: Links) -> Iterator[Pairs]:
    return _all_pairs(values) if links is None else _listed_pairs(values, *links)


def sum_pairs(values: np.ndarray, links: Links) -> PairSums:
    """All pairs of a balanced panel take time linear in N, as the sums are norms."""
    if links is None:
        z, observed = _standardised(values)
        if observed.all():
            n, t = z.shape
            rho = (np.sum(z.sum(axis=0) ** 2) - np.vdot(z, z)) / 2
            return PairSums(n * (n - 1) // 2, rho, np.sqrt(t) * rho, t * sum_over_pairs(z, z) / 2)
    totals = np.zeros(4)
    for block in pairs(values, links):
        scaled = np.sqrt(block.periods) * block.rho
        count = np.count_nonzero(block.periods)
        totals += count, block.rho.sum(), scaled.sum(), np.vdot(scaled, scaled)
    return PairSums(int(totals[0]), *totals[1:])


def sum_over_pairs(a: np.ndarray, b: np.ndarray) -> float:
    """The sum of (a_i'a_j)(b_i'b_j) over all i != j, from the smaller of two square matrices."""
    n, t = a.shape
    total = np.sum((a.T @ b) ** 2) if t < n else np.sum((a @ a.T) * (b @ b.T))
    return float(total - np.vecdot(a, a) @ np.vecdot(b, b))


def _all_pairs(values: np.ndarray) -> Iterator[Pairs]:
    """Yield the upper triangle of the correlation matrix, some rows at a time."""
    n = len(values)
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
            rho, periods = _pearson(seen[a] @ seen[b].T, rho, sums, sums_of_squares)
        repeats = np.tril_indices(len(rho))
        rho[repeats] = periods[repeats] = 0
        yield Pairs(np.arange(n)[a], np.arange(n)[b], rho, periods)


def _listed_pairs(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> Iterator[Pairs]:
    """Yield the correlation of unit ``first[p]`` with unit ``second[p]``, for every p."""
    z, observed = _standardised(values)
    step = max(_BLOCK // z.shape[1], 1)
    for start in range(0, len(first), step):
        i, j = first[start : start + step], second[start : start + step]
        shared = observed[i] & observed[j]
        a, b = z[i] * shared, z[j] * shared
        sums, squares = (a.sum(axis=1), b.sum(axis=1)), (np.vecdot(a, a), np.vecdot(b, b))
        yield Pairs(
            i, j, *_pearson(shared.sum(axis=1).astype(float), np.vecdot(a, b), sums, squares)
        )


def group_sums(values: np.ndarray, group: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum of ρ, and the number of pairs, within and between groups numbered from 0."""
    totals = np.zeros((2, size * size))
    for block in _all_pairs(values):
        cell = (group[block.first, None] * size + group[block.second]).ravel()
        for total, weights in zip(totals, (block.rho, block.periods > 0), strict=True):
            total += np.bincount(cell, weights.ravel(), size * size)
    rho, count = (t + t.T - np.diag(t.diagonal()) for t in totals.reshape(2, size, size))
    return rho, count


def _standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of mean 0 and length 1, with 0 in missing cells, and without empty periods."""
    values = values[:, ~np.isnan(values).all(axis=0)]
    observed = ~np.isnan(values)
    return unit_length(centred(values / magnitude(values, axis=1), observed)), observed


def _pearson(
    periods: np.ndarray,
    products: np.ndarray,
    sums: Sequence[np.ndarray],
    squares: Sequence[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """A pair counts if both its units vary over their shared periods, which takes at least two."""
    scale = np.ones(products.shape)
    for total, square in zip(sums, squares, strict=True):
        whole = periods * square
        spread = whole - total**2
        spread[spread <= _FLAT * whole] = np.inf
        scale *= spread
    rho = (periods * products - sums[0] * sums[1]) / np.sqrt(scale)
    return rho.clip(-1, 1, out=rho), periods * (scale < np.inf)
