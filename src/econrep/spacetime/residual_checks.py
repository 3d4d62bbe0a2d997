"""What the residuals say against a fit. Each check returns a warning, or "" if it has none.

Sums are divided by the root of their own squares, so heavy tails raise no false alarm.
"""

import math

import numpy as np
import pandas as pd

from econrep.core.errors import first_few
from econrep.spacetime.controls import NetSample
from econrep.spacetime.covariance import Errors
from econrep.spacetime.problem import Fit
from econrep.spacetime.sample import Readings, Rows

# Standard deviations beyond which a statistic counts; fitted parameters make each conservative.
_CORRELATED, _UNECHOED = 3.5, 3.0
_FALSE_ALARMS = 0.002


def unequal_variances(variances: np.ndarray, periods: int, sites: pd.Index) -> str:
    ratio = math.sqrt(variances.max() / variances.min())
    by_chance = math.exp(2 * _largest_by_chance(len(sites)) / math.sqrt(2 * periods))
    if ratio <= max(2, by_chance):
        return ""
    loud, quiet = (first_few(sites[[i]]) for i in (variances.argmax(), variances.argmin()))
    return (
        f"The residuals' standard deviation is {ratio:.1f} times as large at {loud} as at {quiet}. "
        "One variance for all makes quiet sites look like senders, and can reverse links. "
        "Fit spacetime_lasso with variances='site'."
    )


def unequal_levels(residuals: np.ndarray, sites: pd.Index) -> str:
    t = residuals.sum(axis=0) / np.linalg.norm(residuals, axis=0)
    if not (off := np.abs(t) > _largest_by_chance(len(sites))).any():
        return ""
    return (
        f"The residuals do not average zero at the sites {first_few(sites[off])}, so links may be "
        f"standing in for their levels. Add C({sites.name or 'site'}) to the formula."
    )


def shared_shocks(fit: Fit, rows: Rows, residuals: np.ndarray) -> bool:
    """Whether the residuals are correlated, or the links carry the errors but not the rest."""
    m, n, covariance = rows.periods, len(fit.theta), fit.errors.covariance
    spreads = np.sqrt(covariance.diagonal())
    white = residuals / spreads
    if fit.errors.loadings.size:
        values, vectors = np.linalg.eigh(covariance / (spreads[:, None] * spreads))
        white = white @ (vectors / np.sqrt(values) @ vectors.T)
    pairs = _t_ratios(white, white, m)[np.triu_indices(n, 1)]
    scattered = (pairs @ pairs - len(pairs)) / math.sqrt(2 * len(pairs))
    aligned = pairs.sum() / math.sqrt(len(pairs))
    if max(scattered - 6 / math.sqrt(len(pairs)), aligned) > _CORRELATED:  # few pairs are skewed
        return True
    # A true link passes on the predictable part of its sender too, and a shared shock does not.
    predictable = _centred(rows.y - residuals @ fit.multiplier.T, m) @ fit.weights.T
    products = (residuals @ fit.errors.precision * predictable).sum(axis=1)
    return bool(products.sum() < -_UNECHOED * np.linalg.norm(products[:m]))


def factor_would_do(fit: Fit, covariance: np.ndarray, periods: int) -> bool:
    """Whether, by BIC, one common shock explains the sites' correlations better than the links."""
    from econrep.spacetime.kernel import fit_errors

    n, links = len(covariance), np.count_nonzero(fit.weights)
    if links <= n or periods <= n:
        return False
    surprises = fit.multiplier @ covariance @ fit.multiplier.T
    errors = Errors(np.empty(n), np.empty((n, 1)), np.empty((n, n)), np.full(n, 0.5))
    for _ in range(4):
        log_det = fit_errors(surprises, 1, False, errors)[0]
    by_factor = log_det + np.vdot(errors.precision, surprises)
    by_links = np.log(covariance.diagonal()).sum() + 2 * np.linalg.slogdet(fit.multiplier)[1] + n
    return bool(periods * (by_factor - by_links) < math.log(periods) * (links - n))


def missed_lags(rows: Rows, weighted: np.ndarray, sites: pd.Index) -> str:
    if not rows.past.shape[2]:
        return ""
    t = _t_ratios(weighted, _centred(rows.past[:, :, 0], rows.periods), rows.periods)
    if np.abs(t).max() <= _largest_by_chance(t.size):
        return ""
    return (
        f"Last period's outcomes still predict the residuals, {_worst_pair(t, sites)}. Influence "
        "that takes a period, and negative dependence on the past, are outside the model, so links "
        "may be missed or misplaced. Compare the forecasts with a VAR's."
    )


def missed_dynamics(data: NetSample, observed: Readings, weighted: np.ndarray) -> str:
    """Score tests for a trend at each site, one more lag, and last period's regressors."""
    times, (_, n, k) = data.times, observed.x.shape
    later = np.flatnonzero(np.diff(times) == 1) + 1
    now, series = times[later], data.controls.series(data.gross)[later]
    # A common trend, netted out site by site, would hide the sites' own.
    local = (np.fmax.reduce(observed.x, axis=1) > np.fmin.reduce(observed.x, axis=1)).any(axis=0)
    moves = local & (np.fmax.reduce(observed.x) > np.fmin.reduce(observed.x))
    past = observed.y[now - np.arange(1, observed.lags + 2)[:, None]]
    scores = np.zeros((n, 2 + k, len(now)))
    for i in range(n):
        x = observed.x[:, i].T
        used = np.concatenate([series.T, past[:-1, :, i], x[moves[i]][:, now]])
        rows = np.concatenate([used, [now, past[-1, :, i]], x[:, now - 1], [weighted[later, i]]])
        seen = ~np.isnan(rows).any(axis=0)
        if seen.sum() >= len(used) + 10:
            rows = _standardised(rows.compress(seen, axis=1))
            used, tried = rows[: len(used)], rows[len(used) : -1]
            new = tried - np.linalg.lstsq(used.T, tried.T, rcond=1e-9)[0].T @ used
            scores[i][:, seen] = (
                new * (np.linalg.norm(new, axis=1, keepdims=True) > 1e-6) * rows[-1]
            )
    trends, pooled = _t_of_sums(scores[:, 0]), _t_of_sums(scores[:, 1:].sum(axis=0))
    if _scattered(trends):
        return (
            "The residuals drift over time, so links may be standing in for trends, and the slopes "
            "are biased. Give each site its own trend, as C(site) * t does for a numeric time t."
        )
    if np.abs(pooled).max() <= _largest_by_chance(1 + k):
        return ""
    return (
        "A site's own earlier outcomes or regressors still predict its residuals, as when errors "
        "are autocorrelated or a lag or season is left out. The slopes may be biased. Add last "
        "period's regressors (with missing='drop' or 'em'), more lags, or seasons by site."
    )


def missed_regressors(fit: Fit, rows: Rows, weighted: np.ndarray, sites: pd.Index) -> str:
    """Unlike the residuals' correlations, this sign survives a free covariance."""
    t = _t_ratios(weighted, _centred(rows.x @ fit.beta, rows.periods), rows.periods)
    if np.abs(t).max() <= _largest_by_chance(t.size) and not _scattered(t.ravel()):
        return ""
    return (
        f"The regressors still predict the residuals, {_worst_pair(t, sites)}. Negative links, "
        "slopes that differ by site, and effects of other sites' regressors are outside the model, "
        "so links may be missed or false. Add such slopes or regressors to the formula; factors= "
        "is no cure."
    )


def cancelling_links(fit: Fit, rows: Rows, sites: pd.Index) -> str:
    """A huge link that a factor undoes lets one site borrow another's lag."""
    if not (swollen := fit.errors.covariance.diagonal() > 4 * rows.y[: rows.periods].var(0)).any():
        return ""
    return (
        f"The errors at {first_few(sites[swollen])} are far larger than the outcomes, as links and "
        "a factor cancel there. Influence that takes a period does this, and is outside the "
        "model. Disregard those links, and compare with factors=0 and with a VAR."
    )


def shared_storms(residuals: np.ndarray) -> str:
    """BIC takes a product of two sites' errors to vary as it would if they were normal."""
    m, n = residuals.shape
    squares = residuals**2 / (residuals**2).mean(axis=0)
    inflation = (squares.sum(axis=1) ** 2 - (squares**2).sum(axis=1)).mean() / (n * (n - 1))
    if inflation <= 1 + max(0.5, 10 / math.sqrt(m)):
        return ""
    return (
        "Some periods are turbulent at many sites at once, so the selection keeps more false links "
        "than it should. Trust only links whose estimate in refit() is over three standard errors."
    )


def _worst_pair(t: np.ndarray, sites: pd.Index) -> str:
    receiver, sender = np.unravel_index(np.abs(t).argmax(), t.shape)
    return f"most of all at {first_few(sites[[receiver]])} from {first_few(sites[[sender]])}"


def _t_ratios(left: np.ndarray, right: np.ndarray, m: int) -> np.ndarray:
    """Rows past `m` stand for filled gaps: they belong in the sums, but have no spread."""
    squares = (left[:m] ** 2).T @ right[:m] ** 2
    if len(left) > m:
        squares = np.maximum(squares, np.outer((left**2).sum(axis=0), (right**2).sum(axis=0)) / m)
    return left.T @ right / np.sqrt(np.where(squares > 0, squares, np.inf))


def _t_of_sums(scores: np.ndarray) -> np.ndarray:
    return scores.sum(axis=1) / np.maximum(np.linalg.norm(scores, axis=1), 1e-300)


def _scattered(t: np.ndarray) -> bool:
    from scipy.special import chdtri

    return bool(t @ t > chdtri(len(t), _FALSE_ALARMS))


def _standardised(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows[:, :1]  # so that a constant becomes exactly zero
    rows -= rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def _centred(values: np.ndarray, m: int) -> np.ndarray:
    return np.vstack([values[:m] - values[:m].mean(axis=0), values[m:]])


def _largest_by_chance(count: int) -> float:
    from scipy.special import ndtri

    return float(-ndtri(_FALSE_ALARMS / (2 * count)))
