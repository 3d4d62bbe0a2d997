"""The distribution of a Gaussian autoregression's missing cells, given all the others.

Taken in time order, the missing cells have a banded precision. Its Cholesky factor gives their
means, and Takahashi's recursion gives just those covariances that lie within the band.
"""

import math
from dataclasses import dataclass

import numpy as np

from econrep.core.errors import InputError

_MAX_BAND = 60_000_000


@dataclass(frozen=True, eq=False)
class Equations:
    """``coefficients @ v[t] - constant[t]`` has this `covariance`; v[t] is z[t], z[t - 1], ..."""

    coefficients: np.ndarray
    constant: np.ndarray
    covariance: np.ndarray


def condition(
    values: np.ndarray, times: np.ndarray, equations: Equations
) -> tuple[np.ndarray, np.ndarray, float]:
    """Fill the NaNs of `values`, (T, N), whose `equations` hold at `times`.

    In any other period, a missing cell has the mean and variance of its series beforehand.

    Returns the filled values, the sum over `times` of the covariance of v[t], and minus the log
    likelihood of the cells observed at `times`.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    from econrep.spacetime.numerics.band_kernel import exchange, invert_within_band

    coefficients, size = equations.coefficients, values.shape[1]
    lags = coefficients.shape[1] // size - 1
    gaps = np.isnan(values)
    period, series = (np.ascontiguousarray(index) for index in np.nonzero(gaps))
    filled = np.where(gaps, np.nanmean(values, axis=0), values)
    holds = np.isin(np.arange(len(values) + lags), times)

    stacked = np.hstack([filled[times - lag] for lag in range(lags + 1)])
    errors = stacked @ coefficients.T - equations.constant
    precision = np.linalg.inv(equations.covariance)
    weighted = errors @ precision
    slopes = np.zeros(values.shape)
    for lag, block in enumerate(np.hsplit(weighted @ coefficients, lags + 1)):
        slopes[times - lag] += block

    reach = np.searchsorted(period, period + lags, side="right") - np.arange(len(period))
    if (pairs := len(period) * int(reach.max())) > _MAX_BAND:
        raise InputError(
            f"There are {pairs:,} pairs of missing cells close in time, and the limit is "
            f"{_MAX_BAND:,}. Remove the sites or the periods with the most gaps."
        )
    band, cells = np.zeros((len(period), reach.max())), (period, series, reach, holds, size)
    exchange(band, coefficients.T @ precision @ coefficients, *cells, True)
    variances = np.nanvar(values, axis=0)
    # A regressor may never have moved at some site.
    beforehand = np.where(variances > 0, variances, variances.max())[series[~holds[period]]]
    band[~holds[period], 0] += 1 / beforehand
    factor = cholesky_banded(band.T, lower=True, overwrite_ab=True, check_finite=False)
    shift = cho_solve_banded((factor, True), -slopes[gaps], check_finite=False)
    filled[gaps] += shift

    per_period = np.linalg.slogdet(equations.covariance)[1] / 2
    per_period -= np.linalg.slogdet(coefficients[:, :size])[1]
    nll = len(times) * per_period + (np.vdot(errors, weighted) + slopes[gaps] @ shift) / 2
    nll += np.log(factor[0]).sum() + np.log(beforehand).sum() / 2
    nll += (~gaps[times]).sum() * math.log(2 * math.pi) / 2

    band = np.ascontiguousarray(factor.T)
    invert_within_band(band, reach, np.empty(band.shape[1]))
    uncertainty = np.zeros((coefficients.shape[1],) * 2)
    exchange(band, uncertainty, *cells, False)
    return filled, uncertainty, float(nll)
