"""What a result says of itself: warnings of a doubtful answer, and notes on how to read it."""

from collections.abc import Mapping

import numpy as np
from scipy.special import stdtr, stdtrit

from econrep.clusters.calibration import Inference
from econrep.clusters.covariance import Covariance
from econrep.clusters.problem import Problem
from econrep.clusters.working_model import Observed
from econrep.core.errors import InputError, warn

RIVAL_ADVICE = (
    "For a policy in a few places or in one region, use Mueller and Watson's conditional SCPC "
    "(the package scpc-python), or compare the estimate with those of the same policy invented in "
    "other places that were as likely to get it."
)
_WORST_SIZE = 0.075
_WEAK = 10.0
_SKEWED = 0.75
_COMMON_SHARE = 0.05


def check_errors(problem: Problem, tests: Mapping[str, Inference]) -> None:
    """Refuse a standard error that is zero but for rounding."""
    regression = problem.regression
    spread = regression.residuals(problem.y, problem.d).std()
    independent = spread / abs(regression.direction @ problem.d[:, 0])
    for method, test in tests.items():
        if test.std_error < 1e-9 * independent:
            raise InputError(
                f"The {method} standard error is zero: the clusters agree exactly, as they must "
                f"if one cluster, or one contrast of two, identifies the effect of "
                f"{problem.target!r}. It has to vary in more clusters."
            )


def size_if_independent(shares: np.ndarray) -> float:
    """The size of CCE at 5% with independent errors, given the clusters' shares of the variation.

    The squared standard error is a weighted sum of chi-squares, which Satterthwaite's rule matches
    to a single one. With equal shares the result is exactly 5%.
    """
    k, squares = len(shares), shares @ shares
    mean, spread = 1 - squares, squares - 2 * np.sum(shares**3) + squares**2
    if min(mean, spread) < 1e-12:
        return 1.0
    critical = stdtrit(k - 1, 0.025) * np.sqrt(mean * k / (k - 1))
    return float(2 * stdtr(mean**2 / spread, critical))


def mention_concentration(problem: Problem, labels: np.ndarray, method: str, remedy: str) -> None:
    """Warn if so few clusters carry the estimate that a clustered error is too small."""
    shares = np.bincount(labels, problem.regression.direction**2)
    size = size_if_independent(shares)
    if size > _WORST_SIZE:
        held = np.cumsum(np.sort(shares)[::-1])
        few = int(np.searchsorted(held, 2 / 3))
        warn(
            f"Do not trust {method}: {held[few]:.0%} of the variation that identifies "
            f"{problem.target!r} lies in {few + 1} of the {len(shares):,} clusters. Even with "
            f"independent errors, a 5% test would reject about {size:.0%} of true nulls. {remedy}"
        )


def mention_weak_instrument(problem: Problem, pooled: float, by_cluster: np.ndarray) -> None:
    """Warn of a low first-stage F. One weak cluster only widens IM's interval; many bias it."""
    pooled /= len(problem.instruments)
    if pooled < _WEAK:
        where = f"is {pooled:.1f} in the whole sample, so no row"
    elif len(by_cluster) and np.median(by_cluster) < _WEAK:
        where = f"is {np.median(by_cluster):.1f} in the median cluster, so neither IM nor CRS"
    else:
        return
    warn(
        f"The first stage is weak: its F statistic {where} can be trusted. To test for no effect, "
        "regress the outcome on an instrument itself, with the same controls."
    )


def mention_skewness(problem: Problem, k: int) -> None:
    """Warn if the estimate from one of k equal clusters, with independent rows, is far from normal.

    Its skewness is the target's times the errors', so one symmetric variable is enough.
    """
    regression = problem.regression
    errors = regression.residuals(problem.y, problem.d)[:, 0]
    skewness = np.sum(regression.direction**3) * np.mean((errors / errors.std()) ** 3) * np.sqrt(k)
    if abs(skewness) > _SKEWED:
        warn(
            f"Both {problem.target!r} and the errors are skewed, so a few rows decide each "
            "cluster's estimate and every test may reject too often. Take logs or ranks of a "
            "long-tailed variable, and look for extreme weights. Two rare events need more rows."
        )


def mention_common_shocks(problem: Problem, observed: Observed) -> None:
    """Warn if the target moves with the period in all places at once, by more than chance."""
    period, roots = observed.period, problem.roots
    sums = np.bincount(period, roots * problem.regression.direction)
    share = np.sum(sums**2 / np.bincount(period, roots**2))
    if observed.periods > 1 and share > _COMMON_SHARE + 2 * observed.periods / len(period):
        warn(
            f"{share:.0%} of the variation that identifies {problem.target!r} is common to all "
            "places in a period, so a shock to the whole map moves every cluster alike and every "
            "test may reject too often. Add period effects, as in 'y ~ d | year'. If they absorb "
            "the target, the evidence is one time series, which clusters of places cannot test."
        )


def mention_hidden_dependence(
    problem: Problem, observed: Observed, errors: Covariance, tried_nugget: bool
) -> None:
    """Warn where the fitted model cannot have seen the dependence that there may be."""
    if observed.periods == 1 and len(observed.place) > len(observed.places):
        by_place = np.random.default_rng(0).standard_normal(len(observed.places))
        levels = problem.roots * by_place[observed.place]
        if np.linalg.norm(problem.regression.net(levels)) < 1e-8 * np.linalg.norm(levels):
            warn(
                "The fixed effects absorb every difference between places, and with one period "
                "the calibration can see no other dependence. Name the periods with time=."
            )
    if tried_nugget or errors.nugget or len(observed.places) < 3:
        return
    if errors.spatial_range < np.median(observed.gaps_between_neighbours()) / 2:
        warn(
            "The fitted range is shorter than the usual gap between neighbours, so the calibration "
            "sees little spatial dependence. Noise can hide it: pass nugget=True."
        )


def estimand_notes(tests: Mapping[str, Inference], pooled: float) -> list[str]:
    """Say which row to report, and what it estimates."""
    if "IM" not in tests:
        return []
    notes = [
        "Report IM, and not whichever row rejects. IM and CRS estimate the mean of the clusters' "
        "own coefficients; CCE's estimate is the pooled one. Every row assumes that distant "
        "clusters are nearly independent, and none removes a confounder."
    ]
    if not tests["IM"].lower <= pooled <= tests["IM"].upper:
        notes.append(
            f"IM's interval excludes the pooled estimate, {pooled:.4g}. That also draws on "
            "differences between clusters, and weights them unequally: either the effect varies "
            "over the map, or broad patterns have moved the pooled estimate."
        )
    return notes


def crs_notes(tests: Mapping[str, Inference], k: int, alpha: float, remedy: str = "") -> list[str]:
    """Say so if CRS's interval is the whole line. `remedy` is for when k is too small."""
    if "CRS" not in tests or np.isfinite(tests["CRS"].lower):
        return []
    needed = int(np.ceil(1 - np.log2(alpha)))
    reason = (
        f"at level {alpha:g} it needs at least {needed} clusters, and it has {k}."
        + remedy.format(needed=needed)
        if k < needed
        else f"with {k} clusters its smallest p-value is above the level it must use."
    )
    return [f"CRS cannot reject any null: {reason}"]


def dropped_notes(dropped: Mapping[int, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for k, reason in dropped.items():
        by_reason.setdefault(reason, []).append(str(k))
    return [f"Dropped k = {', '.join(ks)}: {reason}." for reason, ks in by_reason.items()]
