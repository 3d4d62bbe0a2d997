"""The rows of an experiment, reduced to what is known of each arm's mean."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class ArmSummary:
    """An entry for each arm.

    Attributes
    ----------
    variances : numpy.ndarray
        Of one row's outcome, with the divisor n.
    units, skewness : numpy.ndarray
        The number of independent rows or clusters, and their skewness: NaN if it is unknown.
    effective_units : numpy.ndarray
        As many equal clusters as the unequal ones are worth.
    events : numpy.ndarray or None
        The number of ones, if every outcome is 0 or 1.
    scores : sparse array or None
        Clusters × arms. Its product with itself is the means' covariance by the jackknife.
    """

    nobs: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    units: np.ndarray
    effective_units: np.ndarray
    skewness: np.ndarray
    events: np.ndarray | None
    scores: Any

    @property
    def shares_clusters(self) -> bool:
        """Whether some cluster lies in several arms."""
        return self.scores is not None and self.scores.nnz > self.scores.shape[0]


def summarise_arms(
    codes: np.ndarray, values: np.ndarray, trials: np.ndarray | None, clusters: np.ndarray | None
) -> ArmSummary:
    """Each argument has an entry for each row. `codes` numbers the arms from 0."""
    nobs, events = np.bincount(codes, trials).astype(np.int64), None
    if trials is not None or ((values == 0) | (values == 1)).all():
        events = np.bincount(codes, values).astype(np.int64)
        means = events / nobs
        variances = means * (1 - means)
        skewness = _ratio(1 - 2 * means, np.sqrt(variances))
    else:
        means, variances, skewness = _moments(values[np.argsort(codes)], nobs)
    units, effective, scores = nobs, nobs.astype(float), None
    if clusters is not None:
        sizes = np.ones(len(codes)) if trials is None else trials
        scores, units, effective, skewness = _clustered(codes, clusters, values, sizes, means)
    return ArmSummary(nobs, means, variances, units, effective, skewness, events, scores)


def _moments(values: np.ndarray, nobs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, variance and skewness of each arm, from `values` in the order of the arms."""
    starts = nobs.cumsum() - nobs

    def exact_means(terms: np.ndarray) -> np.ndarray:
        """Row order must not change the last digit, and with it a tie."""
        spans = zip(starts.tolist(), nobs.tolist(), strict=True)
        return np.array([math.fsum(terms.data[i : i + n]) for i, n in spans]) / nobs

    is_constant = np.minimum.reduceat(values, starts) == np.maximum.reduceat(values, starts)
    means = np.where(is_constant, values[starts], exact_means(values))
    residuals = values - means.repeat(nobs)
    variances = exact_means(residuals**2)
    standard = _ratio(residuals, np.sqrt(variances).repeat(nobs))
    return means, variances, np.add.reduceat(standard**2 * standard, starts) / nobs


def _clustered(
    codes: np.ndarray,
    clusters: np.ndarray,
    values: np.ndarray,
    sizes: np.ndarray,
    means: np.ndarray,
) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray]:
    """The scores, and each arm's clusters, effective clusters and their skewness."""
    from scipy.sparse import csc_array

    order = np.lexsort((values, sizes, clusters, codes))
    codes, clusters, values, sizes = (v[order] for v in (codes, clusters, values, sizes))
    starts = np.flatnonzero(np.diff(codes, prepend=-1) | np.diff(clusters, prepend=-1))
    arm, size = codes[starts], np.add.reduceat(sizes, starts)
    residuals = values - sizes * means[codes]
    totals = np.add.reduceat(residuals, starts)
    # Clusters with equal means leave only rounding, which must not pass for a variance.
    totals[np.abs(totals) <= 1e-13 * np.add.reduceat(np.abs(residuals), starts)] = 0.0
    nobs, units = np.bincount(arm, size), np.bincount(arm)
    standard = _ratio(totals, np.sqrt(np.bincount(arm, totals**2) / units)[arm])
    # The jackknife: how far the mean moves without each cluster. With equal clusters this is the
    # usual cluster-robust variance, which with unequal ones is too small.
    moves = totals / np.maximum(nobs[arm] - size, 1) * np.sqrt(1 - 1 / units[arm])
    rows = np.unique(clusters[starts], return_inverse=True)[1]
    scores = csc_array((moves, (rows, arm)))
    return scores, units, nobs**2 / np.bincount(arm, size**2), np.bincount(arm, standard**3) / units


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)
