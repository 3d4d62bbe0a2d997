"""The four procedures for a count of events: the appendix's equation (A.1), with binomial tails.

This is our extension of the paper. The observed count gives half of its probability to each tail.
"""

import numpy as np
from scipy.special import betaincinv, expit

from econrep.winners.numerics.beta import log_betainc
from econrep.winners.numerics.critical import independent_tails
from econrep.winners.numerics.normal import pivot_levels
from econrep.winners.numerics.roots import increasing_roots

# Rates are searched by their logit. Beyond this they are 0 or 1.
_EDGE = 34.0


def least_winning_count(trials: int, rival_events: int, rival_trials: int, wins_ties: bool) -> int:
    """In whole numbers, so that a tie is never a matter of rounding."""
    count, remainder = divmod(rival_events * trials, rival_trials)
    return count if wins_ties and remainder == 0 else count + 1


def binomial_bounds(
    events: np.ndarray,
    trials: np.ndarray,
    least: np.ndarray,
    arms: int,
    alpha: float,
    beta: float,
) -> np.ndarray:
    """Return rows × `METHODS` × (estimate, lower, upper).

    Each row is an arm that needed `least` events to win among so many `arms`.
    """
    wide, window = independent_tails(arms, [alpha, beta]) / 2
    # The conventional, conditional and hybrid methods, each at three levels.
    levels = 1 - pivot_levels(alpha, beta)[[0, 0, 1]]
    needed, cuts = np.outer(least, [0, 1, 1]), np.array([0, 0, window])
    by_row = events[:, None, None], trials[:, None, None], needed[..., None], cuts[..., None]
    roots = increasing_roots(_excess_chance, -_EDGE, _EDGE, levels, *by_row)
    rates = np.where(np.abs(roots) < _EDGE, expit(roots), roots > 0)
    # No rate makes the least or the greatest count a median, so such a count stands as it is.
    is_extreme = (events == 0) | (events == trials)
    rates[is_extreme, :, 0] = (events / trials)[is_extreme, None]
    rates[:, 0, 0] = events / trials
    # Projection is Clopper and Pearson's interval.
    lower = np.where(events > 0, betaincinv(events, trials - events + 1, wide), 0.0)
    upper = np.where(events < trials, 1 - betaincinv(trials - events, events + 1, wide), 1.0)
    projection = np.column_stack([np.full(len(events), np.nan), lower, upper])
    return np.insert(rates, 1, projection, axis=1)


def minus_control(limits: np.ndarray, counts: np.ndarray, arms: int, alpha: float) -> np.ndarray:
    """Turn the `limits` of some rates into effects against a control with these events and trials.

    The control does not compete, so its error is independent of the choice. The distances from
    each estimate to its limits are added in squares, as standard errors would be.
    """
    events, trials = counts[:, None]
    # Projection gets the control's simultaneous interval, and the other methods its usual one.
    control = binomial_bounds(events, trials, 0 * events, arms, alpha, 0.0)[:, [0, 1, 0, 0]]
    estimates, base = limits[..., :1], control[:, :1, :1]
    centre = np.where(np.isnan(estimates), estimates[:, :1], estimates)
    margins = np.hypot(limits[..., 1:] - centre, control[..., [2, 1]] - base)
    return np.concatenate([estimates, centre + margins * [-1, 1]], axis=2) - base


def _excess_chance(
    logit: np.ndarray,
    level: np.ndarray,
    events: np.ndarray,
    trials: np.ndarray,
    least: np.ndarray,
    cut: np.ndarray,
) -> np.ndarray:
    """The chance of more events, less `level`. It rises with the rate.

    It is conditional on a win, and on a count in neither tail of probability `cut`.
    """
    counts = np.array([least, events, events + 1])
    inner = counts.clip(1, trials)
    tails = log_betainc(inner, trials - inner + 1, expit(logit))
    win, at_least, more = np.where(counts > trials, -np.inf, np.where(counts > 0, tails, 0.0))
    given_win = (np.exp(at_least - win) + np.exp(more - win)) / 2
    beyond = given_win * np.exp(win) - cut
    kept = np.minimum(np.exp(win), 1 - cut) - cut
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cut > 0, np.where(beyond > 0, beyond / kept, 0.0), given_win) - level
