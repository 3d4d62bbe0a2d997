"""Every published number beside ours."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from econrep.papers.winners import published, tables
from econrep.papers.winners.differences import one_sided_length, script_length_error, script_shifts
from econrep.papers.winners.studies import ALPHA, DRAWS, GIVEN_WINNER, LENGTH_QUANTILES, TOY
from econrep.papers.winners.tables import in_words, pooled
from econrep.replication.scorecard import Cause, Score, unavailable_table
from econrep.replication.store import Store
from econrep.winners.numerics.critical import independent_critical
from econrep.winners.results import COLUMNS

_ERRORS = 3
_RULE = "three standard errors of the difference between two simulations"
_READING = 0.001
# Figure 5's points are multiples of 1/3000; the paper does not state its size.
_FIGURE_5_DRAWS = 3_000
_ONE_SIDED = "the published line takes the largest error without absolute values"
_MULTIPLIER = "the published limit uses 1.96 for the normal quantile"
_SCRIPT_RULE = (
    "the authors' script simulates its distributions from 10,000 draws: three standard deviations "
    "of what it gives with other random numbers"
)
_FLAT = ("conventional", "projection")


def scores(store: Store) -> Iterator[Score]:
    yield from _figure_scores(store)
    cells = [*_estimate_scores(store), *_bootstrap_scores(store)]
    yield from sorted(cells, key=lambda score: score.table)
    for figure in ("Figure 6", "Figure 7"):
        yield unavailable_table(
            figure, "the data of the neighbourhood application were not obtained"
        )
    yield unavailable_table("Supplement", "the supplement was not obtained")


def _figure_scores(store: Store) -> Iterator[Score]:
    toy, given = pooled(store, TOY), pooled(store, GIVEN_WINNER)
    first_of_line: dict[tuple[str, int], str] = {}
    for point in published.points().itertuples():
        statistic = point.statistic.removesuffix("_given_arm1_wins")
        rows, draws = (given, _FIGURE_5_DRAWS) if point.figure == 5 else (toy, DRAWS)
        ours = rows.loc[statistic, point.arms, point.method, point.delta]
        error = ours["std_error"] * np.sqrt(1 + DRAWS / draws)
        # These lengths involve no data, so each line is one number drawn many times.
        is_flat = statistic in LENGTH_QUANTILES and point.method in _FLAT
        score = Score(
            f"Figure {point.figure}",
            f"{in_words(statistic) if point.figure == 1 else point.method} / K = {point.arms}",
            f"Δ = {point.delta}".replace("-", "−"),
            point.value,
            ours["value"],
            decimals=3,
            tolerance=_ERRORS * error + _READING,
            rule=f"{_RULE}, plus our allowance of {_READING} for reading the figure",
            source="figure",
            independent=not is_flat,
        )
        if is_flat:
            line = (point.method, point.arms if point.method == "projection" else 0)
            first = first_of_line.setdefault(line, score.address)
            score = replace(score, repeats="" if first == score.address else first)
        if score.status == "differs" and statistic in LENGTH_QUANTILES:
            score = _allowing_for_the_script(score, point, ours["lead"], error)
        yield _noted(score, error)


def _allowing_for_the_script(score: Score, point: Any, lead: float, error: float) -> Score:
    """A corrected interval's published length also holds the error of the authors' numerics."""
    if point.method == "conventional":
        return score
    allowed = _ERRORS * np.hypot(error, script_length_error(point.method, lead, point.arms))
    if point.method != "projection" or point.arms == 2:
        return replace(score, tolerance=allowed, rule=f"{_SCRIPT_RULE}, with the sampling errors")
    ratio = one_sided_length(point.arms) / (2 * independent_critical(point.arms, [ALPHA]).item())
    return replace(score, cause=Cause(_ONE_SIDED, score.reproduced * ratio, allowed, _SCRIPT_RULE))


def _estimate_scores(store: Store) -> Iterator[Score]:
    best, intervals = tables.best_four(store), tables.winner_intervals(store)
    result = tables.charity_result(store)
    for cell in published.estimates().itertuples():
        name = cell.statistic.replace("standard_error", "std_error")
        method, column = cell.method.replace("_", ", "), in_words(cell.statistic)
        row, table = (cell.arm, best) if cell.table == 2 else (method, intervals)
        # If our best arms are not the paper's, its rows have no counterpart.
        ours, repeats = table[name].get(row, np.nan), ""
        if row == "conventional":
            repeats = f"Table 2: {cell.arm} | {column}"
        elif (row, name) == ("conditional, trimmed", "upper"):
            repeats = "Table 7: conditional | upper"
        address = (f"Table {cell.table}", row, column)
        score = Score(*address, cell.value, ours, 2, source="paper", repeats=repeats)
        method = method.removesuffix(", trimmed")
        if method in ("conditional", "hybrid"):
            shifts = script_shifts(method, result.lead, len(result.arms))[:, COLUMNS.index(name)]
            tolerance = _ERRORS * result.std_error * shifts.std()
            score = replace(score, tolerance=tolerance, rule=_SCRIPT_RULE)
        elif (method, name) == ("conventional", "lower"):
            excess = (1.96 + ndtri(ALPHA / 2)) * result.arms.loc[cell.arm, "std_error"]
            score = replace(score, cause=Cause(_MULTIPLIER, ours - excess))
        yield score


def _bootstrap_scores(store: Store) -> Iterator[Score]:
    measures, in_table_2 = tables.bootstrap_measures(store), set(published.estimates()["arm"])
    for cell in published.bootstrap().itertuples():
        value, std_error = measures.loc[cell.statistic, cell.method, cell.arm]
        words, is_mean = in_words(cell.statistic), cell.statistic == "true_mean"
        if cell.table == 3:
            row, column, decimals = cell.arm or "arms that ever win", "", 3 if cell.arm else 0
        elif cell.table == 6:
            row, column, decimals = cell.arm, cell.method or words, 2
        else:
            row, column, decimals = cell.method, words, 2
        error = np.sqrt(2) * std_error
        score = Score(
            f"Table {cell.table}",
            row,
            column,
            cell.value,
            value,
            decimals,
            tolerance=_ERRORS * error,
            rule=_RULE,
            source="paper",
            repeats=f"Table 2: {row} | estimate" if is_mean and row in in_table_2 else "",
            independent=not is_mean,
        )
        yield _noted(score, error)


def _noted(score: Score, error: float) -> Score:
    if score.status != "differs" or not error > 0:
        return score
    gap = abs(score.reproduced - score.published)
    return replace(score, note=f"{gap / error:.1f} standard errors apart")
