"""The truncated normal distribution, seen from the observation, accurate in the far tails.

The observation lies t standard errors above the mean, `below` above the lower truncation point
and `above` under the upper one. Relative to the density at the observation, the density a distance
s under it is exp(ts - s²/2). Working with that ratio never subtracts two tail probabilities, and
never forms ``t - below``, which would lose a small distance beside a large t.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import erf, erfcx

_ROOT_HALF = np.sqrt(0.5)
_LOG_ROOT_HALF_PI = 0.5 * np.log(np.pi / 2)
# A density this many logarithmic units under its peak adds nothing in double precision.
_NEGLIGIBLE = 40.0


def unit_rule(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = leggauss(points)
    return (nodes + 1) / 2, weights / 2


_SHORT_RULE, _LONG_RULE = unit_rule(8), unit_rule(64)


def log_mass(t: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The logarithm of the integral of exp(ts - s²/2) over 0 < s < d; d may be infinite."""
    result = np.empty(t.shape)
    with np.errstate(over="ignore", divide="ignore"):
        short = d * (np.abs(t) + d) <= 1
        peaked = (t > 0) & (t < d) & ~short
        for rows, formula in ((short, _short), (peaked, _peaked), (~(short | peaked), _monotone)):
            if rows.any():
                result[rows] = formula(t[rows], d[rows])
    return result


def _short(t: np.ndarray, d: np.ndarray) -> np.ndarray:
    nodes, weights = _SHORT_RULE
    s = d[:, None] * nodes
    return np.log(d * (np.exp(s * (t[:, None] - s / 2)) * weights).sum(axis=1))


def _peaked(t: np.ndarray, d: np.ndarray) -> np.ndarray:
    return _LOG_ROOT_HALF_PI + t * t / 2 + np.log(erf(t * _ROOT_HALF) + erf((d - t) * _ROOT_HALF))


def _monotone(t: np.ndarray, d: np.ndarray) -> np.ndarray:
    """A difference of Mills ratios, taken from whichever end has the higher density."""
    rise = d * (t - d / 2)
    near = np.maximum(-t, t - d)
    tails = erfcx(near * _ROOT_HALF) - np.exp(-np.abs(rise)) * erfcx((near + d) * _ROOT_HALF)
    return _LOG_ROOT_HALF_PI + np.maximum(rise, 0) + np.log(tails)


def log_odds(t: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The logit of F, the chapter's equation (1.2), at the observation. It rises with t."""
    masses = log_mass(np.concatenate([t, -t]), np.concatenate([below, above]))
    return masses[: len(t)] - masses[len(t) :]


def log_union_mass(t: np.ndarray, pieces: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """As `log_mass`, over the parts within `reach` of several pieces, each a row (start, end)."""
    start, end = pieces.T
    widths = np.maximum(np.minimum(end, reach[:, None]) - start, 0)
    shifted = t[:, None] - start
    masses = log_mass(shifted.ravel(), widths.ravel()).reshape(widths.shape)
    return np.logaddexp.reduce(start * (shifted + start / 2) + masses, axis=1)


def support(t: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of 0 < s < d on which exp(ts - s²/2) is not negligible."""
    peak = np.clip(t, 0, d)
    slope = np.abs(t - peak)
    reach = 2 * _NEGLIGIBLE / (slope + np.hypot(slope, np.sqrt(2 * _NEGLIGIBLE)))
    return np.maximum(peak - reach, 0), np.minimum(peak + reach, d)


def mean_distance(t: np.ndarray, d: np.ndarray) -> np.ndarray:
    """The mean of s under the density proportional to exp(ts - s²/2) on 0 < s < d.

    By quadrature, since the closed form cancels when t is large.
    """
    nodes, weights = _LONG_RULE
    start, end = support(t, d)
    s = start[:, None] + (end - start)[:, None] * nodes
    exponent = s * (t[:, None] - s / 2)
    density = np.exp(exponent - exponent.max(axis=1, keepdims=True)) * weights
    return (s * density).sum(axis=1) / density.sum(axis=1)
