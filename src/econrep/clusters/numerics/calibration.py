"""Lowering each test's level until its simulated size is nominal, and choosing k by power."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from econrep.clusters.numerics.maps import Statistics
from econrep.clusters.numerics.signs import (
    sign_test,
    sign_vectors,
    simulated_power,
    simulated_pvalues,
)
from econrep.core.errors import InputError

METHODS = ("CCE", "IM", "CRS")
_MATLAB_QUANTILE: Final = "hazen"


class Calibration(NamedTuple):
    """One test on one partition, over the simulated data sets."""

    usual_size: float
    alpha_hat: float
    power: float


class Inference(NamedTuple):
    """One test on one data set. CRS has no standard error."""

    estimate: float
    std_error: float
    pvalue: float
    lower: float
    upper: float


class Choice(NamedTuple):
    """One test at the k that it chose, and its calibration at every k."""

    test: Inference
    k: int
    alpha_hat: float
    calibrated_pvalue: float
    calibrations: list[Calibration]


def choose(
    observed: Sequence[Statistics],
    simulated: Sequence[Statistics],
    alternatives: np.ndarray,
    null: float,
    alpha: float,
    seed: int,
) -> dict[str, Choice]:
    """Calibrate every test on every partition, and apply each at its most powerful k."""
    choices = {}
    for method, calibrations in calibrate(simulated, alternatives, alpha, seed).items():
        best = most_powerful(calibrations)
        level = calibrations[best].alpha_hat
        test = infer(observed[best], method, null, level, seed)
        pvalue = calibrated_pvalue(simulated[best], method, test.pvalue, seed)
        choices[method] = Choice(test, observed[best].k, level, pvalue, calibrations)
    return choices


def published_alternatives(nobs: int) -> np.ndarray:
    """The paper's alternatives, ±j/√n for j = 1, ..., 10."""
    return both_signs(np.arange(1, 11) / np.sqrt(nobs))


def both_signs(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([-sizes[::-1], sizes])


def calibrate(
    simulated: Sequence[Statistics], alternatives: np.ndarray, alpha: float, seed: int = 0
) -> dict[str, list[Calibration]]:
    """Calibrate each method on each partition, from statistics simulated with a zero coefficient.

    An alternative shifts every estimate and leaves the standard errors alone, so the same draws
    give the power. `seed` matters only where sign vectors are sampled.
    """
    found = {
        method: [calibrate_t(*s.t_ratio(method), s.k - 1, alternatives, alpha) for s in simulated]
        for method in ("CCE", "IM")
    }
    found["CRS"] = [
        _calibrate_signs(s.cluster_estimates, sign_vectors(s.k, seed), alternatives, alpha)
        for s in simulated
    ]
    return found


def calibrate_t(
    estimate: np.ndarray, std_error: np.ndarray, df: int, alternatives: np.ndarray, alpha: float
) -> Calibration:
    """Calibrate a t-test. Its critical value is never below the usual one (equation 3.8)."""
    ratios = np.abs(estimate) / std_error
    usual = -stdtrit(df, alpha / 2)
    critical = max(usual, float(np.quantile(ratios, 1 - alpha, method=_MATLAB_QUANTILE)))
    rejected = np.abs(estimate - alternatives[:, None]) > critical * std_error
    return Calibration(
        usual_size=np.count_nonzero(ratios > usual) / len(ratios),
        alpha_hat=alpha if critical == usual else float(2 * stdtr(df, -critical)),
        power=np.count_nonzero(rejected) / max(rejected.size, 1),
    )


def most_powerful(calibrations: Sequence[Calibration]) -> int:
    """The position of the best partition: the first on ties, the last if none has any power."""
    powers = [calibration.power for calibration in calibrations]
    return int(np.argmax(powers)) if any(powers) else len(powers) - 1


def infer(observed: Statistics, method: str, null: float, level: float, seed: int = 0) -> Inference:
    """Test `null` on one data set, and invert the test at `level`."""
    return Inference(*infer_each(observed, method, null, level, seed)[:, 0].tolist())


def infer_each(
    observed: Statistics, method: str, null: float, level: float | np.ndarray, seed: int = 0
) -> np.ndarray:
    """The fields of `Inference` as rows, with a column for each data set and its `level`."""
    if method != "CRS":
        return t_tests(*observed.t_ratio(method), observed.k - 1, null, level)
    estimates = observed.cluster_estimates
    test = sign_test(estimates, sign_vectors(observed.k, seed), null, level)
    return np.array([estimates.mean(axis=0), np.full(estimates.shape[1], np.nan), *test])


def calibrated_pvalue(simulated: Statistics, method: str, pvalue: float, seed: int = 0) -> float:
    """The larger of the usual p-value and the share of simulated ones that are as small.

    The share inverts the quantile, so the result is below alpha when `pvalue` is below alpha_hat.
    """
    if method == "CRS":
        values = simulated_pvalues(simulated.cluster_estimates, sign_vectors(simulated.k, seed))
        position = pvalue
    else:
        estimate, std_error = simulated.t_ratio(method)
        values = -np.abs(estimate) / std_error
        position = stdtrit(simulated.k - 1, max(pvalue, 1e-100) / 2)
    shares = (np.arange(len(values)) + 0.5) / len(values)
    return max(pvalue, float(np.interp(position, np.sort(values), shares)))


def t_tests(
    estimate: np.ndarray, std_error: np.ndarray, df: int, null: float, level: float | np.ndarray
) -> np.ndarray:
    if not std_error.all():
        raise InputError("The clusters agree exactly, so the standard error is zero.")
    pvalue = 2 * stdtr(df, -np.abs(estimate - null) / std_error)
    margin = np.where(np.greater(level, 0), -stdtrit(df, level / 2), np.inf) * std_error
    return np.array([estimate, std_error, pvalue, estimate - margin, estimate + margin])


def _calibrate_signs(
    estimates: np.ndarray, signs: np.ndarray, alternatives: np.ndarray, alpha: float
) -> Calibration:
    if alpha * signs.shape[1] < 1:
        return Calibration(0.0, alpha, 0.0)
    pvalues = simulated_pvalues(estimates, signs)
    # The p-values are discrete: stepping just below their quantile leaves out the atom it falls on.
    level = min(float(np.quantile(pvalues, alpha, method=_MATLAB_QUANTILE)) - 2.0**-52, alpha)
    power = simulated_power(estimates, signs, alternatives, level)
    return Calibration(float(np.mean(pvalues <= alpha)), level, power)
