"""What the residuals say against a fit.

Sums are divided by the root of their own squares, so heavy tails raise no false alarm.
"""

import math

import numpy as np

from econrep.spacetime.numerics.controls import NetSample
from econrep.spacetime.numerics.identification import local_part

_FALSE_ALARMS = 0.002


def predicted_by(residuals: np.ndarray, candidates: np.ndarray) -> tuple[int, int] | None:
    """A score test of each site's residuals, (m, n), against each candidate series, (m, c).

    Returns the site and the candidate that go together most, if that is beyond chance.
    """
    squares = (residuals**2).T @ candidates**2
    t = np.abs(residuals.T @ candidates) / np.sqrt(np.where(squares > 0, squares, np.inf))
    if t.max() <= largest_by_chance(t.size, _FALSE_ALARMS):
        return None
    site, candidate = np.unravel_index(t.argmax(), t.shape)
    return int(site), int(candidate)


def largest_by_chance(count: int, level: float) -> float:
    """What the largest of `count` t statistics exceeds with probability at most `level`."""
    from scipy.special import ndtri

    return float(-ndtri(level / (2 * count)))


def shared_turbulence(residuals: np.ndarray, outcomes: np.ndarray) -> float:
    """The variance of one site's error times another's outcome, over what BIC takes it to be."""
    errors, senders = (values**2 / (values**2).mean(axis=0) for values in (residuals, outcomes))
    products = errors.T @ senders / len(errors)
    return float(products[~np.eye(len(products), dtype=bool)].mean())


def links_by_chance(absent: int, nobs: int, turbulence: float) -> float:
    """How many of the `absent` links would pass BIC's bar, a squared t statistic of ln(nobs)."""
    from scipy.special import ndtr

    return float(absent * ndtr(-math.sqrt(math.log(nobs) / turbulence)))


def spread_ratio(residuals: np.ndarray) -> float:
    """The largest standard deviation of a site over the smallest, or 1 if chance explains it."""
    (m, n), spreads = residuals.shape, residuals.std(axis=0)
    by_chance = math.exp(2 * largest_by_chance(n, _FALSE_ALARMS) / math.sqrt(2 * m))
    ratio = float(spreads.max() / spreads.min())
    return ratio if ratio > by_chance else 1.0


def local_regressors(data: NetSample) -> np.ndarray:
    """The positions of the regressors that vary over both sites and periods."""
    x = data.sample.x[data.times]
    local = np.abs(local_part(x)).max(axis=(0, 1))
    return np.flatnonzero(local > 1e-9 * np.abs(x).max(axis=(0, 1)))


def last_period(data: NetSample, regressors: np.ndarray) -> np.ndarray:
    """Their values a period earlier, (m, n, c). A site's mean stands in after a break in time."""
    x = data.sample.x[data.times][:, :, regressors]
    follows = np.append(False, np.diff(data.times) == 1)
    return np.where(follows[:, None, None], np.roll(x, 1, axis=0), x.mean(axis=0))


def without_lags(data: NetSample, regressors: np.ndarray) -> np.ndarray:
    """Those of `regressors` that neither have their lag among the others, nor are such a lag."""
    follows = np.flatnonzero(np.diff(data.times) == 1)
    x = data.sample.x[data.times][:, :, regressors]
    before, now = (x[rows].reshape(-1, len(regressors)) for rows in (follows, follows + 1))
    paired = np.zeros(len(regressors), bool)
    for j in range(len(regressors)):
        # Filled gaps need not agree, and a dummy agrees with any other in most cells.
        moves = (before[:, [j]] != 0) | (now != 0)
        agrees = (moves & np.isclose(before[:, [j]], now, 1e-9, 0)).sum(axis=0)
        is_lag = agrees > 0.95 * data.observed**2 * moves.sum(axis=0)
        is_lag[j] = False
        paired |= is_lag
        paired[j] |= is_lag.any()
    return regressors[~paired]


def mean_of_others(data: NetSample, regressors: np.ndarray) -> np.ndarray:
    """At each site, their means over the other sites, (m, n, c)."""
    x = data.sample.x[data.times][:, :, regressors]
    x = x - x.mean(axis=0)
    return (x.sum(axis=1, keepdims=True) - x) / (x.shape[1] - 1)


def site_trends(data: NetSample, regressors: np.ndarray) -> np.ndarray:
    """The straight line through each of them at each site, (m, n, c)."""
    x, time = data.sample.x[data.times][:, :, regressors], data.times - data.times.mean()
    return np.multiply.outer(time, np.tensordot(time, x, 1) / (time @ time))
