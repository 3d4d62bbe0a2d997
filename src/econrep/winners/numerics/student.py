"""The four procedures for an estimated variance: the appendix's equation (A.1), with t tails.

This is our extension of the paper, and an approximation. Unlike the normal, a t distribution
forgets its truncation far out in the tail, so the pivot need not be monotone. A grid finds where
it crosses each level.
"""

from typing import Any

import numpy as np
from scipy.special import logit, ndtr, stdtrit

from econrep.winners.numerics.beta import log_betainc
from econrep.winners.numerics.normal import pivot_levels
from econrep.winners.numerics.roots import increasing_roots

_GRID = np.linspace(-1, 1, 161)
# In standard errors. A limit beyond it is infinite.
_FARTHEST = 1e4


def student_shifts(
    below: np.ndarray,
    above: np.ndarray,
    df: np.ndarray,
    critical: np.ndarray,
    alpha: float,
    beta: float,
) -> np.ndarray:
    """Return arms × `METHODS` × (estimate, lower, upper), in standard errors under the estimate.

    `critical` holds the normal projection values, which keep their tail probabilities. After an
    exact tie the hybrid is its whole window, which holds the interval of any lead.
    """
    wide, window = ndtr(-critical)
    tails = np.array([alpha / 2, wide, 0.0, window])
    multiples = np.where(tails > 0, -stdtrit(df[:, None], tails), np.inf)
    shifts = multiples[..., None] * [np.nan, 1, -1]
    shifts[:, 0, 0] = 0.0
    odds = logit(pivot_levels(alpha, beta))
    for arm in np.flatnonzero(np.minimum(below, above) > 0):
        found = _crossings(odds, below[arm], above[arm], df[arm], multiples[arm, 2:])
        # Where a near tie rejects every mean, the end that selection spares is the usual one.
        is_spared = found == [np.nan, -np.inf, np.inf]
        shifts[arm, 2:] = np.where(is_spared, shifts[arm, 0], found)
    return shifts


def _crossings(
    odds: np.ndarray, below: float, above: float, df: float, windows: np.ndarray
) -> np.ndarray:
    """Where the pivot has these `odds`. They have a row for each of the `windows`."""

    def excess(t: np.ndarray, odds: np.ndarray, window: np.ndarray) -> np.ndarray:
        return _log_odds(t, below, above, df, window) - odds

    brackets = [_brackets(*row, below, above, df) for row in zip(odds, windows, strict=True)]
    low, high = np.moveaxis(np.array(brackets), -1, 0)
    crosses = np.isfinite(low)
    windows = np.broadcast_to(windows[:, None], odds.shape)
    given = (values[crosses] for values in (low, high, odds, windows))
    low[crosses] = increasing_roots(excess, *given)
    return low


def _brackets(odds: np.ndarray, window: float, below: float, above: float, df: float) -> np.ndarray:
    """Grid points around the median nearest to the estimate, and around the outermost two ends."""
    grid = np.sinh(_GRID * np.arcsinh(_FARTHEST if np.isinf(window) else window))
    if np.isfinite(window):
        grid[[0, -1]] = -window, window
    values = _log_odds(grid, below, above, df, window)
    # Without a window the pivot turns back in the far tails. Only its rising part is evidence.
    peak = values.argmax()
    rising = slice(values[: peak + 1].argmin(), peak + 1)
    grid, values = grid[rising], values[rising]
    brackets = np.empty((3, 2))
    for row, target in enumerate(odds):
        (steps,) = np.nonzero((values[:-1] < target) & (values[1:] >= target))
        if len(steps):
            nearest = steps[np.abs(grid[steps]).argmin()]
            step = (nearest, steps[-1], steps[0])[row]
            brackets[row] = grid[step : step + 2]
        else:
            brackets[row] = np.inf if values[-1] < target else -np.inf
    return brackets


def _log_odds(t: np.ndarray, below: float, above: float, df: float, window: Any) -> np.ndarray:
    """The logit of the truncated distribution function at the observation."""
    points = np.array([np.maximum(t - below, -window), t, np.minimum(t + above, window)])
    outer = log_betainc(df / 2, 0.5, df / (df + points**2)) - np.log(2)
    inner = np.log1p(-np.exp(outer))
    # Each mass is a difference of whichever tail is the smaller on its side of zero.
    upper, lower = np.where(points > 0, outer, inner), np.where(points > 0, inner, outer)
    right = points[:-1] + points[1:] > 0
    large, small = np.where(right, upper[:-1], lower[1:]), np.where(right, upper[1:], lower[:-1])
    with np.errstate(divide="ignore"):
        masses = large + np.log(-np.expm1(np.minimum(small - large, 0)))
    masses = np.maximum(masses, -1e300)
    return masses[0] - masses[1]
