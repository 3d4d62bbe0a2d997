"""Signs that CIPS will reject a true unit root too often. The rules are ours."""

import numpy as np

from econrep.core.errors import warn
from econrep.panel.cadf import CadfCells
from econrep.panel.correlations import sum_over_pairs
from econrep.panel.estimators import mean_and_influence
from econrep.panel.least_squares import UnitFits, fit_units, period_means, unit_length

_LAGS_FOR_NOISE = 4


def mention_false_rejections(levels: np.ndarray, layout: CadfCells, fits: UnitFits) -> None:
    changes = layout.columns(levels)[0]
    mean = period_means(changes, layout.used)
    own_changes = unit_length(fit_units(changes, [], [np.ones_like(mean), mean], layout.used).resid)
    if _shrink(own_changes, layout.used):
        warn(
            "The shocks are larger in the first half of the periods than in the second. CIPS then "
            "rejects a true unit root too often; check a rejection on the calmer periods alone."
        )
    if layout.lags < _LAGS_FOR_NOISE and _revert_once(own_changes, layout.used):
        warn(
            "Part of each change is undone in the next period and the rest stays, as with "
            "measurement error. CIPS then rejects a true unit root too often; check a rejection "
            f"with lags={_LAGS_FOR_NOISE}."
        )
    if _are_correlated(fits):
        warn(
            "The units stay correlated once the period means are removed, as with a second factor. "
            "CIPS allows for only one, so read a marginal rejection as none."
        )


def _shrink(changes: np.ndarray, used: np.ndarray) -> bool:
    """Large early shocks and small late ones make a random walk look as if it had settled."""
    early = used & (2 * used.cumsum(axis=1) <= used.sum(axis=1, keepdims=True))
    shares = np.sum(changes**2, axis=1, where=early)
    excess, influence = mean_and_influence(shares - early.sum(axis=1) / used.sum(axis=1))
    # With this excess, the first half's variance is 1.2 times the second's.
    return bool(excess > max(0.045, 2.5 * np.linalg.norm(influence)))


def _revert_once(changes: np.ndarray, used: np.ndarray) -> bool:
    """The changes of a noisy random walk have autocorrelations r and 0, with r above -1/2.

    Those of a stationary autoregression have r and r (1 + 2r), and white noise has r = -1/2.
    """
    first, second = (np.mean(np.vecdot(changes[:, k:], changes[:, :-k])) for k in (1, 2))
    is_negative = -0.44 < first < -max(0.2, 4 / np.sqrt(used.sum()))
    return bool(is_negative and second > first * (1 + 2 * first) / 2)


def _are_correlated(fits: UnitFits) -> bool:
    """By chance, the squared correlation of two units' residuals is about 1 / df."""
    resid, n = unit_length(fits.resid), len(fits.resid)
    mean_square = sum_over_pairs(resid, resid) / (n * (n - 1))
    return bool(mean_square > 1 / np.median(fits.df) + 0.02 + 1 / n)
