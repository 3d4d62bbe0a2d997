"""Inverting equation (1.2) of the chapter: how many standard errors to take off the estimate.

Each function returns t = (estimate - candidate mean) / standard error. `window` is the hybrid's
critical value, which confines t to (-window, window) as in equation (1.4), or infinity for the
conditional method. Arguments broadcast against each other.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from econrep.winners.numerics.roots import flattened, increasing_roots
from econrep.winners.numerics.truncated import (
    log_mass,
    log_odds,
    log_union_mass,
    mean_distance,
    support,
)

# tanh is within rounding of 1 from here on.
_WINDOW_EDGE = 19.0


def quantile_shift(
    probability: ArrayLike, below: ArrayLike, above: ArrayLike, window: ArrayLike = np.inf
) -> np.ndarray:
    """The t at which the observation is this quantile of its truncated distribution.

    An exact tie, where a distance is zero, gets the limit: `window` or ``-window``. If both
    distances are zero the observation says nothing, and the answer is NaN.
    """
    shape, (odds, *limits) = flattened(logit(probability), below, above, window)
    shifts, regular = _tie_limits(*limits)
    limits = [values[regular] for values in limits]
    shifts[regular] = _position(_quantile_root(odds[regular], *limits), *limits)[0]
    return shifts.reshape(shape)


def union_shift(
    probability: ArrayLike, below: np.ndarray, above: np.ndarray, window: np.ndarray
) -> np.ndarray:
    """As `quantile_shift`, for one observation that is confined to a union of intervals.

    `below` and `above` have a row (start, end) of distances for each interval on that side. The
    first starts at the observation, and is not empty.
    """

    def excess(u: np.ndarray, odds: np.ndarray, window: np.ndarray) -> np.ndarray:
        t, under, over = _position(u, np.inf, np.inf, window)
        return log_union_mass(t, below, under) - log_union_mass(-t, above, over) - odds

    odds, nearest = logit(probability), (below[0, 1], above[0, 1], window)
    return _position(increasing_roots(excess, *_bracket(odds, *nearest), odds, window), *nearest)[0]


def unbiased_shift(
    alpha: ArrayLike, below: ArrayLike, above: ArrayLike, window: ArrayLike = np.inf
) -> np.ndarray:
    """The t of the lower end of the uniformly most accurate unbiased interval.

    For the upper end, swap `below` and `above` and change the sign.
    """
    shape, (size, *limits) = flattened(alpha, below, above, window)
    shifts, regular = _tie_limits(*limits)
    size, limits = size[regular], [values[regular] for values in limits]
    # The tail above the observation holds between a sliver of the test's size and all of it.
    low, high = (_quantile_root(-logit(share * size), *limits) for share in (1.0, 1e-4))
    shifts[regular] = _position(increasing_roots(_imbalance, low, high, size, *limits), *limits)[0]
    return shifts.reshape(shape)


def _tie_limits(
    below: np.ndarray, above: np.ndarray, window: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    limits = np.where(above > 0, window, np.where(below > 0, -window, np.nan))
    return limits, (below > 0) & (above > 0)


def _position(
    u: np.ndarray, below: ArrayLike, above: ArrayLike, window: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Map the search variable to t, and to the two distances as the window cuts them.

    Without a window t = sinh u, which spans any magnitude. With one t = window tanh u, which
    resolves the roots that a near tie presses against its edge.
    """
    free = np.isinf(window)
    t = np.where(free, np.sinh(u), np.where(free, 0, window) * np.tanh(u))
    share = 2 * np.where(free, 0, u)
    under, over = 2 * window * expit(share), 2 * window * expit(-share)
    return t, np.minimum(below, under), np.minimum(above, over)


def _quantile_root(odds: np.ndarray, *limits: np.ndarray) -> np.ndarray:
    def excess(u: np.ndarray, odds: np.ndarray, *limits: np.ndarray) -> np.ndarray:
        return log_odds(*_position(u, *limits)) - odds

    return increasing_roots(excess, *_bracket(odds, *limits), odds, *limits)


def _bracket(
    odds: np.ndarray, below: np.ndarray, above: np.ndarray, window: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    free = np.isinf(window)
    low = np.where(free, -_bound(-odds, above), -_WINDOW_EDGE)
    return low, np.where(free, _bound(odds, below), _WINDOW_EDGE)


def _bound(odds: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """An upper bound on asinh t, from the fact that the normal hazard at x exceeds x."""
    surprise = np.logaddexp(0, odds)
    step = np.minimum(distance, np.sqrt(2 * surprise))
    return np.arcsinh(surprise / step + step / 2) + 0.01


def _imbalance(u: np.ndarray, size: np.ndarray, *limits: np.ndarray) -> np.ndarray:
    """How far the mean of the acceptance region that ends at the observation is above the whole's.

    A test is unbiased when the two are equal.
    """
    t, below, above = _position(u, *limits)
    under, over = log_mass(t, below), log_mass(-t, above)
    accepted = np.logaddexp(under, over) + np.log1p(-size)
    widest = np.log(support(t, below)[1])
    width = np.exp(increasing_roots(_excess_mass, widest - 50, widest, t, accepted))
    whole = expit(under - over) * mean_distance(t, below)
    whole -= expit(over - under) * mean_distance(-t, above)
    return whole / mean_distance(t, width) - 1


def _excess_mass(log_width: np.ndarray, t: np.ndarray, target: np.ndarray) -> np.ndarray:
    return log_mass(t, np.exp(log_width)) - target
