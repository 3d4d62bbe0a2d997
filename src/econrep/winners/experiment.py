"""The rows of an experiment, reduced to what is known of each arm's mean."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from econrep.core.checks import (
    as_floats,
    as_frame,
    check_choice,
    check_size,
    require_columns,
    sorted_codes,
)
from econrep.core.errors import InputError, counted, first_few, warn
from econrep.core.linalg import check_scale
from econrep.winners.cautions import excess_dispersion
from econrep.winners.inputs import MAX_ARMS
from econrep.winners.labels import arm_codes

# The search for a rate stops at about 1e-15.
_MAX_TRIALS = 10**12


@dataclass(frozen=True)
class ArmSummary:
    """An entry for each arm, in the order of their labels.

    Attributes
    ----------
    variances : numpy.ndarray
        Of one row's outcome, with the divisor n.
    units, skewness : numpy.ndarray
        The number of independent rows or clusters, and their skewness: NaN if it is unknown.
    events : numpy.ndarray or None
        The number of ones, if every outcome is 0 or 1.
    scores : sparse array or None
        Clusters × arms. Its product with itself is the means' covariance by the jackknife.
    effective_units : numpy.ndarray
        As many equal clusters as the unequal ones are worth.
    dispersion : float or None
        How many times the binomial variance unclustered counts have, if that is clearly too much.
    """

    labels: pd.Index
    nobs: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    units: np.ndarray
    effective_units: np.ndarray
    skewness: np.ndarray
    events: np.ndarray | None
    scores: Any
    dispersion: float | None
    n_dropped: int = 0

    @property
    def shares_clusters(self) -> bool:
        """Whether some cluster lies in several arms."""
        return self.scores is not None and self.scores.nnz > self.scores.shape[0]


def read_experiment(
    data: pd.DataFrame,
    outcome: Hashable,
    groups: Any,
    similar_labels: str = "error",
    cluster: Hashable | None = None,
    trials: Hashable | None = None,
) -> ArmSummary:
    """Check the columns, and summarise the complete rows. The arguments are those of `best_arm`."""
    check_choice("similar_labels", similar_labels, ("error", "merge", "keep"))
    frame = as_frame(data)
    several = isinstance(groups, list | tuple | pd.Index | np.ndarray)
    names = list(groups) if several else [groups]
    require_columns(frame, [outcome, *names, *(n for n in (cluster, trials) if n is not None)])
    if not names or len({outcome, *names}) <= len(names):
        raise InputError("groups must name one or more distinct columns other than the outcome.")
    values = as_floats(frame[outcome], outcome)
    sizes = np.ones(len(frame)) if trials is None else _trials(frame, values, outcome, trials)
    clusters = np.zeros(len(frame), int) if cluster is None else _cluster_codes(frame[cluster])
    codes, labels = arm_codes([frame[name] for name in names], similar_labels)
    used = (codes >= 0) & ~np.isnan(values) & (sizes > 0) & (clusters >= 0)
    codes, labels = _without_empty_arms(codes[used], labels, outcome)
    check_size(len(labels), MAX_ARMS, "arms")
    if trials is None and len(codes) == len(labels):
        raise InputError(
            f"Each arm needs at least two rows with a value of {outcome!r}, and all have one. If "
            "a row sums up its arm, give its events and trials, or its estimate and standard error."
        )
    if (scarce := np.flatnonzero(np.bincount(codes, sizes[used]) < 2)).size:
        row = first_few(frame.index[used][codes == scarce[0]])
        raise InputError(
            f"Each arm needs at least two rows with a value of {outcome!r}, to estimate its "
            f"variance. Only one: {first_few(labels[scarce])} (see row {row}). Correct the label, "
            "or remove such arms."
        )
    check_scale(values[used], outcome, limit=1e140)
    counts = None if trials is None else sizes[used]
    grouping = None if cluster is None else clusters[used]
    summary = summarise_arms(labels, codes, values[used], counts, grouping)
    if (scarce := np.flatnonzero(summary.units < 2)).size:
        raise InputError(
            f"Each arm needs at least two clusters of {cluster!r}, to tell the arm from its "
            f"cluster. Only one: {first_few(labels[scarce])}. Remove such arms."
        )
    return replace(summary, n_dropped=len(frame) - len(codes))


def summarise_arms(
    labels: pd.Index,
    codes: np.ndarray,
    values: np.ndarray,
    trials: np.ndarray | None = None,
    clusters: np.ndarray | None = None,
) -> ArmSummary:
    """From plain arrays with an entry for each row. `codes` holds positions in `labels`."""
    nobs, events = np.bincount(codes, trials).astype(np.int64), None
    if trials is not None or ((values == 0) | (values == 1)).all():
        events = np.bincount(codes, values).astype(np.int64)
        means = events / nobs
        variances = means * (1 - means)
        skewness = _ratio(variances * (1 - 2 * means), variances**1.5)
    else:
        means, variances, skewness = _moments(values[np.argsort(codes)], nobs)
    units, effective, scores, dispersion = nobs, nobs.astype(float), None, None
    if clusters is not None:
        sizes = np.ones(len(codes)) if trials is None else trials
        scores, units, effective, skewness = _clustered(codes, clusters, values, sizes, means)
    elif trials is not None:
        dispersion = excess_dispersion(codes, values, trials)
    return ArmSummary(
        labels, nobs, means, variances, units, effective, skewness, events, scores, dispersion
    )


def _trials(
    frame: pd.DataFrame, events: np.ndarray, outcome: Hashable, name: Hashable
) -> np.ndarray:
    trials = as_floats(frame[name], name)
    bad = (events < 0) | (events > trials) | (events % 1 > 0) | (trials % 1 > 0)
    if bad.any():
        raise InputError(
            f"{outcome!r} and {name!r} must be whole numbers of events and of trials, with no more "
            f"events than trials. Correct rows {first_few(frame.index[bad])}."
        )
    check_size(int(np.nansum(trials)), _MAX_TRIALS, "trials")
    return trials


def _cluster_codes(column: pd.Series) -> np.ndarray:
    codes = sorted_codes(column)[0]
    if (absent := codes < 0).any():
        warn(
            f"Dropped {counted(int(absent.sum()), 'row')} with no {column.name!r} (rows "
            f"{first_few(column.index[absent])}). If each is its own cluster, give it a label."
        )
    return codes


def _without_empty_arms(
    codes: np.ndarray, labels: pd.Index, outcome: Hashable
) -> tuple[np.ndarray, pd.Index]:
    """A label with no outcome at all, such as a footnote under a table, is not an arm."""
    kept = np.bincount(codes, minlength=len(labels)) > 0
    if not kept.any():
        raise InputError(f"No row has both a value of {outcome!r} and all of its labels.")
    if not kept.all():
        warn(f"Left out {first_few(labels[~kept])}, for want of a usable value of {outcome!r}.")
    return (kept.cumsum() - 1)[codes], labels[kept]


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
