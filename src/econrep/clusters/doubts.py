"""The warnings that an answer is probably wrong."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from econrep.clusters.inputs.problem import Problem
from econrep.clusters.numerics.calibration import Inference
from econrep.clusters.numerics.effects import FixedEffects
from econrep.clusters.numerics.layout import Layout
from econrep.clusters.numerics.partitions import Candidates
from econrep.clusters.numerics.regression import TOO_FEW_ROWS
from econrep.core.errors import doubt

POLICY_ADVICE = "Compare the estimate with those of the same policy invented in other places."
WORST_SIZE = 0.10
_FEW_CLUSTERS = 3
_WEAK = 10.0
# Calibration simulates the first stage, and so copes with a weaker one.
_WEAK_IF_CALIBRATED = 4.0
# The bias of an irrelevant instrument when the two equations' errors correlate 0.9, in units of
# the OLS residuals' spread over the target's.
_WORST_BIAS = 2.0
_RARE = 0.25
_FEW_COINCIDENCES = 10.0
_COMMON_SHARE = 0.05
# As a share of the interval's half-length.
_HARMFUL_SHIFT = 0.75


def doubt_few_clusters(candidates: Candidates, joining: bool) -> None:
    """Warn if the flaws of the finer partitions leave a t-test one or two degrees of freedom."""
    most = max(candidates.partitions)
    flaws = [flaw for k, flaw in candidates.flaws.items() if k > most]
    if most > _FEW_CLUSTERS or not flaws:
        return
    if not joining:
        remedy = "The default settings join such a cluster to its neighbours."
    elif flaws[0] == TOO_FEW_ROWS:
        remedy = "Use fewer controls."
    else:
        remedy = POLICY_ADVICE
    doubt(
        "few-usable-clusters",
        f"Only {most} clusters are usable, so the interval is very long. With more, "
        f"{flaws[0].format('one')}. {remedy}",
    )


def variation_shares(problem: Problem, labels: np.ndarray) -> np.ndarray:
    """Each cluster's share of the variation that identifies the coefficient."""
    return np.bincount(labels, problem.regression.direction**2)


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


def doubt_concentration(problem: Problem, labels: np.ndarray) -> None:
    """Warn if so few clusters carry the estimate that a clustered error is too small."""
    shares = variation_shares(problem, labels)
    size = size_if_independent(shares)
    if size <= WORST_SIZE:
        return
    held = np.cumsum(np.sort(shares)[::-1])
    few = int(np.searchsorted(held, 2 / 3))
    is_policy = _events(problem.raw[:, 1]).mean() <= 0.5
    remedy = POLICY_ADVICE if is_policy else "Use learned_clusters."
    doubt(
        "concentrated-target",
        f"{held[few]:.0%} of the target's variation lies in {few + 1} of {len(shares):,} clusters, "
        f"so a 5% test may reject {size:.0%} of true nulls. {remedy}",
    )


def doubt_weak_instrument(
    problem: Problem, test: Inference, pooled: float, by_cluster: np.ndarray, calibrated: bool
) -> list[str]:
    """Warn of a low first-stage F, if the interval is shorter than the bias that it may bring.

    One weak cluster only widens IM's interval; many bias it. Weakness that is not worth a warning
    is returned as a note for the summary.
    """
    strengths = {"the whole sample": pooled / len(problem.instruments)}
    if len(by_cluster):
        strengths["the median cluster"] = float(np.median(by_cluster))
    where, lowest = min(strengths.items(), key=lambda pair: pair[1])
    if lowest >= _WEAK:
        return []
    finding = f"The first stage is weak: its F statistic is {lowest:.1f} in {where}."
    ols = replace(problem.regression, instrument=problem.d[:, 0])
    scale = np.linalg.norm(ols.residuals(problem.y, problem.d)) / (ols.direction @ problem.d[:, 0])
    if _margin(test) > _WORST_BIAS * scale or (calibrated and lowest >= _WEAK_IF_CALIBRATED):
        return [f"{finding} That lengthens the interval."]
    doubt(
        "weak-instrument",
        f"{finding} The interval may be biased. To test for no effect, regress the outcome on an "
        "instrument itself, with the same controls.",
    )
    return []


def doubt_rare_events(problem: Problem) -> None:
    """Warn if two rare events never coincide, as by chance they may well not.

    Every cluster then finds the same small negative effect, and their agreement looks like proof.
    """
    outcome, target = (_events(column) for column in problem.raw.T)
    if max(outcome.mean(), target.mean()) > _RARE:
        return
    by_chance = outcome.sum() * target.mean()
    if by_chance < _FEW_COINCIDENCES and not np.any(outcome & target):
        doubt(
            "two-rare-events",
            f"The outcome and the target are rare events that never coincide, where chance would "
            f"give {by_chance:.1f} such rows, so the interval may be far too short. Use more rows, "
            "or a commoner outcome.",
        )


def doubt_common_shocks(problem: Problem, layout: Layout, test: Inference) -> None:
    """Warn if the target moves in all places at once, and period effects would move the answer."""
    regression, roots, period = problem.regression, problem.roots, layout.period
    sums = np.bincount(period, roots * regression.direction)
    common = np.sum(sums**2 / np.bincount(period, roots**2))
    by_chance = 2 * layout.periods / len(period)
    if layout.periods == 1 or common <= _COMMON_SHARE + by_chance:
        return
    codes = [*regression.effects.codes, period] if regression.effects else [period]
    with_periods = replace(regression, effects=FixedEffects.of(codes, roots))
    if with_periods.flaw(problem.d[:, 0]):
        doubt(
            "map-wide-shocks",
            "The target moves in all places at once, so the clusters are not independent and the "
            "evidence is one time series. Average over places, and use a method for time series.",
        )
        return
    before, after = (r.estimate(problem.y, problem.d).item() for r in (regression, with_periods))
    if abs(after - before) > _HARMFUL_SHIFT * _margin(test):
        doubt(
            "map-wide-shocks",
            f"Shocks to all places at once move every cluster alike: period effects would take the "
            f"pooled estimate from {before:.3g} to {after:.3g}. Add them, as in 'y ~ d | year'.",
        )


def _margin(test: Inference) -> float:
    return (test.upper - test.lower) / 2


def _events(values: np.ndarray) -> np.ndarray:
    """Which rows differ from the commonest value."""
    distinct, counts = np.unique(values, return_counts=True)
    return values != distinct[counts.argmax()]
