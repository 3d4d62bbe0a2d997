"""Critical values of the projection interval: quantiles of the largest absolute t statistic.

Each function takes tail probabilities, and returns a value for each. The answer is exact for
independent estimates and for one-factor correlation, and otherwise repeatable.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from econrep.winners.numerics.truncated import unit_rule

_ROUNDING = 1e-12
# The factor's density is negligible beyond this.
_REACH = 9.0
# An estimate that differs from the factor by less is the factor, as a constant arm's effect is.
_LEAST_SPREAD = 1e-6
_LEAST_STEP = 0.03
_PANEL_RULE = unit_rule(16)


def independent_tails(count: int | np.ndarray, tails: Sequence[float]) -> np.ndarray:
    """The error rate that each of `count` independent intervals may have: equation (1.3)."""
    return -np.expm1(np.multiply.outer(1 / np.asarray(count), np.log1p(-np.asarray(tails))))


def independent_critical(count: int | np.ndarray, tails: Sequence[float]) -> np.ndarray:
    """Šidák's values for `count` independent estimates. No correlation needs larger ones."""
    return -ndtri(independent_tails(count, tails) / 2)


def critical_values(cov: np.ndarray, tails: Sequence[float]) -> np.ndarray:
    """For any positive semi-definite matrix. Estimates without variance drop out."""
    random = np.diag(cov) > 0
    if np.count_nonzero(cov) == random.sum():
        return independent_critical(int(random.sum()), tails)
    scale = np.sqrt(np.diag(cov)[random])
    correlation = cov[np.ix_(random, random)] / scale / scale[:, None]
    loadings = _one_factor(correlation)
    if loadings is None:
        return sampled_critical(correlation, tails)
    return one_factor_critical(loadings, tails)


def one_factor_critical(loadings: np.ndarray, tails: Sequence[float]) -> np.ndarray:
    """For correlations ``loadings[j] * loadings[k]``, as among effects against one control.

    Given the factor the estimates are independent, which leaves one integral. The trapezoidal rule
    converges geometrically on it, unless an estimate is almost the factor itself.
    """
    loadings = np.sort(np.abs(loadings))
    spread = np.sqrt(np.maximum(1 - loadings**2, _LEAST_SPREAD**2))
    step = 0.5 / np.hypot(1, np.log(2 * len(loadings)) ** 0.75 * loadings[-1] / spread[-1])
    evenly = np.arange(step / 2, _REACH, step) if step >= _LEAST_STEP else None

    def exceedance(value: float) -> float:
        factor, widths = _graded_rule(value, spread) if evenly is None else (evenly, step)
        weights = np.exp(factor**2 / -2) * (widths * np.sqrt(2 / np.pi))
        centres, reach = factor[:, None] * (loadings / spread), value / spread
        outside = ndtr(centres - reach) + ndtr(-reach - centres)
        return -weights @ np.expm1(np.log1p(-np.minimum(outside, 1)).sum(axis=1))

    with np.errstate(divide="ignore"):
        return _invert(exceedance, len(loadings), tails)


def _graded_rule(value: float, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre panels that shrink towards `value`, where such an estimate makes a step."""
    finest = spread.min(where=spread > _LEAST_SPREAD, initial=1.0)
    near = 0.5 ** np.arange(np.log2(2 / finest))
    edges = np.r_[value + np.arange(-_REACH, _REACH), value - near, value + near, 0, _REACH]
    edges = np.unique(edges.clip(0, _REACH))
    nodes, weights = _PANEL_RULE
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def sampled_critical(correlation: np.ndarray, tails: Sequence[float]) -> np.ndarray:
    """For any correlation, by importance sampling on fixed Sobol points.

    Each draw forces one statistic past the value and counts the S that are then past it. The chance
    that any is past equals Bonferroni's bound times the mean of 1/S.
    """
    from scipy.stats import qmc

    count = len(correlation)
    order = _canonical_order(correlation)
    correlation = correlation[np.ix_(order, order)]
    points = qmc.Sobol(count + 2, rng=0).random_base2(14 if count <= 512 else 12) + 2.0**-31
    forced, depth = (points[:, 0] * count).astype(int), points[:, 1].copy()
    noise = ndtri(points[:, 2:]) @ _square_root(correlation)
    del points
    response = correlation[forced]
    noise -= response * noise[np.arange(len(noise)), forced][:, None]

    def exceedance(value: float) -> float:
        statistics = response * -ndtri(depth * ndtr(-value))[:, None]
        statistics += noise
        past = np.count_nonzero(np.abs(statistics, out=statistics) >= value, axis=1)
        return 2 * count * ndtr(-value) * np.mean(1 / np.maximum(past, 1))

    return _invert(exceedance, count, tails)


def _invert(exceedance: Callable[[float], float], count: int, tails: Sequence[float]) -> np.ndarray:
    from scipy.optimize import brentq

    @cache
    def excess(value: float, tail: float) -> float:
        return np.log(exceedance(value) / tail)

    def solve(tail: float) -> float:
        if tail == 0:
            return np.inf
        low, high = -ndtri(tail / 2), independent_critical(count, [tail])[0]
        if excess(high, tail) >= 0:
            return high
        return low if excess(low, tail) <= 0 else brentq(excess, low, high, (tail,), xtol=1e-12)

    return np.array([solve(tail) for tail in tails])


def _one_factor(correlation: np.ndarray) -> np.ndarray | None:
    """The loadings whose products are the correlations, if there are such."""
    links = correlation.copy()
    np.fill_diagonal(links, 0.0)
    first, second = np.unravel_index(np.abs(links).argmax(), links.shape)
    if abs(links[first, second]) <= _ROUNDING:
        return np.zeros(len(links))
    shared = links[first] * links[second]
    third = np.abs(shared).argmax()
    squared = abs(links[first, second])
    if shared[third] != 0:
        squared *= abs(links[first, third] / links[second, third])
    if not 0 < squared <= 1 + _ROUNDING:
        return None
    loadings = links[first] / np.sqrt(squared)
    loadings[first] = np.sqrt(squared)
    links -= np.outer(loadings, loadings)
    np.fill_diagonal(links, 0.0)
    misfit = max(np.abs(links, out=links).max(), np.abs(loadings).max() - 1)
    return loadings if misfit <= _ROUNDING else None


def _square_root(correlation: np.ndarray) -> np.ndarray:
    """The symmetric root: unlike a Cholesky factor it always exists, and it is unique."""
    values, vectors = np.linalg.eigh(correlation)
    values[values < _ROUNDING * values[-1]] = 0.0
    vectors *= values**0.25
    return vectors @ vectors.T


def _canonical_order(correlation: np.ndarray) -> np.ndarray:
    """Order the estimates by their correlations alone, so that the user's order cannot matter."""
    rounded = np.round(correlation, 9)
    profile = np.sort(rounded, axis=1)
    rank = np.unique(profile, axis=0, return_inverse=True)[1].ravel()
    for place in range(len(rank)):
        if rank.max() == len(rank) - 1:
            break
        # Tell apart those that look alike by their correlation with the next in line.
        anchor = np.argsort(rank, kind="stable")[place]
        rank = np.unique(4 * rank - rounded[anchor], return_inverse=True)[1]
    return np.argsort(rank, kind="stable")
