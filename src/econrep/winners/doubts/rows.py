"""Doubts about a table's rows: that they repeat each other, or are not independent trials."""

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtrc

from econrep.core.errors import doubt, first_few
from econrep.winners.inputs.rows import Rows

# A variance that is understated by this factor brings coverage down to about 90%.
_UNDERSTATED_VARIANCE = 1.5
_SIGNIFICANCE = 0.01
# A row with fewer trials often equals the sum of its neighbours by chance.
_LEAST_SUBTOTAL = 30


def review_rows(rows: Rows) -> None:
    """Doubt that each row adds new and independent trials or units."""
    by_arm = np.split(np.argsort(rows.arm, kind="stable"), np.bincount(rows.arm).cumsum()[:-1])
    if rows.trials is None:
        _review_totals(rows, [arm for arm in by_arm if len(arm) > 3])
        return
    counts = np.column_stack([rows.values, rows.trials - rows.values]).astype(np.int64)
    long_arms = [arm for arm in by_arm if len(arm) > 2]
    dispersion = _dispersion(rows.arm, rows.values, rows.trials)
    if long_arms and all(_are_running_totals(counts[arm]) for arm in long_arms):
        doubt(
            "counted-twice",
            "Each arm's counts only ever grow, like running totals, but they were added up, so the "
            "interval is too short. Keep only each arm's latest row.",
        )
    elif subtotals := _subtotals(counts, long_arms):
        _counted_twice(rows.index[subtotals])
    elif dispersion < 1:
        doubt(
            "counted-twice",
            f"An arm's counts vary only {dispersion:.2f} times as much as independent trials "
            "would, as if its rows overlapped. Keep only rows that count different trials.",
        )
    elif dispersion > 1 and rows.clusters is None:
        doubt(
            "overdispersed",
            f"An arm's counts vary {dispersion:,.1f} times as much as independent trials would, so "
            "the interval is too short. Name the column of days or sites with cluster=COLUMN.",
        )


def _review_totals(rows: Rows, arms: list[np.ndarray]) -> None:
    """Among rows of units, doubt it if every arm has one that is the sum of its others."""
    totals = []
    for arm in arms:
        values = rows.values[arm]
        is_total = np.isclose(2 * values, values.sum(), rtol=1e-9, atol=0)
        if not is_total.any() or np.count_nonzero(values) < 4:
            return
        totals.append(arm[is_total.argmax()])
    if len(totals) > 1:
        _counted_twice(rows.index[sorted(totals)])


def _counted_twice(totals: pd.Index) -> None:
    doubt(
        "counted-twice",
        f"Rows {first_few(totals)} are the sums of other rows, like subtotals, but were counted "
        "again. Drop them.",
    )


def _are_running_totals(counts: np.ndarray) -> bool:
    """Whether each row of (events, non-events) holds the one before it, or the one after it."""
    steps, trials = np.diff(counts, axis=0), counts.sum(axis=1)
    is_nested = (steps >= 0).all() or (steps <= 0).all()
    # Rows that are all alike are no series, and one that dwarfs the rest is not inflated by them.
    return bool(
        is_nested and trials.max() > 1.5 * trials.min() and trials.sum() > 1.5 * trials.max()
    )


def _subtotals(counts: np.ndarray, arms: list[np.ndarray]) -> list[int]:
    """The rows that add up the rest of their arm, or two or more rows next to them.

    A few small counts do so by chance. Subtotals hold as many trials as the rows that they add up.
    """
    found: set[int] = set()
    for arm in arms:
        own = counts[arm]
        if own.sum(axis=1).max() < _LEAST_SUBTOTAL:
            continue
        found.update(arm[(2 * own == own.sum(axis=0)).all(axis=1)])
        for order in (arm, arm[::-1]):
            sums = np.vstack([[0, 0], counts[order].cumsum(axis=0)])
            row_at = {tuple(before): i for i, before in enumerate(sums.tolist())}
            starts = (sums[:-1] - counts[order]).tolist()
            found.update(order[i] for i, s in enumerate(starts) if row_at.get(tuple(s), i) < i - 1)
    subtotals = [row for row in sorted(found) if counts[row].sum() >= _LEAST_SUBTOTAL]
    return subtotals if counts[subtotals].sum() > 0.4 * counts.sum() else []


def _dispersion(arm: np.ndarray, events: np.ndarray, trials: np.ndarray) -> float:
    """How many times the binomial variance an arm's counts have; 1 unless that is clearly far."""
    rate = (np.bincount(arm, events) / np.bincount(arm, trials))[arm]
    varies = (rate > 0) & (rate < 1) & (np.bincount(arm)[arm] > 1)
    if not varies.any():
        return 1.0
    spread = (trials * rate * (1 - rate))[varies]
    pearson = np.sum((events - trials * rate)[varies] ** 2 / spread)
    df = varies.sum() - len(np.unique(arm[varies]))
    # With few events in a row, Pearson's statistic varies more than a chi-squared.
    scale, ratio = 1 + np.mean(0.5 / spread), float(pearson / df)
    is_high = ratio > _UNDERSTATED_VARIANCE and chdtrc(df / scale, pearson / scale) < _SIGNIFICANCE
    # Two or three small counts are often exactly alike.
    is_low = ratio < 0.5 and df > 5 and chdtr(df / scale, pearson / scale) < _SIGNIFICANCE / 10
    return ratio if is_high or is_low else 1.0
