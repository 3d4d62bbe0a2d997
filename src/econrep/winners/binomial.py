"""The four procedures for a count of events: equation (3.5) of the chapter, with binomial tails.

This is our extension of the paper. The observed count gives half of its probability to each tail.
"""

import numpy as np
from scipy.special import betaincinv, expit

from econrep.winners.beta import log_betainc
from econrep.winners.procedures import hybrid_size
from econrep.winners.roots import increasing_roots

# Rates are searched by their logit. Beyond this they are 0 or 1.
_EDGE = 34.0


def least_winning_count(trials: int, rival_events: int, rival_trials: int, wins_ties: bool) -> int:
    """In whole numbers, so that a tie is never a matter of rounding."""
    count, remainder = divmod(rival_events * trials, rival_trials)
    return count if wins_ties and remainder == 0 else count + 1


def binomial_bounds(
    events: int, trials: int, least: int, arms: int, alpha: float, beta: float
) -> np.ndarray:
    """Return `METHODS` × (estimate, lower, upper) for an arm that needed `least` events to win."""
    wide, window = -np.expm1(np.log1p(-np.array([alpha, beta])) / arms) / 2
    sizes = np.array([alpha, alpha, hybrid_size(alpha, beta)])
    levels = np.column_stack([np.full(3, 0.5), sizes / 2, 1 - sizes / 2]).ravel()

    def excess(u: np.ndarray, level: np.ndarray, least: np.ndarray, cut: np.ndarray) -> np.ndarray:
        return _chance_of_more(expit(u), events, trials, least, cut) - level

    edges = np.full(len(levels), _EDGE)
    needed, cuts = np.repeat([0, least, least], 3), np.repeat([0, 0, window], 3)
    roots = increasing_roots(excess, -edges, edges, levels, needed, cuts).reshape(3, 3)
    rows = np.where(np.abs(roots) < _EDGE, expit(roots), roots > 0)
    # No rate makes the least or the greatest count a median, so such a count stands as it is.
    if events in (0, trials):
        rows[:, 0] = events / trials
    rows[0, 0] = events / trials
    return np.insert(rows, 1, [np.nan, *_clopper_pearson(events, trials, wide)], axis=0)


def minus_control(
    limits: np.ndarray, rate: float, events: int, trials: int, arms: int, alpha: float
) -> np.ndarray:
    """Turn the `limits` of an arm whose observed rate is `rate` into effects against a control.

    The control does not compete, so its error is independent of the choice. The distances from
    each estimate to its limits are added in squares, as standard errors would be.
    """
    usual, simultaneous = binomial_bounds(events, trials, 0, arms, alpha, 0.0)[:2, 1:]
    control = np.array([usual, simultaneous, usual, usual])
    base, centre = events / trials, np.nan_to_num(limits[:, :1], nan=rate)
    margins = np.hypot(limits[:, 1:] - centre, control[:, ::-1] - base)
    return np.column_stack([limits[:, 0], centre + margins * [-1, 1]]) - base


def _chance_of_more(
    rate: np.ndarray, events: int, trials: int, least: np.ndarray, cut: np.ndarray
) -> np.ndarray:
    """Given a win, and a count in neither tail of probability `cut`. It rises with the rate."""
    counts = np.array([least, np.full(len(rate), events), np.full(len(rate), events + 1)])
    inner = counts.clip(1, trials)
    tails = log_betainc(inner, trials - inner + 1, rate)
    win, at_least, more = np.where(counts > trials, -np.inf, np.where(counts > 0, tails, 0.0))
    given_win = (np.exp(at_least - win) + np.exp(more - win)) / 2
    beyond, kept = given_win * np.exp(win) - cut, np.minimum(np.exp(win), 1 - cut) - cut
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cut > 0, np.where(beyond > 0, beyond / kept, 0.0), given_win)


def _clopper_pearson(events: int, trials: int, tail: float) -> tuple[float, float]:
    lower = betaincinv(events, trials - events + 1, tail) if events else 0.0
    upper = 1 - betaincinv(trials - events, events + 1, tail) if events < trials else 1.0
    return lower, upper
