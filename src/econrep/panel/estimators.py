"""The mean group and common correlated effects estimators, on plain arrays."""

from dataclasses import dataclass

import numpy as np

from econrep.core.errors import InputError
from econrep.panel.least_squares import UnitFits, period_means
from econrep.panel.operators import earlier_periods


@dataclass(frozen=True)
class Estimate:
    """Coefficients (K,), and the (N, K) `influence` whose cross-product is their variance."""

    params: np.ndarray
    influence: np.ndarray
    resid: np.ndarray
    df: int


def factor_proxies(
    variables: np.ndarray, used: np.ndarray, clock: np.ndarray, lags: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the period means of (V, N, T) variables with their lags, and the cells left usable."""
    means = period_means(variables, used)
    has_mean = used.sum(axis=0) > 0
    proxies = list(means)
    for k in range(1, lags + 1):
        earlier = earlier_periods(clock, k)
        proxies += list(means[..., earlier])
        used = used & (earlier >= 0) & has_mean[earlier]
    return proxies, used


def average_units(fits: UnitFits, coefficients: np.ndarray) -> Estimate:
    """The mean of the (N, K) unit coefficients, with a variance from their spread."""
    n = len(coefficients)
    params = coefficients.mean(axis=0)
    influence = (coefficients - params) / np.sqrt(n * (n - 1))
    return Estimate(params, influence, fits.resid, int(fits.df.sum()))


def pool_units(fits: UnitFits, slopes: np.ndarray) -> Estimate:
    """One slope vector for all units, each keeping its own coefficients on the common terms.

    With A_i = X_i'M_i X_i = R_i'R_i, this is least squares on the stacked R_i. The variance is the
    sandwich of Pesaran (2006), whose filling is made of A_i (b_i - mean b).
    """
    n, k = slopes.shape
    r = np.zeros((n, k, k))
    for j, column in enumerate(fits.r[-1 - k : -1]):
        r[:, : j + 1, j] = np.column_stack(column[-1 - j :])
    q, pooled_r = np.linalg.qr(r.reshape(n * k, k))
    # The weight of unit i in the pooled slopes, A^-1 A_i.
    shares = np.linalg.inv(pooled_r) @ q.reshape(n, k, k).mT @ r
    params = np.einsum("ijk,ik->j", shares, slopes)
    influence = np.einsum("ijk,ik->ij", shares, slopes - slopes.mean(axis=0)) * np.sqrt(n / (n - 1))
    lost_fit = np.einsum("ijk,ik->ji", r, slopes - params)
    resid = fits.resid + np.einsum("ji,jit->it", lost_fit, np.array(fits.basis))
    return Estimate(params, influence, resid, int(fits.df.sum()) + (n - 1) * k)


def within_variance(values: np.ndarray, used: np.ndarray) -> float:
    """The variance about unit means, pooled over units."""
    means = values.mean(axis=1, where=used, keepdims=True)
    return float(np.sum((values - means) ** 2, where=used) / (used.sum() - len(used)))


def half_life(adjustment: float) -> float:
    """Periods for a gap to halve, when it changes by the share `adjustment` in each."""
    if not -1 < adjustment < 0:
        raise InputError(
            f"A gap that is multiplied by {1 + adjustment:.4g} each period has no half-life; the "
            "factor must lie between 0 and 1. Check the term, and whether levels=True applies."
        )
    return float(np.log(0.5) / np.log1p(adjustment))
