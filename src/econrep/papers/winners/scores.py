"""Every published number beside ours."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from econrep.papers.winners.differences import one_sided_length, script_length_error, script_spread
from econrep.papers.winners.published import (
    published_bootstrap,
    published_estimates,
    published_points,
)
from econrep.papers.winners.studies import DRAWS, GIVEN_WINNER, LENGTH_QUANTILES, TOY
from econrep.papers.winners.tables import (
    best_four,
    bootstrap_measures,
    charity_result,
    in_words,
    pooled,
    winner_intervals,
)
from econrep.replication.scorecard import Score, unavailable_table
from econrep.replication.store import Store

_ERRORS = 3
_RULE = "three standard errors of the difference between two simulations"
_READING = 0.001
# Figure 5's points are multiples of 1/3000; the paper does not state its size.
_FIGURE_5_DRAWS = 3_000
_SIMULATED = "the authors simulate the truncated normal distribution from 10,000 fixed draws"
_ONE_SIDED = "the published line takes the largest error without absolute values"
_MULTIPLIER = "the published limit uses 1.96 for the normal quantile"


def scores(store: Store) -> Iterator[Score]:
    yield from _figure_scores(store)
    tables = [*_estimate_scores(store), *_bootstrap_scores(store)]
    yield from sorted(tables, key=lambda score: score.table)
    yield unavailable_table(
        "Neighbourhoods", "the second application and its data were not obtained"
    )
    yield unavailable_table("Table 1", "its values were not transcribed")
    yield unavailable_table("Supplement", "the supplement was not obtained")


def _figure_scores(store: Store) -> Iterator[Score]:
    toy, given = pooled(store, TOY), pooled(store, GIVEN_WINNER)
    for point in published_points().itertuples():
        statistic = point.statistic.removesuffix("_given_arm1_wins")
        rows, draws = (given, _FIGURE_5_DRAWS) if point.figure == 5 else (toy, DRAWS)
        ours = rows.loc[statistic, point.arms, point.method, point.delta]
        error = ours["std_error"] * np.sqrt(1 + DRAWS / draws)
        score = Score(
            f"Figure {point.figure}",
            f"{in_words(statistic) if point.figure == 1 else point.method} / K = {point.arms}",
            f"Δ = {point.delta}".replace("-", "−"),
            point.value,
            ours["value"],
            decimals=3,
            tolerance=_ERRORS * error + _READING,
            rule=f"{_RULE}, plus {_READING} for reading the figure",
        )
        if score.status == "differs" and statistic in LENGTH_QUANTILES:
            score = replace(score, cause=_length_cause(point, ours["value"], ours["lead"], error))
        yield _noted(score, error)


def _length_cause(point: Any, ours: float, lead: float, error: float) -> str:
    """A cause counts only if it accounts for the size of the gap."""
    if point.method == "conventional":
        return ""
    allowed = _ERRORS * np.hypot(error, script_length_error(point.method, lead, point.arms))
    if point.method != "projection":
        return _SIMULATED if abs(point.value - ours) <= allowed else ""
    if abs(point.value - ours) <= allowed:
        return "the authors simulate their critical values"
    return _ONE_SIDED if abs(point.value - one_sided_length(point.arms)) <= allowed else ""


def _estimate_scores(store: Store) -> Iterator[Score]:
    best, intervals = best_four(store), winner_intervals(store)
    spread = script_spread(charity_result(store))
    for cell in published_estimates().itertuples():
        name = cell.statistic.replace("standard_error", "std_error")
        method = cell.method.replace("_", ", ")
        row, table = (cell.arm, best) if cell.table == 2 else (method, intervals)
        cause = ""
        if method == "conventional" and name == "lower":
            rounded = best.loc[cell.arm, "estimate"] - 1.96 * best.loc[cell.arm, "std_error"]
            cause = _MULTIPLIER if round(rounded, 2) == cell.value else ""
        elif (key := (method.removesuffix(", trimmed"), name)) in spread.index:
            low, high = spread.loc[key].iloc[-2:]
            cause = _SIMULATED if low <= cell.value <= high else ""
        ours, column = table.loc[row, name], in_words(cell.statistic)
        score = Score(f"Table {cell.table}", row, column, cell.value, ours, 2, cause=cause)
        yield _noted(score, 0.0)


def _bootstrap_scores(store: Store) -> Iterator[Score]:
    measures = bootstrap_measures(store)
    for cell in published_bootstrap().itertuples():
        value, std_error = measures.loc[cell.statistic, cell.method, cell.arm]
        words = in_words(cell.statistic)
        if cell.table == 3:
            row, column, decimals = cell.arm or "arms that ever win", "", 3 if cell.arm else 0
        elif cell.table == 6:
            row, column, decimals = cell.arm, cell.method or words, 2
        else:
            row, column, decimals = cell.method, words, 2
        error = np.sqrt(2) * std_error
        score = Score(
            f"Table {cell.table}", row, column, cell.value, value, decimals, _ERRORS * error, _RULE
        )
        yield _noted(score, error)


def _noted(score: Score, error: float) -> Score:
    if score.status != "differs":
        return score
    gap = abs(score.reproduced - score.published)
    note = f"{gap / error:.1f} standard errors apart" if error > 0 and gap > 0 else "cause unknown"
    return replace(score, note=note)
